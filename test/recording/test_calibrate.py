"""`cctmpc calibrate`, on closed-loop drives of cars whose values are known."""

import json
import math
from dataclasses import replace
from functools import cache

import made_bags as made
import numpy as np
import pytest
import yaml
from vehicle_files import RACER

from cctmpc_ros.cli.main import main
from cctmpc_ros.files.documents import locate, read_document
from cctmpc_ros.recording.bag import format as kinds
from cctmpc_ros.recording.calibrate.fit import ACTUATOR, KEYS, STEERING_OFFSET, TYRES
from cctmpc_ros.recording.drive.bounds import changed, value
from cctmpc_ros.sim.plants import Car, CarState, Sensors, gusts
from cctmpc_ros.sim.road.baselines import PurePursuit
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.paths import PathTracker, SmoothPath

ROAD = read_document(locate("road"))
SIZES = {
    "car": {},
    "racer": RACER | {"comfort": {"lateral_acceleration": 9}},
    "bus": {
        "period": 0.05,
        "mass": 16000,
        "yaw_inertia": 180000,
        "front_axle": 3.7,
        "rear_axle": 2.3,
        "front_cornering_stiffness": 280000,
        "rear_cornering_stiffness": 600000,
        "steering": {"max_angle": 0.7, "max_rate": 0.3, "lag": 0.35, "dead_time": 0.15},
        "disturbance": {"lateral": 0.15, "yaw": 0.03},
    },
}


def truth(size="car"):
    return changed(Vehicle.model_validate(ROAD | SIZES[size]), {STEERING_OFFSET: math.radians(0.4)})


def poor_guess(car):
    factors = dict(zip(KEYS, (1.6, 0.6, 0.4, 1.7, 0.0), strict=True))
    return changed(car, {key: factor * value(car, key) for key, factor in factors.items()})


@cache
def driven(size="car", top=22.0, bends=1.0, seconds=100, wind=0.3, stops=False, **options):
    """Under pure pursuit, along bends of up to `bends` m/s^2, at a speed that rises and falls."""
    car, seed = truth(size), options.get("seed", 0)
    along = np.arange(0, 1.05 * top * seconds, top / 10)
    waves = np.sin(along / top * 0.5) + np.sin(along / top * 1.2)
    points = np.cumsum(np.exp(1j * np.cumsum(bends / top**2 * waves / 2 * top / 10))) * top / 10
    tracker = PathTracker(SmoothPath(np.c_[points.real, points.imag], closed=False), 0.0)
    plant = Car(car, options.get("plant", "design"), CarState(speed=0.8 * top))
    steerer, sensors = PurePursuit(car), Sensors(car, options.get("noise", 1.0), seed)
    moments = []
    for tick, push in zip(range(round(seconds / car.period)), gusts(car, wind, seed), strict=False):
        time, seen = tick * car.period, sensors.measure(plant.state)
        place = tracker.project(seen.x, seen.y, seen.heading)
        state = np.array([place.offset, seen.lateral_velocity, place.heading_error, seen.yaw_rate])
        step = steerer.step(state, 0.0, seen.speed, 0.0, seen.wheel_angle, tracker.preview)
        moments.append(made.Moment(time, seen, step))
        speed = top * (0.8 + 0.2 * math.sin(time / 8)) * (not (stops and 40 < time < 50))
        plant.advance(step.input, speed, push)
    return moments


def entries(moments):
    return made.stack_entries(moments)[1:]  # without the path


@pytest.fixture
def calibrate(tmp_path, capsys):
    """Returns the answer, and the vehicle in the file."""

    def run(recorded, guess, *options, code=0, text=False):
        bag = made.write_ours(tmp_path / "bag", recorded, flush_every=10**6)
        (tmp_path / "guess.yaml").write_text(yaml.safe_dump(guess.model_dump(mode="json")))
        files = ["--config", str(tmp_path / "guess.yaml"), "-o", str(tmp_path / "car.yaml")]
        assert main(["calibrate", str(bag), *files, *options, *["--json"] * (not text)]) == code
        printed = capsys.readouterr()
        if code:
            return printed.err
        written = Vehicle.model_validate(read_document(tmp_path / "car.yaml"))
        return printed.out if text else json.loads(printed.out), written

    return run


def assert_found(answer, written, car, keys=KEYS):
    for key in keys:
        error, found = abs(value(written, key) - value(car, key)), answer["values"][key]
        target = 0.025 if key in ACTUATOR else math.radians(0.05)
        assert error <= (0.1 * value(car, key) if key in TYRES else target), key
        assert found["source"] == "fit" and found["value"] == value(written, key)
        assert error <= 2 * found["uncertainty"] + 1e-3 * (key in ACTUATOR), key


@pytest.mark.slow
@pytest.mark.parametrize("drive", [("car", 22, 1), ("racer", 5, 3, 40), ("bus", 18, 1)])
def test_a_gentle_noisy_drive_gives_the_cars_values(calibrate, tmp_path, drive):
    car = truth(drive[0])
    answer, written = calibrate(entries(driven(*drive)), poor_guess(car))
    assert_found(answer, written, car)
    assert answer["advice"] == []
    assert abs(written.steering.offset - car.steering.offset) <= written.steering.offset_tolerance
    assert (written.mass, written.road, written.speed) == (car.mass, car.road, car.speed)
    assert written.disturbance == car.disturbance  # a calm drive lowers no bound
    assert 1.1 < written.noise.heading / car.noise.heading < 1.5
    rms = answer["check"]["yaw_rate_rms"]
    assert (
        answer["check"]["seconds"] > answer["judged_seconds"] / 5 and rms["fit"] < rms["guess"] / 3
    )
    assert (tmp_path / "car.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_it_copes_with_a_stop_a_gap_slow_odometry_and_no_lateral_velocity(calibrate):
    moments = [m for m in driven(stops=True) if not 70 < m.time < 73]
    moments = [m._replace(seen=replace(m.seen, lateral_velocity=0.0)) for m in moments]
    recorded = [e for k, e in enumerate(entries(moments)) if e.kind != kinds.ODOMETRY or k % 9 == 0]
    answer, written = calibrate(recorded, poor_guess(truth()))
    assert_found(answer, written, truth())
    assert written.noise.lateral_velocity is None
    assert written.noise.age >= 0.05 * 1.2
    assert answer["uncovered_at"] == []


@pytest.mark.slow
def test_gusts_that_the_steering_answers_bias_nothing_and_set_the_bounds(calibrate):
    car = truth()
    answer, written = calibrate(entries(driven("car", 22, 1, wind=2.0, seed=2)), poor_guess(car))
    # A plain fit of simulated to measured motion is twice this far off in both tyres.
    for key, found in answer["values"].items():
        assert abs(found["value"] - value(car, key)) <= 1.1 * found["uncertainty"], key
    assert 0.5 <= written.disturbance.lateral <= 0.5 * 1.5
    assert 0.44 <= written.disturbance.yaw <= 0.44 * 1.5


@pytest.mark.slow
def test_without_commands_the_actuator_is_kept_and_bounds_fall_only_if_asked(calibrate):
    guess = changed(poor_guess(truth()), {"noise.heading": 0.01, "disturbance.yaw": 0.6})
    recorded = entries(driven("car", 22, 1)[:2000])
    answer, written = calibrate(recorded, guess, "--command", "none", "--lower-bounds")
    assert_found(answer, written, truth(), TYRES)
    assert [value(written, key) for key in ACTUATOR] == [value(guess, key) for key in ACTUATOR]
    assert "cannot tell steering.lag and steering.dead_time" in answer["advice"][0]
    assert 0.002 <= written.noise.heading <= 0.003
    assert 0.3 * 0.15 <= written.disturbance.yaw <= 0.15


@pytest.mark.slow
@pytest.mark.parametrize("drive", [(20, 0, 30, 0.5), (1.5, 0.15, 30)], ids=["straight", "walking"])
def test_tyres_that_the_drive_cannot_tell_keep_their_guess(calibrate, drive):
    guess = changed(truth(), {TYRES[0]: 120_000.0, TYRES[1]: 250_000.0, STEERING_OFFSET: 0.0})
    printed, written = calibrate(entries(driven("car", *drive)), guess, text=True)
    assert [value(written, key) for key in TYRES] == [120_000, 250_000]
    assert written.steering.offset == pytest.approx(math.radians(0.4), abs=math.radians(0.05))
    assert written.disturbance == guess.disturbance
    assert "of the file's 130 km/h" in printed
    assert "cannot tell front_cornering_stiffness and rear_cornering_stiffness: drive" in printed


def test_no_other_file_is_replaced(calibrate, tmp_path):
    (tmp_path / "car.yaml").write_text("mass: 1200  # weighed\n")
    assert "exists and is no calibrated file" in calibrate([made.path()], truth(), code=2)
    assert (tmp_path / "car.yaml").read_text() == "mass: 1200  # weighed\n"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s, "never drives for 4.5 s without a gap"),
        (lambda s: replace(s, speed=0.0), "never drives at 3 to 250 km/h"),
        (lambda s: replace(s, heading=s.heading + 1), "pass --twist-in-fixed-frame"),
    ],
)
def test_a_drive_that_tells_nothing_says_why(calibrate, tmp_path, change, message):
    moments = [m._replace(seen=change(m.seen)) for m in driven(seconds=4)]
    assert message in calibrate(entries(moments), truth(), code=2)
    assert not (tmp_path / "car.yaml").exists()


@pytest.mark.slow
def test_a_noise_bound_holds_a_rare_large_error_too(calibrate):
    moments = driven("car", 1.5, 0.15, 30)
    spike = 0.02 * (np.arange(len(moments)) == 600)  # too brief for the monitor at this speed
    _, written = calibrate(entries(made.with_errors(moments, yaw_rate=spike)), truth())
    assert written.noise.yaw_rate > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factor", "fault"),
    [(-1, "has the wrong sign"), (15, "is far too large"), (0, "never changes")],
)
def test_steering_that_is_not_the_road_wheels_angle_is_refused(calibrate, factor, fault):
    moments = driven("car", 22, 1)[:1000]
    wrong = [
        m._replace(seen=replace(m.seen, wheel_angle=factor * m.seen.wheel_angle)) for m in moments
    ]
    assert fault in calibrate(entries(wrong), truth(), "--command", "none", code=2)
