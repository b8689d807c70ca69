"""What a road design guarantees, by intervals of speed."""

from itertools import pairwise
from typing import Any

from cctmpc_ros.road.bend_table import BendTable
from cctmpc_ros.road.design.stored import RoadDesign
from cctmpc_ros.road.proof.certificate import Certificate
from cctmpc_ros.units import KMH

_LIMITS = "radius", "ramp", "band_on_a_straight", "band_in_a_bend"


def certified_bands(design: RoadDesign) -> list[dict[str, Any]]:
    """Each row holds the worst of its interval. Speeds that do not fit have no bounds."""
    certificate, vehicle = design.certificate(), design.vehicle
    allowed, given = vehicle.speed, vehicle.disturbance
    anchors = [speed / KMH for regime in design.regimes or [] for speed in regime.speeds]
    anchors += [design.least_speed / KMH] if design.least_speed else []
    edges = sorted({round(kmh, 6) for kmh in (allowed.min_kmh, *anchors, allowed.max_kmh)})
    rows = []
    for low, high in pairwise(edges):
        bend, limits = 0.0, dict.fromkeys(_LIMITS)
        fits = bool(anchors) and min(anchors) < (low + high) / 2 < max(anchors)
        if fits and certificate:
            bend, limits = _worst_between(certificate, 1.0001 * low * KMH, 0.9999 * high * KMH)
        rows.append(
            {
                "from_kmh": low,
                "to_kmh": high,
                "lateral": fits * given.lateral,
                "yaw": fits * given.yaw,
                "wind_share": float(fits),
                "meets_the_file": fits,
                "bend_with_full_bounds": bend,
                "bend_with_least_bounds": bend,
                **limits,
            }
        )
    return rows


def _worst_between(
    certificate: Certificate, low: float, high: float
) -> tuple[float, dict[str, Any]]:
    table, speeds = BendTable(certificate), certificate.speeds
    regime = sum(each.budgets.fastest >= high for each in certificate.regimes) - 1
    level = max(k for k, owner in enumerate(certificate.regime_of) if owner == regime)
    within = (speeds >= 0.98 * low) & (speeds <= 1.02 * high)
    bands = certificate.steady_bands[[0, level]][:, within].max(1).clip(max=certificate.road.sum())
    ramp = max(table.ramp_length(low), table.ramp_length(high))
    limits = 1 / table.steady_curvature(high), ramp, *bands.tolist()
    bend = min(table.steady_curvature(speed) * speed**2 for speed in (low, high))
    return bend, dict(zip(_LIMITS, limits, strict=True))


def format_bands(rows: list[dict[str, Any]]) -> str:
    lines = [
        "                 tightest steady bend                 settled band [m]",
        "km/h             m/s^2   radius [m]   run-in [m]      on a straight   in that bend",
    ]
    for row in rows:
        speeds = f"{row['from_kmh']:5.1f} to {row['to_kmh']:5.1f}"
        if not row["meets_the_file"]:
            lines.append(f"{speeds}   the limits do not fit: it steers, without a guarantee")
            continue
        lines.append(
            f"{speeds}   {row['bend_with_full_bounds']:5.2f}   {row['radius']:10.1f}   "
            f"{row['ramp']:10.1f}      {row['band_on_a_straight']:13.2f}   "
            f"{row['band_in_a_bend']:12.2f}"
        )
    return "\n".join(lines)
