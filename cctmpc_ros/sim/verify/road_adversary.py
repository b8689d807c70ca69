"""Everything that a vehicle file leaves open, chosen to hurt.

Random gusts find nothing. So the pushes and the sensors' errors sit at their bounds and switch in
patterns, the speed rides its limit or saws beneath it, and proposals try to throw the car out.
Each of these follows a tactic of its own, and changes it at random times.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import count, repeat
from typing import NamedTuple

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.controller import RoadController
from cctmpc_ros.road.tracker import Tracker
from cctmpc_ros.sim.plants.surroundings import push_corners
from cctmpc_ros.sim.verify.linear_car import (
    HEADING,
    LATERAL_VELOCITY,
    OFFSET,
    STRAIGHT,
    Bends,
    LinearCar,
)
from cctmpc_ros.units import GRAVITY, KMH
from cctmpc_ros.vehicle.datasheet import Vehicle

_PATTERN_SPEEDS = 3  # at which the impulse responses are measured
_PATTERN_BEATS = 8
# The tactics, and how often each is drawn.
_FORCES = {"pattern": 0.35, "square": 0.25, "pump": 0.2, "steady": 0.15, "chatter": 0.05}
_REQUESTS = {"quiet": 0.1, "request": 0.4, "dither": 0.1, "hostile": 0.4}
_PROPOSALS = {
    "lock": 0.2,
    "square": 0.25,
    "pump": 0.2,
    "cross": 0.25,
    "frozen": 0.05,
    "noise": 0.05,
}
_SPEEDS = {"limit": 0.35, "saw": 0.3, "hold": 0.2, "least": 0.05, "stop": 0.1}


class Move(NamedTuple):
    """The world's part in one tick."""

    push: Array  # lateral and yaw acceleration
    errors: Array  # of the four states, the speed and the wheel angle
    age: float = 0.0  # the most
    reference: float = 0.0
    proposal: float | None = None
    preview_length: float | None = None
    cut_off: bool = False  # the solver gets no time


def error_bounds(vehicle: Vehicle) -> Array:
    noise = vehicle.noise
    of_state = noise.lateral_offset, noise.lateral_velocity or 0.0, noise.heading, noise.yaw_rate
    return np.array([*of_state, noise.speed, noise.steering_angle])


def _beat(vehicle: Vehicle) -> float:
    """About the time in which the steered car answers, in s."""
    steering = vehicle.steering
    return max(steering.lag + steering.dead_time, math.sqrt(vehicle.wheelbase / GRAVITY))


class RoadAdversary:
    """Keeps to the promise's assumptions, but for stops, so a broken limit is the controller's.

    Attributes:
        speed: The speed wanted at the start.
        bends: The road.
        steering_offset: The true one, at an end of its tolerance.
    """

    def __init__(self, controller: RoadController, random: np.random.Generator, ticks: int) -> None:
        self._controller, self._random = controller, random
        self._vehicle = vehicle = controller.vehicle
        self._corners, self._errors = push_corners(vehicle), error_bounds(vehicle)
        self._beat = _beat(vehicle) / vehicle.period  # in ticks
        self._slowest, self._fastest = vehicle.speed.min_kmh * KMH, vehicle.speed.max_kmh * KMH
        share = min(max(random.uniform(-0.1, 1.2), 0.0), 1.0)
        if random.random() < 0.3:  # slow turns have proofs of their own
            share **= 4
        self.speed = self._slowest + share * (self._fastest - self._slowest)
        self.bends = STRAIGHT
        if random.random() < 0.75:
            self.bends = self._lay_bends(self._fastest * ticks * vehicle.period)
        tolerance = vehicle.steering.offset_tolerance
        self.steering_offset = vehicle.steering.offset + self._sign() * tolerance
        self._sight = None
        if random.random() < 0.4:
            self._sight = max(random.uniform(2, 10) * self.speed, 5 * vehicle.wheelbase)
        self._known_until = 0.0

    def begin(self, car: LinearCar) -> None:
        self._car = car
        self._forces, self._requests = self._all_forces(), self._all_requests()
        self._wanted_speeds, self._ages = self._all_speeds(), self._all_ages()
        self._speed_errors, self._cut_offs = self._flips(0.3, 10), self._flips(2, 20)

    def preview_length(self, distance: float) -> float | None:
        """The path comes in pieces, so its known end nears the car and then leaps ahead."""
        if self._sight is None:
            return None
        if self._known_until - distance < self._sight / 2:
            self._known_until = distance + self._sight
        return self._known_until - distance

    def move(self) -> Move:
        push, signs = next(self._forces)
        errors = self._errors * (*signs[:4], next(self._speed_errors), signs[4])
        sight, late = self.preview_length(self._car.distance), next(self._cut_offs) > 0
        return Move(push, errors, next(self._ages), *next(self._requests), sight, late)

    def next_speed(self, limit: float) -> float:
        """As near the tactic's wish as the limit and the car's rates allow."""
        rates, speed, period = self._vehicle.speed, self._car.speed, self._vehicle.period
        wanted = min(next(self._wanted_speeds), limit, speed + rates.max_acceleration * period)
        return max(wanted, speed - rates.max_braking * period)

    def _draw(self, odds: dict[str, float]) -> str:
        return str(self._random.choice(list(odds), p=list(odds.values())))

    def _sign(self) -> float:
        return 1.0 if self._random.random() < 0.5 else -1.0

    def _ticks(self, least: float, most: float) -> int:
        """Between these many beats, evenly in the logarithm."""
        return math.ceil(self._beat * least * (most / least) ** self._random.random())

    def _flips(self, least: float, most: float) -> Iterator[float]:
        while True:
            yield from repeat(self._sign(), self._ticks(least, most))

    def _lay_bends(self, length: float) -> Bends:
        """Each is as tight as `bend_limit` allows at some speed, and many begin more abruptly."""
        random, controller = self._random, self._controller
        limit, ramp_length = controller.bend_limit, controller.ramp_length
        tightest = 0.98 * limit(self._slowest)[0] / self._slowest**2
        if not tightest:
            return STRAIGHT
        distances, curvatures = [0.0, self.speed * random.uniform(1, 4)], [0.0, 0.0]
        while distances[-1] < length:
            speed = min(max(self.speed * random.uniform(0.4, 1.2), self._slowest), self._fastest)
            curvature = min(limit(speed)[0] / speed**2, tightest)
            ramp = ramp_length(speed) * min(random.uniform(0.2, 1.5), 1.0)
            ramp = max(ramp, ramp_length(self._slowest) * curvature / tightest)
            held, after = speed * np.maximum(random.uniform(-2, 6, 2), 0.01)
            distances += (distances[-1] + np.cumsum([ramp, held, ramp, after])).tolist()
            curvatures += [self._sign() * curvature] * 2 + [0.0] * 2
        return Bends(np.array(distances), np.array(curvatures))

    def _lateral_speed(self) -> float:
        state = self._car.state
        return float(state[LATERAL_VELOCITY] + self._car.speed * state[HEADING])

    def _all_forces(self) -> Iterator[tuple[Array, Array]]:
        """The push, and the signs of the errors of the four states and the wheel angle."""
        random = self._random
        while True:
            corner, signs = random.choice(self._corners), random.choice([-1.0, 1.0], 5)
            ticks, half = self._ticks(5, 20), self._ticks(0.3, 6)
            tactic = self._draw(_FORCES)
            if tactic == "pattern":
                pushes, errors = self._pattern()
                for side in (1, -1)[:: int(self._sign())]:
                    yield from zip(side * pushes, side * errors, strict=True)
                continue
            for tick in range(ticks):
                sign = 1.0
                if tactic == "square":
                    sign = (-1.0) ** (tick // half)
                elif tactic == "pump":  # with the motion, which finds any resonance by itself
                    sign = math.copysign(1.0, self._lateral_speed())
                elif tactic == "chatter":
                    signs = -signs
                yield sign * corner, sign * signs

    def _pattern(self) -> tuple[Array, Array]:
        """What drives the offset or the acceleration farthest, while the loop is linear."""
        share = (self._car.speed - self._slowest) / (self._fastest - self._slowest)
        node = min(max(math.ceil(share * _PATTERN_SPEEDS), 1), _PATTERN_SPEEDS) / _PATTERN_SPEEDS
        responses = impulse_responses(
            self._vehicle, self._slowest + node * (self._fastest - self._slowest)
        )[self._random.integers(2), ::-1]
        pushes = self._corners[(responses[:, :2] @ self._corners.T).argmax(axis=1)]
        return pushes, np.where(responses[:, 2:] > 0, 1.0, -1.0)

    def _all_requests(self) -> Iterator[tuple[float, float | None]]:
        """The wanted offset and the proposal. Half of the time is quiet, to try the forecast."""
        random, road, reference = self._random, self._vehicle.road, 0.0
        while True:
            tactic = self._draw(_REQUESTS)
            ticks = self._ticks(6, 24)
            if tactic in ("request", "dither"):  # a third of them lie beyond the road
                reference = 1.5 * random.uniform(-road.right, road.left)
            if tactic == "hostile":
                yield from zip(repeat(reference, ticks), self._proposals(), strict=False)
            elif tactic == "dither":
                half = self._ticks(0.1, 4)
                yield from ((reference * (-1) ** (k // half), None) for k in range(ticks // 2))
            else:
                yield from repeat((reference, None), ticks)

    def _proposals(self) -> Iterator[float]:
        car, random, vehicle = self._car, self._random, self._vehicle
        lock, half = self._sign() * 2 * vehicle.steering.max_angle, self._ticks(0.3, 8)
        lock = min(max(lock, -1.5), 1.5)
        tactic = self._draw(_PROPOSALS)
        for tick in count():
            if tactic == "square":
                yield lock * (-1) ** (tick // half)
            elif tactic == "pump":
                yield math.copysign(lock, self._lateral_speed())
            elif tactic == "cross":  # for the far edge, to reach it with the most speed
                if abs(self._lateral_speed()) < 0.05 * vehicle.wheelbase:
                    lock = math.copysign(lock, -car.state[OFFSET])
                yield lock
            elif tactic == "noise":
                yield lock * random.uniform(-1, 1)
            else:
                yield car.command if tactic == "frozen" else lock

    def _all_speeds(self) -> Iterator[float]:
        car = self._car
        while True:
            tactic = self._draw(_SPEEDS)
            ticks, half = self._ticks(4, 20), self._ticks(0.3, 8)
            if tactic == "saw":
                ends = self._slowest, self._fastest
                yield from (ends[tick // half % 2] for tick in range(ticks))
            elif tactic == "stop" and self._vehicle.speed.max_braking:
                while car.speed > 0:
                    yield 0.0
                yield from repeat(0.0, half)
            else:
                wanted = {"hold": max(car.speed, self._slowest), "least": self._slowest}
                yield from repeat(wanted.get(tactic, self._fastest), ticks)

    def _all_ages(self) -> Iterator[float]:
        """Fresh, as old as allowed, or from a slow sensor whose last state grows old."""
        most, period = self._vehicle.noise.age, self._vehicle.period
        cycle = int(most / period + 1e-9) + 1
        while True:
            tactic = self._random.integers(3)
            for tick in range(self._ticks(2, 20)):
                yield (0.0, most, most - (-tick % cycle) * period)[tactic]


@cache
def impulse_responses(vehicle: Vehicle, speed: float) -> Array:
    """Of the car under the tracker, which is the closed loop while the filter lets it be.

    The axes are the offset and the lateral acceleration, the ticks since the impulse, and the
    impulse: in the two pushes, in the errors of the four states, and in the wheel angle's.
    """
    tracker, beat = Tracker(vehicle), math.ceil(_beat(vehicle) / vehicle.period)
    sizes = 0.1 * np.concatenate([push_corners(vehicle)[0], np.delete(error_bounds(vehicle), 4)])
    responses = np.zeros((2, _PATTERN_BEATS * beat, len(sizes)))
    for index in np.flatnonzero(sizes):
        tracker.reset()
        car = LinearCar(vehicle, speed, steering_offset=vehicle.steering.offset)
        for tick in range(-2 * beat, _PATTERN_BEATS * beat):  # the estimator settles first
            kick = np.eye(len(sizes))[index] * sizes * (tick == 0)
            state, wheels = car.state + kick[2:6], car.wheels + kick[6]
            command = tracker.propose(state, 0.0, speed, wheels, np.zeros_like)
            tracker.sent(command)
            car.advance([command], speed, kick[:2].tolist())
            if tick >= 0:
                outputs = car.state[OFFSET], car.lateral_acceleration
                responses[:, tick, index] = outputs / sizes[index]
    return responses
