"""The road controller through its public `step`, on a plant written for these tests."""

from functools import cache

import numpy as np
import pytest
from path_frame_car import DEAD_TIME, LAG, PERIOD, WIND, run

from cctmpc_ros import ArgumentError, load_controller
from cctmpc_ros.solvers.problem import Solution

controller_for = cache(load_controller)
RIGHT_LANE = (-1.75, 0, 0, 0, 0)


@pytest.fixture
def road():
    return controller_for("road")


def change_lane(t):
    return -1.75 if t < 0.5 else 1.75


def assert_within_limits(record):
    assert np.abs(record.offset).max() <= 3 and np.abs(record.acceleration).max() <= 3
    assert np.abs(np.diff(record.command)).max() <= 0.4 * PERIOD
    assert np.abs(np.diff(record.wheels)).max() <= 0.4 * PERIOD


@pytest.mark.parametrize("kmh", [30, 80, 130])
@pytest.mark.parametrize("coarse", [False, True])
def test_lane_change_in_the_papers_gusts(road, kmh, coarse):
    def gusts(t, step):
        return WIND * (t % 1.6 < 0.8)

    record = run(road, 8, kmh / 3.6, change_lane, push=gusts, start=RIGHT_LANE, coarse=coarse)
    assert record.guaranteed.all()
    assert_within_limits(record)
    assert np.abs(record.offset[round(6.5 / PERIOD) :] - 1.75).max() < 0.2
    assert record.offset.max() < 1.75 + 0.15
    assert np.abs(record.acceleration[20:] - record.acceleration[:-20]).max() / 0.5 < 5


@pytest.mark.parametrize("seed", range(4))
def test_the_car_is_where_each_guaranteed_tick_said_it_would_be(road, seed):
    """Pushes at the very edge of what each tick certifies, noise at its bounds, changing speed."""
    random = np.random.default_rng(seed)
    signs, noise = random.choice([-1.0, 1.0], (40, 2)), np.array([0.03, 0.02, 0.002, 0.002])
    references = random.uniform(-5, 5, 4)
    speeds = np.cumsum([random.uniform(16, 28), *random.uniform(-1.5, 1.5, 12)])
    record = run(
        road,
        12,
        speed=lambda t: np.interp(t, range(13), speeds),
        reference=lambda t: references[int(t / 3)],
        curvature=lambda t: 4e-4 * np.sin(t / 2),
        push=lambda t, step: step.disturbance_share * signs[int(t / 0.3)] * [0.25, 0.15],
        measure=lambda t, x: {"state": x[:4] + noise * random.uniform(-1, 1, 4), "steering": x[4]},
    )
    assert record.guaranteed.mean() > 0.7
    assert_within_limits(record)
    ticks = np.flatnonzero(record.guaranteed[:-11])
    later = np.interp(ticks + DEAD_TIME / PERIOD, range(len(record.offset)), record.offset)
    assert np.all(later >= [record.steps[k].forecast.low[0] for k in ticks])
    assert np.all(later <= [record.steps[k].forecast.high[0] for k in ticks])


def test_the_forecast_is_what_the_car_then_drives(road):
    def curvature_at(distance):
        return np.clip((distance - 60) / 40, 0, 1) / 250

    def measure(t, x):
        return {"state": x[:4], "preview": lambda ahead: curvature_at(20 * t + ahead)}

    record = run(road, 9, 20.0, 0.5, lambda t: curvature_at(20 * t + 0.25), measure=measure)
    forecast = record.steps[120].forecast
    driven = np.interp(60 + forecast.distance, 0.5 * np.arange(360), record.offset)
    assert record.guaranteed.all()
    assert forecast.offset == pytest.approx(driven, abs=0.01)
    assert record.offset[-1] == pytest.approx(0.5, abs=0.005)


def test_a_winding_road_is_followed_without_a_preview(road):
    record = run(road, 10, 19.4, curvature=lambda t: (1 - np.cos(0.8 * t)) / 19.4**2)
    assert record.guaranteed.all() and np.abs(record.offset).max() < 0.15


def test_hard_braking_hands_over_through_every_band(road):
    record = run(
        road, 7, lambda t: max(36.1 - 4 * t, 8.4), change_lane, push=WIND, start=RIGHT_LANE
    )
    assert record.guaranteed.all()
    assert_within_limits(record)


def test_an_unreachable_offset_is_cut_short_and_said_so(road):
    record = run(road, 6, 25.0, 10.0, push=-WIND)
    assert record.guaranteed.all() and "bound" in record.steps[-1].notes[0]
    assert record.offset[-1] > 1.75 and record.offset.max() < 3


@pytest.mark.parametrize(
    ("cause", "given"),
    [
        ("exceeds its bounds", {"push": lambda t, step: np.array([1.5, 1.0]) * (1 < t < 1.5)}),
        ("speed changes faster", {"speed": lambda t: 25 - 9 * np.clip(t - 1, 0, 0.7)}),
        ("outside the guaranteed range", {"speed": lambda t: 8.4 - np.sin(min(t, np.pi))}),
        ("no room for a tube", {"curvature": lambda t: np.interp(t, [0, 3, 6], [0, 2.8, 0]) / 625}),
        (
            "wheels do not follow",
            {
                "measure": lambda t, x: {
                    "state": x[:4],
                    "steering": x[4] + 0.03 * (1 < t < 1.01 + PERIOD),
                }
            },
        ),
        (
            "lateral offset is",
            {"measure": lambda t, x: {"state": x[:4] + np.array([t > 1, 0, 0, 0])}},
        ),
    ],
)
def test_the_guarantee_goes_with_a_reason_and_returns(road, cause, given):
    record = run(road, 9, **{"speed": 25.0, **given})
    lost = [step for step in record.steps if not step.guaranteed]
    assert cause in lost[0].reason
    assert all(step.reason and step.status == "recovery" and step.tube is None for step in lost)
    assert record.guaranteed[0] and record.guaranteed[-40:].all()
    assert np.abs(record.offset).max() < 1.5


@pytest.mark.parametrize("state", [[3.05, 0, -0.1, 0], [2.9, 0, 0.1, 0], [0, 0, 0.5, 0]])
def test_no_guarantee_beyond_a_limit_or_bound_for_one(road, state):
    road.reset()
    assert not road.step(state, 0, speed=20).guaranteed


def test_a_steering_offset_and_banking_are_removed(road):
    offset = np.radians(0.5) * np.array([65.8919, 43.6411])
    record = run(road, 16, 25.0, push=offset + np.array([0.4, 0]))
    assert np.abs(record.offset[-40:]).max() < 0.05 and record.guaranteed[-40:].all()


@pytest.mark.parametrize(
    "answer",
    [
        lambda problem, _: Solution(None, "cut off"),
        lambda problem, _: Solution(np.zeros(problem.structure.size)),
    ],
)
def test_the_guarantee_outlasts_the_solver_through_levels_and_bands(answer):
    controller = load_controller("road")

    def gusts(t, step):
        if t > 1:
            for tube in controller._keeper.tubes:
                tube.planner.solver.solve = answer
        return WIND * (t % 1 < 0.5)

    record = run(controller, 6, lambda t: 12 + 2 * t, change_lane, push=gusts, start=RIGHT_LANE)
    assert all(step.status == "fallback" and step.guaranteed for step in record.steps[50:])
    assert all(step.target.min() > 0.1 for step in record.steps)
    assert_within_limits(record)


@pytest.mark.parametrize("solver", ["piqp", "daqp", "osqp"])
def test_other_back_ends_find_the_same_tube(road, solver):
    ours, theirs = (
        run(each, 0.2, 20.0, push=WIND).steps[-1]
        for each in (road, controller_for("road", solver=solver))
    )
    assert theirs.status == "optimal" and theirs.cost == pytest.approx(ours.cost, rel=1e-4)


def test_old_states_are_allowed_for(road):
    history = []

    def every_fourth(t, x):
        history.append(x)
        lag = (len(history) - 1) % 4
        return {"state": history[-1 - lag][:4], "age": lag * PERIOD}

    record = run(road, 6, 15.0, change_lane, push=WIND, start=RIGHT_LANE, measure=every_fourth)
    assert record.guaranteed.all() and record.offset[-1] == pytest.approx(1.75, abs=0.1)


def test_a_moved_path_is_no_disturbance(road):
    def measure(t, x):
        if round(t / PERIOD) == 40:
            road.move_path(0.3, 0.0)
        return {"state": x[:4] + np.array([0.3 * (round(t / PERIOD) >= 40), 0, 0, 0])}

    assert run(road, 3, 15.0, measure=measure).guaranteed.all()


@pytest.mark.parametrize("speed", [-3, 0, 1, 20, 1e9])
@pytest.mark.parametrize("size", [10, 1e4, 1e90])
def test_absurd_inputs_get_legal_commands(road, speed, size):
    road.reset()
    signs, last = np.random.default_rng(0).choice([-size, size], (30, 6)), 0.1
    for values in signs:
        step = road.step(values[:4], values[4], speed=speed, curvature=values[5], steering=0.1)
        assert not step.guaranteed and abs(step.input[0] - last) <= 0.4 * PERIOD
        last = step.input[0]


def test_a_bend_far_too_tight_is_not_followed_beyond_the_tyres_grip(road):
    record = run(road, 3, 20.0, curvature=lambda t: min(t, 1) * 0.1)
    assert not record.guaranteed[40:].any() and 5 < record.acceleration.max() < 11


def test_the_wheels_own_rate_is_kept_in_a_long_sweep(road):
    record = run(road, 2, 5.0, curvature=0.15)
    commands = record.command[: -round(DEAD_TIME / PERIOD)]
    assert np.abs(commands - record.wheels[-len(commands) :]).max() / LAG <= 0.4
    assert record.command.max() > 0.4


@pytest.mark.parametrize(
    "bad",
    [
        {"state": [0, np.nan, 0, 0]},
        {"speed": None},
        {"curvature": np.inf},
        {"steering": 30},
        {"age": -1},
        {"preview": [0.0]},
        {"preview": lambda ahead: ahead * np.nan},
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(road, bad):
    def commands(interrupt):
        road.reset()
        good = {"state": [0.2, 0, 0, 0], "reference": 0, "speed": 20}
        road.step(**good)
        if interrupt:
            with pytest.raises(ArgumentError, match=next(iter(bad))):
                road.step(**good | bad)
        return road.step(**good).input

    assert np.array_equal(commands(True), commands(False))


def test_a_first_state_that_is_old_is_carried_forward(road):
    def predicted_offset(age):
        road.reset()
        return road.step([0, 0, 0.02, 0], 0, speed=20, age=age).forecast.offset[0]

    assert predicted_offset(0.2) - predicted_offset(0.0) == pytest.approx(20 * 0.02 * 0.2, rel=1e-3)


def test_a_tick_that_certifies_less_than_the_files_bounds_says_so(road):
    gentle, tight = (run(road, 4, 20.0, curvature=a / 400).steps[-1] for a in (0.5, 1.8))
    assert gentle.disturbance_share >= 1 and not gentle.notes
    assert tight.guaranteed and tight.disturbance_share < 1 and "only a part" in tight.notes[0]
