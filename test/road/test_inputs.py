"""The input stage that the nodes and replay share, without ROS."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cctmpc_ros import Cause
from cctmpc_ros.loading import load_vehicle
from cctmpc_ros.road.inputs.frames import TransformTree
from cctmpc_ros.road.inputs.measurement import MeasurementBuilder
from cctmpc_ros.road.inputs.odometry import OdometryFeed
from cctmpc_ros.road.inputs.path_feed import PathFeed
from cctmpc_ros.road.inputs.route import Points, Route

VEHICLE = load_vehicle("road")
STRAIGHT = np.arange(-20.0, 200.0, 2.0) + 0j


def header(time, frame):
    return Fields(stamp=Fields(sec=time, nanosec=0), frame_id=frame)


def vector(*values):
    return Fields(**dict(zip("xyzw", values, strict=False)))


def turned(*angles):
    return vector(*Rotation.from_euler("xyz", angles).as_quat())


def link(parent, child, shift=(0, 0, 0), angles=(0, 0, 0), time=0.0):
    transform = Fields(translation=vector(*shift), rotation=turned(*angles))
    return Fields(header=header(time, parent), child_frame_id=child, transform=transform)


def odometry(time, at, heading=0.0, twist=10 + 0j, frame="map"):
    pose = Fields(position=vector(at.real, at.imag, 0.0), orientation=turned(0, 0, heading))
    velocity = Fields(linear=vector(twist.real, twist.imag), angular=vector(0, 0, 0))
    return Fields(
        header=header(time, frame),
        child_frame_id="base_link",
        pose=Fields(pose=pose),
        twist=Fields(twist=velocity),
    )


def points(line):
    return Points("map", np.column_stack([line.real, line.imag, 0 * line.real]))


def builder(line=STRAIGHT, transforms=None):
    paths = PathFeed("path", points, 0, None, VEHICLE.wheelbase)
    paths.accept(line, 0.0)
    paths.finish()
    return MeasurementBuilder(VEHICLE, OdometryFeed(0.0), paths, transforms)


def measure(inputs, time, *where, **more):
    inputs.on_odometry(odometry(time, *where, **more), time)
    return inputs.measure(time, time, engaged=True)


def test_a_lookup_goes_up_and_down_the_tree_in_three_dimensions():
    tree, chance = TransformTree(), np.random.default_rng(0)
    edges = [("earth", "map"), ("earth", "site"), ("/site", "odom")]
    moves = {child: chance.uniform(-1, 1, (2, 3)) for _, child in edges}
    for time, (parent, child) in enumerate(edges):
        tree.add(link(parent, child, *moves[child], time=time), static=child == "map")
    tree.add(link("site", "odom", time=1.5), static=False)  # out of order
    tree.add(link("site", "odom", (math.nan, 0, 0), time=3), static=False)

    def up(child, point):
        return Rotation.from_euler("xyz", moves[child][1]).apply(point) + moves[child][0]

    found, point = tree.lookup("map", "odom"), np.array([1.0, 2.0, 3.0])
    assert up("map", (found.matrix @ [*point, 1])[:3]) == pytest.approx(
        up("site", up("odom", point))
    )
    assert found.stamp == 1 and tree.lookup("map", "moon") is None
    tree.add(link("odom", "earth"), static=False)  # a loop
    assert tree.lookup("odom", "moon") is None
    tree.rewind()
    assert tree.lookup("map", "odom") is None and tree.lookup("map", "earth")


@pytest.mark.parametrize(
    ("links", "words"),
    [
        (None, "tf2_msgs is not installed"),
        ([], "no transform"),
        ([link("map", "odom", time=98.9)], "stale"),
        ([link("map", "odom", time=1.7e9)], "check use_sim_time"),
        ([link("map", "odom", angles=(math.pi, 0, 0), time=100)], "point up"),
    ],
)
def test_each_trouble_with_a_transform_is_named(links, words):
    inputs = builder(transforms=None if links is None else TransformTree())
    for each in links or []:
        inputs.transforms.add(each, static=False)
    assert measure(inputs, 100.0, 0j, frame="odom") is None
    (fault,) = inputs.faults(100.0)
    assert fault.cause is Cause.TRANSFORM and words in fault.text


def test_only_the_transforms_share_of_a_change_counts_as_a_move_of_the_path():
    inputs = builder(transforms=TransformTree())
    inputs.transforms.add(link("map", "odom"), static=False)
    measure(inputs, 0.0, 0j, frame="odom")
    assert measure(inputs, 0.1, 1 + 0.2j, frame="odom").location.path_moved is None
    inputs.transforms.add(link("map", "odom", (5, 0.5, 0), (0, 0, 0.01), time=0.2), static=False)
    given = measure(inputs, 0.2, 2 + 0.3j, frame="odom")
    assert given.location.path_moved == pytest.approx((0.52, 0.01), abs=1e-3)
    assert given.state[0] == pytest.approx(0.82, abs=1e-3)
    assert given.preview_length == pytest.approx(198 - 7, abs=0.01)


def test_each_leg_of_a_three_point_turn_is_taken_in_its_turn():
    arc = 6 * (np.exp(1j * np.linspace(0, 1, 40)) - 1) / 1j
    back = arc[-1] - np.exp(1j) * arc
    last = back[-1] + np.exp(2j) * arc
    inputs = builder(np.concatenate([arc, back, last]))
    assert [leg.path.length for leg in inputs.paths.route.legs] == pytest.approx([6] * 3, abs=0.1)
    drive = [
        (arc[0], 0, 1),
        (arc[-1], 1, 0),
        (back[20], 1.5, -1),
        (last[0], 2, 0),
        (last[20], 2.5, 1),
    ]
    given = [measure(inputs, 9.0 * k, *each) for k, each in enumerate(drive)]
    legs = [inputs.paths.route.legs.index(each.location.leg) for each in given]
    assert legs == [0, 0, 1, 2, 2]
    assert [bool(each.astray) for each in given] == [False, False, True, False, False]


def test_jitter_and_a_grids_corners_are_no_cusps():
    chance = np.random.default_rng(0)
    jittery = np.arange(0, 200, 0.05) + chance.normal(0, 0.04, (4000, 2)) @ [1, 1j]
    corner = np.append(np.arange(0, 20.0), 20 + np.arange(0, 20.0) * np.exp(0.5j * math.pi))
    assert [len(Route(points(line), None, 3.0).legs) for line in (jittery, corner)] == [1, 1]


@pytest.mark.parametrize("rate", [10, 100])
def test_noise_and_a_jump_of_the_pose_are_not_blamed_on_the_twists_axes(rate):
    inputs, chance = builder(), np.random.default_rng(0)
    for tick in range(10 * rate):
        heading = 0.3 * tick / rate
        at = 10 / 0.3j * np.exp(1j * heading) + chance.uniform(-0.03, 0.03, 2) @ [1, 1j]
        inputs.on_odometry(odometry(tick / rate, at + 2j * (tick > 5 * rate), heading), 0.0)
        assert not inputs.odometry.axes_seem_wrong()
