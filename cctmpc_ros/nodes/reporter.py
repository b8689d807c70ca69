"""Everything that follows a command: `status`, `tube` and `markers`."""

from __future__ import annotations

import math
import textwrap
from collections import deque

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from cctmpc_ros.msg import ControllerStatus, Tube
from cctmpc_ros.nodes import markers
from cctmpc_ros.nodes.conversions import HEADING, OFFSET, status_message, tube_message
from cctmpc_ros.nodes.parameters import Setting, Settings
from cctmpc_ros.nodes.qos import OUTPUT
from cctmpc_ros.nodes.tick import Tick
from cctmpc_ros.tube.controller import TubeController

SETTINGS = (
    Setting("frame_id", "map", "Frame of the markers", read_only=False),
    Setting("marker_every", 2, "Ticks between markers; 0 for none", (0, 10_000), read_only=False),
    Setting("lane_width", 3.0, "Width of each lane drawn [m]", (0.1, 100), read_only=False),
)

TRAIL_STEP = 0.5  # m between the trail's points


class Reporter:
    """Does only the work that has a subscriber."""

    def __init__(self, node: Node, settings: Settings, controller: TubeController) -> None:
        self._settings = settings
        self._controller = controller
        self._status = node.create_publisher(ControllerStatus, "status", OUTPUT)
        self._tube = node.create_publisher(Tube, "tube", OUTPUT)
        self._markers = node.create_publisher(MarkerArray, "markers", OUTPUT)
        self._ticks = 0
        self._distance = 0.0
        self._trail: deque[markers.RoadPoint] = deque()

    def report(self, tick: Tick) -> None:
        controller, every = self._controller, self._settings["marker_every"]
        draws = every and self._ticks % every == 0 and self._markers.get_subscription_count()
        if draws or self._status.get_subscription_count() or self._tube.get_subscription_count():
            best = controller.optimal_set()
            optimal_set = None if best is None else best.y
            lyapunov = math.nan if best is None else tick.step.cost - best.cost
            self._status.publish(status_message(tick, lyapunov))
            self._tube.publish(
                tube_message(tick, controller.template.F, controller.period, optimal_set)
            )
            if draws:
                self._draw(tick, optimal_set)
        self._travel(tick)

    def _travel(self, tick: Tick) -> None:
        if not self._trail or self._distance - self._trail[-1][0] >= TRAIL_STEP:
            self._trail.append((self._distance, tick.measurement.state[OFFSET]))
        self._ticks += 1
        self._distance += tick.measurement.speed * self._controller.period
        while self._trail and self._distance - self._trail[0][0] > markers.BEHIND:
            self._trail.popleft()

    def _extent(self, y: np.ndarray | None, axis: int) -> markers.Interval | None:
        return None if y is None else self._controller.template.extent(y, axis)

    def _draw(self, tick: Tick, optimal_set: np.ndarray | None) -> None:
        measurement, step, template = tick.measurement, tick.step, self._controller.template
        tube = [] if step.tube is None else list(step.tube)
        headings = [bound for y in tube for bound in template.extent(y, HEADING)]
        verdict = "guaranteed"
        if not step.guaranteed:
            verdict = f"NOT GUARANTEED\n{textwrap.fill(step.reason, width=70, max_lines=4)}"
        scene = markers.Scene(
            distance=self._distance,
            offset=measurement.state[OFFSET],
            heading=measurement.state[HEADING],
            trail=[*self._trail, (self._distance, measurement.state[OFFSET])],
            spacing=measurement.speed * self._controller.period,
            sections=[template.extent(y, OFFSET) for y in tube],
            target=self._extent(step.target, OFFSET),
            optimal_set=self._extent(optimal_set, OFFSET),
            headings=(min(headings), max(headings)) if headings else None,
            lane_width=self._settings["lane_width"],
            caption=f"{3.6 * measurement.speed:.0f} km/h, {step.status.value}, {verdict}",
            guaranteed=step.guaranteed,
        )
        header = Header(stamp=measurement.header.stamp, frame_id=self._settings["frame_id"])
        # The road slides under the car, which keeps it in view with no transform to follow.
        self._markers.publish(markers.draw(scene, markers.straight_road(self._distance), header))
