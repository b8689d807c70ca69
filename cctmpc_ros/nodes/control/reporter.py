"""What a controller says besides its command: `info`, `status`, `verdict`, `tube` and `markers`."""

from __future__ import annotations

import math

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from cctmpc_ros.arrays import Array
from cctmpc_ros.causes import Cause
from cctmpc_ros.msg import ControllerInfo, ControllerStatus, Tube, Verdict
from cctmpc_ros.nodes.common.conversions import STATE_FIELDS, floats, input_fields, named
from cctmpc_ros.nodes.common.parameters import Settings
from cctmpc_ros.nodes.common.qos import LATCHED, OUTPUT
from cctmpc_ros.nodes.control.adapters import Adapter, OffsetBand, RoadFields, TubeSets
from cctmpc_ros.nodes.control.control_loop import Answer
from cctmpc_ros.nodes.control.marker_builder import MarkerBuilder
from cctmpc_ros.road.inputs.frames import IDENTITY
from cctmpc_ros.road.inputs.measurement import Measurement
from cctmpc_ros.tube.invariant import InvariantSet


class Reporter:
    """Does only the work that has a subscriber."""

    def __init__(
        self, node: Node, settings: Settings, adapter: Adapter, odometry_ahead: float = 0.0
    ) -> None:
        self._adapter = adapter
        self._status = node.create_publisher(ControllerStatus, "status", OUTPUT)
        self._verdict = node.create_publisher(Verdict, "verdict", OUTPUT)
        self._tubes = {
            topic: node.create_publisher(Tube, topic, OUTPUT) for topic in adapter.tube_topics
        }
        self._markers = node.create_publisher(MarkerArray, "markers", OUTPUT)
        self._marker_builder = MarkerBuilder(settings, adapter.controller.period)
        info = _info_message(settings, adapter, odometry_ahead)
        node.create_publisher(ControllerInfo, "info", LATCHED).publish(info)

    def report(self, answer: Answer) -> None:
        adapter, given, step = self._adapter, answer.request.measurement, answer.step
        road = adapter.road_fields(step)
        self._marker_builder.travel(given)
        if self._verdict.get_subscription_count():
            self._verdict.publish(_verdict_message(answer, road))
        draws = self._marker_builder.is_due(answer) and self._markers.get_subscription_count()
        heard = [topic for topic, tube in self._tubes.items() if tube.get_subscription_count()]
        wants_band = draws or heard
        if not (wants_band or self._status.get_subscription_count()):
            return
        best = adapter.optimal_set()
        lyapunov = math.nan if best is None else step.cost - best.cost
        self._status.publish(_status_message(answer, road, lyapunov))
        if not wants_band or step.cause is Cause.RELAYED:
            return
        band = adapter.band(given, step)
        sets = adapter.sets(given, step)
        for topic in heard:
            self._tubes[topic].publish(_tube_message(answer, sets[topic], band, best))
        if draws:
            layers = adapter.layers(given, step, band, best)
            self._markers.publish(self._marker_builder.build(answer, road.intervened, layers))


def _tube_message(
    answer: Answer, sets: TubeSets, band: OffsetBand, best: InvariantSet | None
) -> Tube:
    given, (facet_count, state_count) = answer.request.measurement, sets.normals.shape
    x, y, heading = _road_ahead(given, band.ahead)
    return Tube(
        header=given.header,
        tick=answer.number,
        period=float(sets.period),
        state_count=state_count,
        facet_count=facet_count,
        normals=floats(sets.normals),
        sections=floats(sets.sections),
        target=floats(sets.target),
        optimal_set=floats(None if best is None else best.y),
        path_x=floats(x),
        path_y=floats(y),
        path_heading=floats(heading),
        **{name: floats(values) for name, values in band._asdict().items()},
    )


def _road_ahead(given: Measurement, ahead: Array) -> tuple[Array, Array, Array]:
    """The path's x, y and heading, in the frame of the measurement's header."""
    along, location = given.distance + ahead, given.location
    if location is None:
        return along, 0 * along, 0 * along
    x, y, heading = location.leg.path.pose(along)
    if location.to_path is IDENTITY:
        return x, y, heading
    return location.to_path.inverse().apply(x, y, location.leg.height(along), heading)


def _info_message(settings: Settings, adapter: Adapter, odometry_ahead: float) -> ControllerInfo:
    numbers = {
        **adapter.info,
        "period": adapter.controller.period,
        "deadline": adapter.controller.deadline or math.nan,
        "odometry_ahead": odometry_ahead,
    }
    return ControllerInfo(
        config=settings["config"],
        solver=settings["solver"],
        lock_step=settings["lock_step"],
        road_design=numbers.pop("road_design"),
        **{name: float(value) for name, value in numbers.items()},
    )


def _status_message(answer: Answer, road: RoadFields, lyapunov: float) -> ControllerStatus:
    step, given = answer.step, answer.request.measurement
    return ControllerStatus(
        header=given.header,
        tick=answer.number,
        status=step.status.value,
        guaranteed=bool(step.guaranteed),
        reason=step.reason,
        notes=list(step.notes),
        lane_offset=float(answer.request.lane_offset),
        speed=float(given.speed),
        cost=float(step.cost),
        lyapunov=float(lyapunov),
        solve_time=float(step.solve_time),
        latency=float(answer.latency),
        polished=bool(step.polished),
        state_age=float(given.age),
        curvature=given.curvature,
        measured_steering=math.nan if given.steering is None else float(given.steering),
        distance=float(given.distance),
        disturbance_share=float(road.disturbance_share * step.guaranteed),
        wind_share=float(road.wind_share * step.guaranteed),
        lateral_acceleration=float(road.lateral_acceleration),
        **input_fields(step.input),
        **named(STATE_FIELDS, given.state),
        **named(("x", "y", "heading"), given.pose),
    )


def _verdict_message(answer: Answer, road: RoadFields) -> Verdict:
    step, request = answer.step, answer.request
    source = Verdict.TRACKER if request.proposal is None else Verdict.PROPOSAL
    return Verdict(
        header=request.measurement.header,
        tick=answer.number,
        guaranteed=bool(step.guaranteed),
        cause=step.cause.value,
        source=Verdict.RELAY if step.cause is Cause.RELAYED else source,
        proposal=float(road.proposal),
        steering_angle=float(step.input[0]),
        intervened=bool(road.intervened),
        speed_limit=float(road.speed_limit),
    )
