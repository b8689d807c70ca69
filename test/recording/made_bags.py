"""Bags for the tests, made without ROS: messages are encoded by `rosbags` from our msg/ folder."""

import math
from dataclasses import replace
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cctmpc_ros import load_controller
from cctmpc_ros.loading import load_vehicle
from cctmpc_ros.recording.bag import format as kinds
from cctmpc_ros.recording.bag.format import Topic
from cctmpc_ros.recording.bag.writer import BagWriter
from cctmpc_ros.sim.plants import Car, CarState, Sensors
from cctmpc_ros.sim.road.baselines.stanley import Stanley
from cctmpc_ros.vehicle.odometry import PlanarMotion
from cctmpc_ros.vehicle.paths import PathTracker, SmoothPath

ROOT = Path(__file__).resolve().parents[2]
SAMPLE = Path(__file__).parents[1] / "released" / "files" / "road_v1"
VEHICLE = load_vehicle("road")
PERIOD, EPOCH = VEHICLE.period, 1_800_000_000.0

_STAMP = "builtin_interfaces/Time stamp\n"
_OTHERS = {
    kinds.STEERING_REPORT: f"{_STAMP}float32 steering_tire_angle",
    "autoware_control_msgs/msg/Lateral": f"{_STAMP}float32 steering_tire_angle",
    kinds.CONTROL: f"{_STAMP}Lateral lateral",
    "autoware_planning_msgs/msg/TrajectoryPoint": "geometry_msgs/Pose pose",
    kinds.TRAJECTORY: "std_msgs/Header header\nTrajectoryPoint[] points",
    "ackermann_msgs/msg/AckermannDrive": "float32 steering_angle",
    kinds.ACKERMANN: "std_msgs/Header header\nAckermannDrive drive",
}
STORE = get_typestore(Stores.ROS2_JAZZY)
for _file in (ROOT / "msg").glob("*.msg"):
    STORE.register(get_types_from_msg(_file.read_text(), f"cctmpc_ros/msg/{_file.stem}"))
for _kind, _text in _OTHERS.items():
    STORE.register(get_types_from_msg(_text, _kind))


class Entry(NamedTuple):
    topic: str
    kind: str
    time: float  # of arrival, in seconds from EPOCH
    fields: dict


def _build(description, given):
    shape, detail = description
    if shape == Nodetype.NAME:
        fields = dict(STORE.fielddefs[detail][1])
        assert set(given or {}) <= set(fields), given
        values = {name: _build(field, (given or {}).get(name)) for name, field in fields.items()}
        return STORE.types[detail](**values)
    if shape == Nodetype.BASE:
        return {"string": "", "bool": False}.get(detail[0], 0) if given is None else given
    inner, length = detail
    if inner[0] == Nodetype.BASE and inner[1][0] == "float64":
        return np.zeros(length) if given is None else np.asarray(given, dtype=float)
    return [_build(inner, each) for each in given or []]


def encode(entry):
    return bytes(STORE.serialize_cdr(_build((Nodetype.NAME, entry.kind), entry.fields), entry.kind))


def nanoseconds(time):
    return int(EPOCH) * 10**9 + round(time * 1e9)


def stamp(time):
    return dict(zip(("sec", "nanosec"), divmod(nanoseconds(time), 10**9), strict=True))


def header(time, frame="map"):
    return {"stamp": stamp(time), "frame_id": frame}


def write_ours(folder, entries, flush_every=50):
    bag = BagWriter(folder)
    for number, entry in enumerate(entries, 1):
        if entry.topic not in bag:
            definition = STORE.generate_msgdef(entry.kind, ros_version=2)[0]
            bag.add_topic(Topic(entry.topic, entry.kind, definition))
        bag.write(entry.topic, nanoseconds(entry.time), encode(entry))
        if number % flush_every == 0:
            bag.flush()
    bag.close()
    return bag.folder


def write_theirs(folder, entries, storage="mcap", compression=None):
    """As `ros2 bag record` would, by a writer that is not ours."""
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin[storage.upper()])
    if compression:
        writer.set_compression(CompressionMode[compression.upper()], CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for entry in entries:
            if entry.topic not in connections:
                made = writer.add_connection(entry.topic, entry.kind, typestore=STORE)
                connections[entry.topic] = made
            writer.write(connections[entry.topic], nanoseconds(entry.time), encode(entry))
    return folder


def info(**changes):
    fields = {
        "config": "road",
        "road_design": True,
        "period": PERIOD,
        "deadline": 0.02,
        "max_steering_angle": 0.5,
        "max_steering_rate": 0.4,
        "max_lateral_acceleration": 3.0,
        "min_lateral_offset": -3.0,
        "max_lateral_offset": 3.0,
        "min_speed": 30 / 3.6,
        "max_speed": 130 / 3.6,
    }
    return Entry("/info", kinds.INFO, 0.0, fields | changes)


def status(tick, time=None, **changes):
    time = tick * PERIOD if time is None else time
    fields = {"header": header(time), "tick": tick, "status": "optimal", "guaranteed": True}
    fields |= {"speed": 20.0, "x": 20 * time, "solve_time": 0.001, "latency": 0.003}
    return Entry("/status", kinds.STATUS, time, fields | changes)


def tube(tick, time=None, offset=0.0):
    time = tick * PERIOD if time is None else time
    plan = np.full(22, offset)
    fields = {
        "ahead": np.linspace(5, 60, 22),
        "offset": plan,
        "low": plan - 0.8,
        "high": plan + 0.8,
    }
    return Entry("/tube", kinds.TUBE, time, {"header": header(time), "tick": tick, **fields})


def diagnostic(time, text, node="/controller"):
    fields = {"status": [{"level": 2, "name": node, "message": text}]}
    return Entry("/diagnostics", kinds.DIAGNOSTICS, time, fields)


def renamed(entries, names):
    return [entry._replace(topic=names(entry.topic)) for entry in entries]


ALONG = np.arange(-20.0, 1200.0, 2.0)
ROAD = np.column_stack([ALONG, 4 * (1 - np.cos(ALONG / 70))])


class Moment(NamedTuple):
    """One tick of a simulated drive."""

    time: float
    seen: CarState
    step: object


@cache
def _steerer(name):
    return Stanley(VEHICLE) if name == "stanley" else load_controller("road")


def simulate(
    seconds, pushes=None, steerer="stanley", speed=lambda _: 20.0, noise=1.0, car=VEHICLE, **more
):
    """A drive along ROAD with a lane change, and known disturbances and noise."""
    controller, tracker = _steerer(steerer), PathTracker(SmoothPath(ROAD))
    start = CarState.cornering(VEHICLE, speed(0.0), 4 / 70**2)
    plant = Car(car, more.get("plant", "design"), start, more.get("mismatch"))
    sensors, moments = Sensors(VEHICLE, noise, seed=5), []
    controller.reset()
    for tick, push in zip(range(round(seconds / PERIOD)), pushes or repeat((0, 0)), strict=False):
        time, seen = tick * PERIOD, sensors.measure(plant.state)
        place = tracker.project(seen.x, seen.y, seen.heading)
        state = np.array([place.offset, seen.lateral_velocity, place.heading_error, seen.yaw_rate])
        wanted = more.get("lane", 1.0) * (time > 3)
        step = controller.step(state, wanted, seen.speed, 0.0, seen.wheel_angle, tracker.preview)
        moments.append(Moment(time, seen, step))
        plant.advance(step.input, speed(time + PERIOD), push)
    return moments


def with_errors(moments, **errors):
    """Adds to the measurements a sequence of errors for each field named."""
    return [
        m._replace(
            seen=replace(m.seen, **{f: getattr(m.seen, f) + e[k] for f, e in errors.items()})
        )
        for k, m in enumerate(moments)
    ]


def _pose(x, y, heading=0.0):
    turn = {"z": math.sin(heading / 2), "w": math.cos(heading / 2)}
    return {"position": {"x": x, "y": y}, "orientation": turn}


def path(points=ROAD, time=0.0, frame="map", kind=kinds.PATH, topic="/path"):
    poses = [{"pose": _pose(x, y)} for x, y in points]
    field = "poses" if kind == kinds.PATH else "points"
    return Entry(topic, kind, time, {"header": header(time, frame), field: poses})


def odometry(moment, ahead=0.0, topic="/odometry"):
    seen = moment.seen
    velocity = seen.speed, seen.lateral_velocity, seen.yaw_rate
    point = PlanarMotion(seen.x, seen.y, seen.heading, *velocity).moved(ahead)
    linear = {"x": point.speed, "y": point.lateral_velocity}
    fields = {
        "header": header(moment.time),
        "child_frame_id": "base_link",
        "pose": {"pose": _pose(point.x, point.y, point.heading)},
        "twist": {"twist": {"linear": linear, "angular": {"z": point.yaw_rate}}},
    }
    return Entry(topic, kinds.ODOMETRY, moment.time, fields)


def stack_entries(moments):
    """What a stack with an Ackermann interface would have recorded."""
    entries = [path()]
    for moment in moments:
        time, drive = moment.time, {"steering_angle": moment.step.input[0]}
        entries += [
            odometry(moment),
            Entry("/steering_angle", kinds.FLOAT, time, {"data": moment.seen.wheel_angle}),
            Entry("/drive", kinds.ACKERMANN, time, {"header": header(time), "drive": drive}),
        ]
    return entries
