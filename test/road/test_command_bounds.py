"""Where the feed-forward acts, how large it is, and what the check of a design refuses."""

from itertools import product

import numpy as np
import pytest
from one_cause import BOTH_WAYS, TOP, budgets_of, quiet_vehicle, regime_of, running
from single_track import settled_pose, steady_bend

from cctmpc_ros.road.proof.certificate import Certificate
from cctmpc_ros.road.proof.command_bounds import CommandBounds
from cctmpc_ros.road.proof.model import CorneringModel

STEP = 0.0025


@pytest.mark.parametrize(
    ("file", "speeds", "speed"),
    [
        ({"speed": {"max_braking": 4}}, (5, 30), 20),
        ({"speed": {"max_acceleration": 4}}, (5, 30), 20),
        ({"noise": {"speed": 0.5}}, (5, 30), 20),
        ({"noise": {"speed": 0.5, "age": 0.3}}, (19.99, 20.01), 20),
        (BOTH_WAYS | {"noise": {"age": 0.3}}, (19.99, 20.01), 20),
        (BOTH_WAYS, (1.4, 6), 3),
        ({"speed": {"max_braking": 0.5}}, (1, 3), 1.8),
        ({"speed": {"max_acceleration": 0.5}}, (1, 3), 1.8),
    ],
    ids=[
        "braking",
        "speeding",
        "speed noise",
        "an old state",
        "an old state, braking",
        "slow",
        "crawling, braking",
        "crawling, speeding",
    ],
)
def test_the_feed_forward_misses_its_place_by_no_more_than_is_allowed(file, speeds, speed):
    car = quiet_vehicle(**file)
    commands = CommandBounds(CorneringModel(car), budgets_of(speeds))
    reading, ago, missed = (each.item() for each in commands.reading(np.array([float(speed)])))
    time, misses = STEP * np.arange(-800, 1600), []
    acting = (time - car.steering.dead_time - car.period / 2) / car.steering.lag
    weights = -np.gradient(np.exp(-acting.clip(0)))
    rates = (car.speed.max_acceleration, -car.speed.max_braking)
    for slower, before, after in product((0, 2 * car.noise.speed), rates, rates):
        start = max(speed - slower, speeds[0])
        true = np.clip(start + time * np.where(time < 0, before, after), *speeds)
        place = running(true, time)
        pose = place + settled_pose(car, true, np.zeros((len(time), 4)), 0 * time)[2]
        read = np.interp(-ago, time, place) + reading
        misses.append(abs(np.average(pose, weights=weights) - read))
    # An old state is carried forward at a wrong speed, for the reading and again for the pose.
    misplaced = car.noise.age * (car.noise.speed + max(np.abs(rates)) * car.noise.age / 2)
    assert 0.7 * missed < max(misses) + 2 * misplaced <= 1.03 * missed


def test_a_correction_borrows_only_from_bends_that_no_reachable_speed_allows_more_of():
    budgets = {"speeds": (8, 30), "correction": 2e-3, "free": 0.1, "curvature": (0.02, 1e-3)}
    regime = regime_of({"speed": {"max_acceleration": 2}}, budgets | {"levels": TOP + 1})
    steering, later = regime.steering, regime.speeds + 2 * regime.commands.memory
    angle = steady_bend(regime.commands.vehicle, regime.speeds)[1]
    borrowed = (steering.strongest[0] - 2e-3) / angle + steering.curvature[0]
    assert (borrowed <= 1.06 * regime.budgets.curvature(later)).all()
    assert (borrowed > 2 * steering.curvature[0]).all()
    assert (np.diff(steering.strongest) <= 0).all()


FILE = {"road": {"left": 3, "right": 3}, "disturbance": {"yaw": 0.05}}
FAST = {"speeds": (9, 11), "correction": 0.03, "curvature": 0.01, "twist": 1e-5, "course": 0.2}
SLOW = FAST | {"speeds": (9, 9.5), "correction": 0.045, "curvature": 0.012, "course": 0.22}
STRAIGHT = {"curvature": 1e-8, "twist": 1e-12}


def fault(file=None, fast=None, slow=None):
    budgets = [FAST | (fast or {}), *([] if slow is None else [SLOW | slow])]
    car = quiet_vehicle(**FILE | (file or {}))
    return Certificate(car, [budgets_of(**each) for each in budgets]).fault


def test_modest_budgets_pass_the_check():
    assert fault(slow={}) == ""


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fast": {"curvature": 0.02}}, "lateral acceleration"),
        ({"file": {"steering": {"max_angle": 0.06}}}, "steering angle"),
        ({"file": {"steering": {"max_angle": 0.08, "offset": -0.02}}}, "steering angle"),
        ({"file": {"steering": {"max_angle": 0.069, "offset_tolerance": 0.006}}}, "steering angle"),
        (
            {"file": {"steering": {"max_rate": 0.03}}, "fast": {"twist": 1e-3, "curvature": 1e-3}},
            "steering rate",
        ),
        ({"file": {"noise": {"lateral_offset": 3}}}, "width of the road"),
        ({"fast": STRAIGHT | {"correction": 8e-4}}, "turn the car round"),
        ({"fast": {"course": 0.03}}, "heading can pass"),
        ({"file": {"disturbance": {}}, "fast": STRAIGHT | {"correction": 1e-5}}, "takes too long"),
        (
            {
                "file": {"disturbance": {}, "speed": {"max_braking": 60}},
                "fast": STRAIGHT | {"correction": 0.02},
            },
            "turn the pose back",
        ),
        ({"slow": {"correction": 0.029}}, "cannot take over"),
        ({"slow": {"curvature": 0.009}}, "cannot take over"),
        ({"slow": {"twist": 5e-6}}, "cannot take over"),
        ({"slow": {"course": 0.19}}, "cannot take over"),
        ({"slow": {"twist": 1e-3, "correction": 0.0305}}, "cannot take over"),
    ],
)
def test_the_check_names_what_fails(changes, words):
    assert words in fault(**changes)
