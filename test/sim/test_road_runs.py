"""The closed loop on a path, its metrics and warnings, and the baselines."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cctmpc_ros import load_controller
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.loading import load_vehicle
from cctmpc_ros.sim.road import foresight, metrics, scenarios
from cctmpc_ros.sim.road.baselines import NominalMpc, PurePursuit, Stanley
from cctmpc_ros.sim.road.figure import standing_promises
from cctmpc_ros.sim.road.run import drive
from cctmpc_ros.sim.road.scenarios import Scenario
from cctmpc_ros.sim.road.trials import trials
from cctmpc_ros.tube.step import Status, Step
from cctmpc_ros.vehicle.paths import SmoothPath, SpeedProfile

ROAD = load_vehicle("road")
TRIALS = {trial.name: trial for trial in trials()}


class Scripted:
    """Commands a function of time, and claims a guarantee throughout."""

    vehicle = ROAD

    def __init__(self, command):
        self._command = command

    def reset(self):
        self._ticks = 0

    def step(self, *_):
        self._ticks += 1
        return Step(np.array([self._command(self._ticks * ROAD.period)]), Status.OPTIMAL, True)


def on_a_straight(speed, duration=math.inf):
    return Scenario(scenarios.straight(), SpeedProfile.constant(speed), duration=duration)


@pytest.mark.parametrize(
    ("command", "speed", "seconds", "broken"),
    [
        (lambda t: 0.0, 20, 2, set()),
        (lambda t: 0.008, 20, 5, {"road"}),
        (lambda t: min(0.3 * t, 0.06), 20, 1.2, {"lateral_acceleration"}),
        (lambda t: 0.02 * (t > 0.1), 2, 1, {"command_rate"}),
        (lambda t: 0.2 * (t > 0.1), 2, 1, {"command_rate", "steering_rate"}),
        (lambda t: min(0.3 * t, 0.52), 1, 2, {"steering_angle"}),
    ],
)
def test_each_broken_limit_is_counted(command, speed, seconds, broken):
    summary = metrics.summarise(drive(Scripted(command), on_a_straight(speed, seconds)))
    assert {name for name, count in summary["violations_by_limit"].items() if count} == broken
    assert bool(summary["violations"]) == bool(broken)
    assert summary["violations_while_guaranteed"] == summary["violations"]


def test_a_run_stops_when_the_car_is_lost():
    summary = TRIALS["lane change, aborted"].run(Scripted(lambda t: 0.01))
    assert (summary["completed"], summary["ending"]) == (False, "the car left the road")
    assert summary["ticks"] < 400
    assert summary["misses"] == ["completed", "violations"]


def test_a_run_stops_when_the_profile_ends_at_rest():
    run = drive(
        Scripted(lambda t: 0.0), Scenario(scenarios.straight(), SpeedProfile([0, 2], [4, 0]))
    )
    assert (run.ending, run.distance[-1]) == ("finished", pytest.approx(4, abs=0.01))


def test_an_endless_run_is_refused():
    with pytest.raises(ArgumentError, match="the limit is 400,000 ticks"):
        drive(Scripted(lambda t: 0.0), on_a_straight(0.1))


def test_metrics_of_known_signals():
    run = drive(Scripted(lambda t: 0.0), scenarios.lane_change(SpeedProfile.constant(20.0)))
    run = replace(
        run,
        offset=np.interp(run.time, [2, 5.8, 6.8, 7.8], [-1.75, 2.05, 2.05, 1.78]),
        lateral_acceleration=np.interp(run.time, [3, 3.1], [0, 1]),
        speed=np.interp(run.time, [0, 5], [10, 0]),
        wheel_angle=np.interp(run.time, [4, 5, 8, 9, 10], [0, 0.3, 0.3, 0.31, 0.3]),
    )
    assert metrics.settling_time(run) == pytest.approx(4.8 + 0.1 / 0.27, abs=0.025)
    assert metrics.overshoot(run) == pytest.approx(0.3)
    assert metrics.steady_error(run) == pytest.approx(0.03)
    assert metrics.mean_jerk(run) == pytest.approx(2.0)
    assert metrics.wheel_movement_at_rest(run) == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("radius", "exceeds", "advised"),
    [
        (500, None, None),
        (-160, "no_guarantee", 64),
        (100, "comfort_limit", 62),
    ],
)
def test_a_tight_bend_is_found_and_graded(radius, exceeds, advised):
    headings = np.clip(np.arange(500.0) - 200, 0, 100) / radius
    points = np.cumsum(np.column_stack([np.cos(headings), np.sin(headings)]), axis=0)
    scenario = Scenario(SmoothPath(points), SpeedProfile.constant(20.0))
    sections = foresight.tight_sections(ROAD, scenario, lambda speed: (2.0, 2.0))
    assert [section.exceeds for section in sections] == ([exceeds] if exceeds else [])
    for section in sections:
        assert (section.start, section.end) == pytest.approx((200, 300), abs=10)
        assert advised - 3 <= section.advised_kmh <= advised


def test_a_turn_inside_the_turning_circle_is_too_tight_at_any_speed():
    scenario = Scenario(scenarios.bend(4.0, 12.0), SpeedProfile.constant(0.8))
    sections = foresight.tight_sections(ROAD, scenario, lambda speed: (2.0, 2.0))
    path, speed = foresight.warnings(ROAD, scenario, sections)
    assert "at any speed" in path
    assert f"the guarantee covers {ROAD.speed.min_kmh:g} to 130 km/h" in speed


@pytest.fixture(scope="module", params=[NominalMpc, Stanley])
def baseline(request):
    return request.param(ROAD)


@pytest.mark.parametrize(
    "name",
    [
        "lane change, 30 km/h",
        "lane change, 130 km/h",
        "mismatch, tyres -20%, mass and offset, 80 km/h",
        "stop and go",
    ],
)
@pytest.mark.slow
def test_the_baselines_are_no_straw_men(baseline, name):
    summary = TRIALS[name].run(baseline)
    assert summary["misses"] == []
    assert summary["guaranteed_fraction"] == 0


def test_runs_repeat_with_their_seed(baseline):
    first, again, other = (
        drive(baseline, on_a_straight(20.0, 1.0), "design", "random", 1.0, seed).offset
        for seed in (4, 4, 5)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("speed", "reach"), [(1.0, 1.6 * 2.984), (20.0, 1.27 * 20)])
def test_pure_pursuit_steers_the_arc_to_its_target(speed, reach):
    law = PurePursuit(ROAD)
    angles = [law.step(np.array([-0.1, 0, 0, 0]), 0.2, speed).input[0] for _ in range(20)]
    assert angles[-1] == pytest.approx(math.atan(2 * 2.984 * 0.3 / reach**2), rel=1e-3)


def test_pure_pursuit_keeps_the_rear_axle_on_a_circle():
    run = drive(PurePursuit(ROAD), Scenario(scenarios.bend(20, 40), SpeedProfile.constant(2.0)))
    assert run.offset[-1] == pytest.approx(20 - math.hypot(20, ROAD.rear_axle), abs=0.025)


@pytest.mark.slow
def test_the_figure_shows_no_band_that_a_new_request_replaced():
    run = drive(load_controller("road"), scenarios.lane_change(SpeedProfile.constant(20.0), 10.0))
    reached = run.tube_distance <= run.distance[-1]
    offset = np.interp(run.tube_distance, run.distance, run.offset)
    kept, standing = (run.tube_low <= offset) & (offset <= run.tube_high), standing_promises(run)
    assert kept[standing & reached].all() and not kept[reached].all()
    assert standing[run.time >= 2].all()
