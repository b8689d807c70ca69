"""Worlds in which every bound is next to nothing unless it is named, and drives through them."""

import json
from dataclasses import dataclass, field
from functools import cache
from types import SimpleNamespace

import numpy as np
from cars import document
from single_track import PARTS, SingleTrack, settled_pose, steady_bend

from cctmpc_ros.road.history import CommandHistory
from cctmpc_ros.road.preview import Curvatures
from cctmpc_ros.road.proof.budgets import Budgets, Profile
from cctmpc_ros.road.proof.certificate import CHECK_SPACING
from cctmpc_ros.road.proof.model import CorneringModel
from cctmpc_ros.road.proof.operating_point import OperatingPoints
from cctmpc_ros.road.proof.regime import Regime
from cctmpc_ros.road.section import StateBox, carry_forward
from cctmpc_ros.vehicle.datasheet import Vehicle

TINY = 1e-9
ROUNDING = 2e-6  # of the plant's integration
SIDES = np.array([[1], [-1]])
BRAKES, ENGINE = {"speed": {"max_braking": 4}}, {"speed": {"max_acceleration": 4}}
BOTH_WAYS = {"speed": BRAKES["speed"] | ENGINE["speed"]}
TOP = 2  # the last of these levels
LEVELS = {"levels": TOP + 1, "correction": 2e-3, "free": 0.02, "curvature": 3e-3}

_ROAD = document("road")
_QUIET = {
    "disturbance": {"lateral": TINY, "yaw": TINY, "wind": (0, 0)},
    "noise": dict.fromkeys(_ROAD["noise"], TINY) | {"age": 0},
    "speed": {"max_braking": 0, "max_acceleration": 0},
    "road": {"left": 1e-3, "right": 1e-3},  # the edges close in by a share of this
}
_BUDGETS = {"correction": 1e-7, "curvature": TINY, "twist": TINY**2, "course": 1e-3, "levels": 1}
_SAMPLES = np.linspace(0, 40, 801)


def constant(value):
    return lambda _: value


def square(height, half_period=1.0):
    return lambda t: np.multiply(height, (-1) ** int(t / half_period)).tolist()


def switch(before, time, after):
    return lambda t: before if t < time else after


def rising(lengths):
    """As fast as a level may."""
    return min(lengths, TOP)


def slalom(curvature, length, start):
    """From a steady bend to the opposite one and back, each in this length."""
    return lambda x: curvature * (2 * np.abs(np.maximum(x - start, 0) / length % 2 - 1) - 1)


def quiet_vehicle(**changes):
    keys = dict(_ROAD)
    for key, value in [*_QUIET.items(), *changes.items()]:
        keys[key] = keys[key] | value if isinstance(value, dict) else value
    return Vehicle(**keys)


def budgets_of(speeds, **given):
    """A pair is a budget at the least and at the greatest of `speeds`."""
    given = _BUDGETS | given
    given.setdefault("free", given["correction"])
    profiles = (
        Profile(np.array(speeds, float), np.ones(2) * given[key])
        for key in ("correction", "free", "curvature", "twist")
    )
    return Budgets(float(speeds[0]), *profiles, given["course"])


def regime_of(file, budgets):
    return _regime(json.dumps([file, budgets], sort_keys=True))


@cache
def _regime(key):
    file, budgets = json.loads(key)
    model = CorneringModel(quiet_vehicle(**file))
    return Regime(model, budgets_of(**budgets), CHECK_SPACING, budgets.get("levels", 1))


@dataclass
class World:
    """The changes to a quiet vehicle file, the budgets, and what happens within them.

    Attributes:
        correction: As a share of its budget, by time. It is followed at the rate limit.
        level: In force, by the distance driven in units of the regime's `level_length`.
        at_limit: The filter's speed is clipped to the true one, as by a speed limit.
        errors: Of the measured `(offset, heading, v_y, yaw rate)`.
        place_error: Of the preview, by time.
        tangent, geometry: The wheels' angle and the path's geometry are not linearised.
    """

    file: dict = field(default_factory=dict)
    budgets: dict = field(default_factory=dict)
    speed: float = 20.0
    seconds: float = 3.0
    heading: float = 0.0
    acceleration: object = constant(0.0)
    push: object = constant((0.0, 0.0))
    correction: object = constant(0.0)
    curvature: object = constant(0.0)
    level: object = constant(0.0)
    place_error: object = constant(0.0)
    at_limit: bool = False
    errors: tuple = (0, 0, 0, 0)
    speed_error: float = 0.0
    wheel_error: float = 0.0
    steering_offset: float = 0.0
    age: float = 0.0
    tangent: bool = False
    geometry: bool = False

    def regime(self, without=()):
        """`without` names sections of the file, keys of them, or budgets."""
        file = {
            name: {k: v for k, v in section.items() if k not in without}
            if isinstance(section, dict)
            else section
            for name, section in self.file.items()
            if name not in without
        }
        budgets = {key: value for key, value in self.budgets.items() if key not in without}
        return regime_of(file, {"speeds": (0.8 * self.speed, 1.2 * self.speed)} | budgets)


def bend(curvature, file=None, budgets=None, **more):
    budgets = {"curvature": abs(curvature)} | (budgets or {})
    return World(file or {}, budgets, curvature=constant(curvature), **more)


def winding(curvature, length, file=None, budgets=None, **more):
    budgets = {"curvature": abs(curvature), "twist": 2 * abs(curvature) / length} | (budgets or {})
    path = slalom(curvature, length, start=0.8 * more.get("speed", World.speed))
    return World(file or {}, budgets, curvature=path, **more)


def drive(world):
    """The plant's record. Its `ticks` are what the filter knew and sent."""
    regime = world.regime()
    commands, car = regime.commands, regime.commands.vehicle
    history = CommandHistory(
        SimpleNamespace(commands=commands, vehicle=car, memory=commands.memory, regimes=[regime])
    )

    def speeds(then, now):
        measured = max(then + world.speed_error, regime.budgets.slowest)
        most = measured + car.noise.speed + car.speed.max_acceleration * world.age
        return measured, now if world.at_limit else min(most, regime.budgets.fastest)

    def path(curvature):
        return Curvatures(_SAMPLES, curvature + 0 * _SAMPLES, np.inf, True)

    start = path(world.curvature(0.0)), speeds(world.speed, world.speed)[1], world.level(0.0)
    history.fill(0.0, 0.0, *start)
    correction = world.correction(0.0) * history.budgets[0]
    command = history.feed_forwards[0] + correction
    history.fill(command + world.wheel_error, 0.0, *start)
    plant, ticks = SingleTrack(car, world, command, correction), []
    for tick in range(round(world.seconds / car.period)):
        time, now = tick * car.period, plant.states[-1]
        old = min(round(world.age / plant.step), tick * PARTS)
        then = plant.states[-1 - old]
        measured, speed = speeds(then[6], now[6])
        seen = path(plant.preview(_SAMPLES + world.place_error(time)))
        level = world.level(now[8] / regime.steering.level_length)
        history.look(seen, speed, level)
        feed_forward, wheels = history.feed_forwards[0], history.wheel_corrections(0)
        wanted = feed_forward + world.correction(time) * history.budgets[0]
        step = commands.step(np.array([speed])).item()
        command = min(max(wanted, command - step), command + step)
        history.add(command)
        plant.hold(command, command - feed_forward)
        ticks.append(
            {
                "time": time,
                "age": old * plant.step,
                "state": np.add(then[:4], world.errors),
                "measured_speed": measured,
                "speed": speed,
                "curvature": seen.values[0],
                "level": int(np.ceil(level)),
                "wheels": wheels,
                "budget": history.budgets[0],
                "feed_forward": feed_forward,
                "command": command,
                "correction": command - feed_forward,
            }
        )
    record = plant.record()
    record.ticks = SimpleNamespace(**{k: np.array([tick[k] for tick in ticks]) for k in ticks[0]})
    record.ticks.pose = _measured_poses(car, record.ticks)
    return record


def _measured_poses(car, ticks):
    def pose(state):
        return np.transpose(settled_pose(car, ticks.measured_speed, state, ticks.curvature)[:2])

    if car.noise.lateral_velocity is not None:
        return pose(ticks.state)
    slip = steady_bend(car, ticks.measured_speed)[0] * ticks.curvature
    return pose(
        np.column_stack([ticks.state[:, :2], slip * ticks.measured_speed, ticks.state[:, 3]])
    )


@cache
def _points(sections):
    return OperatingPoints(sections)


def seen_at(regime, ticks, tick):
    """The operating point, the pose carried to the end of the dead time, and the box around it."""
    actuator, oldest = regime.commands.actuator, regime.commands.vehicle.noise.age
    fresh = max(1 - ticks.age[tick] / oldest, 0) if oldest else 0
    engaged = 1 - actuator.still_to_come(ticks.time[tick])
    point = _points(regime.levels[ticks.level[tick]]).at(ticks.speed[tick], fresh, engaged)
    wheels = ticks.wheels[tick, -len(actuator.period_ends) - 1 :]
    given = point, ticks.pose[tick], wheels, actuator, ticks.age[tick]
    return point, carry_forward(*given), StateBox(*given)


def approached(drove):
    """For each side, the offset that the car is making for. It cannot pass a bound on that."""
    ahead = SIDES * (drove.offset + drove.ahead.clip(0) * drove.course)
    return np.where(SIDES * drove.course > 0, ahead, -np.inf)


def passed(beyond):
    """The bounds that the plant has passed, and by how much."""
    most = {key: float(np.max(values)) for key, values in beyond.items()}
    return {key: value for key, value in most.items() if not value <= ROUNDING}


def running(rates, over):
    """The integral along the last axis."""
    steps = (rates[..., 1:] + rates[..., :-1]) / 2 * np.diff(over)
    return np.concatenate([0 * steps[..., :1], np.cumsum(steps, -1)], -1)
