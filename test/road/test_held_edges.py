"""What the filter carries from tick to tick, and what ends it. The states are given, not driven."""

from types import SimpleNamespace

import numpy as np
import pytest
from cars import vehicle
from one_cause import budgets_of

from cctmpc_ros import Cause
from cctmpc_ros.loading import load_description
from cctmpc_ros.road.controller import RoadController
from cctmpc_ros.road.filter import SafetyFilter
from cctmpc_ros.road.preview import Curvatures
from cctmpc_ros.road.proof.certificate import Certificate
from cctmpc_ros.road.proof.regime import RESERVE
from cctmpc_ros.road.reasons import TickInputs

OUTWARDS = 0.5  # rad, a proposal far beyond every budget


@pytest.fixture(scope="module")
def certificate():
    return load_description("road").certificate()


class Bench:
    def __init__(self, certificate, speed):
        self.filter, self._speed = SafetyFilter(certificate, 3, None), speed
        self.now, self._age = self.filter.situation, certificate.vehicle.noise.age

    def tick(self, offset, heading=0.0, proposal=0.0, curvature=0.0, limits=(-1, 1)):
        """Returns the causes. The answer itself is kept as `last`."""
        sample = TickInputs(np.array([offset, heading, 0, 0]), self._speed, 0.0, self._age)
        path = Curvatures.sample(self.now.lookahead.distances, curvature, None, None)
        self.filter.look(sample, path, [])
        self.last = self.filter.apply(proposal, 0.0, 0.0, limits)
        return [reason.cause for reason in self.last.reasons]


@pytest.fixture
def at_the_edge(certificate):
    """A bench on which the edge holds the car back, and the car's offset."""
    bench = Bench(certificate, certificate.fastest / 2)
    bench.tick(0.0)
    offset = bench.filter.band.outermost[0] - bench.now.box.farthest(0.0)[0]
    for _ in range(round(certificate.memory / certificate.vehicle.period)):
        assert bench.tick(offset, proposal=OUTWARDS) == []
    assert bench.last.held[0] == pytest.approx(
        certificate.road[0] - RESERVE * certificate.road.sum()
    )
    return bench, offset


@pytest.mark.parametrize(("share", "causes"), [(0.9, []), (2.0, [Cause.OUTSIDE_TUBE])])
def test_the_path_may_shift_by_the_reserve(certificate, at_the_edge, share, causes):
    (bench, offset), shift = at_the_edge, share * RESERVE * certificate.road.sum()
    assert shift > 0
    bench.filter.move_path(shift, 0.0)
    assert bench.tick(offset + shift, proposal=OUTWARDS, limits=held(bench)) == causes


def held(bench):
    """Limits that leave the filter no choice."""
    return bench.last.command, bench.last.command


@pytest.mark.parametrize(("turn", "causes"), [(1e-4, []), (3e-3, [Cause.OUTSIDE_TUBE])])
def test_a_turn_of_the_path_counts_for_the_length_of_the_escape(at_the_edge, turn, causes):
    bench, offset = at_the_edge
    bench.filter.move_path(0.0, turn)
    assert bench.tick(offset, turn, OUTWARDS, limits=held(bench)) == causes
    assert causes or bench.last.held[0] >= bench.now.box.farthest(bench.last.command)[0] - 1e-4


@pytest.mark.parametrize("between", ["nothing", "a skipped tick", "a new path", "a leap"])
def test_an_earlier_tick_vouches_for_a_worse_measurement_until_something_comes_between(
    certificate, at_the_edge, between
):
    bench, offset = at_the_edge
    if between == "a skipped tick":
        bench.filter.skip()
    # Even a car that stays where it is reads up to twice the noise farther out.
    offset += (
        2 * certificate.vehicle.noise.lateral_offset
        + (between == "a leap") * certificate.road[0] / 3
    )
    causes = bench.tick(offset, curvature=1e-9 * (between == "a new path"), limits=held(bench))
    assert bench.now.box.farthest(bench.last.command)[0] > certificate.road[0]
    assert causes == ([] if between == "nothing" else [Cause.OUTSIDE_TUBE])


@pytest.mark.parametrize(("room", "causes"), [(-1e-3, [Cause.OUTSIDE_TUBE]), (1e-3, [])])
def test_a_car_that_may_cross_the_edge_before_a_command_acts_is_not_guaranteed(
    certificate, room, causes
):
    edge, bench = certificate.road[0], Bench(certificate, certificate.fastest / 5)
    bench.tick(0.0, -0.08)
    offset = edge - room - bench.now.box.on_the_way[0]
    bench.filter.reset()
    assert bench.tick(offset, -0.08) == causes
    # Nothing else objects: the car is inside now, and the escape keeps it there.
    assert offset + certificate.vehicle.noise.lateral_offset < edge
    assert bench.now.box.farthest(bench.last.command)[0] < edge


@pytest.mark.parametrize("between", ["nothing", "engaging", "a shift", "a turn", "a new path"])
def test_a_car_that_may_be_beyond_the_edge_is_not_guaranteed_though_it_is_leaving(
    certificate, between
):
    edge, noise = certificate.road[0], certificate.vehicle.noise.lateral_offset
    bench = Bench(certificate, 0.8 * certificate.fastest)
    assert bench.tick(edge - 1.1 * noise, -0.06) == []
    if between == "engaging":
        bench.filter.reset()
    turn = 0.2 * noise / bench.now.point.lead
    bench.filter.move_path(0.2 * noise * (between == "a shift"), turn * (between == "a turn"))
    causes = bench.tick(edge - 0.9 * noise, -0.06, curvature=1e-9 * (between == "a new path"))
    assert bench.now.box.on_the_way[0] < edge
    assert causes == ([] if between == "nothing" else [Cause.OUTSIDE_TUBE])


@pytest.mark.parametrize(("share", "causes"), [(0.9, []), (3.0, [Cause.OUTSIDE_TUBE])])
def test_the_heading_is_held_to_its_limit_less_the_reserve(certificate, share, causes):
    bench, offset = Bench(certificate, certificate.slowest), -certificate.road[1] / 2
    bench.tick(offset)
    limit = bench.now.heading_limit
    heading = (1 - RESERVE) * limit - bench.now.box.steepest(0.0)[0]
    assert bench.tick(offset, heading, OUTWARDS) == []
    assert bench.now.box.steepest(bench.last.command)[0] == pytest.approx((1 - RESERVE) * limit)
    turn = share * RESERVE * limit
    bench.filter.move_path(0.0, turn)
    assert turn > 0 and bench.tick(offset, heading + turn, limits=held(bench)) == causes


def test_a_correction_is_held_to_its_budget_or_is_not_guaranteed(certificate):
    bench = Bench(certificate, certificate.fastest / 2)
    for side in (1, -1):
        assert bench.tick(0.0, proposal=side * OUTWARDS) == []
        assert bench.last.command == pytest.approx(side * bench.now.budget)
    forced = 1.02 * bench.now.budget
    assert bench.tick(0.0, limits=(forced, forced)) == [Cause.OUTSIDE_TUBE]
    assert bench.tick(0.0) == [Cause.SETTLING]


def test_the_check_counts_on_neither_reserve_and_no_band_is_too_narrow(certificate):
    usable = Bench(certificate, 0.0).filter.band.outermost.sum()
    for level, sections in enumerate(certificate.levels):
        regime = certificate.regimes[certificate.regime_of[level]]
        assert (sections.width / usable <= regime.loads[-1] + 1e-9).all()
        limit = (1 - RESERVE) * regime.heading_limit
        assert (sections.swing / limit <= regime.escape_loads[-1] + 1e-9).all()
        for bands, width in (
            (certificate.bands, sections.width),
            (certificate.steady_bands, sections.steady_width),
        ):
            assert (bands[level] >= np.interp(certificate.speeds, regime.speeds, width)).all()


def test_the_band_is_wide_on_engaging_and_closes_no_faster_than_the_escapes_allow(certificate):
    bench = Bench(certificate, certificate.fastest / 2)
    bench.tick(0.0, curvature=bench.now.lookahead.table.steady_curvature(0.6 * certificate.fastest))
    width = certificate.levels[bench.now.level].width
    band, goal = bench.filter.band, bench.last.goal
    assert goal.sum() >= np.interp(bench.now.speed, certificate.speeds, width) - 1e-9
    band.ends = goal
    band.advance(10.0, goal, goal)
    assert band.edges == pytest.approx(band.outermost - 10 * certificate.closing)


def own_certificate(**file):
    car = vehicle("road", **file)
    budgets = budgets_of((9, 11), correction=0.02, curvature=1e-3, twist=1e-6, course=0.2)
    certificate = Certificate(car, [budgets])
    assert certificate.fault == ""
    return certificate


def test_a_braking_moment_beyond_the_proofs_push_must_be_forgotten():
    certificate = own_certificate(max_braking_moment=3000)
    bench, allowed = Bench(certificate, 10.0), certificate.commands.model.moment
    assert bench.tick(0.0, proposal=OUTWARDS) == [] and bench.last.moment == allowed
    assert bench.tick(4.0, proposal=-OUTWARDS) == [Cause.OUTSIDE_TUBE]
    assert abs(bench.last.moment) > allowed
    assert bench.tick(0.0) == [Cause.SETTLING] and bench.now.within_budget


def test_the_jerk_limit_holds_at_the_true_speed_when_the_speedometer_reads_low():
    certificate = own_certificate(comfort={"max_jerk": 5})
    car = certificate.vehicle
    design = SimpleNamespace(vehicle=car, certificate=lambda: certificate, refusal="")
    controller = RoadController(design, 3, None, None)
    step = controller.step([0, 0, 0, 0], 0, 10 - car.noise.speed, proposal=OUTWARDS)
    assert step.guaranteed
    fastest = 10 + car.speed.max_acceleration * car.period
    assert fastest**2 * step.input[0] / car.period / car.wheelbase == pytest.approx(5)


@pytest.mark.parametrize("after", ["as before", "beyond the road", "in a changing bend"])
def test_a_stop_is_guarded_and_only_a_fresh_proof_ends_it(certificate, after):
    bench, period = Bench(certificate, certificate.slowest), certificate.vehicle.period
    twist = 0.5 * certificate.regimes[0].steering.levels[-2, 1] * (after == "in a changing bend")
    place, edge = 0.0, certificate.road[0] - 1.5 * certificate.vehicle.noise.lateral_offset

    def tick(speed, offset, proposal):
        nonlocal place
        place += speed * period
        path = Curvatures.sample(
            bench.now.lookahead.distances, 0.0, lambda x: twist * (place + x).clip(max=9), None
        )
        bench.filter.look(TickInputs(np.array([offset, 0, 0, 0]), speed, 0.0, 0.0), path, [])
        bench.last = bench.filter.apply(proposal, 0.0, 0.0, (-1, 1))
        return [reason.cause for reason in bench.last.reasons][:1]

    stop = np.abs(np.linspace(-1, 1, round(4 / period))) * certificate.slowest
    assert all(tick(certificate.slowest, 0.0, 0.0) == [] for _ in range(round(2 / period)))
    for speed in stop:
        causes = tick(speed, 0.0, OUTWARDS)
        assert abs(bench.now.last_correction) <= bench.now.budget * (1 + 1e-9)
        assert speed > 0.3 or causes == [Cause.SPEED_RANGE]
    assert causes == ([Cause.SETTLING] if twist else [])
    if after == "beyond the road":
        for speed in stop[: len(stop) // 2]:
            tick(speed, 0.0, 0.0)
        for speed in stop[len(stop) // 2 :]:
            causes = tick(speed, edge, 0.0)
        assert causes == [Cause.SETTLING]
