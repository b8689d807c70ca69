"""The installed Autoware relay, among publishers and subscribers with Autoware's QoS."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml
from ament_index_python import get_package_share_directory
from diagnostic_msgs.msg import DiagnosticStatus
from interfaces import is_installed
from rclpy.serialization import serialize_message
from stack import BEND, VEHICLE, Stack, guaranteed_but_for_timing
from std_msgs.msg import Float64, Header

from cctmpc_ros.files.documents import locate, read_document
from cctmpc_ros.nodes.common.conversions import nanoseconds, pose_message, stamp_message
from cctmpc_ros.nodes.common.qos import LATCHED, WHOLE
from cctmpc_ros.nodes.control.path_points import trajectory_points
from cctmpc_ros.sim.road.scenarios import straight
from cctmpc_ros.vehicle.paths import SmoothPath

HEIGHT = 40.0  # m, of the map


def trajectory(header, road, distances):
    from autoware_planning_msgs.msg import Trajectory, TrajectoryPoint

    poses = zip(*road.pose(distances), strict=True)
    points = [TrajectoryPoint(pose=pose_message(*pose, HEIGHT)) for pose in poses]
    return Trajectory(header=header, points=points)


class Autoware(Stack):
    """Plans 200 m afresh at 10 Hz, from a little behind the car."""

    stock_angle, direction, ekf = 0.4, 1, True  # which leaves the lateral velocity at 0

    def connect(self):
        from autoware_adapi_v1_msgs.msg import OperationModeState
        from autoware_control_msgs.msg import Control
        from autoware_planning_msgs.msg import Trajectory
        from autoware_vehicle_msgs.msg import SteeringReport

        node, self._kinds = self.probe.node, (SteeringReport, Control, Trajectory)
        self.controls = self.probe.listen(Control, "control_cmd", LATCHED)
        self.predictions = self.probe.listen(Trajectory, "predicted_trajectory", WHOLE)
        self.path = node.create_publisher(Trajectory, "trajectory", WHOLE)
        self._steering = node.create_publisher(SteeringReport, "steering_status", WHOLE)
        self._stock = node.create_publisher(Control, "stock_control", LATCHED)
        self._predicted = node.create_publisher(Trajectory, "stock_predicted_trajectory", WHOLE)
        self._mode = node.create_publisher(OperationModeState, "operation_mode", LATCHED)
        self.mode("AUTONOMOUS")

    def mode(self, name, enabled=True):
        kind = self._mode.msg_type
        self._mode.publish(kind(mode=getattr(kind, name), is_autoware_control_enabled=enabled))
        self._mode.wait_for_all_acked()

    def odometry(self):
        super().odometry(**{"lateral_velocity": 0.0} if self.ekf else {})

    def plan(self, path=None):
        distances = self.car.place.distance + self.direction * np.arange(-5.0, 200, 4)
        self.path.publish(trajectory(self.header(), self.road, distances))

    def report(self):
        stamp, (report, control, predicted) = stamp_message(self.time), self._kinds
        angle = float(self.car.truth.wheel_angle)
        self._steering.publish(report(stamp=stamp, steering_tire_angle=angle))
        if self.stock_angle is not None:
            self.stock = stock = control(stamp=stamp)
            stock.lateral.steering_tire_angle = float(np.float32(self.stock_angle))
            stock.longitudinal.velocity, stock.longitudinal.acceleration = 20.0, -0.5
            stock.longitudinal.is_defined_acceleration = True
            self._stock.publish(stock)
            self._predicted.publish(predicted(header=self.header("stock")))
        if self.time % 10**8 == 0 or not self.statuses:
            self.plan()


def test_it_relays_the_stock_command_with_our_steering(probe, optional_messages):
    stack = Autoware(probe, ahead=-VEHICLE.rear_axle)
    stack.lane.publish(Float64(data=-0.5))
    shipped = Path(get_package_share_directory("cctmpc_ros"), "config", "ros", "autoware.yaml")
    child = probe.start("autoware_node", optional_messages, shipped, use_sim_time=True)
    stack.engage()
    statuses = [stack.tick() for _ in range(240)]
    assert stack.car.place.offset == pytest.approx(-0.5, abs=0.03)
    assert all(guaranteed_but_for_timing(status) for status in statuses[80:])
    assert max(status.distance for status in statuses[80:]) < 30

    probe.until(lambda: stack.controls[-1].stamp == stamp_message(stack.time))
    lateral, longitudinal = stack.controls[-1].lateral, stack.controls[-1].longitudinal
    assert lateral.steering_tire_angle == pytest.approx(statuses[-1].steering_angle)
    rate = (statuses[-1].steering_angle - statuses[-2].steering_angle) / VEHICLE.period
    assert lateral.steering_tire_rotation_rate == pytest.approx(rate)
    assert (longitudinal.velocity, longitudinal.acceleration) == (20.0, -0.5)
    assert longitudinal.is_defined_acceleration

    predicted = stack.predictions[-1]
    radii = [np.hypot(p.pose.position.x, p.pose.position.y - 400) for p in predicted.points]
    assert radii == pytest.approx([400.5] * len(radii), abs=0.05)
    assert predicted.header.frame_id == "map" and predicted.points[-1].time_from_start.sec >= 5
    assert {point.pose.position.z for point in predicted.points} == {HEIGHT}

    stack.stock_angle = None
    stack.diagnostic("silent: stock_control is stale")
    assert "unknown parameter" not in child.stop()


@pytest.fixture(scope="module")
def running(shared_probe, optional_messages):
    from autoware_internal_planning_msgs.msg import VelocityLimit, VelocityLimitClearCommand

    stack = Autoware(shared_probe, ahead=-VEHICLE.rear_axle)
    stack.offers = shared_probe.listen(VelocityLimit, "velocity_limit", LATCHED)
    stack.clears = shared_probe.listen(VelocityLimitClearCommand, "clear_velocity_limit", LATCHED)
    shared_probe.start(
        "autoware_node",
        optional_messages,
        config="autoware",
        lock_step=True,
        offer_speed_limit=True,
    )
    stack.step()
    return stack


@pytest.fixture
def autoware(running):
    running.stock_angle, running.direction = 0.4, 1
    running.mode("AUTONOMOUS")
    return running.restart()


def relays(stack, why):
    stack.probe.until(lambda: why in stack.step().reason)
    status = stack.step()
    stack.probe.until(lambda: stack.controls[-1] == stack.stock)
    verdict = stack.verdict(status)
    assert (status.guaranteed, verdict.source, verdict.cause) == (False, "relay", "relayed")
    assert stack.probe.diagnostic("controller", why).level == DiagnosticStatus.WARN


@pytest.mark.parametrize(("mode", "enabled"), [("AUTONOMOUS", False), ("REMOTE", True)])
def test_while_somebody_else_drives_it_relays_and_then_takes_over_afresh(autoware, mode, enabled):
    autoware.stock_angle = autoware.angle
    first = autoware.step()
    autoware.mode(mode, enabled)
    relays(autoware, "not driving autonomously")
    autoware.probe.until(lambda: autoware.predictions[-1].header.frame_id == "stock", autoware.step)

    # The driver keeps a metre to the left. A controller that ran on meanwhile would wind up.
    autoware.road = SmoothPath(np.column_stack(BEND.pose(np.arange(0, 600.0, 2), -1.0)[:2]))
    for _ in range(120):
        autoware.step()
    autoware.mode("AUTONOMOUS")
    statuses = [autoware.step() for _ in range(240)]
    statuses = [status for status in statuses if "relaying" not in status.reason]
    assert len(statuses) > 230
    assert statuses[0].steering_angle == pytest.approx(first.steering_angle, abs=0.4 * 0.025)
    assert {autoware.verdict(status).cause for status in statuses} <= {"none", "command_gate"}
    assert all(status.guaranteed for status in statuses[60:])
    offsets = [status.lateral_offset for status in statuses]
    assert offsets[0] > 0.9 and min(offsets) > -0.1 and offsets[-1] < 0.1


def test_in_reverse_it_relays_but_a_fault_still_silences_it(autoware):
    autoware.direction = -1
    autoware.restart(speed=0.0)
    relays(autoware, "in reverse")
    autoware.direction, autoware.changes = 1, {"speed": -1.0}
    autoware.probe.until(lambda: autoware.step().heading_error < 1)
    relays(autoware, "in reverse")

    for _ in range(12):  # so that the trajectory counts as streamed
        autoware.step()
    autoware.plan = lambda: None
    autoware.diagnostic("silent: the trajectory has stopped arriving")
    del autoware.plan
    assert nanoseconds(autoware.statuses[-1].header) < autoware.time


def test_autowares_default_top_speed_is_guaranteed_and_slower_is_no_error(autoware):
    autoware.restart(speed=15 / 3.6)
    assert all(autoware.step().guaranteed for _ in range(10))
    autoware.restart(speed=0.3).step()
    report = autoware.probe.diagnostic("controller", "slower than", autoware.step)
    assert report.level == DiagnosticStatus.WARN


def test_the_speed_limit_is_offered_to_the_planner_and_withdrawn_with_our_steering(autoware):
    limits = [autoware.verdict(autoware.step()).speed_limit for _ in range(9)]
    autoware.probe.until(lambda: np.isclose(autoware.offers[-1].max_velocity, limits).any())
    assert autoware.offers[-1].sender == "cctmpc_ros" and not autoware.offers[-1].use_constraints
    autoware.clears.clear()
    autoware.mode("STOP")
    (clear,) = autoware.probe.until(autoware.clears.copy, autoware.step)
    assert (clear.command, clear.sender) == (True, "cctmpc_ros")


def through_the_gate(speed, before, angle):
    """The lateral limits of vehicle_cmd_gate, with autoware_launch's values at 30 m/s."""
    gain = speed**2 / VEHICLE.wheelbase
    felt = np.clip(gain * np.tan(angle), *(gain * np.tan(before) + np.array([-6, 6]) * 0.025))
    return np.arctan(np.clip(felt, -4, 4) / gain)


@pytest.mark.parametrize("max_jerk", [None, 5])
def test_supervised_the_gate_cuts_no_command_that_is_guaranteed_or_within_max_jerk(
    probe, optional_messages, tmp_path, max_jerk
):
    config = "autoware"
    if max_jerk:
        config = without_a_design(tmp_path, comfort={"lateral_acceleration": 3, "max_jerk": 5})
    stack = Autoware(probe, straight(), speed=20.0, ahead=-VEHICLE.rear_axle)
    child = probe.start(
        "autoware_node", optional_messages, config=config, lock_step=True, supervise=True
    )
    stack.stock_angle = 0.0
    verdicts = [stack.verdict(stack.step()) for _ in range(5)]
    assert {(v.source, v.steering_angle, v.intervened) for v in verdicts} == {
        ("proposal", 0, False)
    }
    for tick in range(60):
        stack.stock_angle = 0.01 * (-1) ** (tick // 20)
        verdicts.append(stack.verdict(stack.step()))
    cut = [
        now
        for last, now in pairwise(verdicts)
        if abs(through_the_gate(20.0, last.steering_angle, now.steering_angle) - now.steering_angle)
        > 1e-9
    ]
    assert {verdict.cause for verdict in cut} == (set() if max_jerk else {"command_gate"})
    assert ("set `comfort.max_jerk`" in child.stop()) == (not max_jerk)


def without_a_design(folder, **changes):
    """A file that steers the `road` car, changed, with no guarantee."""
    design = read_document(locate("road").with_suffix(".design.json"))
    design |= {"least_speed": None, "regimes": None, "refusal": "none was sought"}
    design["vehicle"] |= changes
    (folder / "changed.yaml").write_text(yaml.safe_dump(design))
    return str(folder / "changed.yaml")


@pytest.mark.parametrize("frame", ["", "map", "world", "eight_ch"])
@pytest.mark.parametrize("count", [0, 1, 7])
def test_a_serialised_trajectory_gives_its_points(optional_messages, frame, count):
    message = trajectory(Header(frame_id=frame), BEND, np.arange(count) + 3.0)
    found = trajectory_points(type(message), serialize_message(message))
    assert found.frame == frame
    assert found.xyz[:, :2].tolist() == [
        [p.pose.position.x, p.pose.position.y] for p in message.points
    ]


@pytest.mark.parametrize("executable", ["autoware_node", "vehicle_node"])
def test_a_design_that_brakes_is_refused_where_the_moment_would_be_lost(
    probe, optional_messages, tmp_path, executable
):
    config = without_a_design(tmp_path, max_braking_moment=1000)
    child = probe.start(executable, optional_messages, config=config)
    assert child.wait() == 2
    assert "carries no yaw moment" in child.log.read_text()


@pytest.mark.skipif(is_installed("autoware_control_msgs"), reason="Autoware is installed")
def test_without_autowares_messages_one_line_says_so(probe):
    child = probe.start("autoware_node")
    assert child.wait() == 2
    (line,) = child.log.read_text().splitlines()
    assert "not installed: autoware_control_msgs" in line
