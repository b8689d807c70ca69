"""What a front end hands to the control loop, and what comes of it."""

from __future__ import annotations

from dataclasses import dataclass

from std_msgs.msg import Header

from cctmpc_ros import Step


@dataclass(frozen=True)
class Measurement:
    """Everything that one tick needs, whichever topics it came from."""

    header: Header
    state: tuple[float, ...]
    lane_offset: float
    speed: float
    measured: float  # s, when the state held, on the monotonic clock
    doubts: tuple[str, ...] = ()  # reasons why no tube can vouch for this measurement


@dataclass(frozen=True)
class Tick:
    """A measurement, and the step that answered it with the node's own doubts included."""

    measurement: Measurement
    step: Step
    latency: float  # s
