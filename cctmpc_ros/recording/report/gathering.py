"""Collects what one controller published, from a bag."""

import math
from array import array
from operator import attrgetter
from typing import Any

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.progress import Progress
from cctmpc_ros.recording.bag import format as kinds
from cctmpc_ros.recording.bag.format import BagError, Topic
from cctmpc_ros.recording.bag.reader import (
    MAX_MESSAGES,
    MAX_TICKS,
    Bag,
    Handler,
    listing,
    namespace_of,
)
from cctmpc_ros.road.inputs.frames import seconds

MOST_TUBES = 12_000  # kept whole; of the others, only the nearest bounds

_FIELDS = (
    *("tick", "guaranteed", "lane_offset", "speed", "state_age", "solve_time", "latency"),
    *("steering_angle", "braking_moment", "measured_steering", "lateral_offset", "heading_error"),
    *("x", "y", "disturbance_share", "wind_share", "lateral_acceleration"),
)
_read_fields = attrgetter(*_FIELDS)
_OF_THE_FILTER = ("proposal", "intervened", "speed_limit")
_read_verdict = attrgetter("cause", "source", *_OF_THE_FILTER)
_NO_VERDICT = ("", "", math.nan, math.nan, math.nan)

TickKey = tuple[float, int]  # a stamp and a tick's number; the number starts anew with the node


def find_status(bag: Bag, namespace: str | None, name: str | None) -> Topic:
    if name:
        return bag.named(name, kinds.STATUS)
    found = every = bag.of_kind(kinds.STATUS)
    if namespace is not None:
        found = [each for each in every if namespace_of(each).strip("/") == namespace.strip("/")]
    if len(found) == 1:
        return found[0]
    if every:
        problem = "several controllers" if found else f"no controller in {namespace}"
        raise BagError(f"it has {problem}: choose from {listing(every)} by --namespace or --status")
    said: list[str] = []

    def listen(message: Any, _: float) -> None:
        said.extend(each.message for each in message.status if each.name.endswith("/controller"))

    bag.play(dict.fromkeys(_diagnostics(bag), listen))
    why = f"The controller last said: {said[-1]!r}" if said else bag.contents()
    raise BagError(f"no controller's status ({kinds.STATUS}) was recorded. {why}")


def _diagnostics(bag: Bag) -> list[Topic]:
    """A large stack's may be too many to read, which is no reason to refuse the drive."""
    every = bag.of_kind(kinds.DIAGNOSTICS)
    kept = [topic for topic in every if bag.counts[topic.name] <= MAX_MESSAGES]
    if kept != every:
        bag.flaws.add("the diagnostics are too many to read, so silences have no reasons")
    return kept


class ControllerLog:
    """One entry a status message in `columns`, `statuses`, `reasons` and `notes`.

    Attributes:
        nearest: For each tick, how far ahead the tube's first bounds are, and those bounds.
        tubes: Rows of distance ahead, plan, and lower and upper bound, for some of the ticks.
        causes, sources: For each tick, as in its `verdict`; empty where none was recorded.
        complaints: The ticks so far, the arrival and the text of each warning or error.
        late: The stamps of the periods for which a simulated car had no command in time.
    """

    def __init__(self, bag: Bag, status: Topic, progress: Progress | None = None) -> None:
        bag.check_count(status.name, MAX_TICKS)
        self._node = f"{namespace_of(status)}/controller"
        self._every = math.ceil(bag.counts[status.name] / MOST_TUBES)
        self._rows, self._had_bounds = array("d"), False
        self._nearest: dict[TickKey, tuple[float, float, float]] = {}
        self._tubes: dict[TickKey, Array] = {}
        self._verdicts: dict[TickKey, tuple[Any, ...]] = {}
        self.statuses: list[str] = []
        self.reasons: list[str] = []
        self.notes: list[str] = []
        self.complaints: list[tuple[int, float, str]] = []
        self.late: set[float] = set()
        self.infos: list[Any] = []
        handlers: dict[Topic | None, Handler] = {
            status: self._on_status,
            bag.beside(status, kinds.TUBE): self._on_tube,
            bag.beside(status, kinds.VERDICT): self._on_verdict,
            bag.beside(status, kinds.INFO): lambda info, _: self.infos.append(info),
            bag.beside(status, kinds.PLANT_STATUS): self._on_plant_status,
            **dict.fromkeys(_diagnostics(bag), self._on_diagnostics),
        }
        bag.play(handlers, progress)
        if not self.statuses:
            raise BagError(f"nothing on {status.name} can be read. {bag.contents()}")

        table = np.array(self._rows).reshape(len(self.statuses), -1).T
        self.columns = dict(zip(("arrival", "stamp", *_FIELDS), table, strict=True))
        keys = list(zip(table[1].tolist(), table[2].astype(int).tolist(), strict=True))
        self.nearest = np.array([self._nearest.get(key, (math.nan,) * 3) for key in keys])
        self.tubes = {k: self._tubes[key] for k, key in enumerate(keys) if key in self._tubes}
        verdicts = (self._verdicts.get(key, _NO_VERDICT) for key in keys)
        self.causes, self.sources, *numbers = zip(*verdicts, strict=True)
        self.columns |= zip(_OF_THE_FILTER, np.array(numbers, dtype=float), strict=True)

    def _on_status(self, status: Any, arrival: float) -> None:
        self._rows.extend((arrival, seconds(status.header.stamp), *_read_fields(status)))
        self.statuses.append(status.status)
        self.reasons.append(status.reason)
        self.notes.append("; ".join(status.notes))

    def _on_verdict(self, verdict: Any, _: float) -> None:
        self._verdicts[seconds(verdict.header.stamp), verdict.tick] = _read_verdict(verdict)

    def _on_tube(self, tube: Any, _: float) -> None:
        key, parts = (seconds(tube.header.stamp), tube.tick), (tube.offset, tube.low, tube.high)
        if any(len(part) != len(tube.ahead) for part in parts):
            return
        # A section at no distance ahead holds the present state, and predicts nothing.
        bounded = np.flatnonzero((tube.ahead > 0) & np.isfinite(tube.low))
        if bounded.size:
            first = bounded[0]
            self._nearest[key] = tube.ahead[first], tube.low[first], tube.high[first]
        changed, self._had_bounds = self._had_bounds != bool(bounded.size), bool(bounded.size)
        if tube.tick % self._every == 0 or (changed and len(self._tubes) < 2 * MOST_TUBES):
            self._tubes[key] = np.array([tube.ahead, *parts])

    def _on_plant_status(self, period: Any, _: float) -> None:
        if period.late:
            self.late.add(seconds(period.header.stamp))

    def _on_diagnostics(self, message: Any, arrival: float) -> None:
        for each in message.status:
            if each.name == self._node and each.level:
                self.complaints.append((len(self.statuses), arrival, each.message))
