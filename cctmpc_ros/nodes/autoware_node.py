"""The road controller in Autoware: it relays the stock follower's command with our steering."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Float64

from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.errors import CctmpcError
from cctmpc_ros.nodes.common.car_config import load_road_design
from cctmpc_ros.nodes.common.parameters import ParameterError, Setting, Settings
from cctmpc_ros.nodes.common.process import optional_messages, run_node
from cctmpc_ros.nodes.common.qos import LATCHED, NEWEST, OUTPUT, WHOLE, AdaptiveSubscription
from cctmpc_ros.nodes.control.adapters import RoadFields
from cctmpc_ros.nodes.control.autoware import GATE_SETTINGS, CommandGate, VelocityLimitOffer
from cctmpc_ros.nodes.control.lifecycle import ManagedController
from cctmpc_ros.nodes.control.path_driver import ExpiringInput, PathDriver, finite
from cctmpc_ros.nodes.control.path_points import trajectory_points
from cctmpc_ros.nodes.control.path_settings import require_steering_only, shared_settings
from cctmpc_ros.nodes.control.prediction import Prediction
from cctmpc_ros.road.inputs.frames import seconds
from cctmpc_ros.road.inputs.measurement import Measurement
from cctmpc_ros.road.inputs.path_feed import PathFeed
from cctmpc_ros.road.step import RoadStep
from cctmpc_ros.tube.step import Status

PACKAGES = ("autoware_control_msgs", "autoware_planning_msgs", "autoware_vehicle_msgs")

SETTINGS = (
    *shared_settings(reference_point="rear_axle", path_timeout=0.9),
    Setting(
        "control_timeout", 0.2, "Silence on stock_control at which commands stop [s]", (0.01, 10)
    ),
    Setting("offer_speed_limit", False, "Offer speed_limit to the planner as a velocity limit"),
    *GATE_SETTINGS,
)

REVERSING = -0.2  # m/s; a speed sensor's noise at rest stays above this


class AutowareDriver(PathDriver):
    steering_topic = "steering_status"

    def __init__(self, node: Node, settings: Settings) -> None:
        found = {name: optional_messages(name) for name in PACKAGES}
        if missing := [name for name, module in found.items() if module is None]:
            raise CctmpcError(f"not installed: {', '.join(missing)}. Source Autoware's workspace")
        self._control, self._planning, vehicle_messages = found.values()
        control, trajectory = self._control.Control, self._planning.Trajectory
        design = load_road_design(settings["config"])
        require_steering_only(design.vehicle, "Autoware's Control")
        read = partial(trajectory_points, trajectory)
        paths = PathFeed(
            "trajectory", read, settings["path_timeout"], False, design.vehicle.wheelbase
        )
        super().__init__(node, settings, design, paths)

        self._gate = CommandGate(settings, self.vehicle)
        if advice := self._gate.misfit():
            node.get_logger().warning(advice)
        self._offer = VelocityLimitOffer(node) if settings["offer_speed_limit"] else None
        self._stock = ExpiringInput("stock_control", settings["control_timeout"])
        self._stock_proposes = self.supervising  # until something comes on `proposal`
        self._mode: Any = None
        self._relaying = ""  # why, if the last tick did
        self._output = node.create_publisher(control, "control_cmd", LATCHED)
        self._predicted = node.create_publisher(trajectory, "predicted_trajectory", OUTPUT)
        for kind, topic, callback, raw, ours in (
            (control, "stock_control", self._on_stock, False, self._output),
            (trajectory, "stock_predicted_trajectory", self._on_prediction, True, self._predicted),
        ):
            taken = node.create_subscription(kind, topic, callback, NEWEST, raw=raw)
            if taken.topic_name == ours.topic_name:
                raise ParameterError(f"{topic} must not be our own output, {ours.topic_name}")
        report = vehicle_messages.SteeringReport
        node.create_subscription(report, self.steering_topic, self._on_steering, NEWEST)
        self._modes = None
        if adapi := optional_messages("autoware_adapi_v1_msgs"):
            kind = adapi.OperationModeState
            self._modes = AdaptiveSubscription(node, kind, "operation_mode", self._on_mode, WHOLE)
        self.listen(trajectory)

    def send(self, given: Measurement, step: RoadStep) -> None:
        command = self._stock.value
        if step.cause is not Cause.RELAYED:
            stamp, last = self.node.get_clock().now().to_msg(), self.loop.last
            change = 0.0 if last is None else step.input[0] - last.step.input[0]
            lateral = self._control.Lateral(
                stamp=stamp,
                steering_tire_angle=float(step.input[0]),
                steering_tire_rotation_rate=float(change / self.vehicle.period),
                is_defined_steering_tire_rotation_rate=True,
            )
            command = self._control.Control(
                stamp=stamp, lateral=lateral, longitudinal=command.longitudinal
            )
        self._output.publish(command)
        super().send(given, step)
        if self._offer and step.cause is not Cause.RELAYED:
            self._offer.offer(step.speed_limit, self.now())

    def blocking_inputs(self, now: float) -> tuple[list[Reason], list[str]]:
        faults, awaited = super().blocking_inputs(now)
        if self._stock_proposes:
            awaited = [topic for topic in awaited if topic != self.proposal.topic]
        if self._stock.value is None:
            awaited.append(self._stock.topic)
        if self._modes and not self._mode and self._published("operation_mode"):
            awaited.append("operation_mode")
        return faults + self._stock.stale(now), awaited

    def expects_steering(self) -> bool:
        return True

    def relayed(self, given: Measurement) -> RoadStep | None:
        mode, stock, route = self._mode, self._stock.value, self.inputs.paths.route
        reverses = given.speed < REVERSING or stock.longitudinal.velocity < 0
        self._relaying = ""
        if mode and not (mode.mode == mode.AUTONOMOUS and mode.is_autoware_control_enabled):
            self._relaying = "relaying the stock command: Autoware is not driving autonomously"
        elif reverses or (route and route.points.backwards):
            self._relaying = "relaying the stock command: the car is in reverse"
        else:
            return None
        angle = np.array([stock.lateral.steering_tire_angle])
        unknown = RoadFields()._asdict()
        return RoadStep(
            angle, Status.RECOVERY, False, self._relaying, cause=Cause.RELAYED, **unknown
        )

    def cut(self, given: Measurement, step: RoadStep) -> Reason | None:
        if step.cause is Cause.RELAYED:
            return None
        angle, last = step.input[0], self.loop.last
        # Until we engage, the gate takes the measured angle for the last command.
        before = last.step.input[0] if last else given.steering
        in_transition = bool(self._mode and self._mode.is_in_transition)
        return self._gate.cut(
            given.speed, angle if before is None else before, angle, in_transition
        )

    def warnings(self, now: float) -> list[str]:
        warnings = super().warnings(now)
        if self._stock.value is None and self._published("control_cmd") > 1:
            warnings.append("another node publishes control_cmd: remap the stock follower's output")
        if not self._modes and self._published("operation_mode"):
            warnings.append("ignoring operation_mode: autoware_adapi_v1_msgs is not installed")
        if self._relaying and not any(self.blocking_inputs(now)):
            warnings.append(self._relaying)
        return warnings

    def diagnose(self) -> tuple[list[str], list[str], Mapping[str, object]]:
        if self._modes:
            self._modes.adapt()
        if self._offer and self.loop.last is None:
            self._offer.withdraw()
        return super().diagnose()

    def rewind(self) -> None:
        super().rewind()
        self._stock.value = None

    def wants_prediction(self) -> bool:
        return bool(self._predicted.get_subscription_count())

    def show(self, given: Measurement, prediction: Prediction) -> None:
        points = [
            self._planning.TrajectoryPoint(
                time_from_start=Duration(seconds=after).to_msg(),
                pose=pose,
                longitudinal_velocity_mps=float(given.speed),
            )
            for after, pose in prediction.waypoints
        ]
        self._predicted.publish(self._planning.Trajectory(header=prediction.header, points=points))

    def on_proposal(self, message: Float64) -> None:
        self._stock_proposes = False
        super().on_proposal(message)

    def _published(self, topic: str) -> int:
        return len(self.node.get_publishers_info_by_topic(topic))

    def _on_stock(self, message: Any) -> None:
        wanted, now = message.longitudinal, self.now()
        with self.checking("stock_control"):
            finite(wanted.velocity + wanted.acceleration + wanted.jerk)
            angle = finite(message.lateral.steering_tire_angle)
            self._stock.set(message, now)
            if self._stock_proposes:
                self.proposal.set(angle, now)

    def _on_prediction(self, data: bytes) -> None:
        if self._relaying and self.active:
            self._predicted.publish(data)

    def _on_mode(self, message: Any) -> None:
        self._mode = message

    def _on_steering(self, message: Any) -> None:
        with self.checking("steering"):
            self.inputs.on_steering(message.steering_tire_angle, seconds(message.stamp))


def main() -> int:
    return run_node(lambda: ManagedController(SETTINGS, AutowareDriver))
