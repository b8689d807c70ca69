"""The road demo's two executables together."""

import itertools
import signal

import numpy as np
import pytest
from cctmpc_ros.msg import ControllerStatus, LateralCommand, PlantStatus
from nav_msgs.msg import Odometry
from visualization_msgs.msg import Marker, MarkerArray

from cctmpc_ros.nodes.common.conversions import nanoseconds
from cctmpc_ros.nodes.common.qos import OUTPUT
from cctmpc_ros.sim.road.demo import winding_loop
from cctmpc_ros.vehicle.paths import PathTracker

REAR = {"lock_step": True, "reference_point": "rear_axle"}


def test_a_nonlinear_car_changes_lane_in_a_bend_and_survives_a_killed_controller(
    probe, optional_messages
):
    from tf2_msgs.msg import TFMessage

    transforms, odometry = probe.listen(TFMessage, "/tf"), probe.listen(Odometry, "odometry")
    statuses = probe.listen(ControllerStatus, "status")
    periods = probe.listen(PlantStatus, "plant_status")
    controller = probe.start("vehicle_node", marker_every=20, **REAR)
    plant = probe.start("road_plant_node", optional_messages, plant="drift", **REAR)
    pictures = probe.listen(MarkerArray, "markers")
    probe.until(lambda: periods and periods[-1].tick > 400)
    controller.process.send_signal(signal.SIGKILL)

    assert np.mean([status.guaranteed for status in statuses]) >= 0.99
    assert max(abs(period.lateral_acceleration) for period in periods) <= 3
    settled = [period.lateral_offset for period in periods if 340 < period.tick <= 400]
    assert settled == pytest.approx([1.75] * len(settled), abs=0.2)
    assert periods[0].lateral_offset == pytest.approx(-1.75, abs=0.2)

    tracker = PathTracker(winding_loop())
    layers = {m.ns: m for m in pictures[-1].markers if m.action == Marker.ADD}
    assert set(layers) == {"road", "lanes", "car", "trail", "tube", "plan", "status"}
    tube = [tracker.project(point.x, point.y, 0.0) for point in layers["tube"].points]
    low, high = min(c.offset for c in tube), max(c.offset for c in tube)
    assert high - 4 < low < 1.75 < high < 3.001
    assert np.ptp([corner.distance for corner in tube]) > 40

    moved = next(
        t.transforms[0] for t in transforms if t.transforms[0].header == odometry[-20].header
    )
    assert (moved.header.frame_id, moved.child_frame_id) == ("map", "base_link")
    assert moved.transform.translation.y == pytest.approx(
        odometry[-20].pose.pose.position.y, abs=0.05
    )

    killed_at = periods[-1].tick
    probe.start("vehicle_node", marker_every=0, **REAR)
    probe.until(lambda: periods[-1].tick > killed_at + 60 and statuses[-1].guaranteed)
    steps = np.diff([period.steering_angle for period in periods])
    assert np.abs(steps).max() <= 0.4 * 0.025
    assert "0 late commands" in plant.stop()


def test_two_cars_run_side_by_side(probe, tmp_path):
    path = tmp_path / "straight.csv"
    path.write_text("x;y\n0;0\n5000;0\n")
    other = probe.beside("/other")
    slow = probe.listen(ControllerStatus, "/other/status")
    fast = probe.listen(ControllerStatus, "status")
    other.start("vehicle_node", lock_step=True)
    other.start("road_plant_node", lock_step=True, plant="multibody", speed_kmh=40, path=str(path))
    # The second takes the state relative to the road instead, with the same design.
    probe.start("controller_node", config="road", lock_step=True, paired_speed=True)
    probe.start(
        "plant_node", config="road", lock_step=True, paced=True, plant="drift", speed_kmh=100
    )
    probe.until(lambda: len(slow) > 40 and fast and fast[-1].lateral_offset > 0)
    for statuses, speed in ((slow, 40 / 3.6), (fast, 100 / 3.6)):
        assert [status.speed for status in statuses] == pytest.approx(
            [speed] * len(statuses), abs=0.5
        )
        assert np.mean([status.guaranteed for status in statuses]) > 0.9
    assert {status.lane_offset for status in slow} == {0.0}


def test_in_real_time_the_car_changes_lane_and_no_late_tick_is_guaranteed(probe):
    statuses = probe.listen(ControllerStatus, "status")
    controller = probe.start("vehicle_node")
    probe.start("road_plant_node", plant="design")
    probe.until(lambda: statuses and statuses[-1].lateral_offset > 0 and statuses[-1].guaranteed)

    controller.process.send_signal(signal.SIGSTOP)
    try:
        probe.diagnostic("plant", "no commands: braking")
    finally:
        controller.process.send_signal(signal.SIGCONT)
    resumed = len(statuses)
    probe.until(lambda: any(status.guaranteed for status in statuses[resumed + 2 :]))
    assert all(s.latency <= 0.025 and s.state_age <= 0.3 for s in statuses if s.guaranteed)


def test_in_real_time_the_car_holds_its_wheels_and_brakes_when_commands_stop(probe):
    odometry, periods = (
        probe.listen(Odometry, "odometry"),
        probe.listen(PlantStatus, "plant_status"),
    )
    command = probe.node.create_publisher(LateralCommand, "command", OUTPUT)
    probe.start("road_plant_node", plant="design", noise=0, wait_for="plant_status")
    probe.until(lambda: len(odometry) > 5)
    assert odometry[0].pose == odometry[-1].pose and not periods

    probe.until(lambda: periods, lambda: command.publish(LateralCommand(steering_angle=0.002)))
    probe.diagnostic("plant", "no commands: braking")
    probe.until(lambda: odometry[-1].twist.twist.linear.x < 18)
    assert periods[-1].late and {period.steering_angle for period in periods} == {0.002}
    stamps = [nanoseconds(each.header) for each in odometry]
    assert {(later - each) % 25_000_000 for each, later in itertools.pairwise(stamps)} == {0}
