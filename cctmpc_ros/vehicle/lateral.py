"""The linear single-track model in path coordinates, with its steering actuator.

The state is `(e_y, v_y, e_psi, yaw rate, wheel angle)` and the input the commanded angle, then the
braking moment if there is one. `drift` adds to the rates of the first four states: it carries the
path's curvature, the estimated bias and the disturbance.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from cctmpc_ros.arrays import Array
from cctmpc_ros.vehicle.datasheet import Vehicle

OFFSET, LATERAL_VELOCITY, HEADING, YAW_RATE, WHEEL_ANGLE = range(5)
STATES, MEASURED = 5, 4
PUSHED = [LATERAL_VELOCITY, YAW_RATE]  # the states that a force acts on

# Tables of models cover these speeds in m/s, and hold their end values beyond.
SLOWEST, FASTEST = 0.5, 100.0


def rates(vehicle: Vehicle, speed: float) -> tuple[Array, Array]:
    """Continuous `A` (4 x 4) and `B` (4 x 2, for the wheel angle and the braking moment)."""
    front, rear = vehicle.front_cornering_stiffness, vehicle.rear_cornering_stiffness
    a, b, mass, inertia = vehicle.front_axle, vehicle.rear_axle, vehicle.mass, vehicle.yaw_inertia
    balance, damping = b * rear - a * front, a * a * front + b * b * rear
    A = [
        [0, 1, speed, 0],
        [0, -(front + rear) / (mass * speed), 0, balance / (mass * speed) - speed],
        [0, 0, 0, 1],
        [0, balance / (inertia * speed), 0, -damping / (inertia * speed)],
    ]
    B = [[0, 0], [front / mass, 0], [0, 0], [a * front / inertia, 1 / inertia]]
    return np.array(A, dtype=float), np.array(B, dtype=float)


def acceleration_row(vehicle: Vehicle, speed: float) -> Array:
    """The tyres' lateral acceleration, as a row over the five states."""
    A, B = rates(vehicle, speed)
    row = np.append(A[LATERAL_VELOCITY], B[LATERAL_VELOCITY, 0])
    row[YAW_RATE] += speed
    return row


def lag(vehicle: Vehicle) -> float:
    """The actuator's time constant. No model at this period can tell a shorter one apart."""
    return max(vehicle.steering.lag, vehicle.period)


def split_dead_time(vehicle: Vehicle) -> tuple[int, float]:
    """The dead time as whole periods, and the seconds that are left over."""
    dead_time, period = vehicle.steering.dead_time, vehicle.period
    whole_ticks = int(dead_time / period + 1e-9)
    return whole_ticks, max(dead_time - whole_ticks * period, 0.0)


@dataclass(frozen=True, eq=False)
class Transition:
    """The exact `x+ = A x + B u + G drift` over some time. It may be a stack of them."""

    matrix: Array  # [A B G]

    @classmethod
    def exact(cls, vehicle: Vehicle, speed: float, duration: float) -> "Transition":
        A, B = rates(vehicle, speed)
        n_u = vehicle.inputs
        flow = np.zeros((STATES + n_u + MEASURED,) * 2)
        flow[:MEASURED, :MEASURED], flow[:MEASURED, WHEEL_ANGLE] = A, B[:, 0]
        flow[WHEEL_ANGLE, WHEEL_ANGLE : STATES + 1] = np.array([-1, 1]) / lag(vehicle)
        flow[:MEASURED, STATES + 1 : STATES + n_u] = B[:, 1:n_u]
        flow[:MEASURED, -MEASURED:] = np.eye(MEASURED)
        return cls(expm(flow * duration)[:STATES])

    @property
    def A(self) -> Array:
        return self.matrix[..., :STATES]

    @property
    def AB(self) -> Array:
        return self.matrix[..., :-MEASURED]

    @property
    def G(self) -> Array:
        return self.matrix[..., -MEASURED:]

    def apply(self, state: Array, u: Array, drift: Array) -> Array:
        return self.matrix @ np.concatenate([state, u, drift])


class SpeedTable:
    """Arrays computed once on a geometric grid of speeds, and interpolated at each tick."""

    def __init__(self, values: list[Array]) -> None:
        self._values = np.array(values)
        self._slopes = np.diff(self._values, axis=0)
        self._steps_per_log = len(self._slopes) / math.log(FASTEST / SLOWEST)

    @staticmethod
    def speeds(count: int) -> list[float]:
        return [float(speed) for speed in np.geomspace(SLOWEST, FASTEST, count)]

    def at(self, speed: float) -> Array:
        position = math.log(min(max(speed, SLOWEST), FASTEST) / SLOWEST) * self._steps_per_log
        index = min(int(position), len(self._slopes) - 1)
        return np.asarray(self._values[index] + (position - index) * self._slopes[index])


@dataclass(frozen=True, eq=False)
class Motion:
    """The model at one speed. The dead time is `whole_ticks` periods after one `early` part."""

    tick: Transition
    early: Transition
    late: Transition  # the rest of a period, after `early`
    dead_time: Transition
    acceleration: Array


class LateralModel:
    def __init__(self, vehicle: Vehicle) -> None:
        period, dead_time = vehicle.period, vehicle.steering.dead_time
        self.whole_ticks, self.early_time = split_dead_time(vehicle)
        durations = (period, self.early_time, period - self.early_time, dead_time)
        speeds = SpeedTable.speeds(400)
        self._transitions = SpeedTable(
            [np.array([Transition.exact(vehicle, v, t).matrix for t in durations]) for v in speeds]
        )
        self._accelerations = SpeedTable([acceleration_row(vehicle, v) for v in speeds])

    def at(self, speed: float) -> Motion:
        tick, early, late, dead_time = map(Transition, self._transitions.at(speed))
        return Motion(tick, early, late, dead_time, self._accelerations.at(speed))
