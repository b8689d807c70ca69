"""What a car is asked to do."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cctmpc_ros.sim.plants import Mismatch
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.paths import SmoothPath, SpeedProfile
from cctmpc_ros.vehicle.paths.geometry import MAX_LENGTH

LANE = 1.75  # m; each lane's centre from the line between them
USUAL_KMH = 70.0
_FULL_ROAD = 3.0  # m; the road bound that leaves room for such a lane
_CHANGE_AT, _CHANGE_SECONDS, _CHANGE_WHEELBASES = 2.0, 14.0, 10.0


@dataclass(frozen=True, eq=False)
class Scenario:
    """The run ends after `duration` seconds, or at the end of the path or its first lap."""

    path: SmoothPath
    speed: SpeedProfile
    references: tuple[tuple[float, float], ...] = ((0.0, 0.0),)  # (from this time, this offset)
    duration: float = math.inf
    initial_error: float = 0.0  # m to the left of the first reference
    mismatch: Mismatch = field(default_factory=Mismatch)
    initial_heading: float = 0.0  # rad to the left of the path
    gusts: float = 0.0  # their strength, as a share of the file's bounds
    preview_length: float | None = None  # m of the path that the controller is told it knows
    obey_speed_limit: bool = False  # `speed` is then a ceiling

    def reference(self, time: float) -> float:
        return [offset for start, offset in self.references if start <= time + 1e-9][-1]

    @property
    def expected_duration(self) -> float:
        return min(self.duration, self.speed.time_to_cover(self.path.length))


def straight(length: float = 5000.0) -> SmoothPath:
    return SmoothPath([[0.0, 0.0], [length, 0.0]])


def bend(radius: float, length: float) -> SmoothPath:
    """An arc to the left, or to the right for a negative radius."""
    angles = np.linspace(0, length, math.ceil(length / min(abs(radius) / 8, 2)) + 1) / radius
    points = radius * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    return SmoothPath(points, closed=False, wheelbase=abs(radius) / 2.5)


def circuit(radius: float) -> SmoothPath:
    """A loop of straights and corners both ways, 50 times as long as its tightest radius."""
    # Each half turns by 180 degrees, so the loop closes. Lengths are in units of the radius.
    pieces = [(9.0, 0.0), (math.pi, 0.5), (4.0, 0.0), (math.pi / 2, -0.5), (2.0, 0.0)]
    pieces += [(0.75 * math.pi, 1.0), (3.0, 0.0)]
    lengths, curvatures = np.array(pieces * 2).T
    along = np.linspace(0, lengths.sum(), 401)
    middles, knots = (along[1:] + along[:-1]) / 2, np.cumsum([0, *lengths])
    headings = np.interp(middles, knots, np.cumsum([0, *(lengths * curvatures)]))
    points = np.cumsum(np.exp(1j * headings)) * along[1] * radius
    return SmoothPath(np.column_stack([points.real, points.imag]), True, wheelbase=radius / 2.5)


def on_a_straight(speed: float, duration: float, **others: Any) -> Scenario:
    """At a constant speed in m/s. `others` are further fields of the scenario."""
    road = straight(max(speed, 1.0) * (duration + 1))
    return Scenario(road, SpeedProfile.constant(speed), duration=duration, **others)


def usual_speed(vehicle: Vehicle) -> float:
    """In m/s: the nearest to `USUAL_KMH` in the file's range."""
    return min(max(USUAL_KMH, vehicle.speed.min_kmh), vehicle.speed.max_kmh) * KMH


def lanes(vehicle: Vehicle) -> tuple[float, float]:
    """The offsets of the right and the left lane, drawn in where the file's road is narrow."""
    right, left = (min(side / _FULL_ROAD, 1.0) for side in (vehicle.road.right, vehicle.road.left))
    return -LANE * right, LANE * left


def time_to_change_lane(vehicle: Vehicle, speed: SpeedProfile) -> float:
    """A slow car needs a distance for it, and not a time."""
    slow = _CHANGE_AT + _CHANGE_WHEELBASES * vehicle.wheelbase / max(speed.speeds.max(), 0.1)
    return max(_CHANGE_SECONDS, speed.duration, slow)


def lane_change(
    speed: SpeedProfile, duration: float | None = None, offsets: tuple[float, float] = (-LANE, LANE)
) -> Scenario:
    duration = duration or max(_CHANGE_SECONDS, speed.duration)
    road = straight(min(max(speed.speeds.max(), 1.0) * (duration + 1), MAX_LENGTH))
    return Scenario(road, speed, ((0.0, offsets[0]), (_CHANGE_AT, offsets[1])), duration)


def braking_lane_change(deceleration: float = 4.0) -> Scenario:
    """From 100 to 50 km/h, starting with the lane change."""
    times = [0.0, _CHANGE_AT, _CHANGE_AT + 50 * KMH / deceleration]
    return lane_change(SpeedProfile(times, np.array([100, 100, 50]) * KMH))


def aborted(scenario: Scenario, after: float = 2.5) -> Scenario:
    """The lane change, called off when the car is about half-way over."""
    return replace(scenario, references=(*scenario.references, (_CHANGE_AT + after, -LANE)))


def mismatched(mismatch: Mismatch, speed: float, acceleration: float = 1.0) -> Scenario:
    """A lane change in a steady bend, without which wrong tyres would leave no steady error."""
    change, duration = lane_change(SpeedProfile.constant(speed)), 25.0
    road = bend(speed**2 / acceleration, speed * (duration + 10))
    references = (change.references[0], (6.0, LANE))
    return replace(change, path=road, references=references, duration=duration, mismatch=mismatch)


def stop_and_go() -> Scenario:
    """From 60 km/h to 6 s of rest and back, in a gentle bend and starting off the path."""
    speed = SpeedProfile([0, 3, 9, 15, 24, 28], np.array([60, 60, 0, 0, 60, 60]) * KMH)
    return Scenario(bend(400.0, 500.0), speed, duration=speed.duration, initial_error=0.2)


def speed_sweep() -> Scenario:
    """From 30 to 130 km/h at 2.5 m/s^2 and back at 4."""
    times = np.cumsum([0, 2, 100 * KMH / 2.5, 3, 100 * KMH / 4, 3])
    speed = SpeedProfile(times, np.array([30, 30, 130, 130, 30, 30]) * KMH)
    return Scenario(straight(), speed, duration=speed.duration)
