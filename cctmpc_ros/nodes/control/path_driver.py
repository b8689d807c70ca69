"""The wiring that the nodes which follow a path share. They add their own topics to it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Bool, Float64

from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.msg import LateralCommand
from cctmpc_ros.nodes.common.conversions import command_message, nanoseconds
from cctmpc_ros.nodes.common.diagnostics import RecentEvents, waiting_for
from cctmpc_ros.nodes.common.lane import LaneInput
from cctmpc_ros.nodes.common.parameters import Settings
from cctmpc_ros.nodes.common.qos import NEWEST, OUTPUT, WHOLE, AdaptiveSubscription
from cctmpc_ros.nodes.common.timing import BetweenTicks, TickTimer, reserve_memory
from cctmpc_ros.nodes.control.adapters import RoadAdapter, TickRequest
from cctmpc_ros.nodes.control.control_loop import Answer, ControlLoop
from cctmpc_ros.nodes.control.path_settings import measurement_builder
from cctmpc_ros.nodes.control.prediction import Prediction, predict
from cctmpc_ros.nodes.control.reporter import Reporter
from cctmpc_ros.nodes.control.transforms import TransformListener
from cctmpc_ros.road.design import RoadDesign
from cctmpc_ros.road.inputs.measurement import STEERING_TIMEOUT, Measurement
from cctmpc_ros.road.inputs.odometry import SAME_TIME
from cctmpc_ros.road.inputs.path_feed import PathFeed
from cctmpc_ros.road.step import RoadStep

PAUSE = 0.5  # s on the steady clock, after which an unchanged node clock is reported
LEAST_SLICE = 0.002  # s of building a path after each tick
PREDICT_EVERY = 2  # ticks


class ExpiringInput:
    """The last value on a topic, which expires `timeout` seconds after it came."""

    def __init__(self, topic: str, timeout: float) -> None:
        self.topic, self._timeout = topic, timeout or math.inf
        self.value: Any = None
        self._arrival = 0.0

    def set(self, value: Any, now: float) -> None:
        self.value, self._arrival = value, now

    def stale(self, now: float) -> list[Reason]:
        if self.value is None or abs(now - self._arrival) <= self._timeout + SAME_TIME:
            return []
        text = f"{self.topic} is stale: none for over {self._timeout:g} s"
        return [Reason(Cause.STALE_INPUT, text)]


class PathDriver:
    """Ticks once a period on the node's clock; in lock-step, once for each odometry message.

    A subclass makes its publishers, and then calls `listen`.
    """

    steering_topic: str

    def __init__(self, node: Node, settings: Settings, design: RoadDesign, paths: PathFeed) -> None:
        self.node, self.vehicle, self.active = node, design.vehicle, False
        self._listener = TransformListener(node)
        self.inputs = measurement_builder(settings, self.vehicle, paths, self._listener.transforms)
        self.loop = ControlLoop(RoadAdapter(design, settings))
        self.supervising, self._takes_over = settings["supervise"], settings["take_over"]
        if not self.supervising:
            settings.ignore("take_over", "proposal_timeout", because="supervise is false")
        self.proposal = ExpiringInput("proposal", settings["proposal_timeout"])
        self._lane_offset = 0.0
        self._command = node.create_publisher(LateralCommand, "command", OUTPUT)
        self._speed_limit = node.create_publisher(Float64, "speed_limit", OUTPUT)
        self._intervened = node.create_publisher(Bool, "intervened", OUTPUT)
        self._reporter = Reporter(node, settings, self.loop.adapter, self.inputs.odometry.ahead)
        self._timer: TickTimer | None = None
        self._between_ticks = BetweenTicks(lambda: not (self.loop.real_time and self.loop.last))
        self._stamp = 0.0  # in lock-step, the time is the newest odometry's
        self._unanswered = False  # and that odometry has had no command
        self._clock_seen = (0.0, time.monotonic())
        self._events, self._dropped = RecentEvents(), 0
        self._refusal: Reason | None = None  # why the last message was dropped
        self._astray: Reason | None = None

    def listen(self, path_kind: type) -> None:
        """Odometry comes last, so that a subscriber on it means a controller ready to answer."""
        node = self.node
        self._lane = LaneInput(node, self._on_lane_offset)
        self._path = AdaptiveSubscription(
            node,
            path_kind,
            self.inputs.paths.name,
            self._on_path,
            WHOLE,
            raw=True,
            callback_group=self._between_ticks,
        )
        if self.supervising:
            node.create_subscription(Float64, "proposal", self.on_proposal, NEWEST)
        if self.loop.real_time:
            reserve_memory()
            self._timer = TickTimer(node, self.vehicle.period, self._on_timer)
        node.create_subscription(Odometry, "odometry", self._on_odometry, NEWEST)

    # What a subclass adds to

    def send(self, given: Measurement, step: RoadStep) -> None:
        self._command.publish(command_message(given.header, step.input))

    def blocking_inputs(self, now: float) -> tuple[list[Reason], list[str]]:
        """The faults, and the awaited topics, for which no command may go out."""
        faults, awaited = self.inputs.faults(now), self.inputs.awaited(now)
        lacks_steering = self.loop.last is None and self.inputs.steering_age(now) > STEERING_TIMEOUT
        if lacks_steering and self.expects_steering():
            awaited.append(self.steering_topic)
        if self.supervising and not self._takes_over:
            faults += self.proposal.stale(now)
        if self.supervising and self.proposal.value is None:
            awaited.append(self.proposal.topic)
        return faults, awaited

    def expects_steering(self) -> bool:
        return bool(self.node.get_publishers_info_by_topic(self.steering_topic))

    def relayed(self, given: Measurement) -> RoadStep | None:
        """Somebody else's command, if that is to go out in place of ours."""
        return None

    def cut(self, given: Measurement, step: RoadStep) -> Reason | None:
        """Why a command will be changed on its way to the wheels."""
        return None

    def wants_prediction(self) -> bool:
        return False

    def show(self, given: Measurement, prediction: Prediction) -> None:
        """Publish the prediction, if `wants_prediction`."""

    def warnings(self, now: float) -> list[str]:
        warnings = self._events.texts(time.monotonic())
        if STEERING_TIMEOUT < self.inputs.steering_age(now) < math.inf and self.loop.last:
            warnings.append("the measured steering angle is stale, so the wheels are not checked")
        if self._takes_over and self.loop.last and self.proposal.stale(now):
            warnings.append("proposals have stopped: our tracker has taken over")
        if not self.supervising and self.node.get_publishers_info_by_topic("proposal"):
            warnings.append("ignoring proposal, since supervise is false")
        if self.vehicle.noise.lateral_velocity is not None and self.inputs.odometry.lacks_slip():
            warnings.append(
                "the odometry's lateral velocity is always 0: "
                "set `noise.lateral_velocity: unmeasured` in the vehicle file"
            )
        if now != self._clock_seen[0]:
            self._clock_seen = now, time.monotonic()
        elif self.loop.real_time and time.monotonic() - self._clock_seen[1] > PAUSE:
            warnings.append("the clock is paused" if now else "waiting for /clock")
        return warnings

    def rewind(self) -> None:
        self.loop.reset()
        self.inputs.rewind()
        self.proposal.value = self._refusal = self._astray = None
        self._events.add("clock", "time jumped back: starting afresh", time.monotonic())

    # Inputs

    def now(self) -> float:
        """In seconds. Whoever looks first after the clock jumped back sets the driver afresh."""
        if self._timer is None:
            return self._stamp
        if self._timer.went_back():
            self.rewind()
        return float(1e-9 * self.node.get_clock().now().nanoseconds)

    @contextmanager
    def checking(self, topic: str) -> Iterator[None]:
        """Drop the message, and say so, if the block raises `ArgumentError`."""
        try:
            yield
        except ArgumentError as error:
            reason = Reason(Cause.INVALID_INPUT, f"dropped a message on {topic}: {error}")
            self._dropped += 1
            self._events.add(topic, reason.text, time.monotonic())
            if topic == "odometry":
                self._refusal = reason

    def on_proposal(self, message: Float64) -> None:
        with self.checking("proposal"):
            self.proposal.set(finite(message.data), self.now())

    def _on_lane_offset(self, offset: float) -> None:
        with self.checking("lane_offset"):
            self._lane_offset = finite(offset)

    def _on_path(self, data: bytes) -> None:
        paths = self.inputs.paths
        paths.accept(data, self.now())
        if paths.route is None or not self.loop.real_time:
            paths.finish()  # no tick is waiting

    def _on_odometry(self, message: Odometry) -> None:
        with self.checking("odometry"):
            if self.loop.real_time:
                # A simulator's /clock may come a little after its sensors' messages.
                periods = 4.0 if self.node.get_parameter("use_sim_time").value else 0.5
                self.inputs.on_odometry(message, self.now(), periods * self.vehicle.period)
            else:
                self._in_lock_step(message)

    # Ticks

    def _in_lock_step(self, message: Odometry) -> None:
        stamp, last = 1e-9 * nanoseconds(message.header), self.loop.last
        if stamp < self._stamp:
            self.rewind()
        if stamp != self._stamp or not self.inputs.odometry.readings:
            self.inputs.on_odometry(message, stamp)
            periods, self._stamp = round((stamp - self._stamp) / self.vehicle.period), stamp
            # A period that went unanswered is only counted now, since the plant may ask again.
            self.loop.skip(max(periods - 1, 0) + self._unanswered)
        elif last and last.request.measurement.header == message.header:
            self.send(last.request.measurement, last.step)  # the plant has not heard it
            return
        self._unanswered = not self._tick(stamp)

    def _on_timer(self) -> None:
        timer, started = self._timer, time.monotonic()
        assert timer is not None
        self.now()
        if periods := timer.advance():
            self.loop.skip(periods - 1)
            if self.loop.last is None:
                timer.restart()  # so that the ticks suit the clock's steps once engaged
            if not self._tick(1e-9 * timer.due):
                self.loop.skip(1)
        left = started + self.vehicle.period / 3 - time.monotonic()
        self.inputs.paths.work(max(left, LEAST_SLICE))
        self._between_ticks.open()

    def _tick(self, due: float) -> bool:
        """Check the inputs, step, send and report. Returns whether a command went out."""
        now, started = self.now(), time.monotonic()
        if not self.active or any(self.blocking_inputs(now)):
            return False
        given = self.inputs.measure(due, now, engaged=self.loop.last is not None)
        if given is None:
            return False
        step = self.relayed(given)
        self._astray = None if step else given.astray
        if self._astray:
            return False
        proposal = None if self.proposal.stale(now) else self.proposal.value
        request = TickRequest(given, self._lane_offset, started - (now - due), proposal)
        if step:
            self.loop.reset()
        else:
            step = self.loop.adapter.step(request)
        self.send(given, step)
        self._report(self.loop.record(request, step, self.cut(given, step)))
        return True

    def _report(self, answer: Answer[RoadStep]) -> None:
        given, step, steers = answer.request.measurement, answer.step, self.loop.last is answer
        if steers:
            self._speed_limit.publish(Float64(data=float(step.speed_limit)))
            self._intervened.publish(Bool(data=bool(step.intervened)))
        self._reporter.report(answer)
        if steers and answer.number % PREDICT_EVERY == 1 and self.wants_prediction():
            band = self.loop.adapter.band(given, step)
            self.show(given, predict(given, band, self.vehicle, self.inputs.odometry.ahead))

    def diagnose(self) -> tuple[list[str], list[str], Mapping[str, object]]:
        self._lane.adapt()
        self._path.adapt()
        if self.inputs.frames_differ():
            self._listener.listen()
        now = self.now()
        faults, awaited = self.blocking_inputs(now)
        if self._refusal and "odometry" in awaited:
            faults.insert(0, self._refusal)
        silences = [fault.text for fault in faults or filter(None, [self._astray])]
        warnings = [text for text in self.warnings(now) if text not in silences]
        warnings += waiting_for(self.node, awaited)
        errors = [f"silent: {text}" for text in silences]
        if not errors and (overdue := self.inputs.overdue(now)):
            warnings.append(overdue.text)
        lost, events = ([], []) if errors else self.loop.complaints()
        return errors + lost, warnings + events, {**self.loop.counts, "dropped": self._dropped}


def finite(value: float) -> float:
    if not math.isfinite(value):
        raise ArgumentError("it is not finite")
    return value
