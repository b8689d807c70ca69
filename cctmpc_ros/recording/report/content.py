"""Everything that the page shows, as plain data. Missing numbers are None."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.recording.report.gathering import ControllerLog
from cctmpc_ros.recording.report.timeline import Timeline
from cctmpc_ros.units import KMH

# Each limited quantity's name, its unit, and the digits after the point that are kept.
_QUANTITIES = {
    "offset": ("Lateral offset", "m", 3),
    "steering": ("Steering angle", "rad", 4),
    "rate": ("Steering rate", "rad/s", 3),
    "moment": ("Braking moment", "N m", 2),
    "acceleration": ("Lateral acceleration", "m/s²", 2),
    "speed": ("Speed", "km/h", 1),
    "latency": ("Time to the command", "ms", 2),
}
_DIGITS = {key: digits for key, (_, _, digits) in _QUANTITIES.items()} | {
    **dict.fromkeys(("time", "measured", "proposal", "change"), 4),
    **dict.fromkeys(("reference", "low", "high", "heading"), 3),
    **dict.fromkeys(("distance", "ahead", "solve", "x", "y"), 2),
    **dict.fromkeys(("share", "wind"), 0),
    "speedLimit": 1,
}


def content(drive: ControllerLog, name: str, topic: str, flaws: Iterable[str]) -> dict[str, Any]:
    timeline, info = Timeline(drive), drive.infos[-1] if drive.infos else None
    series, limits = _series(drive, timeline), _limits(info, timeline.period)
    texts: dict[str, int] = {}

    def numbered(column: list[str]) -> list[int]:
        return [texts.setdefault(text, len(texts)) for text in column]

    words = {
        "status": drive.statuses,
        "reason": timeline.reasons,
        "note": drive.notes,
        "source": list(drive.sources),
    }
    return {
        "name": name,
        "topic": topic,
        "config": info and info.config,
        "solver": info and info.solver,
        "lockStep": bool(info and info.lock_step),
        "period": timeline.period,
        "deadline": _plain(1e3 * info.deadline, 2) if info else None,
        "notes": [*sorted(flaws), *_gaps(drive)],
        "statusCounts": Counter(drive.statuses).most_common(5),
        "timing": {key: _timing(series[key]) for key in ("solve", "latency")},
        "intervened": np.flatnonzero(drive.columns["intervened"] > 0).tolist(),
        "margins": _margins(series, limits),
        "limits": {key: _plain(limit, 6) for key, limit in limits.items()},
        "losses": timeline.losses(),
        "series": {key: _plain(values, _DIGITS[key]) for key, values in series.items()},
        "guaranteed": timeline.guaranteed.astype(int).tolist(),
        "breaks": np.flatnonzero(timeline.breaks).tolist(),
        "words": {key: numbered(column) for key, column in words.items()},
        "texts": list(texts),
        "tubes": {tick: _plain(tube, 3) for tick, tube in drive.tubes.items()},
    }


def _series(drive: ControllerLog, timeline: Timeline) -> dict[str, Array]:
    # No sensor gives such numbers, and they would overflow what follows.
    columns = {key: np.where(abs(c) < 1e12, c, math.nan) for key, c in drive.columns.items()}
    rate = np.append(math.nan, np.diff(columns["steering_angle"]) / timeline.period)
    ahead, low, high = np.where(timeline.guaranteed, drive.nearest.T, math.nan)
    # Only controllers from before the verdict certified a share of the bounds.
    percent = math.nan if any(drive.sources) else 100
    return {
        "time": timeline.time,
        "distance": timeline.distance,
        "offset": columns["lateral_offset"],
        "reference": columns["lane_offset"],
        "heading": columns["heading_error"],
        "ahead": ahead,
        "low": low,
        "high": high,
        "steering": columns["steering_angle"],
        "proposal": columns["proposal"],
        "change": columns["steering_angle"] - columns["proposal"],
        "measured": columns["measured_steering"],
        "rate": np.where(timeline.breaks, math.nan, rate),
        "moment": columns["braking_moment"],
        "acceleration": columns["lateral_acceleration"],
        "speed": columns["speed"] / KMH,
        "speedLimit": columns["speed_limit"] / KMH,
        "share": percent * columns["disturbance_share"],
        "wind": percent * columns["wind_share"],
        "solve": 1e3 * columns["solve_time"],
        "latency": 1e3 * columns["latency"],
        "x": columns["x"] - np.nan_to_num(columns["x"][0]),
        "y": columns["y"] - np.nan_to_num(columns["y"][0]),
    }


def _limits(info: Any, period: float) -> dict[str, tuple[float, float]]:
    if info is None:
        return {}
    either_way = {
        "steering": info.max_steering_angle,
        "rate": info.max_steering_rate,
        "moment": info.max_braking_moment,
        "acceleration": info.max_lateral_acceleration,
    }
    limits = {
        "offset": (info.min_lateral_offset, info.max_lateral_offset),
        **{key: (-most, most) for key, most in either_way.items()},
        "speed": (info.min_speed / KMH, info.max_speed / KMH),
    }
    if not info.lock_step:
        limits["latency"] = (-math.inf, 1e3 * period)
    return {key: (low, high) for key, (low, high) in limits.items() if low < high}


def _margins(
    series: dict[str, Array], limits: dict[str, tuple[float, float]]
) -> list[dict[str, Any]]:
    """Where each quantity came nearest to a limit. A negative margin is a broken limit."""
    margins = []
    for key, (low, high) in limits.items():
        values, (name, unit, digits) = series[key], _QUANTITIES[key]
        left = np.minimum(values - low, high - values)
        if np.isfinite(left).any():
            tick = int(np.nanargmin(left))
            limit = high if high - values[tick] <= values[tick] - low else low
            numbers = {"value": values[tick], "limit": limit, "margin": left[tick]}
            margins.append(
                {"key": key, "name": name, "unit": unit, "digits": digits, "tick": tick}
                | {word: _plain(number, digits) for word, number in numbers.items()}
            )
    return margins


def _timing(values: Array) -> list[float | None]:
    """The median, the 99th percentile and the worst."""
    known = values[np.isfinite(values)]
    return list(_plain(np.percentile(known, [50, 99, 100]) if len(known) else [math.nan] * 3, 2))


def _gaps(drive: ControllerLog) -> list[str]:
    notes = []
    if not drive.infos:
        notes.append("the controller's info topic was not recorded, so its limits are unknown")
    if len({repr(info) for info in drive.infos}) > 1:
        notes.append("the controller was configured anew on the way: the limits are its last")
    if not drive.tubes:
        notes.append("the controller's tube topic was not recorded")
    return notes


def _plain(values: Any, digits: int) -> Any:
    numbers = np.asarray(values, dtype=float)
    plain = np.array(numbers.clip(-1e15, 1e15).round(digits) + 0.0, dtype=object)
    plain[~(abs(numbers) < 1e15)] = None
    return plain.tolist()
