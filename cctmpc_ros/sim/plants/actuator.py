"""The steering actuator: dead time, then a first-order lag within rate and angle limits."""

import math
from collections import deque
from typing import NamedTuple

from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import lag, split_dead_time

_LONGEST_STROKE = 0.005  # s


class Stroke(NamedTuple):
    """A part of a period, short enough for the wheels to turn at one rate."""

    duration: float
    rate: float
    moment: float


class Actuator:
    """The braking moment has the steering's dead time, and no lag."""

    def __init__(self, vehicle: Vehicle, angle: float = 0.0) -> None:
        self._vehicle = vehicle
        whole_ticks, early = split_dead_time(vehicle)
        self._commands = deque([(angle, 0.0)] * (whole_ticks + 2), maxlen=whole_ticks + 2)
        # The oldest command still acts early in a period, and the next one for the rest of it.
        self._schedule: list[tuple[int, float]] = []
        for index, part in enumerate((early, vehicle.period - early)):
            count = math.ceil(part / _LONGEST_STROKE - 1e-6)
            self._schedule += [(index, part / count) for _ in range(count)]
        self.angle = angle
        self.demanded_rate = 0.0  # the last period's mean, had no limit held the wheels back

    def advance(self, angle: float, moment: float) -> list[Stroke]:
        vehicle, limits = self._vehicle, self._vehicle.steering
        self._commands.append((angle, _clip(moment, vehicle.max_braking_moment)))
        strokes, demanded = [], 0.0
        for index, duration in self._schedule:
            target, acting_moment = self._commands[index]
            wanted = (self.angle - target) * math.expm1(-duration / lag(vehicle))
            reached = _clip(
                self.angle + _clip(wanted, limits.max_rate * duration), limits.max_angle
            )
            strokes.append(Stroke(duration, (reached - self.angle) / duration, acting_moment))
            self.angle, demanded = reached, demanded + wanted
        self.demanded_rate = demanded / vehicle.period
        return strokes


def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
