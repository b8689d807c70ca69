"""The road controller on cars and roads that differ from its linear model."""

from functools import cache

import numpy as np
import path_frame_car
import pytest

from cctmpc_ros import load_controller
from cctmpc_ros.sim.plants import Mismatch
from cctmpc_ros.sim.road import metrics, scenarios
from cctmpc_ros.sim.road.run import drive
from cctmpc_ros.sim.road.trials import trials
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.paths import SpeedProfile

controller_for = cache(load_controller)
TRIALS = {trial.name: trial for trial in trials()}


@pytest.mark.parametrize("seed", [0])
@pytest.mark.slow
def test_a_car_that_oversteers_under_braking_stays_on_the_road(seed):
    run = drive(controller_for("commonroad_2"), scenarios.speed_sweep(), "drift", "worst", 1, seed)
    summary = metrics.summarise(run)
    assert summary["completed"] and summary["max_lateral_error"] < 1.75
    assert summary["violations_while_guaranteed"] == 0
    assert not run.guaranteed.all() and run.guaranteed[-60:-40].all()


@pytest.mark.slow
def test_a_steering_offset_is_learnt_quickly_on_engaging_at_speed():
    trial = TRIALS["mismatch, steering offset -0.5 deg, 130 km/h"]
    run = drive(controller_for("commonroad_2"), trial.scenario, "drift", noise=1)
    assert metrics.steady_error(run) < 0.05
    assert np.abs(run.error[run.time < 6]).max() < 1.75


@pytest.mark.slow
def test_a_car_off_the_road_in_a_bend_comes_back_briskly():
    speed = 130 * KMH
    bend = scenarios.bend(speed**2, 10 * speed)
    scenario = scenarios.Scenario(bend, SpeedProfile.constant(speed), duration=7, initial_error=-6)
    run = drive(controller_for("commonroad_2"), scenario)
    assert np.abs(run.offset[run.time > 4.5]).max() < 3
    assert np.abs(run.lateral_acceleration).max() <= 3


@pytest.mark.slow
def test_both_lanes_of_a_tight_bend_keep_the_guarantee():
    scenario = scenarios.mismatched(Mismatch(), 30 * KMH)
    run = drive(controller_for("road"), scenario, noise=1)
    assert run.guaranteed.all()
    assert metrics.steady_error(run) < 0.05


@pytest.mark.slow
def test_a_wrong_first_measurement_is_not_kept_as_a_bias():
    def measure(t, x):
        return {"state": x[:4] + (t == 0) * np.array([0.5, 0.3, 0.02, 0.03]), "steering": x[4]}

    record = path_frame_car.run(controller_for("road"), 5, 35.0, measure=measure)
    assert np.abs(record.offset).max() < 0.3 and record.guaranteed[160:].all()
