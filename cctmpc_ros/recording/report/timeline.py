"""Puts a drive's ticks on one time axis, and finds where it had no guarantee."""

import math
import re
from bisect import bisect_left
from itertools import groupby
from typing import Any

import numpy as np

from cctmpc_ros.causes import Cause
from cctmpc_ros.recording.report.gathering import ControllerLog

_SILENCE = 2.5  # periods between ticks
_LAST_WORDS = 1.0  # s; complaints sooner than this after the last tick are those of shutting down
_MOST_REASONS = 6
_LATE = "the command reached the car late"


class Timeline:
    """Times are in seconds from the first tick, and never go back.

    Attributes:
        breaks: For each tick, whether there is a hole in the record before it.
    """

    def __init__(self, drive: ControllerLog) -> None:
        self._drive, columns = drive, drive.columns
        info = drive.infos[-1] if drive.infos else None
        steps = np.diff(columns["stamp"] + np.nan_to_num(columns["state_age"]))
        self._counted = counted = np.diff(columns["tick"])
        usual = float(np.median(steps)) if len(steps) else math.nan
        self.period = next(p for p in (getattr(info, "period", 0), usual, 0.025) if 0 < p < 1e3)
        if info and info.lock_step:  # the car stood still while it waited
            steps = counted.clip(1) * self.period
        self._went_back = steps < -self.period
        self._steps = np.where(steps > 0, steps, self.period)
        self.time = np.append(0.0, np.cumsum(self._steps))
        holes = (self._steps > _SILENCE * self.period) | (counted != 1) | self._went_back
        self.breaks = np.append(False, holes)
        speed = np.nan_to_num(columns["speed"], posinf=0, neginf=0).clip(0, 1e3)
        self.distance = np.append(0.0, np.cumsum(speed[:-1] * self._steps))

        late = np.isin(columns["stamp"], list(drive.late)) & (columns["guaranteed"] > 0)
        self.guaranteed = (columns["guaranteed"] > 0) & ~late
        self.reasons = [_LATE if late[k] else why for k, why in enumerate(drive.reasons)]
        self._causes = np.where(
            late, Cause.LATE_COMMAND.value, np.array(drive.causes, dtype=object)
        )

    def losses(self) -> list[dict[str, Any]]:
        """Runs of ticks without the guarantee, and times for which there is no tick."""
        found = [*self._lost_ticks(), *self._holes(), *self._silent_end()]
        return sorted(found, key=lambda loss: loss["start"])

    def _lost_ticks(self) -> list[dict[str, Any]]:
        losses, part = [], np.cumsum(self.breaks)
        lost = np.flatnonzero(~self.guaranteed).tolist()
        for _, run in groupby(enumerate(lost), lambda pair: (pair[1] - pair[0], part[pair[1]])):
            ticks = [tick for _, tick in run]
            end, reasons = self.time[ticks[-1]] + self.period, [self.reasons[k] for k in ticks]
            # The first tick's cause is what ended the guarantee. Later ones only keep it away.
            loss = _loss("lost", self.time[ticks[0]], end, reasons)
            losses.append(loss | {"cause": self._causes[ticks[0]]})
        return losses

    def _holes(self) -> list[dict[str, Any]]:
        holes = []
        for tick in np.flatnonzero(self.breaks).tolist():
            start, end = self.time[tick - 1] + self.period, self.time[tick]
            missing = int(self._counted[tick - 1]) - 1
            if missing > 0:
                reason = f"{missing:,} tick{'s are' if missing > 1 else ' is'} not in the recording"
                holes.append(_loss("unrecorded", start, end, [reason]))
                continue
            reasons = ["the controller was restarted"] * (missing < 0)
            reasons += ["the clock jumped back"] * bool(self._went_back[tick - 1])
            reasons += [text for *_, text in self._complaints(tick)]
            holes.append(_loss("silent", start, end, reasons))
        return holes

    def _silent_end(self) -> list[dict[str, Any]]:
        after = self._complaints(len(self.time))
        seconds = after[-1][1] - self._drive.columns["arrival"][-1] if after else 0.0
        if seconds < _LAST_WORDS:
            return []
        start = self.time[-1] + self.period
        return [_loss("silent", start, start + seconds, [text for *_, text in after])]

    def _complaints(self, ticks: int) -> list[tuple[int, float, str]]:
        """The diagnostics that came after so many ticks, and before the next."""
        every = self._drive.complaints
        return every[bisect_left(every, (ticks,)) : bisect_left(every, (ticks + 1,))]


def _loss(kind: str, start: float, end: float, reasons: list[str]) -> dict[str, Any]:
    """Reasons that differ in their numbers alone count as one."""
    distinct: dict[str, str] = {}
    parts = (part for reason in dict.fromkeys(reasons) for part in reason.split("; "))
    for reason in filter(None, parts):
        distinct.setdefault(re.sub(r"[-+]?[\d.]+(e[-+]?\d+)?", "", reason), reason)
    return {
        "kind": kind,
        "start": round(float(min(start, end)), 4),
        "end": round(float(end), 4),
        "reasons": list(distinct.values())[:_MOST_REASONS] or ["no reason was recorded"],
    }
