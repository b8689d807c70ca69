"""The margins that the filter and the speed limit add at each tick."""

import numpy as np
import pytest
from path_frame_car import DEAD_TIME, LAG, PERIOD, run

from cctmpc_ros import Cause, load_controller
from cctmpc_ros.loading import load_description
from cctmpc_ros.road.lookahead import Lookahead
from cctmpc_ros.road.preview import Curvatures

STILL = [0.0, 0.0, 0.0, 0.0]


@pytest.fixture(scope="module")
def certificate():
    return load_description("road").certificate()


@pytest.fixture(scope="module")
def loaded():
    return load_controller("road")


@pytest.fixture
def road(loaded):
    loaded.reset()
    loaded.deadline = None
    return loaded


def as_fast_as_allowed(certificate, curvature, end=np.inf, offset=0.0):
    """Distance, speed and level of a driver who keeps to the limit, with a fast speedometer."""
    lookahead, distance, speed, rows = Lookahead(certificate), 0.0, 25.0, []
    while distance < min(end - 3, 520):
        path = Curvatures.sample(
            lookahead.distances, 0.0, lambda x, at=distance: curvature(at + x), end - distance
        )
        bends = lookahead.update(path, min(speed + 0.45, 130 / 3.6), offset)
        rows.append((distance, speed, bends.level, bends.speed_limit))
        assert bends.speed_limit >= speed - 4 * PERIOD - 1e-9
        speed = min(bends.speed_limit, speed + 2.5 * PERIOD)
        distance += speed * PERIOD
    return np.transpose(rows)


def bend(distance):
    return np.interp(distance, [280, 340, 380, 440], [0, 0.008, 0.008, 0])


def test_the_budgets_hold_from_where_a_command_acts_back_to_what_the_car_remembers(certificate):
    distance, speed, level, _ = as_fast_as_allowed(certificate, bend)
    regime, remembered = certificate.regimes[0], round((DEAD_TIME + 7 * LAG) / PERIOD)
    for tick in range(remembered, len(speed)):
        places = np.linspace(distance[tick - remembered], distance[tick] + speed[tick] * 0.51, 40)
        on_the_inside = bend(places).max() / (1 - 3 * bend(places).max())
        assert on_the_inside <= regime.budgets.curvature(speed[tick])
        assert on_the_inside <= regime.steering.levels[int(level[tick]), 0]
    assert speed.max() > 28 and speed.min() > 10
    rises = np.diff(level) > 0
    assert rises.sum() > 1 and np.diff(distance[1:][rises]).min() > regime.steering.level_length - 1


def test_a_sudden_gentle_bend_is_limited_by_its_twist(certificate):
    distance, speed, _, _ = as_fast_as_allowed(
        certificate, lambda x: np.interp(x, [300, 310], [0, 0.002])
    )
    entering = speed[(distance > 295) & (distance < 310)].max()
    budgets = [r.budgets for r in certificate.regimes if r.budgets.fastest >= entering][-1]
    assert budgets.twist(entering) >= 0.0002 and budgets.curvature(entering) > 0.004


def test_the_end_of_the_preview_is_met_at_the_least_speed_and_as_a_bend(certificate):
    _, speed, level, _ = as_fast_as_allowed(certificate, np.zeros_like, end=250.0)
    assert speed[-1] == pytest.approx(5 / 3.6) and speed.max() > 28
    assert level[-1] == len(certificate.levels) - 1


def test_above_the_limit_there_is_no_guarantee_though_the_bend_is_still_ahead(road):
    step = road.step(STILL, 0, 30.0, preview=lambda x: bend(x + 230))
    assert step.cause is Cause.SPEED_LIMIT and 15 < step.speed_limit < 29
    road.reset()
    assert road.step(STILL, 0, step.speed_limit, preview=lambda x: bend(x + 230)).guaranteed


def test_a_bend_that_fits_no_speed_gives_the_least_and_ends_the_guarantee(road):
    step = road.step([0, 0.4, 0, 0.28], 0, 1.4, curvature=0.2)
    assert step.cause is Cause.BEND_TOO_TIGHT and step.speed_limit == pytest.approx(5 / 3.6)


def test_a_preview_that_ends_under_the_car_is_named(road):
    step = road.step(STILL, 0, 20.0, preview=np.zeros_like, preview_length=5)
    assert step.cause is Cause.PREVIEW


@pytest.mark.parametrize(
    ("state", "steering"),
    [
        ([2.6, 0, 0.03, 0], 0),
        ([3.01, 0, -0.03, 0], 0),
        ([0, 0, 0, 0.06], 0),
        ([0, -0.2, 0, 0.2], 0.045),
    ],
    ids=["heading for the edge", "just off the road", "unsteady", "steering beyond the budget"],
)
def test_engaging_is_not_guaranteed(road, state, steering):
    assert not road.step(state, 0, 20.0, steering=steering).guaranteed


@pytest.mark.parametrize(("moved", "kept"), [(0.005, True), (0.6, False)])
def test_a_path_that_moves_while_the_car_rides_the_edge(road, moved, kept):
    def reckless(t, x):
        shift = moved * (t > 7)
        if abs(t - 7 - PERIOD) < 1e-6:
            road.move_path(moved, 0)
        return {"state": x[:4] + np.array([shift, 0, 0, 0]), "steering": x[4], "proposal": 0.5}

    record = run(road, 7.5, 20.0, measure=reckless)
    assert record.guaranteed[: round(7 / PERIOD)].all() and record.offset.max() > 2.2
    assert record.guaranteed.all() == kept


@pytest.mark.parametrize(("proposal", "kept"), [(0.0, True), (-0.5, False)])
def test_a_new_path_makes_more_of_the_commands_on_their_way_a_correction(road, proposal, kept):
    assert all(road.step(STILL, 0, 20.0, proposal=proposal).guaranteed for _ in range(4))
    assert road.step(STILL, 0, 20.0, curvature=0.0005, proposal=proposal).guaranteed == kept


def test_after_a_fault_the_car_must_have_forgotten_it(road):
    def stuck_once(t, x):
        return {"state": x[:4], "steering": 0.1 * (abs(t - 1) < 1e-6)}

    record = run(road, 4.5, 8.0, measure=stuck_once)
    back = np.flatnonzero(~record.guaranteed).max() * PERIOD
    assert 1 + DEAD_TIME + 7 * LAG <= back < 4


def test_the_qp_is_what_closes_the_band_in_on_the_wanted_offset(road):
    def width(record):
        forecast = record.steps[-1].forecast
        assert record.guaranteed.all()
        return forecast.high[0] - forecast.low[0]

    solved = run(road, 1, 60 / 3.6)
    road.deadline = 1e-9
    assert width(solved) < 2.4 < 5.5 < width(run(road, 1, 60 / 3.6))

    last = solved.steps[-1]
    assert last.tube.shape == (4, len(road.template.F))
    assert (last.tube >= 0).all() and (last.target >= 0).all()  # they hold the car at rest
    assert road.template.extent(last.tube[0], 0)[1] <= last.forecast.high[0]
