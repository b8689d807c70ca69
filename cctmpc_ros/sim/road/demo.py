"""The demos' winding road, and a reckless controller that tries to leave it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.causes import Cause
from cctmpc_ros.tube.step import Status, Step
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import HEADING, OFFSET
from cctmpc_ros.vehicle.paths import SmoothPath

SWERVE_SECONDS = 8.0  # towards each side in turn
BEYOND = 3.0  # times the road's bound, where it aims
LOOK_AHEAD = 1.5  # s


def winding_loop() -> SmoothPath:
    """About 5 km of bends both ways, none under 400 m in radius. It starts nearly straight."""
    turns = np.linspace(0, math.tau, 1000, endpoint=False) + 0.8
    points = 760 * (1 + 0.14 * np.cos(3 * turns)) * np.exp(1j * turns)
    points = (points - points[0]) * np.exp(-1j * np.angle(points[1] - points[-1]))
    return SmoothPath(np.column_stack([points.real, points.imag]), closed=True)


def aim(
    vehicle: Vehicle, goal: float, state: Sequence[float] | Array, speed: float, curvature: float
) -> float:
    """The wheel angle for an arc to the offset `goal`, some way ahead."""
    reach = max(LOOK_AHEAD * speed, 2 * vehicle.wheelbase)
    miss = goal - state[OFFSET] - reach * state[HEADING]
    return math.atan(vehicle.wheelbase * (curvature + 2 * miss / reach**2))


def reckless_goal(vehicle: Vehicle, seconds: float) -> float:
    """An offset far off the road, first to the left."""
    return BEYOND * (-vehicle.road.right if seconds // SWERVE_SECONDS % 2 else vehicle.road.left)


class Reckless:
    """Stands in for a controller with a fault, or a policy that has yet to learn."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle, self._ticks = vehicle, 0

    def reset(self) -> None:
        self._ticks = 0

    def step(self, state: Array, reference: float, speed: float, curvature: float, *_: Any) -> Step:
        goal = reckless_goal(self.vehicle, self._ticks * self.vehicle.period)
        self._ticks += 1
        angle = np.array([aim(self.vehicle, goal, state, speed, curvature)])
        return Step(angle, Status.RECOVERY, False, "it is reckless", cause=Cause.NO_PROOF)
