"""What pushes a simulated car, and what its sensors make of it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, repeat

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.sim.plants.car import CarState
from cctmpc_ros.sim.plants.mismatch import Mismatch
from cctmpc_ros.vehicle.datasheet import Vehicle

DISTURBANCES = ("none", "random", "worst")
_HOLD_SECONDS = (0.1, 2.0)  # spans the periods at which a steered car resonates


def disturbances(vehicle: Vehicle, kind: str, seed: int = 0) -> Iterator[tuple[float, float]]:
    """Lateral (m/s^2) and yaw (rad/s^2) acceleration for each tick, without end.

    `random` is the file's wind, at a strength drawn anew each tick between none and full.
    `worst` jumps between the corners of the file's bounds, and stays a random while at each.
    """
    if kind not in DISTURBANCES:
        raise ArgumentError(f"unknown disturbance {kind!r}; choose from {', '.join(DISTURBANCES)}")
    random = np.random.default_rng([seed, 0])
    if kind == "worst":
        return _switching(vehicle, random)
    lateral, yaw = vehicle.disturbance.wind if kind == "random" else (0.0, 0.0)
    strengths = (random.random() for _ in count())
    return ((lateral * strength, yaw * strength) for strength in strengths)


def _switching(vehicle: Vehicle, random: np.random.Generator) -> Iterator[tuple[float, float]]:
    bounds = vehicle.disturbance
    while True:
        lateral, yaw = random.choice([-1.0, 1.0], 2).tolist()
        ticks = math.ceil(random.uniform(*_HOLD_SECONDS) / vehicle.period)
        yield from repeat((lateral * bounds.lateral, yaw * bounds.yaw), ticks)


def push_corners(vehicle: Vehicle) -> Array:
    """Rows of lateral and yaw acceleration whose hull is all that the file allows."""
    bounds = vehicle.disturbance
    box = np.array([[1, 1], [1, -1]]) * [bounds.lateral, bounds.yaw]
    half = np.vstack([box, bounds.wind]) if any(bounds.wind) else box
    return np.vstack([half, -half])


def gusts(vehicle: Vehicle, share: float, seed: int = 0) -> Iterator[tuple[float, float]]:
    """Like `worst`, between the corners of both box and wind, at a share of their strength."""
    random, corners = np.random.default_rng([seed, 2]), share * push_corners(vehicle)
    while True:
        lateral, yaw = random.choice(corners).tolist()
        yield from repeat(
            (lateral, yaw), math.ceil(random.uniform(*_HOLD_SECONDS) / vehicle.period)
        )


class Sensors:
    """Adds errors that are uniform within `scale` times the vehicle's noise bounds.

    A lateral velocity that the file calls unmeasured reads 0.
    """

    def __init__(
        self, vehicle: Vehicle, scale: float = 1.0, seed: int = 0, mismatch: Mismatch | None = None
    ) -> None:
        if not 0 <= scale < math.inf:
            raise ArgumentError(f"noise must be a factor of 0 or more, got {scale}")
        noise = vehicle.noise
        self._bounds = scale * np.array(
            [
                noise.lateral_offset,
                noise.heading,
                noise.speed,
                noise.lateral_velocity or 0.0,
                noise.yaw_rate,
                noise.steering_angle,
            ]
        )
        self._random = np.random.default_rng([seed, 1])
        self._mismatch = mismatch or Mismatch()
        self._senses_slip = noise.lateral_velocity is not None

    def measure(self, state: CarState) -> CarState:
        errors = self._bounds * self._random.uniform(-1, 1, len(self._bounds))
        across, heading, speed, sideways, yaw_rate, wheels = errors.tolist()
        return replace(
            state,
            x=state.x - across * math.sin(state.heading),
            y=state.y + across * math.cos(state.heading),
            heading=state.heading + heading + self._mismatch.heading_offset,
            speed=max(state.speed + speed, 0.0),
            lateral_velocity=state.lateral_velocity + sideways if self._senses_slip else 0.0,
            yaw_rate=state.yaw_rate + yaw_rate + self._mismatch.gyro_bias,
            wheel_angle=state.wheel_angle + wheels,
        )
