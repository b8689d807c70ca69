"""A car that obeys its vehicle file exactly. It shares no code with the controller's models.

It is the linear single-track model in path coordinates, behind the dead time and the lag. Each
period is cut where the delayed command changes, into parts of at most half a period. Speed and
curvature hold within a part, and the motion over it is the matrix exponential's. Nothing
saturates, so a limit that is broken shows.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from cctmpc_ros.arrays import Array
from cctmpc_ros.vehicle.datasheet import Vehicle

# The true wheel angle is a state. The last four are inputs, which hold within a part.
OFFSET, LATERAL_VELOCITY, HEADING, YAW_RATE, _WHEELS = range(5)
_TARGET, _LATERAL_PUSH, _YAW_PUSH, _TURNING = range(5, 9)
_CRAWL = 1e-3  # m/s; the tyre forces divide by the speed


class Bends(NamedTuple):
    """A road whose curvature in 1/m is linear between distances in m, and holds beyond them."""

    distances: Array
    curvatures: Array

    def at(self, distance: float | Array) -> Array:
        return np.asarray(np.interp(distance, self.distances, self.curvatures))


STRAIGHT = Bends(np.zeros(1), np.zeros(1))


class PastState(NamedTuple):
    age: float
    state: Array
    speed: float
    distance: float


class Extremes(NamedTuple):
    """Of one period, from the ends of its parts."""

    left: float
    right: float
    lateral_acceleration: float
    wheel_rate: float


class LinearCar:
    """Starts on the path and runs straight, with the command that cancels `steering_offset`."""

    def __init__(
        self, vehicle: Vehicle, speed: float, bends: Bends = STRAIGHT, steering_offset: float = 0.0
    ) -> None:
        self.vehicle, self.bends, self.steering_offset = vehicle, bends, steering_offset
        self.speed, self.distance, self.lateral_acceleration = speed, 0.0, 0.0
        period, dead_time = vehicle.period, vehicle.steering.dead_time
        self._lag = max(vehicle.steering.lag, period)  # a shorter one counts as a period
        queued = int(dead_time / period + 1e-9) + 2
        self._commands = deque([(-steering_offset, 0.0)] * queued, maxlen=queued)
        early = max(dead_time - (queued - 2) * period, 0.0)
        self._parts: list[tuple[int, float]] = []  # which command acts, and for how long
        for index, seconds in enumerate((early, period - early)):
            count = math.ceil(2 * seconds / period - 1e-6)
            self._parts += [(index, seconds / count) for _ in range(count)]
        self._values, self._time = np.zeros(9), 0.0
        self._past = deque([(0.0, self._values, speed, 0.0)], maxlen=1000)
        self._steps: dict[float, tuple[float, Array, Array]] = {}  # the last one of each length

    @property
    def state(self) -> Array:
        """`(e_y, v_y, e_psi, yaw rate)`."""
        return self._values[:_WHEELS]

    @property
    def wheels(self) -> float:
        """The angle as the actuator reports it."""
        return float(self._values[_WHEELS]) - self.steering_offset

    @property
    def command(self) -> float:
        """The last one given."""
        return self._commands[-1][0]

    def earlier(self, most_age: float) -> PastState:
        """The car at the oldest end of a part that is no older than this."""
        found = self._past[-1]
        for each in reversed(self._past):
            if self._time - each[0] > most_age + 1e-9:
                break
            found = each
        time, values, speed, distance = found
        return PastState(min(self._time - time, most_age), values[:_WHEELS], speed, distance)

    def advance(self, command: Sequence[float], speed: float, push: Sequence[float]) -> Extremes:
        """Drive for a period, to `speed` at its end, under a lateral and a yaw acceleration."""
        vehicle, values = self.vehicle, self._values
        self._commands.append((command[0], sum(command[1:])))
        rate = (speed - self.speed) / vehicle.period
        offsets, gaps = [], []
        felt = [self.lateral_acceleration + push[0] - values[_LATERAL_PUSH]]
        for index, seconds in self._parts:
            angle, moment = self._commands[index]
            mean = max(self.speed + rate * seconds / 2, 0.0)
            turning = mean * float(self.bends.at(self.distance + mean * seconds / 2))
            values, target = values.copy(), angle + self.steering_offset
            values[_TARGET:] = target, push[0], push[1] + moment / vehicle.yaw_inertia, turning
            gaps.append(abs(target - values[_WHEELS]))
            step, acceleration = self._step(max(mean, _CRAWL), seconds)
            values = step @ values
            offsets.append(float(values[OFFSET]))
            felt.append(float(acceleration @ values))
            self.distance += mean * seconds
            self.speed += rate * seconds
            self._time += seconds
            self._past.append((self._time, values, self.speed, self.distance))
        self._values, self.speed, self.lateral_acceleration = values, speed, felt[-1]
        return Extremes(max(offsets), -min(offsets), max(map(abs, felt)), max(gaps) / self._lag)

    def _step(self, speed: float, seconds: float) -> tuple[Array, Array]:
        """The exact step, and the row that gives the lateral acceleration."""
        known = self._steps.get(seconds)
        if known is None or known[0] != speed:
            car, flow = self.vehicle, np.zeros((9, 9))
            a, b = car.front_axle, car.rear_axle
            forces = np.zeros((2, 9))  # of the front and the rear axle
            forces[0, :_TARGET] = 0, -1 / speed, 0, -a / speed, 1
            forces[1, :_TARGET] = 0, -1 / speed, 0, b / speed, 0
            front = car.front_cornering_stiffness * forces[0]
            rear = car.rear_cornering_stiffness * forces[1]
            acceleration = (front + rear) / car.mass
            acceleration[_LATERAL_PUSH] = 1.0
            flow[LATERAL_VELOCITY] = acceleration
            flow[LATERAL_VELOCITY, YAW_RATE] -= speed
            flow[YAW_RATE] = (a * front - b * rear) / car.yaw_inertia
            flow[OFFSET, LATERAL_VELOCITY], flow[OFFSET, HEADING] = 1.0, speed
            flow[YAW_RATE, _YAW_PUSH] = flow[HEADING, YAW_RATE] = 1.0
            flow[HEADING, _TURNING] = -1.0
            flow[_WHEELS, _TARGET] = 1 / self._lag
            flow[_WHEELS, _WHEELS] = -flow[_WHEELS, _TARGET]
            known = self._steps[seconds] = speed, expm(flow * seconds), acceleration
        return known[1:]
