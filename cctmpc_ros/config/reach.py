"""How much of the limits a design's invariant set covers."""

from typing import Any

import numpy as np

from cctmpc_ros.config import Config
from cctmpc_ros.config.schema import InvariantSetSpec
from cctmpc_ros.errors import warn
from cctmpc_ros.sets.dynamics import half_widths
from cctmpc_ros.tables import plain_table

_TINY = 0.1  # of a state's range


def state_reach(config: Config, found: InvariantSetSpec) -> list[dict[str, Any]]:
    """For each state: the set's `low` and `high`, the limits, and its `share` of their range.

    An open limit is None, and so is the share then.
    """
    vertices = config.template.vertices(np.array(found.offsets))
    lower, upper = config.system.limits.ranges
    return [
        {
            "state": name,
            "low": float(vertices[:, i].min()),
            "high": float(vertices[:, i].max()),
            "lower_limit": _finite(lower[i]),
            "upper_limit": _finite(upper[i]),
            "share": _finite(upper[i] - lower[i])
            and float(np.ptp(vertices[:, i]) / (upper[i] - lower[i])),
        }
        for i, name in enumerate(config.state_names)
    ]


def warn_if_tiny(config: Config, found: InvariantSetSpec) -> None:
    n = config.system.states
    shares = {row["state"]: row["share"] for row in state_reach(config, found)}
    short = [
        f"{share:.1%} of {name}"
        for name, share in shares.items()
        if share is not None and share < _TINY
    ]
    filled = found.volume / np.prod(2 * half_widths(config.system)[:n])
    if short or filled < _TINY**n:
        extent = f"reaches {', '.join(short)}" if short else f"fills {filled:.1g} of the limits"
        warn(
            f"{config.path}: the invariant set is tiny: it {extent}. States far from it may have "
            "no guarantee. More vertices, a longer horizon or wider input limits can help"
        )


def format_reach(rows: list[dict[str, Any]]) -> str:
    def number(value: float | None) -> str:
        return "none" if value is None else f"{round(value, 12) + 0.0:.4g}"

    lines = [["state", "reach", "limits", "share"]] + [
        [
            row["state"],
            f"{number(row['low'])} to {number(row['high'])}",
            f"{number(row['lower_limit'])} to {number(row['upper_limit'])}",
            "-" if row["share"] is None else f"{row['share']:.0%}",
        ]
        for row in rows
    ]
    return plain_table(lines)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
