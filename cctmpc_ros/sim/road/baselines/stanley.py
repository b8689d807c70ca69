"""Stanley steering with curvature feed-forward, yaw damping and an integrator.

The textbook gains are unstable behind half a second of lag and dead time, so the four gains are
searched for at each of a few speeds, on the vehicle's own model, and interpolated.
"""

import math
from collections import deque
from functools import cache

import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from scipy.optimize import minimize

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.preview import Preview
from cctmpc_ros.sim.plants import CarState, Mismatch
from cctmpc_ros.sim.road.baselines.common import REST, Baseline, SmoothReference
from cctmpc_ros.vehicle import lateral
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import HEADING, OFFSET, STATES, WHEEL_ANGLE, YAW_RATE, Transition

_SPEEDS = (2.0, 5.0, 8.0, 13.0, 20.0, 28.0, 37.0, 50.0)  # m/s
_SOFTENING = 1.0  # m/s, keeps the cross-track term finite at rest
_TUNING_CARS = (Mismatch(), Mismatch(0.8, 0.8, 1.15), Mismatch(1.2, 1.2))
_TUNING_OFFSET, _TUNING_BIAS = 0.2, math.radians(0.5)


class Stanley(Baseline):
    """The feed-forward looks one dead time and lag ahead, for the path and the lane change alike.

    Args:
        change_seconds: The length of the smooth reference for a lane change.
        comfort: In the search, metres of error that cost as much as 1 m/s^2.
        response: The time that the car itself takes to answer the wheels, in s for each m/s.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        change_seconds: float = 5.0,
        comfort: float = 1.0,
        response: float = 0.003,
    ) -> None:
        super().__init__(vehicle, change_seconds)
        self._gains, self._response = _schedule(vehicle, comfort), response
        self._delay = vehicle.steering.dead_time + lateral.lag(vehicle)

    def _engage(self, state: Array) -> None:
        self._integral = 0.0
        self._planned = deque([np.array([state[OFFSET], 0.0, 0.0])], maxlen=500)

    def _steer(
        self, state: Array, reference: SmoothReference, speed: float, preview: Preview
    ) -> float:
        if speed < REST:
            return self._command
        vehicle, lead = self.vehicle, self._delay + self._response * speed
        self._planned.append(reference.ahead(0.0)[:, 0])
        # Feedback follows the reference as late as the car can, the feed-forward follows it now.
        late = min(round(lead / self.period) + 1, len(self._planned))
        wanted, crossing, turning = self._planned[-late]
        here, ahead = preview(np.array([0.0, speed * lead]))
        due = CarState.cornering(vehicle, speed, here + turning / speed**2)
        coming = CarState.cornering(vehicle, speed, ahead + self._planned[-1][2] / speed**2)

        offset, _, heading, yaw_rate = state
        heading_error = heading - due.heading - crossing / speed
        front_error = offset - wanted + vehicle.front_axle * math.sin(heading_error)
        cross, align, damp, gather = (np.interp(speed, _SPEEDS, gain) for gain in self._gains)
        self._integral += gather * front_error * self.period
        return float(
            coming.wheel_angle
            - align * heading_error
            - math.atan(cross * front_error / (speed + _SOFTENING))
            - damp * (yaw_rate - due.yaw_rate)
            - self._integral
        )


@cache
def _schedule(vehicle: Vehicle, comfort: float) -> Array:
    """One row a gain, one column a speed. Each search starts from the slower speed's result."""
    found, logs = [], np.log([0.3, 0.7, 0.05, 0.005])
    for speed in _SPEEDS:
        loops = [_OpenLoop(car.apply(vehicle), speed, comfort) for car in _TUNING_CARS]
        logs = minimize(
            lambda guess, loops=loops: sum(loop.cost(np.exp(guess)) for loop in loops),
            logs,
            method="Nelder-Mead",
            options={
                "initial_simplex": logs - 0.5 * np.eye(5, 4, k=-1),
                "xatol": 0.05,
                "fatol": 0.01,
                "maxfev": 150,
            },
        ).x
        found.append(np.exp(logs))
    return np.array(found).T


class _OpenLoop:
    """The car on a straight. After its own states come the queued commands and the integral."""

    def __init__(self, vehicle: Vehicle, speed: float, comfort: float) -> None:
        self._speed, self._period = speed, vehicle.period
        move = Transition.exact(vehicle, speed, vehicle.period)
        size = STATES + max(round(vehicle.steering.dead_time / vehicle.period), 1) + 1
        self._unit = np.eye(size)
        self._A = np.eye(size, k=1)
        self._A[:STATES] = 0
        self._A[:STATES, : STATES + 1] = move.AB[:, : STATES + 1]
        self._front_error = self._unit[OFFSET] + vehicle.front_axle * self._unit[HEADING]
        acceleration = comfort * lateral.acceleration_row(vehicle, speed) @ self._unit[:STATES]
        # Without a price on the angle itself, gains would grow without bound at walking pace.
        outputs = np.array([self._unit[OFFSET], acceleration, 3 * self._unit[WHEEL_ANGLE]])
        self._weight = outputs.T @ outputs

    def cost(self, gains: Array) -> float:
        """The log of the squared error and effort in removing an offset and a steering bias."""
        cross, align, damp, gather = gains
        A, unit = self._A.copy(), self._unit
        A[-1] = unit[-1] + gather * self._period * self._front_error
        A[-2] = -cross / (self._speed + _SOFTENING) * self._front_error - A[-1]
        A[-2] -= align * unit[HEADING] + damp * unit[YAW_RATE]
        radius = np.abs(np.linalg.eigvals(A)).max()
        if radius > 1 - 1e-6:
            return float(1e3 * radius)
        P = solve_discrete_lyapunov(A.T, self._weight)
        return math.log(_TUNING_OFFSET**2 * P[OFFSET, OFFSET] + _TUNING_BIAS**2 * P[-1, -1])
