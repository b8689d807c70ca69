"""Cuts a log into stretches of ticks, each with the inputs that the controller would have had."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cctmpc_ros.arrays import Array
from cctmpc_ros.recording.bag.format import BagError
from cctmpc_ros.recording.bag.reader import MAX_TICKS
from cctmpc_ros.recording.drive.log import DriveLog, Track
from cctmpc_ros.road.inputs.measurement import ODOMETRY_TIMEOUT
from cctmpc_ros.road.inputs.odometry import SAME_TIME
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import lag

Mask = NDArray[np.bool_]

ANY_SPEEDS = (3.0, 250.0)  # km/h; the widest range that a vehicle file can have
_SHORTEST = 1.0  # s of a stretch, after its run-in


@dataclass(frozen=True, eq=False)
class Stretch:
    """One row a tick, without a gap."""

    time: Array
    newest: Track
    command: Array  # where none was recorded, the wheel angle at the next tick
    measured: Array  # the wheel angle; NaN without a fresh one
    judged: Mask  # after the run-in, and at a speed that counts
    odometry: Track  # at the sensor's own rate


def run_in(vehicle: Vehicle) -> float:
    """Seconds that are not judged, since commands from before a stretch still act in them."""
    return max(vehicle.steering.dead_time + 3 * lag(vehicle), 0.5) + 0.5


def within(vehicle: Vehicle, speed: Array, kmh: tuple[float, float]) -> Mask:
    """Whether measured speeds may be in a range."""
    margin = vehicle.noise.speed
    return (speed >= kmh[0] * KMH - margin) & (speed <= kmh[1] * KMH + margin)


def cut(log: DriveLog, vehicle: Vehicle, kmh: tuple[float, float]) -> list[Stretch]:
    """The stretches that have something to judge, or else `BagError`."""
    steering = log.commands if len(log.commands) else log.measured
    least, spans = run_in(vehicle) + _SHORTEST, []
    # Where both streams run, by a sweep over the two lists of spans.
    odometry_spans, steering_spans = _spans(log.track.time), _spans(steering[:, 0])
    while odometry_spans and steering_spans:
        (a, b), (c, d) = odometry_spans[-1], steering_spans[-1]
        if min(b, d) - max(a, c) >= least:
            spans.append((max(a, c), min(b, d)))
        (odometry_spans if a > c else steering_spans).pop()
    if not spans:
        raise BagError(f"usable odometry and steering never run together for {least:.1f} s")
    if sum(end - start for start, end in spans) > MAX_TICKS * vehicle.period:
        hours = MAX_TICKS * vehicle.period / 3600
        raise BagError(f"the drive is longer than the limit of {MAX_TICKS:,} ticks ({hours:.2g} h)")
    stretches = (_stretch(log, vehicle, kmh, *span) for span in reversed(spans))
    if kept := [each for each in stretches if each.judged.sum() * vehicle.period > 0.5]:
        return kept
    raise BagError(f"the car never drives at {kmh[0]:g} to {kmh[1]:g} km/h")


def _spans(times: Array) -> list[tuple[float, float]]:
    parts = np.split(times, np.flatnonzero(np.diff(times) > ODOMETRY_TIMEOUT) + 1)
    return [(part[0], part[-1]) for part in parts if len(part)]


def _newest(stamps: Array, times: Array) -> NDArray[np.intp]:
    return np.asarray((stamps.searchsorted(times, "right") - 1).clip(0))


def _stretch(
    log: DriveLog, vehicle: Vehicle, kmh: tuple[float, float], start: float, end: float
) -> Stretch:
    period, commands = vehicle.period, log.commands
    # In step with the commands, since a controller's ticks are, or else with the odometry.
    beats = commands[:, 0] if len(commands) else log.track.time
    start = beats[beats.searchsorted(start - SAME_TIME)]
    time = start + period * np.arange(int((end - start + SAME_TIME) / period) + 1)
    measured, command = np.full(len(time), math.nan), np.zeros((len(time), vehicle.inputs))
    if not len(commands):
        measured, command[:, 0] = np.interp([time, time + period], *log.measured[:, :2].T)
    else:
        command[:] = commands[_newest(beats, time + period / 2), 1 : 1 + vehicle.inputs]
        if len(log.measured):
            when, angle, _ = log.measured[_newest(log.measured[:, 0], time + SAME_TIME)].T
            measured = np.where(np.abs(time - when) <= period, angle, math.nan)
    rows = _newest(log.track.time, time + SAME_TIME)
    newest = log.track.part(rows)
    judged = within(vehicle, newest.speed, kmh) & (time - start >= run_in(vehicle))
    odometry = log.track.part(slice(rows[0], rows[-1] + 1))
    return Stretch(time, newest, command, measured, judged, odometry)
