"""A simulated car: one of three bodies behind the same actuator and cruise control."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cctmpc_ros.arrays import Array, as_number, as_vector
from cctmpc_ros.errors import ArgumentError, CctmpcError
from cctmpc_ros.sim.plants.actuator import Actuator, Stroke
from cctmpc_ros.sim.plants.bodies import YAW, YAW_RATE, Body, Forcing, LinearBody, X, Y
from cctmpc_ros.sim.plants.integrator import Integrator
from cctmpc_ros.sim.plants.mismatch import Mismatch
from cctmpc_ros.vehicle.datasheet import Vehicle

PLANTS = ("design", "drift", "multibody")

# Tyre models divide by the speed. Below this many m/s the wheels roll without slip.
_CREEP = 0.5
_CRUISE_GAIN = 4.0  # 1/s
_SPIN_SLIP = 1.0  # lateral over forward velocity, beyond which no model here holds


class SpunOut(CctmpcError):
    """The car slides sideways or has rolled over, and its model has no answer."""


@dataclass(frozen=True)
class CarState:
    """The motion of the centre of gravity. SI units; left and anticlockwise are positive.

    Attributes:
        x, y, heading: The pose. The heading is continuous, and not wrapped.
        speed, lateral_velocity: Along the car, and across it.
        yaw_rate: In rad/s.
        wheel_angle: As the actuator reports it, without any steering offset.
        demanded_rate: Of the wheels over the last period, before the rate limit.
        lateral_acceleration: The disturbance's part included.
    """

    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0
    speed: float = 0.0
    lateral_velocity: float = 0.0
    yaw_rate: float = 0.0
    wheel_angle: float = 0.0
    demanded_rate: float = 0.0
    lateral_acceleration: float = 0.0

    @classmethod
    def cornering(cls, vehicle: Vehicle, speed: float, curvature: float) -> "CarState":
        """The linear model's steady state on a bend, at the origin and travelling along x."""
        acceleration = speed**2 * curvature
        force = vehicle.mass * acceleration / vehicle.wheelbase
        front_slip = force * vehicle.rear_axle / vehicle.front_cornering_stiffness
        rear_slip = force * vehicle.front_axle / vehicle.rear_cornering_stiffness
        slip = vehicle.rear_axle * curvature - rear_slip
        true_angle = vehicle.wheelbase * curvature + front_slip - rear_slip
        return cls(
            heading=-math.atan(slip),
            speed=speed,
            lateral_velocity=speed * slip,
            yaw_rate=speed * curvature,
            wheel_angle=true_angle - vehicle.steering.offset,
            lateral_acceleration=acceleration,
        )


def _make_body(kind: str, vehicle: Vehicle) -> Body:
    if kind not in PLANTS:
        raise ArgumentError(f"unknown plant {kind!r}; choose from {', '.join(PLANTS)}")
    if kind == "design":
        return LinearBody(vehicle)
    try:
        from cctmpc_ros.sim.plants.commonroad import DriftBody, MultiBody
    except ImportError:
        raise ArgumentError(
            f"the {kind} plant needs an optional package: pip install commonroad-vehicle-models"
        ) from None
    return DriftBody(vehicle) if kind == "drift" else MultiBody(vehicle)


class Car:
    """A simulated car, with the vehicle file's dead time, lag and steering limits.

    Args:
        vehicle: A road controller's `vehicle`.
        kind: `design` for the linear model, or CommonRoad's `drift` or `multibody`.
        start: Its first state.
        mismatch: How it differs from `vehicle`. The benchmarks use this.

    Attributes:
        state: The truth now, as a `CarState`.
    """

    def __init__(
        self, vehicle: Vehicle, kind: str, start: CarState, mismatch: Mismatch | None = None
    ) -> None:
        mismatch = mismatch or Mismatch()
        self._vehicle = mismatch.apply(vehicle)
        self._offset = vehicle.steering.offset + mismatch.steering_offset
        self._body = _make_body(kind, self._vehicle)
        self._integrator = Integrator(self._body)
        self._actuator = Actuator(vehicle, start.wheel_angle)
        self._inner: Array | None = None  # the body's own state; None while creeping
        self._wanted_speed = start.speed
        self.state = start

    def advance(
        self,
        command: float | Sequence[float] | Array,
        speed: float,
        disturbance: tuple[float, float] = (0.0, 0.0),
    ) -> CarState:
        """Drive for one period, and return the new state.

        Args:
            command: The steering angle, then the braking moment if the vehicle has one.
            speed: The speed wanted at the period's end. The file's acceleration range applies.
            disturbance: Lateral (m/s^2) and yaw (rad/s^2) acceleration from outside.
        """
        vehicle = self._vehicle
        angle, moment = np.append(as_vector(command, vehicle.inputs, "command"), 0.0)[:2].tolist()
        acceleration = self._cruise(max(as_number(speed, "speed"), 0.0))
        strokes = self._actuator.advance(angle, moment)
        if self.state.speed + min(acceleration, 0.0) * vehicle.period < _CREEP:
            moved = self._creep(acceleration)
        else:
            moved = self._drive(strokes, acceleration, disturbance)
        before = self.state
        cos, sin = math.cos(before.heading), math.sin(before.heading)
        self.state = replace(
            moved,
            x=before.x + cos * moved.x - sin * moved.y,
            y=before.y + sin * moved.x + cos * moved.y,
            heading=before.heading + moved.heading,
            wheel_angle=self._actuator.angle,
            demanded_rate=self._actuator.demanded_rate,
        )
        return self.state

    def _cruise(self, wanted: float) -> float:
        period, limits, speed = self._vehicle.period, self._vehicle.speed, self.state.speed
        previous, self._wanted_speed = self._wanted_speed, wanted
        if speed < 2 * _CREEP:  # so that it comes to rest exactly
            acceleration = (wanted - speed) / period
        else:
            acceleration = (wanted - previous) / period + _CRUISE_GAIN * (previous - speed)
        return min(max(acceleration, -limits.max_braking), limits.max_acceleration)

    def _creep(self, acceleration: float) -> CarState:
        """The period's motion, seen from where the car stood. `_drive` answers likewise."""
        self._inner = None
        vehicle = self._vehicle
        speed = self.state.speed + acceleration * vehicle.period
        speed = speed if speed > 1e-12 else 0.0
        distance = (self.state.speed + speed) / 2 * vehicle.period
        curvature = (self._actuator.angle + self._offset) / vehicle.wheelbase
        return CarState(
            x=distance,
            y=distance * curvature * (vehicle.rear_axle + distance / 2),
            heading=distance * curvature,
            speed=speed,
            lateral_velocity=speed * curvature * vehicle.rear_axle,
            yaw_rate=speed * curvature,
            lateral_acceleration=speed**2 * curvature,
        )

    def _drive(
        self, strokes: list[Stroke], acceleration: float, disturbance: tuple[float, float]
    ) -> CarState:
        body, now, inner = self._body, self.state, self._inner
        if inner is None:
            wheels = now.wheel_angle + self._offset
            inner = np.array(body.rolling(wheels, now.speed, now.lateral_velocity, now.yaw_rate))
        inner[[X, Y, YAW]] = 0.0
        lateral, yaw = disturbance
        try:
            for duration, rate, moment in strokes:
                turning = yaw + moment / self._vehicle.yaw_inertia
                forcing = Forcing(rate, acceleration, lateral, turning)
                inner = self._integrator.step(inner, forcing, duration)
            values = inner.tolist()
            rates = body.rates(values, forcing)
            speed, sideways = body.velocity(values)
        except (ArithmeticError, ValueError):
            speed = sideways = math.nan
        if not abs(sideways) <= _SPIN_SLIP * speed:
            raise SpunOut("the car spun out")
        self._inner = inner
        return CarState(
            x=values[X],
            y=values[Y],
            heading=values[YAW],
            speed=speed,
            lateral_velocity=sideways,
            yaw_rate=values[YAW_RATE],
            lateral_acceleration=body.lateral_acceleration(values, rates),
        )
