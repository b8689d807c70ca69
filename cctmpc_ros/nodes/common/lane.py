"""Both ends of `lane_offset`, which a user, a plant and a controller all share.

`ros2 topic pub --once` sends as soon as it has found one subscriber, so either node may miss the
message. Each therefore passes on what it hears: the controller on `lane_in_use`, and the plant on
`lane_offset` until the controller has it.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64

from cctmpc_ros.nodes.common.qos import NEWEST, OUTPUT, AdaptiveSubscription

REPEAT_AFTER = 0.25  # s without the controller's word that it has the lane
ECHO_TIME = 2.0  # s within which our own message comes back, if it does


class LaneInput:
    """A controller's end."""

    def __init__(self, node: Node, callback: Callable[[float], None]) -> None:
        self._callback = callback
        self._in_use = node.create_publisher(Float64, "lane_in_use", OUTPUT)
        heard = AdaptiveSubscription(node, Float64, "lane_offset", self._on_lane_offset, NEWEST)
        self.adapt = heard.adapt

    def _on_lane_offset(self, message: Float64) -> None:
        self._callback(message.data)
        if math.isfinite(message.data):
            self._in_use.publish(message)


class _Echoes:
    """Our own messages that have yet to come back. Humble cannot say who sent one."""

    def __init__(self) -> None:
        self._sent: deque[tuple[float, float]] = deque()

    def expect(self, lane: float) -> None:
        self._sent.append((time.monotonic(), lane))
        while self._sent[0][0] < time.monotonic() - ECHO_TIME:
            self._sent.popleft()

    def is_ours(self, lane: float) -> bool:
        recent = time.monotonic() - ECHO_TIME
        for index, (when, sent) in enumerate(self._sent):
            if sent == lane and when > recent:
                for _ in range(index + 1):  # they keep their order, so earlier ones were lost
                    self._sent.popleft()
                return True
        return False


class ScenarioLane:
    """A plant's end. It plays the scenario's lanes until a user has chosen one."""

    def __init__(self, node: Node) -> None:
        self._lane: float | None = None
        self._taken_over = False
        self._repeat_at = math.inf
        self._direct, self._relayed = _Echoes(), _Echoes()
        self._publisher = node.create_publisher(Float64, "lane_offset", OUTPUT)
        any_publisher = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(Float64, "lane_offset", self._on_lane_offset, any_publisher)
        node.create_subscription(Float64, "lane_in_use", self._on_lane_in_use, OUTPUT)

    def propose(self, lane: float) -> None:
        if not self._taken_over and lane != self._lane:
            self._lane = float(lane)
            self.resend()

    def resend(self) -> None:
        """Send the lane, whoever chose it, and go on doing so until the controller has it."""
        if self._lane is not None:
            self._direct.expect(self._lane)
            self._relayed.expect(self._lane)
            self._repeat_at = time.monotonic() + REPEAT_AFTER
            self._publisher.publish(Float64(data=self._lane))

    def tend(self) -> None:
        if time.monotonic() > self._repeat_at:
            self.resend()

    def _on_lane_offset(self, message: Float64) -> None:
        if not self._direct.is_ours(message.data) and math.isfinite(message.data):
            self._lane, self._taken_over = message.data, True
            self._repeat_at = time.monotonic() + REPEAT_AFTER

    def _on_lane_in_use(self, message: Float64) -> None:
        if not self._relayed.is_ours(message.data) and message.data != self._lane:
            self._lane, self._taken_over = message.data, True
        # Our old lane may have crossed the user's new one on its way.
        self._repeat_at = math.inf if message.data == self._lane else time.monotonic()
