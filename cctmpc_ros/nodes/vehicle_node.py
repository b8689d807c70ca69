"""The road controller for a stack with odometry, a path and a drive-by-wire topic."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Float64, Header

from cctmpc_ros.causes import Reason
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.nodes.common.car_config import load_road_design
from cctmpc_ros.nodes.common.conversions import nanoseconds, stamp_message
from cctmpc_ros.nodes.common.parameters import ParameterError, Setting, Settings
from cctmpc_ros.nodes.common.process import optional_messages, run_node
from cctmpc_ros.nodes.common.qos import NEWEST, OUTPUT
from cctmpc_ros.nodes.control.lifecycle import ManagedController
from cctmpc_ros.nodes.control.path_driver import ExpiringInput, PathDriver, finite
from cctmpc_ros.nodes.control.path_points import path_points
from cctmpc_ros.nodes.control.path_settings import require_steering_only, shared_settings
from cctmpc_ros.nodes.control.prediction import Prediction
from cctmpc_ros.road.inputs.measurement import Measurement
from cctmpc_ros.road.inputs.path_feed import PathFeed
from cctmpc_ros.road.step import RoadStep
from cctmpc_ros.vehicle.lateral import FASTEST

SETTINGS = (
    *shared_settings(reference_point="centre_of_gravity", path_timeout=2.0),
    Setting("ackermann", True, "Publish ackermann_cmd, if ackermann_msgs is installed"),
    Setting(
        "speed_command_timeout",
        0.5,
        "Silence on speed_command at which commands stop [s]; 0 for never",
        (0, 3600),
    ),
    Setting("cap_speed", False, "Lower the speed in ackermann_cmd to speed_limit"),
)

AT_REST = 0.1  # m/s


class VehicleDriver(PathDriver):
    steering_topic = "steering_angle"

    def __init__(self, node: Node, settings: Settings) -> None:
        design = load_road_design(settings["config"])
        self._ackermann = optional_messages("ackermann_msgs")
        self._drive: Any = None
        if self._ackermann and settings["ackermann"]:
            other_way = ", or set the parameter ackermann false"
            require_steering_only(design.vehicle, "ackermann_cmd", other_way)
            kind = self._ackermann.AckermannDriveStamped
            self._drive = node.create_publisher(kind, "ackermann_cmd", OUTPUT)
        elif settings["ackermann"]:
            node.get_logger().info("ackermann_msgs is not installed: not publishing ackermann_cmd")
        if not self._drive:
            settings.ignore("cap_speed", because="ackermann_cmd is not published")
        paths = PathFeed(
            "path", path_points, settings["path_timeout"], None, design.vehicle.wheelbase
        )
        super().__init__(node, settings, design, paths)

        self._caps_speed: bool = settings["cap_speed"]
        self._speed = ExpiringInput("speed_command", settings["speed_command_timeout"])
        self._proposed_drive = ExpiringInput("ackermann_proposal", settings["proposal_timeout"])
        self._predicted = node.create_publisher(Path, "predicted_path", OUTPUT)
        if self._drive or self.supervising:
            node.create_subscription(Float64, "speed_command", self._on_speed, NEWEST)
        if self._ackermann and self.supervising:
            kind = self._ackermann.AckermannDriveStamped
            taken = node.create_subscription(kind, "ackermann_proposal", self._on_drive, NEWEST)
            if self._drive and taken.topic_name == self._drive.topic_name:
                raise ParameterError(
                    "ackermann_proposal and ackermann_cmd must be different topics"
                )
        node.create_subscription(Float64, self.steering_topic, self._on_steering, NEWEST)
        self.listen(Path)

    def send(self, given: Measurement, step: RoadStep) -> None:
        if self._drive:
            message = self._ackermann.AckermannDriveStamped()
            message.header.stamp, drive = self.node.get_clock().now().to_msg(), message.drive
            # The message has no way to leave the speed alone, and 0 would be an emergency stop.
            speed = given.speed
            if self._speed.value is not None:
                speed = self._speed.value
            elif proposed := self._proposed_drive.value:
                speed, drive.acceleration, drive.jerk = proposed
            if self._caps_speed:
                speed = min(speed, step.speed_limit)
            drive.speed, drive.steering_angle = float(speed), float(step.input[0])
            drive.steering_angle_velocity = float(self.vehicle.steering.max_rate)
            self._drive.publish(message)
        super().send(given, step)

    def blocking_inputs(self, now: float) -> tuple[list[Reason], list[str]]:
        faults, awaited = super().blocking_inputs(now)
        # Our tracker can take over the steering, but nobody would be left to stop the car.
        speed = self._proposed_drive if self._speed.value is None else self._speed
        if self._ackermann and self.proposal.topic in awaited:
            awaited[-1] = f"{self.proposal.topic} or {self._proposed_drive.topic}"
        return faults + speed.stale(now), awaited

    def warnings(self, now: float) -> list[str]:
        warnings, last = super().warnings(now), self.loop.last
        echoes = self._drive and self._speed.value is None and self._proposed_drive.value is None
        if echoes and last and abs(last.request.measurement.speed) < AT_REST:
            topic = self.node.resolve_topic_name("speed_command")
            warnings.append(
                f"ackermann_cmd asks the car to stay at rest, for want of speed_command on {topic}"
            )
        return warnings

    def rewind(self) -> None:
        super().rewind()
        self._proposed_drive.value = None

    def wants_prediction(self) -> bool:
        return bool(self._predicted.get_subscription_count())

    def show(self, given: Measurement, prediction: Prediction) -> None:
        header, path = prediction.header, Path(header=prediction.header)
        for seconds, pose in prediction.waypoints:
            stamp = stamp_message(nanoseconds(header) + round(1e9 * seconds))
            own = Header(stamp=stamp, frame_id=header.frame_id)
            path.poses.append(PoseStamped(header=own, pose=pose))
        self._predicted.publish(path)

    def _on_steering(self, message: Float64) -> None:
        with self.checking("steering"):
            self.inputs.on_steering(message.data, self.now())

    def _on_speed(self, message: Float64) -> None:
        with self.checking("speed_command"):
            self._speed.set(_as_speed(message.data), self.now())

    def _on_drive(self, message: Any) -> None:
        drive, now = message.drive, self.now()
        with self.checking("ackermann_proposal"):
            along = _as_speed(drive.speed), finite(drive.acceleration), finite(drive.jerk)
            self.proposal.set(finite(drive.steering_angle), now)
            self._proposed_drive.set(along, now)


def _as_speed(value: float) -> float:
    if not abs(value) <= FASTEST:
        raise ArgumentError(f"it is not a speed within {FASTEST:g} m/s")
    return value


def main() -> int:
    return run_node(lambda: ManagedController(SETTINGS, VehicleDriver))
