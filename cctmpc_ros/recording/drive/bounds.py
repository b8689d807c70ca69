"""Runs the controller's monitor over a drive, and raises bounds until it has no objection."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import groupby
from typing import Any

import numpy as np

from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.progress import Progress
from cctmpc_ros.recording.drive.estimates import NOISE_KEYS
from cctmpc_ros.recording.drive.stretches import Stretch
from cctmpc_ros.road.monitor import Monitor
from cctmpc_ros.vehicle.datasheet import Vehicle

PUSH_KEYS = ("disturbance.lateral", "disturbance.yaw")
ACCELERATION_KEYS = ("speed.max_braking", "speed.max_acceleration")
TOLERANCE = "steering.tolerance"

# What may be raised for each kind of objection. Each is tried alone, in this order, then all.
_REMEDIES: dict[Cause, tuple[str, ...]] = {
    Cause.WHEELS: (TOLERANCE,),
    Cause.ACCELERATION: (*ACCELERATION_KEYS, "noise.speed"),
    Cause.DISTURBANCE: (*PUSH_KEYS, *(f"noise.{key}" for key in NOISE_KEYS[:4])),
}
_FACTORS = (1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3, 4, 6, 10, 20)
_BEFORE, _AFTER = 3.0, 1.0  # s around an objection, that are run again under other bounds
_MOST_FAILURES = 5
_BATCH, _LONG = 1000, 20_000  # ticks


def value(vehicle: Vehicle, key: str) -> Any:
    """A key is as in the file, with a dot after its section."""
    return reduce(getattr, key.split("."), vehicle)


def changed(vehicle: Vehicle, values: Mapping[str, float | None]) -> Vehicle:
    for key, new in values.items():
        name, _, inner = key.partition(".")
        part = getattr(vehicle, name).model_copy(update={inner: new}) if inner else new
        vehicle = vehicle.model_copy(update={name: part})
    return vehicle


def raised(vehicle: Vehicle, values: Mapping[str, float]) -> Vehicle:
    """Only ever upwards, and to two digits, so that what is printed is what was checked."""
    known = {key: old for key in values if (old := value(vehicle, key)) is not None}
    return changed(vehicle, {k: rounded_up(values[k]) for k in known if values[k] > known[k]})


def rounded_up(number: float) -> float:
    digits = 1 - math.floor(math.log10(number))
    return round(math.ceil(number * 10.0**digits - 1e-9) / 10.0**digits, digits)


def objections(
    vehicle: Vehicle, stretch: Stretch, ticks: range
) -> Iterator[tuple[int, list[Reason]]]:
    """What a monitor that starts at the first of these ticks says at each. Nothing if unjudged."""
    monitor, moved = Monitor(vehicle), None
    for first in ticks[::_BATCH]:  # as Python's numbers, which are faster one at a time
        part = slice(first, min(first + _BATCH, ticks.stop))
        seen = stretch.newest.part(part)
        age = (stretch.time[part] - seen.time).round(5).clip(0)  # epoch stamps are good to 0.2 us
        state = (seen.lateral_offset, seen.lateral_velocity, seen.heading, seen.yaw_rate)
        others = (seen.speed, seen.curvature, stretch.measured[part], age, stretch.judged[part])
        rows = np.column_stack([*state, *others, seen.moved_offset, seen.moved_heading]).tolist()
        for tick, (row, command) in enumerate(zip(rows, stretch.command[part], strict=True), first):
            speed, curvature, angle, old, judged, offset, heading = row[4:]
            if moved and moved != (offset, heading):
                monitor.move_path(offset - moved[0], heading - moved[1])
            moved, steering = (offset, heading), None if math.isnan(angle) else angle
            reasons = monitor.check(row[:4], speed, curvature, steering, old)
            monitor.send(command)
            yield tick, reasons if judged else []


class Verdicts:
    """What the monitor says of a whole drive."""

    def __init__(self, vehicle: Vehicle, stretches: Sequence[Stretch], progress: Progress) -> None:
        self._reasons: list[list[Reason]] = []  # one for each judged tick
        self.episodes: list[dict[str, Any]] = []
        for stretch in stretches:
            found = []
            for tick, reasons in objections(vehicle, stretch, range(len(stretch.time))):
                found.append(reasons)
                _report(progress, stretches, stretch, tick)
            self._reasons += [found[tick] for tick in np.flatnonzero(stretch.judged)]
            for objected, run in groupby(enumerate(found), lambda pair: bool(pair[1])):
                if objected:
                    (tick, reasons), *others = run
                    self.episodes.append(
                        {
                            "start": float(round(stretch.time[tick], 3)),
                            "seconds": (1 + len(others)) * vehicle.period,
                            "reason": reasons[0].text,
                            "cause": reasons[0].cause.value,
                        }
                    )

    def clear(self, *causes: Cause) -> np.ndarray:
        """For each judged tick, whether it has no objection of these kinds; by default, of any."""
        kinds = causes or _REMEDIES
        return np.array([not any(r.cause in kinds for r in each) for each in self._reasons])


def cover(
    vehicle: Vehicle, stretches: Sequence[Stretch], progress: Progress
) -> tuple[Vehicle, list[float]]:
    """The bounds after the least increase that clears each objection in turn, in one pass.

    Also returns the times of those that no sensible increase clears. After a few, it gives up.
    """
    before, after = round(_BEFORE / vehicle.period), round(_AFTER / vehicle.period)
    failures: list[float] = []
    for stretch in stretches:
        start, cleared, count = 0, 0, len(stretch.time)
        while cleared < count and len(failures) < _MOST_FAILURES:
            for tick, reasons in objections(vehicle, stretch, range(start, count)):
                _report(progress, stretches, stretch, tick)
                if reasons and tick >= cleared:
                    break
            else:
                break
            judged, lead = range(tick, min(tick + after, count)), before
            # The evidence may have built up for long.
            while tick - lead > start and not _Window(stretch, judged, lead).objects_to(vehicle):
                lead *= 4
            found = _clear(vehicle, _Window(stretch, judged, min(lead, tick - start)))
            failures += [] if found else [round(float(stretch.time[tick]), 3)]
            vehicle, cleared = found or vehicle, judged.stop
            start = max(tick - lead, start) if found else cleared
    return vehicle, failures


def _report(progress: Progress, stretches: Sequence[Stretch], stretch: Stretch, tick: int) -> None:
    if tick % _BATCH == 0 and (total := sum(len(each.time) for each in stretches)) > _LONG:
        progress(
            sum(len(each.time) for each in stretches[: stretches.index(stretch)]) + tick, total
        )


class _Window:
    def __init__(self, stretch: Stretch, judged: range, lead: int) -> None:
        self._stretch, self._judged, self._lead = stretch, judged, lead

    def objects_to(self, vehicle: Vehicle, *causes: Cause) -> bool:
        first, kinds = self._judged.start, causes or _REMEDIES
        found = objections(vehicle, self._stretch, range(first - self._lead, self._judged.stop))
        return any(tick >= first and r.cause in kinds for tick, reasons in found for r in reasons)


def _clear(vehicle: Vehicle, window: _Window) -> Vehicle | None:
    for cause, keys in _REMEDIES.items():
        if not window.objects_to(vehicle, cause):
            continue
        groups = dict.fromkeys([*((key,) for key in keys), keys])
        trials = (
            raised(vehicle, {key: factor * (value(vehicle, key) or 0.5) for key in group})
            for factor in _FACTORS
            for group in groups
        )
        found = next((trial for trial in trials if not window.objects_to(trial, cause)), None)
        if found is None:
            return None
        for key in keys:  # put back each bound that need not have been raised with the others
            trial = changed(found, {key: value(vehicle, key)})
            if trial not in (vehicle, found) and not window.objects_to(trial, cause):
                found = trial
        vehicle = found
    return vehicle
