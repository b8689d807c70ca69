"""Runs many seeded episodes on all cores, and adds them up. It knows no particular system."""

import multiprocessing
import os
import signal
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cctmpc_ros.progress import progress_bar
from cctmpc_ros.solvers.problem import ROW_TOLERANCE

EPISODE_TICKS = 200
_COUNTS = {
    "violations": "ticks beyond a limit",
    "tube_escapes": "ticks outside the tube",
    "unguaranteed": "ticks not guaranteed",
    "fallbacks": "fallbacks",
}
_ROAD_COUNTS = {
    "withdrawn": "ticks with the guarantee withdrawn",
    "overdue": "ticks with the guarantee overdue",
    "limit_falls": "too sudden falls of the speed limit",
}


@dataclass
class Tally:
    """What one controller did in one episode."""

    counts: Counter[str] = field(default_factory=Counter)  # by the keys of `_COUNTS`
    margins: dict[str, float] = field(default_factory=dict)  # the least, for each limit
    seconds: list[float] = field(default_factory=list)  # one for each tick

    def record_margins(self, names: Sequence[str], margins: Any) -> None:
        """Take the distances to the limits, one row a tick; negative beyond them."""
        self.counts["violations"] += int((~(margins >= -ROW_TOLERANCE)).any(axis=1).sum())
        self.margins = dict(zip(names, margins.min(axis=0).tolist(), strict=True))


@dataclass(frozen=True)
class Outcome:
    tube: Tally
    nominal: Tally
    # Any of these, by the tube controller, fails the campaign.
    faults: tuple[str, ...] = ("violations", "tube_escapes", "unguaranteed")
    first_fault: str = ""  # in words, if the episode can tell


# From a random source and a number of ticks. It is sent to other processes, so it must pickle.
# An attribute `ticks` gives its full length, in place of `EPISODE_TICKS`.
Episode = Callable[[np.random.Generator, int], Outcome]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_campaign(
    episode: Episode, ticks: int, seed: int = 0, jobs: int | None = None
) -> dict[str, Any]:
    """The report, as plain data. All but its `step_ms` depends on `ticks` and `seed` alone."""
    longest = getattr(episode, "ticks", EPISODE_TICKS)
    lengths = [min(longest, ticks - start) for start in range(0, ticks, longest)]
    outcomes: list[Outcome] = []
    with progress_bar("verifying", "tick") as progress:
        progress(0, ticks)
        for outcome in _play_all(episode, seed, lengths, jobs or available_cores()):
            outcomes.append(outcome)
            progress(min(len(outcomes) * longest, ticks), ticks)
    failed = [i for i, each in enumerate(outcomes) if any(each.tube.counts[k] for k in each.faults)]
    fault = (outcomes[failed[0]].first_fault or None) if failed else None
    # Without a promise there is none to break, so nothing would have been verified.
    if all(each.tube.counts["unguaranteed"] == len(each.tube.seconds) for each in outcomes):
        failed, fault = list(range(len(outcomes))), "no tick was guaranteed"
    counts = [*_COUNTS, *(key for key in _ROAD_COUNTS if key in outcomes[0].faults)]
    return {
        "passed": not failed,
        "ticks": ticks,
        "episodes": len(lengths),
        "seed": seed,
        "failed_episodes": failed,
        "first_fault": fault,
        "cctmpc": _total([each.tube for each in outcomes], counts),
        "nominal": _total([each.nominal for each in outcomes], ["violations"]),
    }


def _play_all(episode: Episode, seed: int, lengths: list[int], jobs: int) -> Iterator[Outcome]:
    play, jobs = partial(_play, episode, seed), min(jobs, len(lengths))
    if jobs == 1:
        yield from map(play, range(len(lengths)), lengths)
        return
    # Forking a process that has BLAS threads can deadlock.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield from pool.map(play, range(len(lengths)), lengths)
    finally:
        pool.shutdown(cancel_futures=True)


def _play(episode: Episode, seed: int, index: int, ticks: int) -> Outcome:
    with threadpool_limits(1):
        return episode(np.random.default_rng([seed, index]), ticks)


def _total(tallies: list[Tally], counts: list[str]) -> dict[str, Any]:
    milliseconds = 1e3 * np.concatenate([tally.seconds for tally in tallies])
    times = np.percentile(milliseconds, [50, 99, 100]).tolist()
    names = dict.fromkeys(name for tally in tallies for name in tally.margins)
    return {
        **{key: sum(tally.counts[key] for tally in tallies) for key in counts},
        "least_margins": {
            name: min(tally.margins.get(name, np.inf) for tally in tallies) for name in names
        },
        "step_ms": dict(zip(("median", "p99", "worst"), times, strict=True)),
    }


def format_report(report: dict[str, Any]) -> str:
    both = report["cctmpc"], report["nominal"]
    rows = [["", "tube MPC", "nominal MPC"]]
    for key, label in (_COUNTS | _ROAD_COUNTS).items():
        if key in both[0]:
            rows.append([label, *(str(each.get(key, "-")) for each in both)])
    for name in both[0]["least_margins"]:
        margins = (each["least_margins"].get(name, np.nan) for each in both)
        rows.append([f"least margin, {name}", *(f"{margin + 0.0:.3g}" for margin in margins)])
    for key in both[0]["step_ms"]:
        rows.append([f"step time, {key} [ms]", *(f"{each['step_ms'][key]:.2f}" for each in both)])
    width = max(len(row[0]) for row in rows)
    failed = report["failed_episodes"]
    return "\n".join(
        [
            f"{report['ticks']} ticks in {report['episodes']} episode(s), seed {report['seed']}",
            *(f"{label:<{width}}  {ours:>10}  {theirs:>11}" for label, ours, theirs in rows),
            f"FAILED in {len(failed)} episode(s), first in {failed[0]}" if failed else "passed",
            *filter(None, [report["first_fault"]]),
        ]
    )
