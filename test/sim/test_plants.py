"""The simulated cars, against closed forms, SciPy's solvers and CommonRoad's own parameters."""

import math
import sys
from itertools import islice

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from vehiclemodels.init_mb import init_mb
from vehiclemodels.init_std import init_std
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_mb import vehicle_dynamics_mb
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.loading import load_vehicle
from cctmpc_ros.sim.plants import PLANTS, Car, CarState, Mismatch, Sensors, SpunOut, disturbances
from cctmpc_ros.vehicle.lateral import Transition

ROAD, BMW = (load_vehicle(name) for name in ("road", "commonroad_2"))


def hold(car, command, speed, ticks, disturbance=(0.0, 0.0)):
    return [car.advance(command, speed, disturbance) for _ in range(ticks)]


def wheels_after_a_step(angle, time):
    return -angle * math.expm1(-max(time - 0.24, 0) / 0.27)


def test_the_wheels_follow_after_a_dead_time_that_is_no_whole_number_of_ticks():
    states = hold(Car(ROAD, "design", CarState(speed=20.0)), 0.05, 20.0, 40)
    expected = [wheels_after_a_step(0.05, 0.025 * (k + 1)) for k in range(40)]
    assert [state.wheel_angle for state in states] == pytest.approx(expected, abs=1e-12)


def test_the_actuator_saturates_and_reports_what_was_demanded():
    states = hold(Car(ROAD, "design", CarState()), 0.9, 0.0, 100)
    angles = np.array([state.wheel_angle for state in states])
    assert np.diff(angles).max() == pytest.approx(0.4 * 0.025)
    assert angles[-1] == 0.5
    assert max(state.demanded_rate for state in states) > 3


@pytest.mark.parametrize("speed", [1.0, 8.0, 36.0])
def test_the_design_plant_is_the_controllers_model(speed):
    vehicle = ROAD.model_copy(update={"max_braking_moment": 500.0})
    car = Car(vehicle, "design", CarState(speed=speed))
    state = hold(car, [0.002, 100.0], speed, 40, (0.1, -0.02))[-1]
    drift = np.array([0, 0.1, 0, -0.02])
    x = Transition.exact(vehicle, speed, 0.24).apply(np.zeros(5), np.zeros(2), drift)
    x = Transition.exact(vehicle, speed, 0.76).apply(x, np.array([0.002, 100.0]), drift)
    found = [state.y, state.lateral_velocity, state.heading, state.yaw_rate, state.wheel_angle]
    assert found == pytest.approx(x, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize("speed", [3.0, 25.0])
@pytest.mark.parametrize(
    ("kind", "start", "dynamics"),
    [("drift", init_std, vehicle_dynamics_std), ("multibody", init_mb, vehicle_dynamics_mb)],
)
def test_commonroad_2_is_vehicle_2_as_published(kind, start, dynamics, speed):
    """Against the package's untouched parameters, under SciPy's Runge-Kutta."""
    parameters, angle = parameters_vehicle2(), 0.08 if speed < 10 else 0.008

    def rates(time, x):
        steering_rate = (angle - wheels_after_a_step(angle, time)) / 0.27 * (time > 0.24)
        return dynamics(list(x), [steering_rate, 4 * (speed - x[3])], parameters)

    x0 = start([0, 0, 0, speed, 0, 0, 0], parameters)
    x = solve_ivp(rates, (0, 1), x0, "RK23", rtol=1e-3, atol=1e-3, max_step=1e-3).y[:, -1]
    state = hold(Car(BMW, kind, CarState(speed=speed)), angle, speed, 40)[-1]
    found = [state.x, state.y, state.heading, state.yaw_rate]
    assert found == pytest.approx(x[[0, 1, 4, 5]], rel=0.02)


@pytest.mark.parametrize("kind", PLANTS)
@pytest.mark.parametrize("mismatch", [Mismatch(), Mismatch(0.8, 1.1, 1.15, 0.005)])
def test_steady_cornering_follows_the_files_understeer(kind, mismatch):
    speed, angle = 15.0, 0.03
    front, rear = 142600 * mismatch.front_tyres, 228100 * mismatch.rear_tyres
    understeer = 2164 * mismatch.mass / 2.984 * (1.646 / front - 1.338 / rear)
    yaw_rate = speed * (angle + mismatch.steering_offset) / (2.984 + understeer * speed**2)
    state = hold(Car(ROAD, kind, CarState(speed=speed), mismatch), angle, speed, 140)[-1]
    # The multi-body model adds camber thrust, which no vehicle file describes.
    tolerance = {"design": 1e-3, "drift": 0.015, "multibody": 0.08}[kind]
    assert state.yaw_rate == pytest.approx(yaw_rate, rel=tolerance)
    assert state.lateral_acceleration == pytest.approx(speed * yaw_rate, rel=tolerance)
    assert state.y > 0
    assert state.wheel_angle == pytest.approx(angle, rel=1e-3)


@pytest.mark.parametrize("kind", PLANTS)
def test_disturbances_push_to_the_left(kind):
    pushed = hold(Car(BMW, kind, CarState(speed=20.0)), 0.0, 20.0, 20, (1.0, 0.0))[-1]
    turned = hold(Car(BMW, kind, CarState(speed=20.0)), 0.0, 20.0, 20, (0.0, 1.0))[-1]
    # A neutral car settles where its tyres balance the push.
    assert pushed.lateral_velocity == pytest.approx(
        20 / (21.92 * 9.81), rel=0.4 if kind == "multibody" else 0.05
    )
    assert turned.yaw_rate == pytest.approx(0.093, rel=0.1)


@pytest.mark.parametrize("kind", PLANTS)
def test_stop_and_go_keeps_the_acceleration_range_and_the_circle(kind):
    car = Car(BMW, kind, CarState.cornering(BMW, 5.0, 0.02))
    wanted = np.interp(np.arange(220) * 0.025, [0, 1.25, 2.5, 4.5], [5, 0, 0, 5])
    states = [car.advance(car.state.wheel_angle, speed) for speed in wanted]
    speeds = np.array([state.speed for state in states])
    assert -4.001 <= np.diff(speeds).min() * 40 < np.diff(speeds).max() * 40 <= 2.51
    # At the limit of the range, the wheels' inertia takes up to 5% of the torque.
    assert speeds == pytest.approx(wanted, abs=0.05 * 5)
    assert states[70].speed == 0
    assert (states[70].x, states[70].y) == (states[95].x, states[95].y)
    assert [math.hypot(s.x, s.y - 50) for s in states] == pytest.approx([50] * 220, abs=0.05)


def test_a_spin_is_named():
    car = Car(BMW, "drift", CarState(speed=35.0), Mismatch(rear_tyres=0.5))
    with pytest.raises(SpunOut):
        hold(car, 0.02, 5.0, 400)


def test_a_missing_optional_package_gives_one_line(monkeypatch):
    monkeypatch.delitem(sys.modules, "cctmpc_ros.sim.plants.commonroad", raising=False)
    monkeypatch.setitem(sys.modules, "vehiclemodels.init_mb", None)
    with pytest.raises(ArgumentError, match="pip install commonroad-vehicle-models"):
        Car(BMW, "drift", CarState())


def test_noise_fills_its_bounds_across_the_car_and_repeats():
    truth, sensors = CarState(heading=math.pi / 2, speed=10.0), Sensors(ROAD, 2.0, seed=3)
    seen = [sensors.measure(truth) for _ in range(500)]
    errors = np.abs([[s.x, s.y, s.speed - 10, s.yaw_rate, s.wheel_angle] for s in seen]).max(axis=0)
    noise = ROAD.noise
    bounds = 2 * np.array(
        [noise.lateral_offset, 1e-12, noise.speed, noise.yaw_rate, noise.steering_angle]
    )
    assert (errors <= bounds).all()
    assert errors == pytest.approx(bounds, rel=0.03, abs=1e-9)
    assert Sensors(ROAD, 2.0, seed=3).measure(truth) == seen[0]
    assert Sensors(ROAD, 0.0).measure(truth) == truth


def test_disturbances_keep_to_the_files_bounds():
    corners = set(islice(disturbances(ROAD, "worst"), 2000))
    assert corners == {(a, b) for a in (-0.25, 0.25) for b in (-0.15, 0.15)}
    strengths = np.array(list(islice(disturbances(ROAD, "random"), 500))) / [0.18, -0.22]
    assert strengths[:, 0] == pytest.approx(strengths[:, 1])
    assert 0 <= strengths.min() < 0.05 < 0.95 < strengths.max() <= 1
