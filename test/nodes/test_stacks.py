"""One `vehicle_node` in lock-step, given what Nav2, localisers and simulators really send."""

import cmath
import math

import numpy as np
import pytest
from cctmpc_ros.msg import Tube
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Path
from stack import BEND, PERIOD, VEHICLE, Stack
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from cctmpc_ros.nodes.common.conversions import nanoseconds, pose_message, stamp_message
from cctmpc_ros.nodes.common.qos import LATCHED, OUTPUT
from cctmpc_ros.sim.road.scenarios import straight
from cctmpc_ros.vehicle.paths import SmoothPath


@pytest.fixture(scope="module")
def stack(shared_probe, optional_messages):
    from tf2_msgs.msg import TFMessage

    stack, node = Stack(shared_probe), shared_probe.node
    topics = {
        False: node.create_publisher(TFMessage, "/tf", OUTPUT),
        True: node.create_publisher(TFMessage, "/tf_static", LATCHED),
    }

    def link(parent, child, shift=0j, turn=0.0, height=0.0, static=False, age=0.0):
        header = Header(stamp=stamp_message(stack.time - round(1e9 * age)), frame_id=parent)
        moved = TransformStamped(header=header, child_frame_id=child)
        pose = pose_message(shift.real, shift.imag, turn, height)
        where = moved.transform.translation
        where.x, where.y, where.z = pose.position.x, pose.position.y, pose.position.z
        moved.transform.rotation = pose.orientation
        topics[static].publish(TFMessage(transforms=[moved]))

    stack.link = link
    stack.predictions = shared_probe.listen(Path, "predicted_path")
    stack.pictures = shared_probe.listen(MarkerArray, "markers")
    stack.tubes = shared_probe.listen(Tube, "tube")
    child = shared_probe.start(
        "vehicle_node", optional_messages, lock_step=True, path_timeout=0, marker_every=20
    )
    stack.step()
    yield stack
    child.stop()


def path_of(points, frame="map", heights=None):
    header, heights = Header(frame_id=frame), 0 * points.real if heights is None else heights
    poses = map(pose_message, points.real, points.imag, 0 * heights, heights)
    return Path(header=header, poses=[PoseStamped(header=header, pose=pose) for pose in poses])


def test_odometry_in_odom_follows_a_path_in_map_at_its_height(stack):
    """The chain is map, site (static), odom. The road climbs by 3% from a height of 40 m."""
    along = np.arange(-20.0, 600, 2)
    x, y, _ = BEND.pose(along)
    in_map = 1000 + 500j + cmath.rect(1, 2.0) * (30 - 7j + cmath.rect(1, -0.5) * (x + 1j * y))
    stack.restart(path=path_of(in_map, heights=40 + 0.03 * along))
    stack.frame, shift = "odom", 30 - 7j

    def sense():
        stack.link("site", "odom", shift, -0.5)
        stack.sense()

    report = stack.diagnostic("no transform on /tf or /tf_static connects them", sense)
    assert report.level == DiagnosticStatus.ERROR
    assert "odometry is in 'odom' and the path in 'map'" in report.message
    stack.link("map", "site", 1000 + 500j, 2.0, height=40, static=True)
    statuses = [stack.step(sense) for _ in range(60)]
    assert all(status.guaranteed for status in statuses)
    assert stack.car.place.offset == pytest.approx(0, abs=0.02)

    # The status and the tube stay in the odometry's frame, and what is drawn is in the path's.
    tube, prediction = stack.tubes[-1], stack.predictions[-1]
    assert (tube.header.frame_id, prediction.header.frame_id) == ("odom", "map")
    assert np.hypot(tube.path_x, np.array(tube.path_y) - 400) == pytest.approx(400, abs=0.01)
    layers = {marker.ns: marker for marker in stack.pictures[-1].markers}
    assert layers["plan"].header.frame_id == "map"
    for point in [*layers["plan"].points, *(each.pose.position for each in prediction.poses)]:
        nearest = np.abs(in_map - complex(point.x, point.y)).argmin()
        assert abs(in_map[nearest] - complex(point.x, point.y)) < 1.05
        assert point.z == pytest.approx(40 + 0.03 * along[nearest], abs=0.15)
    drawn = [marker for marker in layers.values() if marker.action == Marker.ADD]
    assert {(marker.lifetime.sec, marker.lifetime.nanosec) for marker in drawn} == {(1, 0)}

    # The localiser corrects itself: the path moves under the car, and nothing has pushed that.
    shift += 0.4j * cmath.rect(1, stack.car.truth.heading - 0.5)
    statuses = [stack.step(sense) for _ in range(200)]
    assert max(status.lateral_offset for status in statuses[:3]) == pytest.approx(0.4, abs=0.03)
    assert all(status.guaranteed for status in statuses)
    assert stack.car.place.offset == pytest.approx(-0.4, abs=0.1)
    # The same jump in the odometry itself is more than any push in the vehicle file.
    stack.changes = {"y": stack.car.truth.y + 0.4}
    assert not stack.step(sense).guaranteed
    stack.changes = {}

    stack.diagnostic("the transform is stale: over 1 s old")
    for _ in range(60):  # a busy /tf, with the one link that matters last
        stack.link("base_link", "wheel")
    assert stack.step(sense).lateral_offset == pytest.approx(0, abs=0.1)


def test_a_path_that_would_move_with_the_car_is_refused(stack):
    stack.restart(path=path_of(np.arange(50.0) + 0j, "base_link"))
    stack.diagnostic("the path in 'base_link', which moves with the car")


def test_the_forward_leg_of_a_path_with_a_cusp_is_driven(stack):
    forward = 20 * (np.exp(1j * np.arange(0, 0.5, 0.01)) - 1) / 1j
    back = forward[-1] - np.exp(0.49j) * 20 * (np.exp(1j * np.arange(0.01, 0.5, 0.01)) - 1) / 1j
    stack.restart(straight(), 2.0, path_of(np.append(forward, back)))
    statuses = [stack.step() for _ in range(190)]
    assert statuses[-1].distance == pytest.approx(9.5, abs=0.3)
    assert abs(complex(statuses[-1].x, statuses[-1].y) - forward[-1]) < 0.6

    # Half-way down the reverse leg, it leaves the car to somebody who can reverse.
    stack.changes = {"x": back[25].real, "y": back[25].imag, "heading": 0.75, "speed": -1.0}
    stack.diagnostic("silent: the car faces against the path")


def test_a_grid_planners_path_that_starts_at_an_angle_is_joined(stack):
    line = np.arange(0, 80, 0.05) * cmath.rect(1, math.radians(-80))
    cells = np.round(line / 0.05) * 0.05
    stack.restart(straight(), 5.0, path_of(cells))
    statuses = [stack.step() for _ in range(520)]
    assert max(abs(status.lateral_offset) for status in statuses) < 10
    assert abs(statuses[-1].lateral_offset) < 0.3 and abs(statuses[-1].heading_error) < 0.1


def test_slow_driving_is_no_error_and_rest_names_the_speed_command(stack):
    stack.restart(speed=0.0)
    report = stack.diagnostic(f"for want of speed_command on {stack.probe.namespace}/speed_command")
    assert report.level == DiagnosticStatus.WARN and "slower than" in report.message
    poses = stack.probe.until(
        lambda: (
            nanoseconds(stack.predictions[-1].header) < stack.time + PERIOD
            and stack.predictions[-1].poses
        ),
        stack.idle,
    )
    assert poses[-1].pose.position.x - poses[0].pose.position.x > 5


def in_map_axes(stack):
    truth = stack.car.truth
    twist = complex(truth.speed, truth.lateral_velocity) * cmath.rect(1, truth.heading)
    return lambda: (stack.report(), stack.odometry(speed=twist.real, lateral_velocity=twist.imag))


WEST = SmoothPath([[0.0, 0.0], [-500.0, 100.0]])


def test_a_twist_in_the_maps_axes_is_named(stack):
    stack.restart(WEST)
    statuses = [stack.step(in_map_axes(stack)) for _ in range(5)]
    assert statuses[-1].reason.startswith("the odometry's twist seems to be in the axes of 'map'")
    assert stack.verdict(statuses[-1]).cause == "twist_axes"
    assert stack.probe.diagnostic("controller", "twist").level == DiagnosticStatus.ERROR


def test_a_lateral_velocity_that_is_always_zero_is_named(stack):
    stack.restart().changes = {"lateral_velocity": 0.0}
    stack.diagnostic("set `noise.lateral_velocity: unmeasured`")


def test_a_twist_in_the_maps_axes_is_taken_by_a_parameter_and_topics_are_named(probe):
    child = probe.start(
        "vehicle_node",
        remap=["odometry:=/ekf/odmo"],
        lock_step=True,
        twist_in_fixed_frame=True,
        take_over=True,
    )
    probe.diagnostic("controller", f"odometry on /ekf/odmo, path on {probe.namespace}/path")
    stack = Stack(probe, WEST, ahead=0.0)
    stack._odometry = probe.node.create_publisher(stack._odometry.msg_type, "/ekf/odmo", OUTPUT)
    statuses = [stack.step(in_map_axes(stack)) for _ in range(40)]
    assert all(status.guaranteed for status in statuses)
    assert statuses[-1].speed == pytest.approx(20, abs=VEHICLE.noise.speed)
    assert "ignoring the parameter take_over: supervise is false" in child.stop()
