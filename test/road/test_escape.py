"""The escape from an edge and the sections made of it, against plants that drive it."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from cars import document
from one_cause import (
    BRAKES,
    ENGINE,
    LEVELS,
    TOP,
    World,
    approached,
    bend,
    constant,
    drive,
    passed,
    regime_of,
    rising,
    running,
    seen_at,
    switch,
    winding,
)
from scipy.signal import lfilter
from single_track import PARTS, steady_bend

from cctmpc_ros.road.proof.model import THETA, P
from cctmpc_ros.road.proof.operating_point import OperatingPoints
from cctmpc_ros.road.proof.regime import closing_slope
from cctmpc_ros.road.section import StateBox

TURN = 0.1  # s; until then the car steers towards the left edge with its whole budget
WIDE = {"speeds": (8, 32)}


def escaping(world, correction=0.01, before=1.0):
    budgets = {"correction": correction} | world.budgets
    return replace(world, budgets=budgets, correction=switch(before, TURN - 1e-9, -1.0))


def broken(regime, drove):
    """By the escape from the left edge, as it is foreseen at its start and at later ticks."""
    ticks, actuator = drove.ticks, regime.commands.actuator
    first, dead = round(TURN / actuator.period) - 1, round(actuator.dead_time / drove.time[1])
    outwards = approached(drove)[0]
    beyond = {"farthest": [], "steepest": []}
    for tick in range(first, len(ticks.time) // 2, 3):
        box, later = seen_at(regime, ticks, tick)[2], slice(tick * PARTS + dead, None)
        correction = ticks.correction[tick]
        models = regime.levels[ticks.level[tick]].models
        misread = models.misread.max(0)
        p, theta = drove.p[later] - misread[P], drove.theta[later] - misread[THETA]
        felt = (
            p
            + models.lean * theta.clip(0)
            + np.interp(ticks.speed[tick], regime.speeds, models.margin)
        )
        farthest = max(outwards[later].max(), felt.max())
        beyond["farthest"].append(farthest - box.farthest(correction)[0])
        drift = np.interp(ticks.speed[tick], regime.speeds, models.drift)
        beyond["steepest"].append(theta.max() + drift - box.steepest(correction)[0])
    reversed_at = ticks.time[np.argmax(ticks.correction <= 1e-12 - ticks.budget)]
    allowed = np.interp(
        ticks.speed[first], regime.speeds, regime.steering.reversal_time(ticks.level[first])
    )
    beyond["reversal"] = reversed_at - TURN - allowed
    return passed(beyond)


def rate(limit):
    return {"steering": {"max_rate": limit}}


BOTH = "farthest, steepest"
TURNING = {"heading": 0.02, "seconds": 4}

# For each cause: the world, the bound or the budget that it needs, and what breaks without that.
CASES = {
    "lag": (escaping(World({"steering": {"lag": 0.6}}, **TURNING)), "lag", BOTH),
    "lag, heading inwards": (
        escaping(World({"steering": {"lag": 0.6}}, heading=-0.02)),
        "lag",
        BOTH,
    ),
    "rate limit": (escaping(World(rate(0.02), **TURNING)), "max_rate", f"{BOTH}, reversal"),
    "jerk limit": (
        escaping(World({"comfort": {"max_jerk": 3}}, **TURNING)),
        "max_jerk",
        f"{BOTH}, reversal",
    ),
    "rate limit, in a slalom": (
        escaping(winding(4e-3, 80, rate(0.03), **TURNING)),
        "twist",
        "reversal",
    ),
    "rate limit, braking": (
        escaping(
            World(BRAKES | rate(0.03), WIDE, acceleration=constant(-4), heading=0.02, seconds=2.9),
            (0.04, 0.004),
        ),
        "speed",
        "reversal",
    ),
    "jerk limit, speeding": (
        escaping(
            World(
                ENGINE | {"comfort": {"max_jerk": 0.6}},
                WIDE,
                speed=10.0,
                acceleration=constant(4),
                seconds=5.4,
            ),
            0.008,
        ),
        "speed",
        "reversal",
    ),
    "push": (
        escaping(World({"disturbance": {"yaw": 0.15}}, push=constant((0, 0.15)), **TURNING)),
        "yaw",
        BOTH,
    ),
    "push, slow": (
        escaping(
            World(
                {"disturbance": {"lateral": 0.25}}, speed=3.0, push=constant((0.25, 0)), **TURNING
            )
        ),
        "lateral",
        BOTH,
    ),
    "sensors": (
        escaping(
            World(
                {"noise": {"lateral_offset": 0.1, "heading": 0.005}},
                errors=(-0.1, -0.005, 0, 0),
                **TURNING,
            )
        ),
        "noise",
        BOTH,
    ),
    "speed noise": (
        escaping(
            World({"noise": {"speed": 1}}, heading=0.08, speed_error=-1, seconds=4), before=-1
        ),
        None,
        None,
    ),
    "speeding": (
        escaping(
            World(ENGINE, WIDE, speed=12.0, acceleration=constant(4), heading=0.08, seconds=4)
        ),
        "speed",
        "farthest",
    ),
    "speeding, on a falling budget": (
        escaping(
            World(ENGINE, WIDE, speed=12.0, acceleration=constant(4), heading=0.08, seconds=4.9),
            (0.03, 0.004),
        ),
        "speed",
        "farthest",
    ),
    "braking, heading inwards": (
        escaping(
            World(
                BRAKES | rate(0.02),
                WIDE,
                speed=30.0,
                acceleration=constant(-4),
                heading=-0.02,
                seconds=4,
            )
        ),
        "speed",
        "farthest",
    ),
    "braking in a bend": (
        escaping(bend(3e-3, BRAKES, WIDE, speed=26.0, acceleration=constant(-4), **TURNING)),
        "speed",
        "steepest",
    ),
    "a rising level": (
        escaping(World({}, LEVELS, heading=0.1, level=rising, seconds=12)),
        None,
        None,
    ),
    "crawling": (escaping(World(speed=1.5, heading=0.1, seconds=5), 0.1), None, None),
    "tangent of the wheels": (
        escaping(bend(0.1, speed=2.0, tangent=True, seconds=5), 0.2),
        "curvature",
        "steepest",
    ),
}


@pytest.mark.parametrize("cause", CASES)
def test_an_escape_keeps_to_its_section_and_needs_the_room(cause):
    world, bound, needed = CASES[cause]
    drove = drive(world)
    assert drove.course[-1] < 0 < drove.course.max()
    assert broken(world.regime(), drove) == {}
    if bound:
        assert set(broken(world.regime(without=[bound]), drove)) >= set(needed.split(", "))


EVERY_BOUND = {key: document("road")[key] for key in ("speed", "disturbance", "noise", "road")}
FALLING = {
    "correction": (0.035, 0.008),
    "free": (0.06, 0.012),
    "curvature": (0.03, 1e-3),
    "twist": (1e-3, 1e-5),
}
FLAT = {"speeds": (6, 30), "correction": 0.02, "levels": TOP + 1}
REGIMES = {
    "every cause": (
        EVERY_BOUND | {"noise": EVERY_BOUND["noise"] | {"age": 0.05}},
        FLAT | FALLING | {"course": 0.2},
    ),
    "a margin that grows": (ENGINE, FLAT),
    "least authority when slow": (BRAKES, FLAT | {"speeds": (6, 10), "curvature": (0.05, 0.02)}),
}
EVERY_CAUSE = [("every cause", row) for row in (0, 12, 30, -1)]


def journeys(regime, start):
    """The time, true speed and distance from when a command starts to act, and the filter's speed
    and rise in level when it sent the one that acts then. The speed changes as fast as it can."""
    car, budgets = regime.commands.vehicle, regime.budgets
    rise, fall, step = car.speed.max_acceleration, car.speed.max_braking, car.period / PARTS
    excess = 2 * car.noise.speed + (rise + fall) * car.noise.age
    time, dead = step * np.arange(1600), round(car.steering.dead_time / step)
    for slower, rates, turn in product((0, excess), [(rise, -fall), (-fall, rise)], (0.24, 1, 9)):
        speed = [max(start - slower, budgets.slowest)]
        for change in step * np.where(time[1:] < turn, *rates):
            speed.append(min(max(speed[-1] + change, budgets.slowest), budgets.fastest))
        speed = np.array(speed)
        highest = np.minimum(speed + excess, np.minimum(start + rise * time, budgets.fastest))
        for believed in (np.maximum(speed, start - fall * time), highest):
            risen = running(believed + fall * car.period, time) / regime.steering.level_length
            distance = running(speed[dead:], time[dead:])
            yield time[:-dead], speed[dead:], distance, believed[:-dead], risen[:-dead]


@pytest.mark.parametrize(("name", "row"), [*EVERY_CAUSE, ("least authority when slow", -1)])
def test_no_change_of_speed_or_level_slows_an_escape_more_than_it_allows(name, row):
    regime = regime_of(*REGIMES[name])
    escape = regime.escape
    distances, shares = escape.distances[row], []
    turning = np.array([each.models.turning for each in regime.levels])
    authority = (regime.steering.strongest[..., None] / regime.worst.models.angle - turning).min(-1)
    stretch = np.max([each.models.stretch for each in regime.levels], 0)
    for _, _, distance, believed, risen in journeys(regime, regime.speeds[row]):
        reached, level = distances < distance[-1], risen.clip(max=TOP)
        turned = running(regime.steering.at(authority, level, believed), distance)
        shares.append(
            escape.turned(0)[row, reached][1:] / np.interp(distances[reached][1:], distance, turned)
        )
        for bound, met in (
            (escape.drifts(0), regime.steering.at(escape.drift, np.ceil(level), believed)),
            (escape.stretch, np.interp(believed, regime.speeds, stretch)),
        ):
            most = np.interp(distances[reached], distance, np.maximum.accumulate(met))
            assert (most <= 1.002 * bound[row, reached]).all()
    assert 0.6 < np.concatenate(shares).max() <= 1.002


@pytest.mark.parametrize(("name", "row"), EVERY_CAUSE)
def test_an_excess_on_its_way_adds_no_more_heading_than_is_pending(name, row):
    regime = regime_of(*REGIMES[name])
    car, distances = regime.commands.vehicle, regime.escape.distances[row]
    ramp, shares = regime.steering.reversal_time(0)[row], []
    wheels = None
    for time, speed, distance, _, _ in journeys(regime, regime.speeds[row]):
        if wheels is None:
            commands = (1 - np.floor(time / car.period + 1e-9) * car.period / ramp).clip(0)
            kept = np.exp(-time[1] / car.steering.lag)
            wheels = [kept ** np.arange(len(time)), lfilter([0, 1 - kept], [1, -kept], commands)]
        added = running(wheels / steady_bend(car, speed)[1], distance)
        reached = (distances > 0) & (distances < distance[-1])
        met = [np.interp(distances[reached], distance, each) for each in added]
        shares.append((met / regime.escape.pending(0)[:, row, reached]).max(1))
    assert (np.max(shares, 0) > 0.8).all() and np.max(shares) <= 1


def boxes(regime, level, row, steady=False):
    """Makers of a box for any heading, with the corrections on their way at their extremes."""
    point = OperatingPoints(regime.levels[level]).at(regime.speeds[row], 0, steady)
    actuator, steering = regime.commands.actuator, regime.steering
    most = (
        (steering.steady_wheel, steering.strongest) if steady else (steering.wheel, steering.newest)
    )
    for shares in product((-1, 0, 1), repeat=2):
        wheel, command = np.array(most)[:, level, row] * shares
        wheels = np.append(np.zeros(len(actuator.period_ends)), wheel)
        yield (
            lambda heading, wheels=wheels: StateBox(
                point, np.array([0, heading]), wheels, actuator, 0.0
            ),
            command,
        )


@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize(("name", "row"), [*EVERY_CAUSE, ("a margin that grows", 30)])
def test_both_edges_can_object_to_one_command_only_in_less_than_the_least_width(name, row, steady):
    regime = regime_of(*REGIMES[name])
    for level, sections in enumerate(regime.levels):
        widths, swings = [], []
        for box, correction in boxes(regime, level, row, steady):
            # An edge objects to nothing beyond the heading at which the car is sure to leave it.
            left, right = box(0.0).steepest(correction)
            for heading in np.linspace(-left, right, 9):
                widths.append(box(heading).farthest(correction).sum())
                swings.append(box(heading).steepest(correction).max())
        least = (sections.steady_width if steady else sections.width)[row]
        assert 0.85 * least < max(widths) <= least + 1e-9
        assert steady or max(swings) == pytest.approx(sections.swing[row])


@pytest.mark.parametrize(("name", "row"), [*EVERY_CAUSE, ("a margin that grows", 30)])
def test_the_facets_hold_the_worst_vertex_model_from_any_heading(name, row):
    regime = regime_of(*REGIMES[name])
    escape, sections, models = regime.escape, regime.worst, regime.worst.models
    distance = np.linspace(0, escape.distances[row, -1] ** 0.5, 4000) ** 2
    turned, wheels, command = (
        np.interp(distance, escape.distances[row], each[row])
        for each in (escape.turned(TOP), *escape.pending(TOP))
    )
    excess = 2 * regime.steering.strongest[TOP, row]
    steered = excess * (wheels + command) - turned
    for heading in np.linspace(-1, 1, 21) * steered.max():
        theta = heading + steered
        slip = np.maximum(models.stretch[row] * theta, -models.shrink[row] * theta)
        p = running(theta + models.drift[row] + slip, distance) + models.lean * theta.clip(0)
        facets = np.array([heading, excess, excess, 1]) @ sections.facets[row]
        assert p.max() + escape.margin[row] <= facets.max() + 1e-9


def test_what_an_edge_allows_is_safe_and_nothing_more_is():
    regime = regime_of(*REGIMES["every cause"])
    rng, limit, seen = np.random.default_rng(0), 0.08, set()
    for box, _ in boxes(regime, 1, 30):
        for heading, edge in rng.uniform([-0.1, -1], [0.1, 6], (30, 2)):
            state = box(heading)

            def safe(correction, state=state, edge=edge):
                steepest = state.steepest(correction)[0]
                return (
                    bool(state.farthest(correction)[0] <= edge),
                    bool(steepest <= 0),
                    bool(steepest <= limit),
                )

            most = state.allowed(np.array([edge, 9.0]), limit)[0]
            inside, leaving, aligned = beyond = safe(max(most, -1) + 1e-7)
            assert not ((inside or leaving) and aligned)
            if most > -np.inf:
                inside, leaving, aligned = within = safe(most - 1e-7)
                assert (inside or leaving) and aligned
                seen.add(int(np.argmax(np.not_equal(within, beyond))))
    assert seen == {0, 1, 2}


@pytest.mark.parametrize(("name", "row"), [*EVERY_CAUSE, ("a margin that grows", 30)])
def test_a_car_that_heads_away_by_the_drift_comes_no_nearer_to_a_closing_edge(name, row):
    regime = regime_of(*REGIMES[name])
    escape, models = regime.escape, regime.worst.models
    closing = closing_slope(regime.commands.vehicle)
    margins = models.margin + closing * regime.worst.error.lead
    for _, _, distance, believed, _ in journeys(regime, regime.speeds[row]):
        away, drift, shrink, margin = (
            np.interp(believed, regime.speeds, table)
            for table in (escape.drift[-1], models.drift, models.shrink, margins)
        )
        braking = np.gradient(believed) < 0
        nearer = running(drift - away * (1 - braking * shrink) + closing, distance) + margin
        assert nearer.max() <= 1.01 * escape.margin[row]
