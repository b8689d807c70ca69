"""Turns answers into the scenes that `markers` draws."""

from __future__ import annotations

import textwrap
from collections import deque
from functools import cache
from typing import Any

from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from cctmpc_ros.nodes.common.parameters import Setting, Settings
from cctmpc_ros.nodes.control import markers
from cctmpc_ros.nodes.control.control_loop import Answer
from cctmpc_ros.road.inputs.measurement import Measurement
from cctmpc_ros.road.inputs.route import Leg
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.lateral import HEADING, OFFSET

SETTINGS = (
    Setting("marker_every", 2, "Ticks between markers; 0 for none", (0, 10_000), read_only=False),
    Setting("lane_width", 3.0, "Width of each lane drawn [m]", (0.1, 100), read_only=False),
)

TRAIL_STEP = 0.5  # m between the trail's points
LINGER = 0.5  # s that markers stay after the next ones were due


class MarkerBuilder:
    def __init__(self, settings: Settings, period: float) -> None:
        self._settings, self._period = settings, period
        # The distance along a path starts afresh with each new one, so the trail keeps its own.
        self._driven = 0.0
        self._trail: deque[markers.RoadPoint] = deque()

    def travel(self, given: Measurement) -> None:
        self._driven += max(given.speed, 0.0) * self._period
        if not self._trail or self._driven - self._trail[-1][0] >= TRAIL_STEP:
            self._trail.append((self._driven, given.state[OFFSET]))
        while self._trail and self._driven - self._trail[0][0] > markers.BEHIND:
            self._trail.popleft()

    def is_due(self, answer: Answer) -> bool:
        every = self._settings["marker_every"]
        return bool(every and answer.number % every == 0)

    def build(self, answer: Answer, intervened: bool, layers: dict[str, Any]) -> MarkerArray:
        given = answer.request.measurement
        here, offset = given.distance, given.state[OFFSET]
        trail = [(here - self._driven + driven, left) for driven, left in self._trail]
        scene = markers.Scene(
            distance=here,
            offset=offset,
            heading=given.state[HEADING],
            trail=[*trail, (here, offset)],
            lane_width=self._settings["lane_width"],
            caption=_caption(answer, intervened),
            guaranteed=answer.step.guaranteed,
            **layers,
        )
        if given.location:
            frame, place = given.location.frame, _along(given.location.leg)
        else:
            # The road slides under the car, which keeps it in view with no transform to follow.
            frame, place = self._settings["frame_id"], markers.straight_road(here)
        header = Header(stamp=given.header.stamp, frame_id=frame)
        lifetime = self._settings["marker_every"] * self._period + LINGER
        return markers.draw(scene, place, header, lifetime)


def _caption(answer: Answer, intervened: bool) -> str:
    step, request = answer.step, answer.request
    doing = step.status.value
    if request.proposal is not None:
        doing = "INTERVENING" if intervened else "proposal passed"
    verdict = "guaranteed"
    if not step.guaranteed:
        verdict = f"NOT GUARANTEED\n{textwrap.fill(step.reason, width=70, max_lines=4)}"
    return f"{request.measurement.speed / KMH:.0f} km/h, {doing}, {verdict}"


def _along(leg: Leg) -> markers.Place:
    frame, height = cache(leg.path.frame), cache(leg.height)

    def place(distance: float, offset: float) -> tuple[float, float, float]:
        point, tangent, _ = frame(distance)
        point += 1j * tangent * offset
        return point.real, point.imag, float(height(distance))

    return place
