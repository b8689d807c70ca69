"""The car of a vehicle file, from its forces. It shares no code with the proof."""

import math
from collections import deque
from types import SimpleNamespace

import numpy as np

PARTS = 5  # steps in a period

_COLUMNS = [
    "offset",
    "heading",
    "v_y",
    "yaw_rate",
    "wheels",
    "corrected",
    "speed",
    "place",
    "distance",
]
_OUTPUTS = ["acceleration", "course", "curvature"]


def tyre_matrices(car, speed):
    """`A` and `B` of `(v_y, yaw rate)`, for an array of speeds."""
    front = np.array([1 / car.mass, car.front_axle / car.yaw_inertia])
    rear = np.array([1 / car.mass, -car.rear_axle / car.yaw_inertia])
    front, rear = car.front_cornering_stiffness * front, car.rear_cornering_stiffness * rear
    slipping = np.outer(front, [1, car.front_axle]) + np.outer(rear, [1, -car.rear_axle])
    speed = np.asarray(speed, float)[..., None, None]
    return -slipping / speed - speed * np.array([[0, 1], [0, 0]]), front


def steady_bend(car, speed):
    """The sideslip and the wheel angle, for a unit of curvature."""
    A, B = tyre_matrices(car, speed)
    v_y, yaw_rate = np.moveaxis(-np.linalg.inv(A) @ B, -1, 0)
    return v_y / yaw_rate, speed / yaw_rate


def settled_pose(car, speed, state, curvature):
    """`p`, `theta` and how far ahead they are, for rows of `(offset, heading, v_y, yaw rate)`."""
    A, B = tyre_matrices(car, speed)
    inverse, slip = np.linalg.inv(A), steady_bend(car, speed)[0] * curvature

    def line(tyres):
        """The intercept and the slope of the line on which these leave the car."""
        once = -(inverse @ tyres[..., None])
        return once[..., 0, 0] + speed * (inverse @ once)[..., 1, 0], once[..., 1, 0]

    ahead = -np.divide(*line(B))
    intercept, slope = line(state[..., 2:] - np.stack([speed * slip, speed * curvature], -1))
    theta = state[..., 1] + slip + slope
    return state[..., 0] + intercept + ahead * theta, theta, ahead


class SingleTrack:
    """Behind its dead time and its lag. It starts in a steady bend, with the wheels at `angle`.

    `corrected` is the corrections' part of the wheel angle. `place` is along the path, and
    `distance` is what the speedometer adds up to.
    """

    def __init__(self, car, world, angle, correction):
        self._car, self._world, self.step = car, world, car.period / PARTS
        speed = world.speed
        slip, needed = steady_bend(car, speed)
        turning = ((math.tan(angle) if world.tangent else angle) + world.steering_offset) / needed
        heading = world.heading - slip * world.curvature(0.0)
        start = (
            0,
            heading,
            speed * slip * turning,
            speed * turning,
            angle,
            correction,
            speed,
            0,
            0,
        )
        self.states, self._outputs = [tuple(map(float, start))], []
        self._queue = deque([(angle, correction)] * round(car.steering.dead_time / self.step))

    def preview(self, distances):
        """The curvature of the line that the car is on, at these distances along it."""
        offset, place, world = self.states[-1][0], self.states[-1][7], self._world
        inside = offset if world.geometry else 0
        path = world.curvature(place + distances / (1 - world.curvature(place) * inside))
        return path / (1 - path * inside)

    def hold(self, command, correction):
        """For one period."""
        step = self.step
        for _ in range(PARTS):
            self._queue.append((command, correction))
            x, time = self.states[-1], (len(self.states) - 0.5) * step
            world = self._world
            given = (*self._queue.popleft(), *world.push(time), world.acceleration(time))
            rates, outputs = self._rates(x, *given)
            rates, _ = self._rates(
                [a + step / 2 * b for a, b in zip(x, rates, strict=True)], *given
            )
            self.states.append(tuple(a + step * b for a, b in zip(x, rates, strict=True)))
            self._outputs.append(outputs)

    def record(self):
        rows = np.hstack([self.states[:-1], self._outputs])
        found = SimpleNamespace(**dict(zip(_COLUMNS + _OUTPUTS, rows.T, strict=True)))
        found.time, found.state = self.step * np.arange(len(rows)), rows[:, :4]
        found.p, found.theta, found.ahead = settled_pose(
            self._car, found.speed, found.state, found.curvature
        )
        return found

    def _rates(self, x, command, correction, lateral, yaw, speeding):
        car, world = self._car, self._world
        offset, heading, v_y, yaw_rate, wheels, corrected, speed, place, _ = x
        angle = (math.tan(wheels) if world.tangent else wheels) + world.steering_offset
        front = car.front_cornering_stiffness * (angle - (v_y + car.front_axle * yaw_rate) / speed)
        rear = car.rear_cornering_stiffness * (car.rear_axle * yaw_rate - v_y) / speed
        acceleration = (front + rear) / car.mass + lateral
        turning = (car.front_axle * front - car.rear_axle * rear) / car.yaw_inertia + yaw

        path, shorter = float(world.curvature(place)), 1
        across, along = speed * heading + v_y, speed
        if world.geometry:
            sine, cosine, shorter = math.sin(heading), math.cos(heading), 1 - path * offset
            across, along = speed * sine + v_y * cosine, speed * cosine - v_y * sine
        lag, progress = max(car.steering.lag, car.period), along / shorter
        pose = (across, yaw_rate - path * progress, acceleration - speed * yaw_rate, turning)
        steering = ((command - wheels) / lag, (correction - corrected) / lag)
        outputs = (acceleration, across / speed, path / shorter)
        return (*pose, *steering, speeding, progress, speed), outputs
