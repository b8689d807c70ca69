"""A vehicle file's car on a road, as the plant nodes simulate it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

from cctmpc_ros.sim.plants import Car, CarState, disturbances
from cctmpc_ros.sim.road.scenarios import lanes
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.paths import PathTracker, SmoothPath

LONGEST_PART = 0.005  # s
FIRST_CHANGE, CHANGE_EVERY = 2.0, 12.0  # s
UNDER_LIMIT = 0.9  # of the speed limit, since the cruise control lags
RAMP = 0.8  # of the file's acceleration and braking


class RoadCar:
    """Holds its speed, and takes commands at several moments within each period.

    Attributes:
        parts: Into how many equal parts a period is cut.
        place: The truth, on the road.
        speed_limit: It brakes down to this, within the vehicle file's rate.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        kind: str,
        road: SmoothPath,
        speed: float,
        wind: tuple[str, int],
        changes_lane: bool = True,
    ) -> None:
        self._vehicle, self._cruise, self._changes_lane = vehicle, speed, changes_lane
        self._pushes = disturbances(vehicle, *wind)
        self._tracker = PathTracker(road, 0.0)
        self._wanted, self.speed_limit = speed, math.inf
        self.period, self.tick = vehicle.period, 0
        self.parts = math.ceil(vehicle.period / LONGEST_PART - 1e-9)
        point, tangent, curvature = road.frame(0.0)
        point += 1j * tangent * self.reference[0]
        start = CarState.cornering(vehicle, speed, curvature)
        start = replace(
            start, x=point.real, y=point.imag, heading=start.heading + cmath.phase(tangent)
        )
        finer = vehicle.model_copy(update={"period": vehicle.period / self.parts})
        self._car = Car(finer, kind, start)
        self.place = self._tracker.project(start.x, start.y, start.heading)

    @property
    def truth(self) -> CarState:
        return self._car.state

    @property
    def speed(self) -> float:
        return self.truth.speed

    @property
    def lateral_acceleration(self) -> float:
        return self.truth.lateral_acceleration

    @property
    def state(self) -> tuple[float, ...]:
        place, truth = self.place, self.truth
        return place.offset, truth.lateral_velocity, place.heading_error, truth.yaw_rate

    @property
    def reference(self) -> tuple[float]:
        """The lane that the scenario asks for."""
        changes = (self.tick * self._vehicle.period - FIRST_CHANGE) // CHANGE_EVERY + 1
        return (lanes(self._vehicle)[int(changes % 2)] if self._changes_lane else 0.0,)

    def advance(self, command: Sequence[float]) -> None:
        self.drive([command] * self.parts)

    def drive(self, commands: Sequence[Sequence[float]], stopping: bool = False) -> None:
        """One period, with the command in force in each of its parts."""
        vehicle, push = self._vehicle, next(self._pushes)
        goal = 0.0 if stopping else min(self._cruise, UNDER_LIMIT * self.speed_limit)
        ramp = RAMP * vehicle.period / self.parts
        for command in commands:
            slowest = self._wanted - ramp * vehicle.speed.max_braking
            fastest = self._wanted + ramp * vehicle.speed.max_acceleration
            self._wanted = min(max(goal, slowest), fastest)
            self._car.advance(command[: vehicle.inputs], self._wanted, push)
        self.place = self._tracker.project(self.truth.x, self.truth.y, self.truth.heading)
        self.tick += 1
