"""The controller as a node: a front end, the control loop, and the reports that follow."""

from __future__ import annotations

import gc
import time

from rclpy.node import Node
from std_msgs.msg import Header

from cctmpc_ros.arrays import Array
from cctmpc_ros.msg import LateralCommand
from cctmpc_ros.nodes import control_loop, lateral_inputs, reporter
from cctmpc_ros.nodes.car_config import CONFIG, load_car
from cctmpc_ros.nodes.conversions import command_message
from cctmpc_ros.nodes.diagnostics import Diagnostics
from cctmpc_ros.nodes.parameters import Settings
from cctmpc_ros.nodes.process import run_node
from cctmpc_ros.nodes.qos import OUTPUT
from cctmpc_ros.nodes.tick import Measurement

SETTINGS = (CONFIG, *control_loop.SETTINGS, *lateral_inputs.SETTINGS, *reporter.SETTINGS)


class ControllerNode(Node):
    """Subscribes last, so that a subscriber on `state` means a controller ready to answer."""

    def __init__(self) -> None:
        super().__init__("controller")
        settings = Settings(self, SETTINGS)
        config = load_car(settings["config"])
        self._loop = control_loop.ControlLoop(config, settings, self._send)
        self._command = self.create_publisher(LateralCommand, "command", OUTPUT)
        self._reporter = reporter.Reporter(self, settings, self._loop.controller)
        self._diagnostics = Diagnostics(self, settings["config"])
        self._free_since = time.monotonic()
        # A full collection over everything imported would take longer than a period.
        gc.freeze()
        self._inputs = lateral_inputs.LateralInputs(self, settings, self._on_measurement)
        self.create_timer(config.period, self._diagnose)
        self.get_logger().info(f"ready with {config.path}")

    def _on_measurement(self, measurement: Measurement) -> None:
        self._reporter.report(self._loop.answer(measurement))
        self._free_since = time.monotonic()

    def _send(self, header: Header, command: Array) -> None:
        self._command.publish(command_message(header, command))

    def _diagnose(self) -> None:
        now, health, last = time.monotonic(), self._inputs.health, self._loop.last
        # Just after a long tick, fresh input may be waiting unread.
        has_listened = now - self._free_since > self._loop.controller.period
        errors, warnings = health.stale(now) if has_listened else [], health.events.texts(now)
        if awaited := self._inputs.awaited():
            warnings.append(f"waiting for {', '.join(awaited)}")
        if last and not last.step.guaranteed:
            errors.append(f"not guaranteed: {last.step.reason}")
        else:
            warnings += self._loop.events.texts(now)
        self._diagnostics.update(errors, warnings, {**self._loop.counts, "dropped": health.dropped})


def main() -> int:
    return run_node(ControllerNode)
