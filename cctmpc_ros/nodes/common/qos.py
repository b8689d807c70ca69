"""The quality of service of our topics."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Matches every publisher, and never works through a backlog of old measurements.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

# Matches every subscriber that does not ask for history.
OUTPUT = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)

# For a listener that wants every message of a reliable publisher.
EVERY = QoSProfile(depth=1000, reliability=ReliabilityPolicy.RELIABLE)

# The last message also reaches subscribers that come later, if they ask for it.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# For large messages, of which best effort would lose a fragment.
WHOLE = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)

GRAPH_PERIOD = 0.2  # s between looks at a topic's publishers


class AdaptiveSubscription:
    """Hears best-effort and latched publishers alike, which no single subscription does.

    It adds a subscription only once a publisher calls for it, since each mismatch logs a warning.
    """

    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        usual: QoSProfile,
        **options: Any,
    ) -> None:
        self._node, self._kind, self._topic, self._options = node, kind, topic, options
        self._callback = callback
        self._profiles: list[QoSProfile] = []
        self._last: Any = None
        self._heard_by: set[int] = set()  # the subscriptions that have delivered the last message
        self._looked = -math.inf
        self._subscribe(usual)

    def adapt(self) -> None:
        if time.monotonic() - self._looked < GRAPH_PERIOD:
            return
        self._looked = time.monotonic()
        for publisher in self._node.get_publishers_info_by_topic(self._topic):
            if publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT:
                self._subscribe(NEWEST)
            elif publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                self._subscribe(LATCHED)

    def _subscribe(self, profile: QoSProfile) -> None:
        def receive(message: Any) -> None:
            if id(profile) not in self._heard_by and message == self._last:
                self._heard_by.add(id(profile))
                return
            self._last, self._heard_by = message, {id(profile)}
            self._callback(message)

        if not any(profile is known for known in self._profiles):
            self._profiles.append(profile)
            self._node.create_subscription(
                self._kind, self._topic, receive, profile, **self._options
            )
