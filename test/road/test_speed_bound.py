"""The filter's speed, against a true one that changes as fast as the file allows."""

import numpy as np
import pytest

from cctmpc_ros import Cause
from cctmpc_ros.loading import load_description
from cctmpc_ros.road.reasons import TickInputs, keeps_to
from cctmpc_ros.road.speed_bound import SpeedBound


@pytest.fixture(scope="module")
def certificate():
    return load_description("road").certificate()


def measured(speed, age=0.0):
    return TickInputs(np.zeros(4), speed, 0.0, age)


@pytest.mark.parametrize("limited", [False, True])
def test_it_bounds_the_true_speed_closely_and_changes_no_faster(certificate, limited):
    car, rng, bound = certificate.vehicle, np.random.default_rng(1), SpeedBound(certificate)
    rise, fall, noise = car.speed.max_acceleration, car.speed.max_braking, car.noise
    rates = np.repeat(rng.choice([rise, rise, -fall], 100), 20)
    true = [certificate.fastest / 4]
    for rate in rates:
        true.append(np.clip(true[-1] + rate * car.period, certificate.slowest, certificate.fastest))
    time, values = car.period * np.arange(len(true)), []
    errors, ages, limits = (np.repeat(rng.integers(2, size=300), 7) for _ in range(3))
    for now, speed, error, age, limit in zip(time, true, errors, ages, limits, strict=False):
        age *= noise.age
        sample = measured(np.interp(now - age, time, true) + (2 * error - 1) * noise.speed, age)
        assert bound.follow(sample) == [] and keeps_to(speed, sample, car)
        assert not bound.obey(speed if limited and limit else certificate.fastest)
        values.append(bound.value)
    above, changes = np.subtract(values, true), np.diff(values) / car.period
    driven = np.convolve(true, [0.5, 0.5], "valid") * car.period
    assert (driven <= certificate.commands.driven(np.array(values[1:]))).all()
    assert above.min() == pytest.approx(0, abs=1e-6)
    assert above.max() == pytest.approx(certificate.commands.speed.excess)
    assert (changes.min(), changes.max()) == pytest.approx((-fall, rise))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("share", "causes"), [(0.9, []), (1.3, [Cause.ACCELERATION])])
def test_a_jump_that_no_noise_explains_is_named_and_followed(certificate, sign, share, causes):
    bound, speed = SpeedBound(certificate), certificate.fastest / 2
    bound.follow(measured(speed))
    bound.obey(None)
    speed += sign * share * certificate.commands.speed.excess
    assert [reason.cause for reason in bound.follow(measured(speed))] == causes
    bound.obey(certificate.fastest)
    assert (bound.value == speed + certificate.vehicle.noise.speed) == bool(causes)


def test_a_limit_that_was_wrongly_counted_on_is_given_up_at_once(certificate):
    bound, speed = SpeedBound(certificate), certificate.fastest / 2
    bound.follow(measured(speed))
    assert not bound.obey(speed) and bound.value == speed
    bound.follow(measured(speed))
    assert bound.obey(None) and bound.value == speed + certificate.vehicle.noise.speed
