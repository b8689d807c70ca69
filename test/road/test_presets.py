"""What the shipped designs guarantee."""

from functools import cache

import numpy as np
import pytest

from cctmpc_ros import load_controller
from cctmpc_ros.sim.road import scenarios, trials
from cctmpc_ros.sim.road.run import drive
from cctmpc_ros.sim.road.scenarios import Scenario
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.paths import SmoothPath, SpeedProfile

pytestmark = pytest.mark.slow

controller_for = cache(load_controller)
TRIALS = {trial.name: trial for trial in trials.trials()}


@pytest.mark.parametrize(
    ("preset", "speeds", "least"),
    [
        ("road", [20], 0.8),
        ("road", range(30, 71), 1.15),
        ("road", [100], 0.9),
        ("road", [130], 0.6),
        ("commonroad_2", [70], 1.0),
    ],
)
def test_the_speed_limit_allows_these_steady_bends(preset, speeds, least):
    controller = controller_for(preset)
    for speed in np.array(speeds) * KMH:
        controller.reset()
        step = controller.step([0, 0, 0, 0], 0, speed, curvature=least / speed**2)
        assert step.speed_limit >= speed * (1 - 1e-9)


@pytest.mark.parametrize("preset", ["road", "shuttle"])
def test_a_turn_of_12_m_is_guaranteed_at_10_kmh(preset):
    controller, speed = controller_for(preset), 10 * KMH
    ramp, stride = 1.1 * controller.ramp_length(speed), 0.25
    along = np.arange(0, ramp + 130, stride)
    headings = stride * np.cumsum(np.interp(along, [15, 15 + ramp], [0, 1 / 12]))
    path = SmoothPath(stride * np.cumsum(np.c_[np.cos(headings), np.sin(headings)], axis=0))
    scenario = Scenario(path, SpeedProfile.constant(speed), duration=(ramp + 35) / speed)
    run = drive(controller, scenario, noise=1)
    assert run.guaranteed.all() and np.abs(run.error).max() < 0.05
    assert path.curvature(run.distance[-200:]) == pytest.approx(1 / 12, rel=0.01)


@pytest.mark.parametrize(("share", "widest"), [(0.0, 2.4), (0.98, 4.0)])
def test_the_band_settles_at_60_kmh(share, widest):
    controller, speed = controller_for("road"), 60 * KMH
    bend = share * controller.bend_limit(speed)[0]
    path = scenarios.bend(speed**2 / bend, 900) if bend else scenarios.straight()
    run = drive(controller, Scenario(path, SpeedProfile.constant(speed), duration=12), noise=1)
    assert run.guaranteed.all()
    assert (run.tube_high - run.tube_low)[run.time > 10].max() < widest


@pytest.mark.parametrize(
    ("preset", "plant", "name"),
    [
        ("commonroad_2", "drift", "lane change, 80 km/h"),
        ("commonroad_2", "drift", "lane change, 100 km/h"),
        ("road", "design", "mismatch, front tyres -20%, 80 km/h"),
    ],
)
def test_the_filter_lets_the_car_reach_its_lane_where_it_has_least_to_spare(preset, plant, name):
    result = TRIALS[name].run(controller_for(preset), plant)
    assert result["misses"] == [] and result["guaranteed_fraction"] == 1
