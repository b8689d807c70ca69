"""Each margin of the proof, alone, against a plant that shares no code with it.

A case switches on one cause, and leaves all other bounds at next to nothing. What the plant then
does must stay within every bound, and must exceed those that there would be without that cause.
"""

from collections import defaultdict

import numpy as np
import pytest
from one_cause import (
    BOTH_WAYS,
    BRAKES,
    ENGINE,
    LEVELS,
    ROUNDING,
    SIDES,
    TOP,
    World,
    approached,
    bend,
    constant,
    drive,
    passed,
    rising,
    running,
    seen_at,
    square,
    switch,
    winding,
)
from single_track import PARTS, steady_bend

from cctmpc_ros.road.proof.model import THETA, P
from cctmpc_ros.road.proof.vertex_models import SPARE
from cctmpc_ros.road.section import StateBox


def ceiling(most, rates, distance):
    """Of a quantity that is never above `most`, and never rises faster than `rates`."""
    risen = running(rates, distance)
    return risen + np.minimum.accumulate(most - risen, -1)


def beyond_the_vertex_models(regime, drove):
    """By how much the plant passes each bound, and the most that `(p, theta)` can be on each side.

    A sensor sees them only to within `misread`. The bounds on their rates narrow that down.
    """
    ticks, when = drove.ticks, drove.time - regime.commands.actuator.mean_delay
    sent = np.interp(when, ticks.time, ticks.speed)
    level = ticks.level[ticks.time.searchsorted(when)]

    def at(name):
        """Of the speed and the level at which the command that acts was sent."""
        tables = [getattr(sections.models, name) for sections in regime.levels]
        if np.ndim(tables) == 1:
            return np.array(tables)[level]
        rows = [[np.interp(sent, regime.speeds, r) for r in np.atleast_2d(t.T)] for t in tables]
        return np.choose(level, rows)

    misread, corrected = SPARE * at("misread"), SIDES * drove.corrected
    corrected = np.maximum(corrected, at("steepening") * corrected)
    turning = (corrected[:, None] / at("angle") + at("turning")).max(1)
    theta = ceiling(SIDES * drove.theta + misread[THETA], turning, drove.distance)
    slip = np.maximum(at("stretch") * theta, -at("shrink") * theta)
    p = ceiling(SIDES * drove.p + misread[P], theta + at("drift") + slip, drove.distance)
    outermost = p + at("margin") + at("lean") * theta.clip(0)
    crabbing = regime.budgets.course - regime.heading_limit
    beyond = {
        "turning": SIDES * drove.theta - misread[THETA] - theta,
        "drift": SIDES * drove.p - misread[P] - p,
        "margin": approached(drove) - outermost,
        "course": np.where(SIDES * drove.course > 0, SIDES * drove.course - theta - crabbing, 0),
    }
    return beyond, np.stack([p, theta], -1)


def beyond_the_state_error(regime, drove, highest):
    car, ticks = regime.commands.vehicle, drove.ticks
    dead = round(car.steering.dead_time / car.period * PARTS)
    outwards = approached(drove)
    beyond = defaultdict(list)
    for tick in range(0, len(ticks.time) - dead // PARTS - 1, 2):
        point, carried, box = seen_at(regime, ticks, tick)
        now, error = tick * PARTS, point.error + np.array([point.slope * abs(carried[THETA]), 0])
        lowest = SIDES * carried - error - highest[:, now + dead]
        beyond["error of p"].append(lowest[:, P])
        beyond["error of theta"].append(lowest[:, THETA])
        beyond["extent"].append(np.abs(drove.state[now, 2:]) - point.extent[[0, 2]])
        heading = regime.budgets.course + abs(drove.v_y[now]) / drove.speed[now]
        beyond["heading"].append(heading - point.extent[1])
        way = slice(now - round(ticks.age[tick] / car.period * PARTS), now + dead + 1)
        beyond["on the way"].append(outwards[:, way].max(1) - box.on_the_way)
        models = regime.levels[ticks.level[tick]].models
        misread = models.misread.max(0)
        leaning = models.lean * (SIDES * drove.theta[way] - misread[THETA]).clip(0)
        felt = SIDES * drove.p[way] - misread[P] + leaning + point.margin
        beyond["on the way"].append(felt.max(1) - box.on_the_way)
    return beyond


def beyond_the_limits(regime, drove):
    """Each load is a share of a limit of the file."""
    car, ticks = regime.commands.vehicle, drove.ticks
    acceleration = np.interp(drove.speed, regime.speeds, regime.loads[0])
    angle = np.interp(ticks.speed, regime.speeds, regime.loads[1])
    cell = regime.speeds.searchsorted(ticks.speed)
    rate = np.maximum(regime.loads[2, cell], regime.loads[2, (cell - 1).clip(0)])
    steps = rate * regime.commands.step(ticks.speed)
    keeping = np.abs(np.diff(ticks.feed_forward)) - np.diff(ticks.budget).clip(max=0)
    return {
        "acceleration": np.abs(drove.acceleration)
        - acceleration * car.comfort.lateral_acceleration,
        "angle": np.abs(ticks.command) - angle * car.steering.max_angle,
        "rate": keeping - np.maximum(steps[1:], steps[:-1]),
    }


def beyond_the_corrections(regime, drove):
    """Earlier ones, which a lower speed or a lower level let be larger."""
    steering, ticks, car = regime.steering, drove.ticks, regime.commands.vehicle
    wheel = steering.wheel if np.ptp(ticks.level) else steering.steady_wheel
    wheel, newest, remembered = (
        SPARE * steering.at(table, ticks.level, ticks.speed)
        for table in (wheel, steering.newest, steering.remembered)
    )
    shares = np.abs(ticks.correction) / regime.budgets.free_correction(ticks.speed)
    ages = ticks.time[:, None] - ticks.time
    recent = np.where((ages >= 0) & (ages < regime.commands.memory), shares, 0).max(1)
    return {
        "wheel": np.abs(ticks.wheels[:, 1:]).max(1) - wheel - car.noise.steering_angle,
        "newest": np.abs(ticks.correction) - newest,
        "remembered": (recent - remembered) * ticks.budget,
    }


def beyond_the_rest(regime, drove):
    """The tyres, less their state in the steady bend."""
    speed, level = drove.speed[::PARTS], drove.ticks.level.max()
    true = regime.speeds[:, None]
    most = SPARE * regime.rest.deviation(np.tile(np.eye(2), (*true.shape, 1, 1)), true, level)
    yaw_rate, slip = (
        speed * drove.curvature[::PARTS],
        steady_bend(regime.commands.vehicle, speed)[0],
    )
    deviation = drove.state[::PARTS, 2:].T - [slip * yaw_rate, yaw_rate]
    return {"rest": np.abs(deviation) - most.max((0, 1))[:, None]}


def broken(regime, drove):
    beyond, highest = beyond_the_vertex_models(regime, drove)
    beyond |= beyond_the_state_error(regime, drove, highest)
    for check in (beyond_the_limits, beyond_the_corrections, beyond_the_rest):
        beyond |= check(regime, drove)
    return passed(beyond)


def pushed(push, speed=20.0, **bound):
    return World({"disturbance": bound}, speed=speed, push=square(push))


def misread(key, error, **more):
    keys = ("lateral_offset", "heading", "lateral_velocity", "yaw_rate")
    errors = tuple(error * (key == each) for each in keys)
    return World({"noise": {key: error}}, errors=errors, seconds=0.4, **more)


def correcting(angle, file=None, budgets=None, **more):
    more.setdefault("correction", constant(1.0))
    return World(file or {}, {"correction": angle} | (budgets or {}), **more)


GUSTS = {"disturbance": {"yaw": 0.15}}
SPEED_NOISE = {"noise": {"speed": 0.5}}
WIDE = {"speeds": (10, 30)}
BRAKING = {"speed": 26.0, "acceleration": switch(0, 0.2, -4)}
SPEEDING = {"speed": 14.0, "acceleration": switch(0, 0.2, 4)}
NARROW = {"speeds": (2, 4)}
SURGING = {"speed": 2.0, "acceleration": square(4, 0.5), "seconds": 5}
PUSHED = "turning, drift, margin, course, error of p, error of theta, extent, acceleration"
SEEN = "error of p, error of theta"

# For each cause: the world, the bound or the budget that it needs, and what breaks without that.
CASES = {
    "lateral push": (pushed((0.25, 0), lateral=0.25), "lateral", PUSHED),
    "yaw push": (pushed((0, 0.15), yaw=0.15), "yaw", PUSHED),
    "yaw push, slow": (pushed((0, 0.15), 3.0, yaw=0.15), "yaw", PUSHED),
    "opposed pushes": (pushed((0.25, -0.15), lateral=0.25, yaw=0.15), "lateral", "drift"),
    "joined pushes": (pushed((0.25, 0.15), lateral=0.25, yaw=0.15), "lateral", "turning"),
    "wind": (pushed((0.18, -0.22), wind=(0.18, -0.22)), "wind", PUSHED),
    "braking moment": (
        World(GUSTS | {"max_braking_moment": 100}, push=square((0, 0.15 + 100 / 4373))),
        "max_braking_moment",
        "turning, acceleration",
    ),
    "steering offset": (
        World({"steering": {"offset_tolerance": 2e-3}}, steering_offset=2e-3),
        "offset_tolerance",
        PUSHED,
    ),
    "offset sensor": (misread("lateral_offset", 0.03), "noise", "error of p"),
    "heading sensor": (misread("heading", 2e-3), "noise", SEEN),
    "heading sensor, slow": (misread("heading", 2e-3, speed=2.0), "noise", SEEN),
    "v_y sensor": (misread("lateral_velocity", 0.02), "noise", SEEN),
    "gyro": (misread("yaw_rate", 2e-3), "noise", SEEN),
    "wheel sensor": (
        World({"noise": {"steering_angle": 5e-4}}, wheel_error=5e-4, seconds=1),
        "noise",
        SEEN,
    ),
    "no v_y sensor": (
        World(GUSTS | {"noise": {"lateral_velocity": "unmeasured"}}, push=square((0, 0.15))),
        "noise",
        "error of theta",
    ),
    "age": (
        World(GUSTS | {"noise": {"age": 0.1}}, push=square((0, 0.15)), age=0.1),
        "age",
        "error of theta",
    ),
    "corrections": (
        correcting(0.01, correction=square(1.0)),
        "correction",
        "margin, course, extent, acceleration, angle",
    ),
    "corrections, slow": (
        correcting(0.02, correction=square(1.0), speed=3.0),
        "correction",
        "course, extent, acceleration, angle",
    ),
    "long dead time": (
        correcting(0.01, {"steering": {"dead_time": 1.5}}, heading=-0.02, speed=8.0),
        "correction",
        "on the way",
    ),
    "speed noise, straight": (
        World(SPEED_NOISE, heading=0.05, speed_error=0.5),
        "noise",
        "error of p",
    ),
    "speed noise, correcting": (
        correcting(0.01, SPEED_NOISE, speed_error=0.5),
        "noise",
        "turning, error of theta",
    ),
    "speed noise, reading low": (
        correcting(0.01, SPEED_NOISE, speed_error=-0.5, speed=5.0),
        "noise",
        "error of theta",
    ),
    "speed noise, cornering": (bend(3e-3, SPEED_NOISE, speed_error=0.5), "noise", "turning"),
    "speed noise, cornering low": (bend(3e-3, SPEED_NOISE, speed_error=-0.5), "noise", "turning"),
    "speed noise, winding": (
        winding(4e-3, 200, SPEED_NOISE, speed_error=0.5, seconds=6),
        "noise",
        "turning",
    ),
    "braking, straight": (World(BRAKES, WIDE, heading=0.05, **BRAKING), "speed", "drift"),
    "speeding, straight": (World(ENGINE, WIDE, heading=0.05, **SPEEDING), "speed", "drift"),
    "braking, correcting": (correcting(0.01, BRAKES, WIDE, **BRAKING), "speed", "turning, drift"),
    "speeding, correcting": (correcting(0.01, ENGINE, WIDE, **SPEEDING), "speed", "turning, drift"),
    "braking, cornering": (bend(3e-3, BRAKES, WIDE, **BRAKING), "speed", "turning, drift"),
    "speeding, cornering": (bend(3e-3, ENGINE, WIDE, **SPEEDING), "speed", "turning, drift"),
    "braking, winding": (winding(2e-3, 20, BRAKES, WIDE, **BRAKING), "twist", "turning"),
    "speeding, winding": (winding(2e-3, 40, ENGINE, WIDE, **SPEEDING), "speed", "turning"),
    "speeding, on a falling budget": (
        correcting((0.03, 0.005), ENGINE, WIDE, **SPEEDING),
        "speed",
        "wheel, rate, acceleration",
    ),
    "speeding, on a falling budget, with an old state": (
        correcting(
            (0.03, 0.005), ENGINE | {"noise": {"age": 0.2}}, WIDE, at_limit=True, **SPEEDING
        ),
        "age",
        "wheel",
    ),
    "braking, cornering slowly": (
        bend(0.02, BRAKES, {"speeds": (3, 12)}, speed=11.5, acceleration=constant(-4), seconds=2),
        "speed",
        "turning, drift, rate",
    ),
    "surging in a tight bend": (
        bend(0.08, BOTH_WAYS, NARROW, **SURGING),
        "speed",
        "turning, drift",
    ),
    "surging, winding": (winding(0.02, 6, BOTH_WAYS, NARROW, **SURGING), "speed", "turning"),
    "a straight's corrections": (
        World({}, LEVELS, correction=square(1.0)),
        "free",
        "margin, extent, wheel",
    ),
    "a gentle bend's corrections": (
        World(
            {}, LEVELS, correction=constant(1), curvature=constant(9e-4), level=constant(TOP - 1)
        ),
        "free",
        "margin, extent, wheel",
    ),
    "a rising level": (
        World({}, LEVELS, correction=constant(1), level=rising, seconds=4),
        "free",
        "wheel, rate",
    ),
    "an old state in a slalom": (
        winding(2e-3, 40, {"noise": {"age": 0.3}}, age=0.3, seconds=4),
        "age",
        "error of p",
    ),
    "speeding up to the top, cornering": (
        bend(3e-3, ENGINE, {"speeds": (10, 24)}, speed=18.0, acceleration=switch(4, 1.5, 0)),
        "speed",
        "error of theta",
    ),
    "braking down to the least speed, cornering": (
        bend(3e-3, BRAKES, {"speeds": (18, 30)}, speed=24.0, acceleration=switch(-4, 1.5, 0)),
        "speed",
        "error of theta",
    ),
    "speeding from the least speed": (
        bend(
            0.1,
            {"speed": {"max_acceleration": 2.5}, "steering": {"max_rate": 0.05}},
            {"speeds": (1.4, 1.68)},
            speed=1.4,
            acceleration=switch(2.5, 0.08, 0),
            seconds=0.8,
        ),
        "speed",
        "acceleration",
    ),
    "no v_y sensor, and speed noise in a bend": (
        bend(
            3e-3,
            {
                "noise": {"speed": 0.5, "lateral_velocity": "unmeasured"},
                "steering": {"dead_time": 0.025},
            },
            speed_error=0.5,
            seconds=0.5,
        ),
        "noise",
        SEEN,
    ),
    "a fresh state where an old one is allowed": (
        World(GUSTS | {"noise": {"age": 0.1}}, push=square((0, 0.15))),
        "disturbance",
        SEEN,
    ),
    "an old state, correcting": (
        correcting(0.01, {"noise": {"age": 0.1}}, age=0.1, seconds=1),
        "correction",
        "wheel",
    ),
    "long dead time, pushed": (
        World(
            GUSTS | {"steering": {"dead_time": 1.5}},
            speed=8.0,
            heading=-0.005,
            push=constant((0, 0.15)),
        ),
        "disturbance",
        "on the way",
    ),
    "sensors, heading inwards": (
        misread("heading", 2e-3, speed=2.0, heading=-0.05),
        "noise",
        "on the way",
    ),
    "speed noise, winding slowly": (
        winding(5e-3, 20, SPEED_NOISE, speed=5.0, speed_error=0.3, seconds=9),
        "noise",
        "turning",
    ),
    "a restless place": (
        winding(
            2e-3,
            40,
            {"noise": {"speed": 0.5, "age": 0.3}},
            place_error=square(0.15, 0.025),
            at_limit=True,
            seconds=2,
        ),
        "age",
        "rate",
    ),
    "a quick slalom": (
        winding(1e-3, 15, {"steering": {"lag": 0.025}}, speed=30.0),
        "twist",
        "rest",
    ),
    "tangent of a correction in a bend": (
        bend(0.1, None, {"correction": 0.1}, correction=constant(1), speed=3.0, tangent=True),
        "correction",
        "turning",
    ),
    "tangent of slow wheels": (
        bend(0.15, {"steering": {"max_rate": 0.02}}, speed=5.0, tangent=True, seconds=0.5),
        "curvature",
        "acceleration",
    ),
    "a sweep at the rate limit": (
        correcting(
            0.5,
            {"steering": {"max_rate": 0.3}},
            correction=switch(0.7, 0.1, 1),
            speed=1.5,
            tangent=True,
            seconds=1.5,
        ),
        "correction",
        "acceleration",
    ),
    "curvature": (bend(3e-3), "curvature", "extent, acceleration, angle"),
    "twist": (winding(2e-3, 40, seconds=6), "twist", "turning, drift, margin, rate"),
    "twist, slow": (winding(0.01, 6, speed=4.0, seconds=5), "twist", "turning, drift, rate"),
    "twist, crawling": (winding(0.01, 4, speed=1.5, seconds=7), "twist", "turning, drift, rate"),
    "tangent of the wheels": (bend(0.08, speed=3.0, tangent=True), "curvature", "turning"),
    "tangent of a correction": (correcting(0.3, speed=3.0, tangent=True), "correction", "turning"),
    "sideslip": (
        bend(0.08, None, {"course": 0.02}, speed=3.0, seconds=2, geometry=True),
        "curvature",
        "turning",
    ),
    "sine of the heading": (
        World(budgets={"course": 0.2}, heading=0.19, geometry=True),
        "course",
        "drift",
    ),
    "heading out of a bend": (
        bend(3e-3, budgets={"course": 0.2}, heading=-0.19, geometry=True),
        "course",
        "turning",
    ),
    "heading out of a tight bend": (
        bend(0.02, budgets={"course": 0.1}, heading=-0.09, speed=10.0, geometry=True),
        "course",
        "turning",
    ),
}


@pytest.mark.parametrize("cause", CASES)
def test_a_margin_covers_its_cause_and_is_needed(cause):
    world, bound, needed = CASES[cause]
    drove = drive(world)
    assert broken(world.regime(), drove) == {}
    assert set(broken(world.regime(without=[bound]), drove)) >= set(needed.split(", "))


@pytest.mark.parametrize(
    ("world", "bound"),
    [
        (pushed((0.25, 0.15), lateral=0.25, yaw=0.15), "disturbance"),
        (misread("lateral_velocity", 0.02), "noise"),
        (misread("yaw_rate", 2e-3), "noise"),
        (World({"noise": {"steering_angle": 5e-4}}, wheel_error=5e-4, seconds=0.1), "noise"),
        (bend(3e-3, SPEED_NOISE, speed_error=0.5, seconds=0.1), "noise"),
    ],
    ids=["pushes", "v_y sensor", "gyro", "wheel sensor", "speed noise"],
)
def test_a_car_whose_wheels_rest_is_seen_to_run_steadily(world, bound):
    ticks, car = drive(world).ticks, world.regime().commands.vehicle
    slip, angle = steady_bend(car, ticks.measured_speed)
    yaw_rate = ticks.measured_speed * (ticks.command + world.wheel_error) / angle
    unsteady = np.abs(ticks.state[:, 2:] - np.column_stack([slip * yaw_rate, yaw_rate])).max(0)
    allowed, lacking = (
        seen_at(world.regime(without), ticks, 0)[0].steady_running for without in ([], [bound])
    )
    assert (unsteady <= allowed).all() and (unsteady > lacking + ROUNDING).any()


@pytest.mark.parametrize(
    "world",
    [
        pushed((0, 0.15), yaw=0.15),
        correcting(0.01, SPEED_NOISE, speed_error=-0.5),
        bend(3e-3, SPEED_NOISE, speed_error=0.5),
        World({"noise": {"steering_angle": 5e-4}}, wheel_error=5e-4, seconds=0.6),
    ],
    ids=["pushes", "correcting", "cornering", "wheel sensor"],
)
def test_a_heading_that_is_carried_from_tick_to_tick_stays_true_by_its_wander(world):
    regime, drove = world.regime(), drive(world)
    car, ticks, actuator = regime.commands.vehicle, drove.ticks, regime.commands.actuator
    dead = round(car.steering.dead_time / car.period * PARTS)
    count = len(ticks.time) - dead // PARTS - 1
    true = SIDES * drove.theta[dead::PARTS][:count] - regime.worst.models.misread[:, THETA].max()

    def beyond(wander):
        """The first heading is known exactly, and the measurements tell nothing."""
        headings = [tuple(SIDES[:, 0] * drove.theta[dead] + ROUNDING / 2)]
        for tick in range(1, count):
            point = seen_at(regime, ticks, tick)[0]
            point.error[THETA], point.wander = 1.0, wander * point.wander
            wheels = ticks.wheels[tick, -len(actuator.period_ends) - 1 :]
            box = StateBox(point, ticks.pose[tick], wheels, actuator, 0.0, headings[-1])
            headings.append(box.headings)
        return (true - np.transpose(headings)).max()

    assert beyond(1.0) <= ROUNDING < beyond(0.0)


def test_a_slow_cars_acceleration_is_bounded_by_the_whole_rate_of_its_wheels():
    def swerving(rate):
        limited = {"steering": {"max_rate": rate}}
        return correcting(0.3, limited, speed=3.0, correction=square(1.0, 2.5), seconds=6)

    drove = drive(swerving(0.4))
    assert "acceleration" not in broken(swerving(0.4).regime(), drove)
    assert "acceleration" in broken(swerving(0.2).regime(), drove)
