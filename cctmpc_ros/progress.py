"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

Progress = Callable[[int, int], None]  # takes the steps done, and their number


def no_progress(done: int, total: int) -> None:
    """A `Progress` that shows nothing."""


@contextmanager
def progress_bar(label: str, unit: str) -> Iterator[Progress]:
    """Yields `report(done, total)`. Nothing shows before its first call, so errors stand alone."""
    bars: list[tqdm] = []

    def report(done: int, total: int) -> None:
        if not bars:
            interval = 0.1 if sys.stderr.isatty() else 10.0  # a log needs few updates
            bars.append(tqdm(desc=label, unit=unit, total=total, mininterval=interval, leave=False))
        bars[0].total = total
        bars[0].update(done - bars[0].n)

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()
