"""What every bridge does: record a drive, calibrate, design, and drive with the guarantee."""

import argparse
import math
import sys
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from cctmpc_ros import load_controller
from cctmpc_ros.cli.main import main as cctmpc
from cctmpc_ros.sim.plants import Car, CarState, Sensors, gusts
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.paths import PathTracker, SmoothPath


class Simulator(Protocol):
    """A new one stands at the start of its path, and rolls at the speed that it is given."""

    guess: Path  # a vehicle file with the right mass and geometry, and guesses for the rest
    period: float
    wheelbase: float
    cruise: float  # m/s
    look_ahead: float  # s, of the pure pursuit that steers while recording
    path: SmoothPath

    def __init__(self, speed: float) -> None: ...
    def sense(self) -> CarState:
        """Of the centre of gravity, with the velocities along the car's own axes."""

    def advance(self, angle: float, speed: float) -> None: ...


class BuiltInCar:
    """`sense` and `advance` for one of this package's own plants, with noisy sensors, in gusts."""

    def __init__(self, truth: Vehicle, car: Car, gust_share: float) -> None:
        self.car, self.sensors, self.gusts = car, Sensors(truth), gusts(truth, gust_share)

    def sense(self) -> CarState:
        return self.sensors.measure(self.car.state)

    def advance(self, angle: float, speed: float) -> None:
        self.car.advance(angle, speed, next(self.gusts))


def lobed_loop(radius: float, lobes: int, depth: float) -> SmoothPath:
    """A circle with waves, so that it bends both ways. It starts where it is nearly straight."""
    turns = np.linspace(0, math.tau, 1000, endpoint=False)
    points = radius * (1 + depth * np.cos(lobes * turns)) * np.exp(1j * turns)
    start = np.abs(np.diff(np.unwrap(np.angle(np.diff(points))))).argmin()
    return SmoothPath(np.roll(np.c_[points.real, points.imag], -start, axis=0), closed=True)


def record(kind: type[Simulator], bag: Path, seconds: float) -> None:
    """Weave along the path under pure pursuit, and write what a car's own logger would."""
    car, store = kind(0.4 * kind.cruise), get_typestore(Stores.ROS2_HUMBLE)
    tracker = PathTracker(car.path)

    def make(name: str, *fields: object) -> object:
        return store.types[name.replace("/", "/msg/")](*fields)

    def odometry(now: CarState, stamp: int) -> object:
        turn = make(
            "geometry_msgs/Quaternion", 0, 0, *np.sin(now.heading / 2 + np.r_[0, np.pi / 2])
        )
        pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", now.x, now.y, 0), turn)
        linear = make("geometry_msgs/Vector3", now.speed, now.lateral_velocity, 0)
        twist = make(
            "geometry_msgs/Twist", linear, make("geometry_msgs/Vector3", 0, 0, now.yaw_rate)
        )
        return make(
            "nav_msgs/Odometry",
            make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(stamp, 10**9)), "map"),
            "base_link",
            make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
            make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
        )

    kinds = {"/odometry": "nav_msgs/msg/Odometry"}
    kinds |= dict.fromkeys(["/command", "/steering_angle"], "std_msgs/msg/Float64")
    with Writer(bag, version=8) as writer:
        topics = [writer.add_connection(*each, typestore=store) for each in kinds.items()]
        for tick in range(round(seconds / car.period)):
            time, now = tick * car.period, car.sense()
            ahead = max(2 * car.wheelbase, car.look_ahead * now.speed)
            along = tracker.project(now.x, now.y, now.heading).distance + ahead
            x, y, _ = car.path.pose(along, 0.1 * car.wheelbase * math.sin(1.5 * time))
            bearing = math.atan2(y - now.y, x - now.x) - now.heading
            angle = math.atan(2 * car.wheelbase * math.sin(bearing) / ahead)
            stamp = round(time * 1e9)
            angles = (make("std_msgs/Float64", each) for each in (angle, now.wheel_angle))
            for topic, message in zip(topics, [odometry(now, stamp), *angles], strict=True):
                writer.write(topic, stamp, store.serialize_cdr(message, topic.msgtype))
            car.advance(angle, kind.cruise * (0.55 - 0.15 * math.cos(time / 5)))


def prepare(kind: type[Simulator], folder: Path, seconds: float = 60.0) -> Path:
    """The design for a simulator's car. Steps whose result is already in `folder` are skipped."""
    bag, car, design = folder / "drive", folder / "car.yaml", folder / "car.design.json"
    if not bag.exists():
        print(f"Recording {seconds:g} s to {bag}")
        record(kind, bag, seconds)
    for result, command in (
        (car, ["calibrate", str(bag), "--config", str(kind.guess), "-o", str(car)]),
        (design, ["design", str(car)]),
    ):
        if not result.exists():
            print("\n$ cctmpc", *command)
            if cctmpc(command):
                sys.exit(f"cctmpc {command[0]} failed")
    return design


def drive(kind: type[Simulator], design: Path, seconds: float) -> bool:
    """Follow the path as fast as the speed limit allows. Says whether every tick was guaranteed."""
    controller = load_controller(design)
    rates = controller.vehicle.speed
    speed = 1.12 * rates.min_kmh / 3.6
    car, steps, offsets, speeds = kind(speed), [], [], []
    tracker = PathTracker(car.path)
    for _ in range(round(seconds / car.period)):
        now = car.sense()
        place = tracker.project(now.x, now.y, now.heading)
        state = [place.offset, now.lateral_velocity, place.heading_error, now.yaw_rate]
        preview = partial(tracker.preview, offset=place.offset)
        step = controller.step(state, 0.0, now.speed, steering=now.wheel_angle, preview=preview)
        speed = min(speed + 0.5 * rates.max_acceleration * car.period, step.speed_limit, car.cruise)
        car.advance(step.input[0], speed)
        steps.append(step)
        offsets.append(abs(place.offset))
        speeds.append(now.speed)
    lost = [step for step in steps if not step.guaranteed]
    print(
        f"\nDrove {place.distance:.0f} m at up to {3.6 * max(speeds):.0f} km/h, within "
        f"{max(offsets):.3f} m of the path. {len(steps) - len(lost)} of {len(steps)} ticks were "
        f"guaranteed.{f' The first loss: {lost[0].reason}' if lost else ''}"
    )
    return not lost


def main(kind: type[Simulator], folder: str, driven: type[Simulator] | None = None) -> None:
    parser = argparse.ArgumentParser(description=sys.modules[kind.__module__].__doc__)
    parser.add_argument("--folder", type=Path, default=Path(folder), help=f"default {folder}")
    parser.add_argument("--seconds", type=float, default=60.0, help="of each drive (default 60)")
    arguments = parser.parse_args()
    design = prepare(kind, arguments.folder, arguments.seconds)
    sys.exit(0 if drive(driven or kind, design, arguments.seconds) else 1)
