"""The monitor, against a car of its own that is integrated finely and knows nothing of it."""

import math
from collections import deque

import numpy as np
import pytest
from vehicle_files import RACER

from cctmpc_ros.causes import Cause
from cctmpc_ros.files.documents import locate, read_document
from cctmpc_ros.road.monitor import Monitor
from cctmpc_ros.vehicle.datasheet import Vehicle

ROAD = read_document(locate("road"))
EXACT_SENSORS = dict.fromkeys(ROAD["noise"].keys() - {"age"}, 1e-5)
PARTS = 10


def vehicle(*changes, **sections):
    document = ROAD.copy()
    for change in changes:
        document |= change
    for name, values in sections.items():
        document[name] = document[name] | values
    return Vehicle.model_validate(document)


def flipping(random, mean_ticks):
    """Plus or minus one, each for a random while."""
    while True:
        yield from [random.choice([-1.0, 1.0])] * random.geometric(1 / mean_ticks)


def drive(car, seconds, speed, push, errors, command, bend=lambda s: 0.0, **options):
    """Yields the time and the arguments of `check`, then the command. Functions take the time."""
    h, steering, period = car.period / PARTS, car.steering, car.period
    a, b = car.front_axle, car.rear_axle
    front, rear = car.front_cornering_stiffness, car.rear_cornering_stiffness
    queue = deque([(0.0, 0.0)] * round(steering.dead_time / h))
    e = sideways = heading = yaw_rate = wheels = distance = 0.0
    past = []
    for tick in range(round(seconds / period)):
        t = tick * period
        past.append((e, sideways, heading, yaw_rate, speed(t)))
        back = min(options.get("parts_old", lambda: 0)(), len(past) - 1)
        *state, measured_speed = np.add(past[-1 - back], errors(t))
        angle = wheels + options.get("wheel_error", lambda t: 0.0)(t)
        measured = angle if options.get("measures_wheels", True) else None
        sent = command(t, e, heading, bend(distance))
        curvature = bend(distance) / (1 - bend(distance) * e * options.get("of_the_lane", 0))
        yield t, (state, measured_speed, curvature, measured, back * h), sent
        for part in range(PARTS):
            if part:
                past.append((e, sideways, heading, yaw_rate, speed(t + part * h)))
            queue.append((*sent, 0.0)[:2])
            target, moment = queue.popleft()
            for piece in range(2):
                now, step = t + (part + (piece + 0.5) / 2) * h, h / 2
                v, (lateral, yaw) = max(speed(now), 1e-6), push(now)
                turn = (target - wheels) * -math.expm1(-step / steering.lag)
                if options.get("saturates"):
                    turn = min(max(turn, -steering.max_rate * step), steering.max_rate * step)
                delta, wheels = wheels + turn / 2 + options.get("offset", 0.0), wheels + turn
                delta = math.tan(delta) if options.get("true_geometry") else delta
                # Implicit, since the tyres are infinitely stiff at rest; nearly the midpoint rule.
                p, q = (front + rear) / car.mass / v, (a * front - b * rear) / car.mass / v + v
                r = (a * front - b * rear) / car.yaw_inertia / v
                s = (a * a * front + b * b * rear) / car.yaw_inertia / v
                f = step * (front * delta / car.mass + lateral - p * sideways - q * yaw_rate)
                g = (a * front * delta + moment) / car.yaw_inertia + yaw
                g = step * (g - r * sideways - s * yaw_rate)
                w = step * (0.5 + 0.5 * s * step / (6 + s * step))
                det = (1 + w * p) * (1 + w * s) - w * w * q * r
                d1, d2 = ((1 + w * s) * f - w * q * g) / det, ((1 + w * p) * g - w * r * f) / det
                u, omega = sideways + d1 / 2, yaw_rate + d2 / 2
                kappa = bend(distance + v * step / 2)
                psi = heading + (omega - v * kappa) * step / 2
                along, across = v, v * psi + u
                if options.get("true_geometry"):
                    along = (v * math.cos(psi) - u * math.sin(psi)) / (1 - kappa * e)
                    across = v * math.sin(psi) + u * math.cos(psi)
                e, heading = e + across * step, heading + (omega - kappa * along) * step
                sideways, yaw_rate, distance = sideways + d1, yaw_rate + d2, distance + along * step


def objections(car, ticks, skips=lambda: False):
    monitor, found = Monitor(car), {}
    for t, seen, sent in ticks:
        if not skips() and (reasons := monitor.check(*seen)):
            found[round(t, 3)] = reasons
        monitor.send(sent)
    return found


def follower(car, speed, wiggle=0.0, lane=0.0):
    """Steers along the path, and wiggles."""

    def command(t, e, heading, bend):
        ahead = max(2 * car.wheelbase, 2.0 * speed(t) * (0.3 + car.steering.dead_time * 3))
        wanted = bend - 2 * (e - lane + ahead * heading) / ahead**2
        angle = car.wheelbase * wanted + wiggle * math.sin(3 * t)
        moment = [car.max_braking_moment * math.sin(5 * t)] * (car.inputs - 1)
        return [min(max(angle, -car.steering.max_angle), car.steering.max_angle), *moment]

    return command


def noise_bounds(car):
    noise = car.noise
    sideways = noise.lateral_velocity or 5.0
    return np.array([noise.lateral_offset, sideways, noise.heading, noise.yaw_rate, noise.speed])


def hostile_drive(seed):
    """Everything at its bounds, and flipping."""
    random = np.random.default_rng(seed)

    def maybe(value, chance=0.35):
        return value if random.random() < chance else {}

    small = maybe(RACER)
    car = vehicle(
        small,
        {} if small else maybe({"rear_cornering_stiffness": 110_000}, 0.2),
        {} if small else maybe({"max_braking_moment": 1500}, 0.2),
        noise=maybe(EXACT_SENSORS) | maybe({"lateral_velocity": "unmeasured"}),
        steering=maybe({"offset": 0.01, "offset_tolerance": 0.002}),
        speed=maybe({"max_braking": 0.01, "max_acceleration": 0.01}),
    )
    top = random.choice([0.3, 1.0, 2.0, 5.0] + [10.0, 20.0, 36.0] * (not small))
    rates, times, speeds = car.speed, [0.0], [top]
    while times[-1] < 5:  # a sawtooth, at times through a stop
        fall = min(random.uniform(0.05, 1.5) * rates.max_braking, top)
        times += list(
            times[-1] + np.cumsum([fall / rates.max_braking, fall / rates.max_acceleration])
        )
        speeds += [top - fall, top]

    def speed(t):
        return float(np.interp(t, times, speeds))

    box, wind = np.array([car.disturbance.lateral, car.disturbance.yaw]), car.disturbance.wind
    corners = [box, box * [1, -1], np.array(wind)]
    hold = random.choice([2, 20, 2000])
    signs, choices = flipping(random, hold), flipping(random, 3 * hold)
    pair = random.choice(3, 2)
    sensors = [flipping(random, random.choice([1, 5, 100])) for _ in range(6)]
    tightest = min(2.5 / top**2, 0.25 / car.wheelbase) * random.choice([0, 1])
    oldest = random.choice([1, 1, 15, 40])
    ticks = drive(
        car,
        4,
        speed,
        lambda t: (corners[pair[int(next(choices) > 0)]] * next(signs)).tolist(),
        lambda t: noise_bounds(car) * [next(each) for each in sensors[:5]],
        follower(
            car, speed, random.choice([0, 0.2 / max(top, 2)]), random.choice([0, car.wheelbase])
        ),
        lambda s: tightest * math.tanh(s / top - 1),
        parts_old=lambda: random.integers(oldest),
        wheel_error=lambda t: car.noise.steering_angle * next(sensors[5]),
        offset=car.steering.offset + car.steering.offset_tolerance * random.choice([-1, 1]),
        **{
            name: random.random() < 0.5
            for name in ("measures_wheels", "true_geometry", "saturates", "of_the_lane")
        },
    )
    skipped = random.choice([0, 0.3])
    return objections(car, ticks, lambda: random.random() < skipped)


@pytest.mark.parametrize("first", [0, 10])
@pytest.mark.slow
def test_it_never_objects_within_the_bounds(first):
    assert not [seed for seed in range(first, 10 + 7 * first) if hostile_drive(seed)]


def breach(car, kmh, push=(0, 0), bias=(0,) * 5, speed=None, seconds=9, **options):
    """The objections to a breach from 3 to 6 s, among random sensor errors."""
    random, speed = np.random.default_rng(1), speed or (lambda t: kmh / 3.6)
    ticks = drive(
        car,
        seconds,
        speed,
        lambda t: push if 3 <= t < 6 else (0, 0),
        lambda t: noise_bounds(car) * (random.uniform(-1, 1, 5) + np.multiply(bias, 3 <= t < 6)),
        follower(car, speed),
        **options,
    )
    return objections(car, ticks)


def assert_noticed(found, cause=Cause.DISTURBANCE, within=1.0):
    """Soon, without a break, and no longer than it takes to be sure."""
    assert found and 3 <= min(found) < 3 + within
    assert all(cause in [reason.cause for reason in found.get(t / 10, [])] for t in range(41, 60))
    assert max(found) < 8


@pytest.mark.parametrize("unmeasured", [{}, {"lateral_velocity": "unmeasured"}])
@pytest.mark.parametrize("kmh", [50, 130])
def test_twice_the_strongest_push_is_noticed(kmh, unmeasured):
    assert_noticed(breach(vehicle(noise=unmeasured), kmh, push=(0.36, -0.44)))


def test_a_lateral_push_is_noticed_once_the_sensors_cannot_hide_it():
    assert_noticed(breach(vehicle(noise={"lateral_velocity": 0.005}), 70, push=(0.5, 0)))
    assert_noticed(breach(vehicle(), 70, push=(0.75, 0)))


def test_ages_that_differ_hide_no_breach():
    random = np.random.default_rng(0)
    assert_noticed(breach(vehicle(), 70, push=(0, 0.44), parts_old=lambda: random.integers(15)))


@pytest.mark.parametrize(
    ("kmh", "bias"),
    [(70, (0, 4, 0, 0, 0)), (70, (0, 0, 5, 0, 0)), (70, (0, 0, 0, 8, 0)), (0, (0, 0, 0, 10, 0))],
)
def test_a_sensor_fault_is_objected_to_while_it_lasts(kmh, bias):
    assert_noticed(breach(vehicle(), kmh, bias=bias))


def test_a_jump_is_noticed_at_a_standstill():
    assert min(breach(vehicle(), 0, bias=(5, 0, 0, 0, 0), seconds=4)) == 3


def test_hard_braking_is_noticed():
    found = breach(vehicle(), 0, speed=lambda t: np.interp(t, [3, 6], [36, 12]))
    assert_noticed(found, Cause.ACCELERATION, within=0.2)


def test_wheels_that_do_not_follow_are_noticed():
    found = breach(vehicle(), 70, wheel_error=lambda t: 0.025 * (3 <= t < 6))
    assert_noticed(found, Cause.WHEELS, within=0.01)
    assert not breach(vehicle(), 70, wheel_error=lambda t: 0.02 * (3 <= t < 6))


@pytest.mark.parametrize("told", [True, False])
def test_a_new_path_is_no_disturbance_and_a_reset_forgets(told):
    monitor = Monitor(vehicle())
    for tick in range(100):
        moved = tick >= 80
        if tick == 80 and told:
            monitor.move_path(1.0, 0.3)
        offset = 1.0 + 20 * 0.3 * 0.025 * (tick - 80)
        reasons = monitor.check([offset * moved, 0, 0.3 * moved, 0], 20.0, 0.0, 0.0)
        monitor.send([0.0]) if tick % 2 == 0 else monitor.skip()
    assert bool(reasons) != told
    monitor.reset()
    assert not monitor.check([9, 0, 0, 0], 5.0, 0.0, 0.3)


def test_absurd_inputs_raise_nothing():
    monitor, random = Monitor(vehicle(RACER)), np.random.default_rng(0)
    values = random.choice([0, 1e-9, -1, 1, 90, -1e6, 1e6], (500, 7))
    causes = set()
    for *state, speed, curvature, command in values.tolist():
        age = random.choice([0, 0.5, 30])
        causes |= {reason.cause for reason in monitor.check(state, speed, curvature, 0.0, age)}
        monitor.send([command])
    assert causes == {Cause.WHEELS, Cause.ACCELERATION, Cause.DISTURBANCE}
