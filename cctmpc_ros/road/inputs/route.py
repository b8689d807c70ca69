"""A planner's path as legs that can each be driven one way, and the car's place on them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.road.inputs.frames import IDENTITY, Transform
from cctmpc_ros.road.inputs.odometry import Reading
from cctmpc_ros.vehicle.paths import PathTracker, Projection, SmoothPath
from cctmpc_ros.vehicle.paths.polyline import stations

MOST_LEGS = 8  # later ones are left out; a planner will have planned afresh by then
CUSP_ARM = 1.0  # m before and after a cusp, over which the path must double back
STOPPED = 0.3  # m/s, below which the car may be changing leg
WRONG_WAY = 0.3  # m by which a leg counts as farther away if the car faces against it


@dataclass(frozen=True, eq=False)
class Points:
    frame: str
    xyz: Array  # (n, 3)
    backwards: bool = False  # the poses face against the order of the points


class Leg:
    """A smooth path, and the heights of the points that it came from."""

    def __init__(self, xyz: Array, closed: bool | None, wheelbase: float) -> None:
        self.path = SmoothPath(xyz[:, :2], closed, wheelbase)
        if self.path.closed:
            xyz = np.vstack([xyz, xyz[0]])
        along = stations(xyz[:, 0] + 1j * xyz[:, 1])
        self._stations = along * (self.path.length / along[-1])
        self._heights = np.where(np.abs(xyz[:, 2]) <= 1e9, xyz[:, 2], 0.0)

    def height(self, distance: ArrayLike) -> Array:
        along = np.mod(distance, self.path.length) if self.path.closed else distance
        return np.asarray(np.interp(np.asarray(along), self._stations, self._heights))


class Route:
    """Raises `ArgumentError` if no leg can be followed. The rest is as for `SmoothPath`."""

    def __init__(self, points: Points, closed: bool | None, wheelbase: float) -> None:
        self.points = points
        xyz, ends = points.xyz, _cusps(points.xyz)
        if not ends:
            self.legs = [Leg(xyz, closed, wheelbase)]
            return
        self.legs, refusals = [], []
        for first, last in list(pairwise([0, *ends, len(xyz) - 1]))[:MOST_LEGS]:
            try:
                self.legs.append(Leg(xyz[first : last + 1], False, wheelbase))
            except ArgumentError as error:  # such as a shunt of a few centimetres
                refusals.append(error)
        if not self.legs:
            raise refusals[0]


def _cusps(xyz: Array) -> list[int]:
    """Where the path doubles back. Jitter does so too, but runs straight on neither side."""
    if len(xyz) < 3 or not (np.abs(xyz[:, :2]) <= 1e9).all():
        return []
    points = xyz[:, 0] + 1j * xyz[:, 1]
    kept = np.flatnonzero(np.append(True, np.diff(points) != 0))
    points = points[kept]
    steps = np.diff(points)
    at = np.flatnonzero(_doubles_back(steps[:-1], steps[1:])) + 1
    if not len(at):
        return []
    along = stations(points)
    ends = (along[at] + [[-CUSP_ARM], [CUSP_ARM]]).clip(0, along[-1])
    before, after = arms = np.interp(ends, along, points) - points[at]
    straight = (np.abs(arms) > 0.9 * np.abs(ends - along[at])).all(axis=0)
    return kept[at[straight & _doubles_back(-before, after)]].tolist()


def _doubles_back(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    # Wider than a grid planner's sharpest corner, of 135 degrees.
    return np.abs(np.angle(after * before.conj())) > math.radians(140)


@dataclass(frozen=True, eq=False)
class Location:
    """Where the car is on a route.

    Attributes:
        to_path: From the odometry's frame to the route's.
        path_moved: How much of the offset and the heading error comes from a new path or a new
            transform since the last location; None if there was neither.
    """

    leg: Leg
    frame: str
    to_path: Transform
    pose: tuple[float, float, float]  # x, y and heading, in the route's frame
    place: Projection
    path_moved: tuple[float, float] | None


class Locator:
    """Follows the car along whichever route is in force."""

    def __init__(self) -> None:
        self._last: tuple[Location, PathTracker] | None = None

    def locate(self, route: Route, to_path: Transform, reading: Reading) -> Location:
        pose, before = _pose(to_path, reading), None
        last, tracker = self._last or (None, None)
        if last and last.leg in route.legs and reading.motion.speed > STOPPED:
            leg = last.leg
        else:
            leg = _nearest(route.legs, pose)
        if last and tracker and (leg is not last.leg or _differ(to_path, last.to_path)):
            before = tracker.project(*_pose(last.to_path, reading))
        if tracker is None or tracker.path is not leg.path:
            tracker = PathTracker(leg.path)
        place, moved = tracker.project(*pose), None
        if before:
            turned = math.remainder(place.heading_error - before.heading_error, math.tau)
            moved = place.offset - before.offset, turned
        self._last = Location(leg, route.points.frame, to_path, pose, place, moved), tracker
        return self._last[0]


def _pose(to_path: Transform, reading: Reading) -> tuple[float, float, float]:
    motion = reading.motion
    if to_path is IDENTITY:
        return motion.x, motion.y, motion.heading
    x, y, heading = to_path.apply(motion.x, motion.y, reading.height, motion.heading)
    return float(x), float(y), float(heading)


def _differ(one: Transform, other: Transform) -> bool:
    return one is not other and not np.array_equal(one.matrix, other.matrix)


def _nearest(legs: list[Leg], pose: tuple[float, float, float]) -> Leg:
    def gap(leg: Leg) -> float:
        place = PathTracker(leg.path).project(*pose)
        against = abs(place.heading_error) > math.pi / 2
        return math.hypot(place.offset, place.overrun) + WRONG_WAY * against

    return min(legs, key=gap) if len(legs) > 1 else legs[0]
