"""What becomes of each command: the node's verdict on it, and the counts for the diagnostics."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic

from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.nodes.common.diagnostics import RecentEvents
from cctmpc_ros.nodes.control.adapters import Adapter, StepT, TickRequest
from cctmpc_ros.tube.step import Status

# After a longer gap, a stack's fail-safe may have moved the wheels.
LONGEST_HOLD = 0.5  # s

LATE = Reason(Cause.LATE_COMMAND, "the command left more than one period after the state was due")
ON_ITS_WAY = {
    Cause.LATE_COMMAND: "a late command has yet to reach the wheels",
    Cause.COMMAND_GATE: "a command that the gate cut has yet to reach the wheels",
}


@dataclass(frozen=True)
class Answer(Generic[StepT]):
    """A request, and the step that answered it with the node's own verdict."""

    number: int
    request: TickRequest
    step: StepT
    latency: float  # s


def verdict(step: StepT, of_inputs: Sequence[Reason], of_command: Sequence[Reason]) -> StepT:
    """Any breach of an assumption ends the guarantee. The inputs' come first, as likely roots."""
    if not (of_inputs or of_command):
        return step
    own = [Reason(step.cause, step.reason)] if step.reason else []
    reasons = (
        [*of_inputs, *of_command, *own] if step.guaranteed else [*of_inputs, *own, *of_command]
    )
    text = "; ".join(reason.text for reason in reasons)
    return replace(step, guaranteed=False, reason=text, cause=reasons[0].cause)


class ControlLoop(Generic[StepT]):
    """A driver calls `adapter.step`, sends the command, and then calls `record`."""

    def __init__(self, adapter: Adapter[StepT]) -> None:
        self.adapter, self.period = adapter, adapter.controller.period
        self.real_time = adapter.controller.deadline is not None
        self._dead_ticks = math.ceil(adapter.info["dead_time"] / self.period)
        self._on_its_way: list[Reason] = []  # one for each tick until a spoilt command has acted
        self._skipped = 0
        self._events = RecentEvents()
        self.last: Answer[StepT] | None = None  # None until engaged
        self.counts = {"ticks": 0, **{str(status): 0 for status in Status}, "not_guaranteed": 0}

    def reset(self) -> None:
        """Disengage. The next answer starts from the measured wheel angle."""
        if self.last is not None:
            self.adapter.controller.reset()
        self.last, self._skipped, self._on_its_way = None, 0, []

    def skip(self, periods: int) -> None:
        """Let periods pass in which no command went out."""
        self._skipped += periods
        if self.last is None or self._skipped * self.period > LONGEST_HOLD:
            self.reset()
        else:
            for _ in range(periods):
                self.adapter.skip()

    def record(self, request: TickRequest, step: StepT, cut: Reason | None = None) -> Answer[StepT]:
        """Judge a command that has just gone out. `cut` says why it will not act as it is."""
        now = time.monotonic()
        latency = now - request.due
        step = verdict(step, request.measurement.breaches, self._command_breaches(latency, cut))
        answer = Answer(self.counts["ticks"], request, step, latency)
        self.counts["ticks"] += 1
        self.counts[str(step.status)] += 1
        self.counts["not_guaranteed"] += not step.guaranteed
        if step.cause is Cause.RELAYED:
            return answer
        self.last = answer
        if not (step.guaranteed or self._is_slow(answer)):
            self._events.add("loss", f"the guarantee was lost: {step.reason}", now)
        elif step.guaranteed and step.notes:
            self._events.add("notes", "; ".join(step.notes), now)
        return answer

    def complaints(self) -> tuple[list[str], list[str]]:
        """Errors and warnings for the diagnostics."""
        if self.last is None or self.last.step.guaranteed:
            return [], self._events.texts(time.monotonic())
        if self._is_slow(self.last):
            return [], ["not guaranteed: the car is slower than the vehicle file's least speed"]
        return [f"not guaranteed: {self.last.step.reason}"], []

    def _is_slow(self, answer: Answer) -> bool:
        given = answer.request.measurement
        return given.speed < self.adapter.slow_below and answer.step.cause is not Cause.TWIST_AXES

    def _command_breaches(self, latency: float, cut: Reason | None) -> list[Reason]:
        """The tube holds only if the car gets each input as it is, and in its period."""
        breaches = [LATE] if self.real_time and latency > self.period else []
        breaches += [cut] if cut else []
        if breaches:
            cause = breaches[0].cause
            self._on_its_way = [Reason(cause, ON_ITS_WAY[cause])] * self._dead_ticks
        elif self._on_its_way:
            breaches.append(self._on_its_way.pop())
        if self._skipped:
            text = f"no command went out for {self._skipped} period(s) before this one"
            breaches.insert(0, Reason(Cause.LATE_COMMAND, text))
        self._skipped = 0
        return breaches
