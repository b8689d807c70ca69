"""What a car within the vehicle file's bounds can do between two measurements.

It runs in every tick on two or three numbers at a time, so most of it is in scalars.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.actuation import Range
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import PUSHED, rates

_FAN = 24  # directions in the plane of lateral velocity and yaw rate, before the two of steering
_UNBOUNDED = 1e30
# Over the corners, late segments, sensors' errors and early segments: without sensors, and with.
_SUMS = np.repeat([[0.0, 1.0, 0.0, 1.0], [0.0, 1.0, 1.0, 1.0]], [3, 4, 2, 4], axis=1)


class Sample(NamedTuple):
    time: float  # of the measurement, in s since the reset
    age: float
    offset: float
    sideways: float  # the lateral velocity, measured or predicted
    heading: float
    yaw_rate: float
    speed: float
    sideways_error: float
    turned: float = 0.0  # how far new paths have turned the heading since, at an unknown moment


class Velocities(NamedTuple):
    """Bounds on lateral velocity and yaw rate. Pairs are in that order."""

    predicted: Range
    allowance: Array  # the most that the remainder can be, along each direction of the fan
    spread: Range  # how far from the first measurement they can be meanwhile
    rates: Range  # how fast they can change
    sideways: Range  # the centre and radius of the final lateral velocity
    size: float  # the most that their final `norm` can be


class MotionBounds:
    """Pushes, wheel angle and speed may vary freely within their bounds meanwhile.

    Attributes:
        fan: Directions in the plane of `(v_y, r)`, one a row. The first is `(1, 0)`.
        most_push: The largest lateral and the largest yaw push.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        A, B = rates(vehicle, 1.0)
        tyres = A[np.ix_(PUSHED, PUSHED)] + [[0, 1], [0, 0]]  # at speed v, tyres / v - [0 v; 0 0]
        self._tyres, self._steer = tyres.ravel().tolist(), B[PUSHED, 0].tolist()
        # In the norm of the kinetic energy, tyres only ever damp, by at least this over the speed.
        self._gyration = math.sqrt(vehicle.yaw_inertia / vehicle.mass)
        self._damping = -float(np.linalg.eigvals(tyres).real.max())
        given = vehicle.disturbance
        self._pushes = (given.lateral, given.yaw, given.lateral, -given.yaw, *given.wind)
        self.most_push = np.abs(self._pushes).reshape(3, 2).max(axis=0).tolist()
        angles = np.arange(_FAN) * math.tau / _FAN
        fan = np.column_stack([np.cos(angles), np.sin(angles)]).round(12) / self.most_push
        unsteered = np.array([self._steer[1], -self._steer[0]])  # blind to the wheel angle
        self.fan = np.vstack([fan * self.most_push[0], unsteered, -unsteered])
        self._across_fan = self.fan.T.copy()
        self._push_reach = np.abs(np.reshape(self._pushes, (3, 2)) @ self.fan.T).max(axis=0)

    def norm(self, sideways: float, yaw_rate: float) -> float:
        """The speed, in m/s, that has the same kinetic energy."""
        return math.hypot(sideways, self._gyration * yaw_rate)

    def velocities(
        self, last: Sample, time: float, speed: float, error: float, angle: Range, moment: Range
    ) -> Velocities:
        """`x = (v_y, r)` follows `(T / v - [0 v; 0 0]) x + b angle + push`, `v` within `error`."""
        vehicle, steering, gyration = self._vehicle, self._vehicle.steering, self._gyration
        (t11, t12, t21, t22), (b1, b2), norm = self._tyres, self._steer, self.norm
        x1, x2, n1, n2 = last.sideways, last.yaw_rate, last.sideways_error, vehicle.noise.yaw_rate
        wheels, wheels_error = _centred(*angle)
        wheels, wheels_error = wheels + steering.offset, wheels_error + steering.offset_tolerance
        widest = min(abs(wheels) + wheels_error, 1.5)
        wheels_error += math.tan(widest) - widest  # a real car turns by the tangent
        braking, braking_error = (each / vehicle.yaw_inertia for each in _centred(*moment))
        drive1, drive2 = b1 * wheels, b2 * wheels + braking
        unknown1 = self.most_push[0] + b1 * wheels_error
        unknown2 = self.most_push[1] + b2 * wheels_error + braking_error
        tyre1, tyre2 = t11 * x1 + t12 * x2, t21 * x1 + t22 * x2

        # Bounds by the energy, which hold down to a standstill.
        fastest, slowest = speed + error, max(speed - error, 1e-9)
        exponent = min((fastest / (2 * gyration) - self._damping / fastest) * time, 50.0)
        growth, span = math.exp(exponent), time * _mean_exponential(exponent).real
        k, k_error = _centred(1 / fastest, 1 / slowest)
        start1 = abs(tyre1 / fastest - speed * x2 + drive1) + error * abs(x2) + unknown1
        spread = max(growth, 1.0) * norm(n1, n2)
        spread += span * norm(start1, abs(tyre2 / fastest + drive2) + unknown2)
        spread += norm(tyre1, tyre2) * min(2 * k_error * span, max(growth, 1.0) / self._damping)
        s1, s2 = spread, spread / gyration
        final = growth * (norm(x1, x2) + norm(n1, n2))
        final += span * norm(abs(drive1) + unknown1, abs(drive2) + unknown2)

        a11, a12, a21, a22 = t11 * k, t12 * k - speed, t21 * k, t22 * k
        mean, half = (a11 + a22) / 2, (a11 - a22) / 2
        root = cmath.sqrt(half * half + a12 * a21)
        if 4 * slowest < fastest or root.imag * time > 1.5 or (mean + root.real) * time > 50:
            unknown = np.full(len(self.fan), _UNBOUNDED)
            return Velocities((x1, x2), unknown, (s1, s2), (_UNBOUNDED,) * 2, (0.0, final), final)

        # With N = A - mean I, exp(A s) mixes I and I + bend N with weights that are not negative.
        # So any input within a convex set adds `early w0 + late (I + bend N) w1`, both w in it.
        root = root if abs(root) * time > 1e-3 else 1e-3 / time
        upper, lower = (time * _mean_exponential((mean + each) * time) for each in (root, -root))
        whole, cross = (upper + lower).real / 2, ((upper - lower) / (2 * root)).real
        late = cross / (cmath.tanh(root * time) / root).real
        early = whole - late
        g11, g12, g21, g22 = whole + cross * half, cross * a12, cross * a21, whole - cross * half
        rate1, rate2 = a11 * x1 + a12 * x2 + drive1, a21 * x1 + a22 * x2 + drive2
        predicted = x1 + g11 * rate1 + g12 * rate2, x2 + g21 * rate1 + g22 * rate2
        slack1 = k_error * (abs(t11) * s1 + abs(t12) * s2) + error * (abs(x2) + s2)
        slack2 = k_error * (abs(t21) * s1 + abs(t22) * s2)
        # Three corners of the pushes' hull, then segments that add to it, then the sensors' errors.
        columns = np.array(
            (
                *self._pushes,
                *(b1 * wheels_error, b2 * wheels_error, tyre1 * k_error, tyre2 * k_error),
                *(slack1, 0.0, 0.0, slack2 + braking_error, a11 * n1, a21 * n1, a12 * n2, a22 * n2),
            )
        ).reshape(-1, 2)
        weights = np.array((g11 - early, g21, g12, g22 - early)).reshape(2, 2)
        lately = columns.dot(weights)
        lately[7:] += early * columns[7:]  # a sensor's error is the same early and late
        sizes = abs(np.concatenate([lately, early * columns[3:7]]).dot(self._across_fan))
        hull = np.maximum(np.maximum(sizes[0], sizes[1]), sizes[2]) + abs(early) * self._push_reach
        inputs, allowance = hull + _SUMS.dot(sizes)

        kept = abs(1 + g11 * a11 + g12 * a21) * n1 + abs(g11 * a12 + g12 * a22) * n2
        radius = kept + inputs.item(0)
        fastest_rates = (
            abs(rate1) + abs(a11) * s1 + abs(a12) * s2 + abs(tyre1) * k_error + slack1 + unknown1,
            abs(rate2) + abs(a21) * s1 + abs(a22) * s2 + abs(tyre2) * k_error + slack2 + unknown2,
        )
        sideways = (predicted[0], radius) if radius < final else (0.0, final)
        return Velocities(predicted, allowance, (s1, s2), fastest_rates, sideways, final)

    def pose(
        self,
        last: Sample,
        sample: Sample,
        speed: float,
        speed_error: float,
        moved: Velocities,
        curvature: Range,
    ) -> tuple[Range, Range]:
        """For offset and heading: how far the velocities miss its change, and how far they may."""
        noise, time = self._vehicle.noise, sample.time - last.time
        fastest, (spread, yaw_spread) = speed + speed_error, moved.spread
        # A mean over the time lies near the mean of the two measurements.
        sideways, change = _centred(last.sideways, sample.sideways)
        by_rate = (last.sideways_error + sample.sideways_error) / 2 + moved.rates[0] * time / 4
        sideways_error, most_sideways = min(by_rate, spread + change), abs(last.sideways) + spread
        yaw_rate, change = _centred(last.yaw_rate, sample.yaw_rate)
        yaw_error = min(noise.yaw_rate + moved.rates[1] * time / 4, yaw_spread + change)
        turn = math.remainder(sample.heading - last.heading, math.tau)
        heading, (offset, change) = last.heading + turn / 2, _centred(last.offset, sample.offset)

        # The path turns by its curvature times the speed along it, which the geometry changes.
        bend, bend_error = _centred(*curvature)
        tightest = abs(bend) + bend_error
        loosely = abs(last.yaw_rate) + yaw_spread + tightest * (fastest + most_sideways) * 5
        most = abs(heading) + abs(turn) / 2 + noise.heading + last.turned + loosely * time / 2
        most = min(most, 2 * math.pi)
        across = fastest * most + most_sideways
        aside = tightest * (abs(offset) + change + noise.lateral_offset + across * time / 2)
        if aside > 0.8:  # near the centre of the bend
            return (0.0, _UNBOUNDED), (0.0, _UNBOUNDED)
        least = speed - speed_error - fastest * most * most / 2 - most_sideways * most
        along, along_error = _centred(
            least / (1 + aside if least > 0 else 1 - aside),
            (fastest + most_sideways * most) / (1 - aside),
        )
        path_error = tightest * along_error + bend_error * abs(along)

        wobble = (abs(last.yaw_rate - bend * along) + yaw_spread + path_error) * time / 4
        drift = speed * (noise.heading + last.turned + wobble) + speed_error * most
        drift += sideways_error + fastest * most**3 / 6 + most_sideways * most**2 / 2
        return (
            (sample.offset - last.offset - (speed * heading + sideways) * time, drift * time),
            (turn - (yaw_rate - bend * along) * time, (yaw_error + path_error) * time),
        )


def _centred(first: float, second: float) -> Range:
    return (first + second) / 2, abs(second - first) / 2


def _mean_exponential(exponent: complex) -> complex:
    """The mean of `exp` between 0 and the exponent."""
    return (cmath.exp(exponent) - 1) / exponent if abs(exponent) > 1e-6 else 1 + exponent / 2
