"""The plant's side of `lane_offset`: it plays the scenario until somebody else publishes."""

from __future__ import annotations

import math
from collections import Counter

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64

from cctmpc_ros.nodes.qos import OUTPUT


class ScenarioLane:
    """Publishes the scenario's lane when it changes, and never again once a user has chosen one."""

    def __init__(self, node: Node) -> None:
        self._lane: float | None = None
        self._taken_over = False
        # Humble cannot say who sent a message, so our own are told apart by awaiting their echo.
        self._echoes: Counter[float] = Counter()
        self._publisher = node.create_publisher(Float64, "lane_offset", OUTPUT)
        any_publisher = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(Float64, "lane_offset", self._on_lane_offset, any_publisher)

    def propose(self, lane: float) -> None:
        if not self._taken_over and lane != self._lane:
            self._lane = float(lane)
            self.repeat()

    def repeat(self) -> None:
        """Send the lane again, whoever chose it, for a controller that may have just started."""
        if self._lane is not None:
            self._echoes[self._lane] += 1
            self._publisher.publish(Float64(data=self._lane))

    def _on_lane_offset(self, message: Float64) -> None:
        if self._echoes[message.data] > 0:
            self._echoes[message.data] -= 1
        elif math.isfinite(message.data):
            self._lane, self._taken_over = message.data, True
