"""Levels, regimes and the speed limit along a road, for a car that holds its line exactly."""

from types import SimpleNamespace

import numpy as np
import pytest
from one_cause import running
from single_track import settled_pose, steady_bend

from cctmpc_ros import Cause
from cctmpc_ros.loading import load_description
from cctmpc_ros.road.level_schedule import FORECAST_TIME, LevelSchedule
from cctmpc_ros.road.lookahead import Lookahead
from cctmpc_ros.road.preview import Curvatures
from cctmpc_ros.road.proof.certificate import OPEN_LEVELS
from cctmpc_ros.road.reasons import TickInputs
from cctmpc_ros.road.situation import Situation


@pytest.fixture(scope="module")
def certificate():
    return load_description("road").certificate()


class Journey:
    """The car corners steadily, whatever is sent. Its driver keeps to the limit, or to `speed`."""

    def __init__(self, certificate, curvature, speed):
        self.now, self.car, self.curvature = Situation(certificate), certificate.vehicle, curvature
        self.place, self.speed, self._wanted, self._rows = 0.0, speed, speed, []
        self._regime_of, self.edges = certificate.regime_of, certificate.road

    def tick(self, share=0.0, offset=0.0, heading=0.0, age=0.0):
        """`share` is that of the correction's budget."""
        now, speed, here = self.now, self.speed, self.curvature(self.place)
        slip, angle = steady_bend(self.car, speed)
        state = np.array([offset, heading - slip * here, speed * slip * here, speed * here])
        path = Curvatures.sample(
            now.lookahead.distances, 0.0, lambda x: self.curvature(self.place + x), None
        )
        now.update(TickInputs(state, speed, angle * here, age), path, [], self.edges)
        sound = not now.reasons and now.within_budget and now.forgetting <= 0
        limit, regime = now.bends.speed_limit, self._regime_of[now.level]
        self._rows.append((self.place, speed, now.speed, limit, now.bends.rising, regime, sound))
        now.sent(now.feed_forward + share * now.budget)
        rates, period = self.car.speed, self.car.period
        self.speed = min(limit, self._wanted, speed + rates.max_acceleration * period)
        self.speed = max(self.speed, speed - rates.max_braking * period)
        self.place += (speed + self.speed) / 2 * period
        return sound

    def go(self, seconds, **given):
        """Returns whether the proof covered every tick."""
        return all(self.tick(**given) for _ in range(round(seconds / self.car.period)))

    def record(self):
        names = ("place", "speed", "believed", "limit", "rising", "regime", "sound")
        return SimpleNamespace(**dict(zip(names, np.transpose(self._rows), strict=True)))


def tightest_bend(certificate, speed, start, length=10.0):
    """The curvature of one that this speed just fits, and the ends of its two ramps."""
    table = Lookahead(certificate).table
    places = start + np.cumsum(
        [0, *np.array([1, 0, 1]) * table.ramp_length(speed) + [0, length, 0]]
    )
    heights = 0.98 * table.steady_curvature(speed) * np.array([0, 1, 1, 0])
    return lambda x: np.interp(x, places, heights), places


def reach(certificate, speed):
    """How far ahead the settled pose is, when a new command has acted."""
    car = certificate.vehicle
    ahead = settled_pose(car, np.array(speed), np.zeros(4), np.zeros(()))[2]
    return speed * (car.steering.dead_time + car.steering.lag + car.period) + max(ahead, 0)


@pytest.mark.parametrize("slow", [1, -1])
@pytest.mark.slow
def test_a_slow_regime_takes_over_in_time_and_lasts_until_its_turn_is_forgotten(certificate, slow):
    slow %= len(certificate.regimes)
    fast, top = certificate.regimes[slow - 1].budgets, certificate.regimes[slow].budgets.fastest
    length, run_in = (
        certificate.regimes[0].steering.level_length,
        certificate.handovers[slow - 1].run_in,
    )
    curvature, places = tightest_bend(certificate, 0.999 * top, (OPEN_LEVELS + 2) * length)
    journey = Journey(certificate, curvature, certificate.fastest)
    while journey.place < places[-1] + 2 * top * certificate.memory:
        assert journey.tick(share=float(journey.place < places[1]))
    drove, remembered = journey.record(), round(certificate.memory / journey.car.period)

    road = np.arange(0, places[-1], 0.01)
    inside = 1 - curvature(road) * certificate.road.max()
    twist = np.abs(np.gradient(curvature(road), road)) / inside**3
    needy = road[(curvature(road) / inside > fast.curvature(top)) | (twist > fast.twist(top))]
    first, last = np.flatnonzero(drove.regime >= slow)[[0, -1]]
    assert needy[0] - drove.place[first] >= run_in + reach(certificate, top)
    # A slow car's commands read the path where it was a while ago.
    read = remembered + int(certificate.regimes[slow].steering.ago.min() / journey.car.period)
    assert drove.place[last - read] >= needy[-1] - journey.now.lookahead.distances[1]
    assert drove.believed[first - remembered : last].max() <= top < drove.speed[-1]
    assert (drove.believed >= drove.speed - 1e-6).all()
    assert drove.rising[first - remembered : last].min() == OPEN_LEVELS - 1
    assert (np.diff(drove.rising) * length <= 1.1 * drove.believed[1:] * journey.car.period).all()


@pytest.mark.parametrize("unfit", ["share", "offset", "heading"])
def test_the_limit_stays_low_until_the_car_fits_the_faster_regime_again(certificate, unfit):
    fast, top = certificate.regimes[0], certificate.regimes[1].budgets.fastest
    table = Lookahead(certificate).table
    # On a road that goes on bending, the slow regime's budget is more than the fast one's.
    tight, least = table.steady_curvature(0.9 * top), 0.8 * table.steady_curvature(1.001 * top)
    easing = table.ramp_length(0.9 * top)
    journey = Journey(certificate, lambda x: np.interp(x, [0, easing], [tight, least]), top)
    journey.speed, journey.edges = 0.85 * top, np.full(2, 0.0 if unfit == "offset" else 100.0)
    given = {"share": {"share": 1.0}, "heading": {"heading": fast.heading_limit}}.get(unfit, {})
    assert journey.go(easing / (0.85 * top) + 2 * certificate.memory, **given)
    assert journey.now.bends.level < OPEN_LEVELS == journey.now.level
    assert journey.record().limit.max() <= top
    journey.edges = np.full(2, 100.0)
    assert journey.go(certificate.memory + 0.1)
    assert journey.now.level < OPEN_LEVELS and journey.now.bends.speed_limit > top


def test_a_slow_regime_does_not_take_over_from_a_car_that_remembers_a_higher_speed(certificate):
    top = certificate.regimes[1].budgets.fastest
    journey = Journey(certificate, np.zeros_like, top)
    assert journey.go(0.1) and journey.now.speed > top
    assert not journey.now.history.within_budget(1)

    journey.curvature = tightest_bend(certificate, 0.7 * top, 0.0)[0]
    journey.speed += 0.5
    journey.tick()
    assert journey.now.level < OPEN_LEVELS
    assert Cause.SPEED_LIMIT in [reason.cause for reason in journey.now.reasons]


@pytest.mark.parametrize(
    ("share", "nearer", "sound"), [(1, 0, True), (1, 0.9, False), (0.3, 0.9, True)]
)
def test_a_bend_that_comes_nearer_lowers_the_budgets_of_earlier_commands(
    certificate, share, nearer, sound
):
    steering, speed = certificate.regimes[0].steering, certificate.fastest / 2
    budgets = steering.at(steering.strongest, np.arange(OPEN_LEVELS), speed)
    level = int(np.diff(budgets).argmin()) + 1
    curvature, _ = tightest_bend(certificate, 1.05 * speed, 4 * steering.level_length)
    journey = Journey(certificate, curvature, speed)
    while journey.now.level < level:
        assert journey.tick(share)
    journey.curvature = lambda x: curvature(x + nearer * steering.level_length)
    assert journey.tick(share) == sound
    assert journey.now.level == level and not journey.now.reasons
    assert journey.now.path_changed == bool(nearer)


@pytest.mark.parametrize(("change", "causes"), [(-0.15, []), (0.15, [Cause.SPEED_LIMIT])])
def test_a_new_path_must_also_fit_the_speed_where_the_car_has_just_been(
    certificate, change, causes
):
    speed = certificate.fastest / 2
    curvature, places = tightest_bend(
        certificate, speed + certificate.vehicle.noise.speed, -1e3, 1e3
    )
    journey = Journey(certificate, lambda x: curvature(x + places[2]), speed)
    assert journey.go(0.9 * certificate.memory)
    journey.curvature = lambda x: curvature(x + places[2]) + change * curvature(places[2])
    assert journey.curvature(journey.place) < curvature(places[2])
    journey.tick()
    assert [reason.cause for reason in journey.now.reasons] == causes
    assert journey.now.path_changed and journey.now.within_proof == (not causes)


@pytest.mark.parametrize(("share", "sound"), [(1.0, False), (-1.0, True)])
def test_a_gentler_path_makes_more_of_the_earlier_commands_a_correction(certificate, share, sound):
    speed = certificate.fastest / 2
    curvature, _ = tightest_bend(certificate, 1.05 * speed, -1e3, 2e3)
    journey = Journey(certificate, curvature, speed)
    assert journey.go(0.5, share=share)
    journey.curvature = lambda x: 0.85 * curvature(x)
    assert journey.tick() == sound and journey.now.bends.as_foreseen


def test_the_limit_falls_at_once_for_a_bend_that_no_preview_had_shown(certificate):
    journey = Journey(certificate, np.zeros_like, certificate.fastest)
    assert journey.tick()
    journey.curvature, _ = tightest_bend(certificate, certificate.fastest / 2, -1e3, 2e3)
    assert not journey.tick() and journey.now.bends.speed_limit < 0.6 * certificate.fastest


def test_a_limit_that_was_broken_within_the_noise_must_be_forgotten(certificate):
    speed, noise = certificate.fastest / 2, certificate.vehicle.noise.speed
    curvature = tightest_bend(certificate, speed / 2, 0.0)[0]
    journey = Journey(certificate, lambda x: curvature(x - 5 * speed), speed)
    while journey.speed == speed:
        assert journey.tick()
    for above, within_proof in ((0.9, True), (1.5, False)):
        journey.speed = journey.now.bends.speed_limit + above * noise
        journey.tick()
        assert journey.now.within_proof == within_proof == (journey.now.forgetting <= 0)


def test_the_error_is_least_for_a_fresh_state_long_after_engaging(certificate):
    journey, oldest = (
        Journey(certificate, np.zeros_like, certificate.fastest),
        certificate.vehicle.noise.age,
    )
    error = certificate.levels[0].error
    for seconds, age, expected in (
        (journey.car.period, oldest, error.error),
        (certificate.memory, oldest, error.engaged),
        (journey.car.period, oldest / 2, (error.engaged + error.fresh) / 2),
    ):
        journey.go(seconds, age=age)
        assert journey.now.point.error == pytest.approx(expected[-1], rel=1e-3)


def test_the_band_is_only_the_steady_one_while_no_lower_level_is_remembered(certificate):
    speed, length = certificate.fastest / 2, certificate.regimes[0].steering.level_length
    curvature, places = tightest_bend(certificate, 1.05 * speed, OPEN_LEVELS * length, 1e3)
    journey, steady = Journey(certificate, curvature, speed), []
    while journey.place < places[1] + 2 * speed * certificate.memory:
        journey.tick()
        steady.append(journey.now.bends.steady)
    rising, remembered = journey.record().rising, round(certificate.memory / journey.car.period)
    ticks = np.flatnonzero(steady)
    assert ticks[0] >= remembered and steady[-1] and rising[ticks[0]] < rising[-1]
    assert all(rising[k - remembered : k].min() >= np.ceil(rising[k]) for k in ticks)


def test_a_level_lasts_as_long_as_a_forecast_counts_on_it(certificate):
    journey = Journey(certificate, np.zeros_like, certificate.fastest / 2)
    journey.curvature, _ = tightest_bend(certificate, 1.05 * journey.speed, -1e3, 2e3)
    journey.tick()
    level, journey.curvature = journey.now.level, np.zeros_like
    for _ in range(round(FORECAST_TIME / journey.car.period)):
        journey.tick()
    assert journey.now.level == level
    for _ in range(round(certificate.memory / journey.car.period)):
        journey.tick()
    assert journey.now.level < level


@pytest.mark.parametrize(("short", "within"), [(0.5, False), (1.5, True)])
def test_engaging_allows_for_the_error_of_the_measured_angle(certificate, short, within):
    journey = Journey(certificate, np.zeros_like, certificate.fastest)
    journey.tick()
    now = journey.now
    resting = now.budget - short * journey.car.noise.steering_angle
    now.reset()
    path = Curvatures.sample(now.lookahead.distances, 0.0, np.zeros_like, None)
    now.update(TickInputs(np.zeros(4), certificate.fastest, resting, 0.0), path, [], None)
    assert now.within_budget == within


def ahead(certificate, curvature, speed, offset):
    lookahead = Lookahead(certificate)
    return lookahead.update(
        Curvatures.sample(lookahead.distances, 0.0, curvature, None), speed, offset
    )


@pytest.mark.parametrize("share", [0.25, 0.6, 0.95])
def test_a_bend_counts_from_as_far_as_a_new_command_acts(certificate, share):
    speed, cell = share * certificate.fastest, Lookahead(certificate).distances[1]
    start = reach(certificate, speed) - cell
    tight = 1.1 * certificate.regimes[0].budgets.curvature(speed)
    assert ahead(certificate, lambda x: tight * (x >= start), speed, 0.0).cap < speed
    assert ahead(certificate, lambda x: tight * (x >= 2 * start), speed, 0.0).cap >= speed


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("shape", ["a bend", "a ramp", "a peak", "a ripple"])
def test_the_limit_allows_for_the_inside_line_and_for_what_lies_between_samples(
    certificate, shape, side
):
    """Each shape takes the whole of one budget at this speed, so the limit must not be higher."""
    speed, cell = 1.2 * certificate.regimes[1].budgets.fastest, Lookahead(certificate).distances[1]
    budgets, width = certificate.regimes[0].budgets, certificate.road.sum()
    tightest, twist = budgets.curvature(speed), budgets.twist(speed)
    outer, wave = tightest / (1 + tightest * width), np.pi / (8 * cell)
    curvature, room = {
        "a bend": (lambda x: outer + 0 * x, width),
        "a ramp": (
            lambda x: (0.8 * outer - x * twist * (1 - 0.8 * outer * width) ** 3).clip(0),
            width,
        ),
        "a peak": (lambda x: (tightest - 0.9 * twist * np.abs(x - 2.5 * cell)).clip(0), 0),
        "a ripple": (lambda x: twist / wave * (1.1 + np.sin(wave * x)), 0),
    }[shape]
    offset = side * (certificate.road[int(side < 0)] - room)
    limit = ahead(certificate, lambda x: side * curvature(x), speed, offset).speed_limit
    assert 0.9 * speed < limit <= speed


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_no_promise_is_broken_by_sampling_afresh_or_by_cutting_a_corner(certificate, seed):
    car, rng, lookahead = certificate.vehicle, np.random.default_rng(seed), Lookahead(certificate)
    top = certificate.regimes[1].budgets.fastest
    tightest, ramp = lookahead.table.steady_curvature(top), lookahead.table.ramp_length(top)
    corners = np.cumsum(rng.uniform(0.6, 1.5, 8) * ramp)
    road = np.arange(0, corners[-1] + 2 * lookahead.distances[-1], 0.1)
    path = np.interp(road, corners, tightest * np.array([0, 0.4, 0.4, 0.7, 0.7, 1, 0.5, 0]))
    place, offset, speed, inwards = 0.0, -certificate.road[1], top, rng.uniform(0.03, 0.15)
    while place < corners[-2]:
        line = running(1 - path * offset, road)
        start, curvature = np.interp(place, road, line), path / (1 - path * offset)
        values = np.interp(start + lookahead.distances, line, curvature)
        bends = lookahead.update(
            Curvatures(lookahead.distances, values, np.inf, False), speed, offset
        )
        assert bends.as_foreseen and speed <= bends.cap
        assert bends.speed_limit >= speed - car.speed.max_braking * car.period - 1e-9
        speed = min(bends.speed_limit, speed + car.speed.max_acceleration * car.period)
        place = np.interp(start + speed * car.period, line, road)
        offset = min(
            offset + (place > corners[1]) * inwards * speed * car.period, certificate.road[0]
        )


def test_a_slow_zone_outlasts_the_memory_though_its_promised_distance_shrinks_fastest(certificate):
    schedule, top = LevelSchedule(certificate, 0.0), certificate.regimes[-1].budgets.fastest
    last = len(certificate.levels) - 1
    unknown, driven = [np.inf] * last, certificate.commands.driven(top)
    schedule.promise([schedule.clearance + 1] * last, unknown, 0.0)
    ticks = 0
    while schedule.level < last:
        ticks += schedule.slow_zones()[-1][1] <= 0
        schedule.promise([-np.inf] * last, unknown, driven)
        schedule.advance(0.0)
    # The history is a tick longer than the memory, and the filter's speed lags the limit by one.
    assert ticks >= np.ceil(certificate.memory / certificate.vehicle.period) + 2
