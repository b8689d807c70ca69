"""The controller for a stack that knows the car's state relative to the road."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rclpy.node import Node

from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.loading import load_as
from cctmpc_ros.msg import LateralCommand
from cctmpc_ros.nodes.common.car_config import CONFIG
from cctmpc_ros.nodes.common.conversions import command_message, nanoseconds
from cctmpc_ros.nodes.common.parameters import Setting, Settings
from cctmpc_ros.nodes.common.process import run_node
from cctmpc_ros.nodes.common.qos import OUTPUT
from cctmpc_ros.nodes.control import adapters, lateral_inputs, marker_builder
from cctmpc_ros.nodes.control.adapters import Adapter, RoadAdapter, SystemAdapter, TickRequest
from cctmpc_ros.nodes.control.control_loop import LONGEST_HOLD, ControlLoop
from cctmpc_ros.nodes.control.lifecycle import ManagedController
from cctmpc_ros.nodes.control.reporter import Reporter
from cctmpc_ros.road.inputs.measurement import Measurement

SETTINGS = (
    CONFIG,
    *adapters.SETTINGS,
    Setting("speed_tolerance", -1.0, "Peak-to-peak speed noise [m/s]; negative for the config's"),
    *lateral_inputs.SETTINGS,
    Setting("frame_id", "map", "Frame of the markers", read_only=False),
    *marker_builder.SETTINGS,
)


class LateralDriver:
    """Subscribes last, so that a subscriber on `state` means a controller ready to answer."""

    def __init__(self, node: Node, settings: Settings) -> None:
        tolerance = None if settings["speed_tolerance"] < 0 else settings["speed_tolerance"]
        adapter: Adapter[Any] = load_as(
            settings["config"],
            system=lambda config: SystemAdapter(config, settings, tolerance),
            vehicle=lambda design: RoadAdapter(design, settings, tolerance),
        )
        self.loop = ControlLoop(adapter)
        self.active = False
        self._period = self.loop.period
        self._command = node.create_publisher(LateralCommand, "command", OUTPUT)
        self._reporter = Reporter(node, settings, adapter)
        self._free_since = time.monotonic()
        self._inputs = lateral_inputs.LateralInputs(node, settings, self._period, self._answer)

    def diagnose(self) -> tuple[list[str], list[str], Mapping[str, object]]:
        self._inputs.lane.adapt()
        now, health = time.monotonic(), self._inputs.health
        # Just after a long tick, fresh input may be waiting unread.
        has_listened = now - self._free_since > self._period
        errors, warnings = health.stale(now) if has_listened else [], health.events.texts(now)
        if has_listened and (cause := self._inputs.silence(now)):
            errors.insert(0, f"silent: {cause}")
        warnings += self._inputs.waiting()
        lost, events = self.loop.complaints()
        return errors + lost, warnings + events, {**self.loop.counts, "dropped": health.dropped}

    def _answer(self, request: TickRequest) -> None:
        if not self.active:
            return
        given = request.measurement
        if breach := self._follow_the_stamps(given):
            breaches = (*given.breaches, Reason(Cause.CLOCK, breach))
            request = replace(request, measurement=replace(given, breaches=breaches))
        step = self.loop.adapter.step(request)
        self._command.publish(command_message(given.header, step.input))
        self._reporter.report(self.loop.record(request, step))
        self._free_since = time.monotonic()

    def _follow_the_stamps(self, measurement: Measurement) -> str:
        """Account for the time since the last state, and say if that breaks an assumption."""
        stamp, last = nanoseconds(measurement.header), self.loop.last
        if not stamp or last is None or not self.loop.real_time:
            return ""
        elapsed = 1e-9 * (stamp - nanoseconds(last.request.measurement.header))
        if elapsed <= 0:
            cause = "state stamps went back" if elapsed else "state stamps do not advance"
            self._inputs.health.events.add("stamps", cause, time.monotonic())
        if elapsed < -LONGEST_HOLD:
            self.loop.reset()
        elif self.loop.adapter.remembers_commands:
            periods = round(elapsed / self._period)
            if periods < 1:
                return f"the states' stamps are not one period ({self._period:g} s) apart"
            self.loop.skip(periods - 1)
        return ""


def main() -> int:
    return run_node(lambda: ManagedController(SETTINGS, LateralDriver))
