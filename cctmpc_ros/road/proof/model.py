"""The single-track car as a deviation from steady cornering, for whole arrays of speeds.

`xi` is the lateral velocity and the yaw rate, less their values in the steady bend of the path's
curvature `kappa` at the true speed. Then `xi' = A xi + B delta + push - (steady * kappa)'`.
"""

import math
from dataclasses import dataclass

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.memo import memoised
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import lag

P, THETA = 0, 1

# While the guarantee holds, the braking moment adds at most this share to the yaw disturbance.
_MOMENT_SHARE = 0.2


class CorneringModel:
    """Methods take speeds of any shape, and put their own axes last."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        front, rear = vehicle.front_cornering_stiffness, vehicle.rear_cornering_stiffness
        a, b, length = vehicle.front_axle, vehicle.rear_axle, vehicle.wheelbase
        mass, inertia = vehicle.mass, vehicle.yaw_inertia
        balance, damping = b * rear - a * front, a * a * front + b * b * rear
        self.forces = np.array([[-front - rear, balance], [balance, -damping]]) / [
            [mass],
            [inertia],
        ]
        self.B = np.array([front / mass, a * front / inertia])
        self.understeer = mass * (b / front - a / rear) / length
        self._rear_slip = mass * a / (length * rear)

        given = vehicle.disturbance
        self.moment = min(vehicle.max_braking_moment, _MOMENT_SHARE * given.yaw * inertia)
        corners = [(given.lateral, given.yaw), (given.lateral, -given.yaw), given.wind]
        self._corners = np.array(corners).T
        self._spans = np.array(
            [vehicle.steering.offset_tolerance * self.B, [0, self.moment / inertia]]
        ).T

    def A(self, speed: Array) -> Array:
        v = speed[..., None, None]
        return np.asarray(self.forces / v - v * np.array([[0, 1], [0, 0]]))

    def angle(self, speed: Array) -> Array:
        """The steady wheel angle for each unit of curvature."""
        return self.vehicle.wheelbase + self.understeer * speed * speed

    def sideslip(self, speed: Array) -> Array:
        """The steady sideslip angle for each unit of curvature."""
        return self.vehicle.rear_axle - self._rear_slip * speed * speed

    @memoised
    def steady(self, speed: Array) -> Array:
        """What a unit of curvature takes off `(heading, v_y, yaw rate, wheel angle)`."""
        slip = self.sideslip(speed)
        return np.stack([-slip, speed * slip, speed, self.angle(speed)], -1)

    def steady_slope(self, speed: Array) -> Array:
        """The derivative of `steady` by the speed."""
        slope = -2 * self._rear_slip * speed
        sideways = self.sideslip(speed) + speed * slope
        return np.stack([-slope, sideways, np.ones_like(speed), 2 * self.understeer * speed], -1)

    @memoised
    def settled(self, speed: Array) -> tuple[Array, Array]:
        """The pose that the car takes once its tyres have settled, and how far ahead that is.

        The pose is `(offset, heading)`, as two rows over the deviations of `(offset, heading, v_y,
        yaw rate)`. Steering turns that heading at once, and does not move that offset sideways.
        The distance is negative when slow, since the rear axle is what follows the heading.
        """
        v, inverse = speed[..., None], np.linalg.inv(self.A(speed))
        to_heading = -inverse[..., 1, :]
        to_offset = np.einsum("...i,...ij->...j", v * to_heading - [1, 0], inverse)
        ahead = self.settling_distance(speed)
        heading = np.concatenate([0 * v, 1 + 0 * v, to_heading], -1)
        offset = np.concatenate([1 + 0 * v, 0 * v, to_offset], -1) + ahead[..., None] * heading
        return np.stack([offset, heading], -2), ahead

    @memoised
    def settling_distance(self, speed: Array) -> Array:
        """The mean delay from the wheel angle to the curvature of the car's track, in metres."""
        damping = -np.trace(self.forces) / np.linalg.det(self.forces) * self.vehicle.wheelbase
        return np.asarray(damping * speed * speed / self.angle(speed) - self.vehicle.rear_axle)

    @memoised
    def settled_slope(self, speed: Array) -> tuple[Array, Array]:
        """The derivatives of `settled` by the speed. The pose's leaves out its move ahead."""
        (pose, ahead), (faster, farther) = self.settled(speed), self.settled(1.001 * speed)
        growth = (farther - ahead) / (0.001 * speed)
        slope = (faster - pose) / (0.001 * speed)[..., None, None]
        slope[..., P, :] -= growth[..., None] * pose[..., THETA, :]
        return slope, growth

    @memoised
    def left_behind(self, speed: Array) -> Array:
        """What a unit of speed gained in a unit of curvature takes off the settled pose."""
        return np.asarray(
            (self.settled(speed)[0][..., 1:] @ self.steady_slope(speed)[..., :3, None])[..., 0]
        )

    @memoised
    def settling_time(self, speed: Array) -> Array:
        """The tyres' slower time constant."""
        return np.asarray(-1 / np.linalg.eigvals(self.A(speed)).real.max(-1))

    def push(self, rows: Array) -> Array:
        """The most that `rows . push` can be, with the steering's offset and the braking moment."""
        gusts = np.abs(rows @ self._corners).max(-1)
        return np.asarray(gusts + np.abs(rows @ self._spans).sum(-1))


@dataclass(frozen=True)
class SpeedModel:
    """The filter's speed is an upper bound on the true one, and both obey the file's rates.

    Attributes:
        rise, fall: Those rates, in m/s^2.
        excess: The most by which the filter's speed can be above the true one.
    """

    rise: float
    fall: float
    excess: float

    @classmethod
    def of(cls, vehicle: Vehicle) -> "SpeedModel":
        noise, rise, fall = vehicle.noise, vehicle.speed.max_acceleration, vehicle.speed.max_braking
        return cls(rise, fall, 2 * noise.speed + (rise + fall) * noise.age)

    @property
    def hardest(self) -> float:
        return max(self.rise, self.fall)

    def spread(self, later: float) -> Array:
        """The true speed this much later, less the filter's now: least, middle and greatest."""
        return np.linspace(-self.excess - self.fall * later, self.rise * later, 3)


class ActuatorModel:
    """The dead time and the lag.

    Attributes:
        decay: The share of the wheels' error that is left after a period.
        period_ends: From now, of the queued periods: those in which the commands already sent act,
            back to before the oldest state allowed.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        period, dead_time = vehicle.period, vehicle.steering.dead_time
        self.period, self.lag = period, lag(vehicle)
        self.decay = math.exp(-period / self.lag)
        self.dead_time = dead_time
        queued = math.ceil((dead_time + vehicle.noise.age) / period - 1e-9) + 1
        self.period_ends = dead_time - period * np.arange(queued)[::-1]
        self.mean_delay = dead_time + period / 2 + self.lag
        # Steps of this time's worth of a rate keep the wheels within that rate between the ticks.
        self.step_time = self.lag * (1 - self.decay)
        self._unseen = dead_time + vehicle.noise.age

    def still_to_come(self, seconds: float) -> float:
        """The share of the heading from an error in the first wheel angle that no measurement can
        show yet, this long after engaging."""
        waiting = self._unseen - seconds
        left = self.lag + waiting if waiting > 0 else self.lag * math.exp(waiting / self.lag)
        return left / (self.lag + self._unseen)


def largest_step(vehicle: Vehicle, actuator: ActuatorModel, speed: float) -> float:
    """The most by which one command may differ from the last, at this true speed."""
    step = vehicle.steering.max_rate * actuator.step_time
    if vehicle.comfort.max_jerk is None:
        return step
    fastest = abs(speed) + vehicle.speed.max_acceleration * vehicle.period  # by the next tick
    rate = vehicle.comfort.max_jerk * vehicle.wheelbase / max(fastest * fastest, 1e-6)
    return min(step, rate * vehicle.period)
