"""Finds a template for a system, and proves by LP that it has an invariant set."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from math import floor, log10

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.sets.dynamics import Dynamics, half_widths
from cctmpc_ros.sets.invariance import InvariantSection, InvariantSets
from cctmpc_ros.sets.template import Template

DEFAULT_STARTS = 6

_POLYGON_SIDES = (8, 12, 16, 24)
_SHAPED_POLYGON_SIDES = 12
_NEARLY_AS_LARGE = 0.95  # a polygon with fewer sides wins if it has this share of the best area
# A set that is only just invariant leaves the tube no room to move or to shrink.
_CONTRACTION = 0.985
_DISTURBANCE_STEPS = (0.1, 0.5, 1.0)

Progress = Callable[[int, int], None]  # candidates done, and their number


class NoInvariantSetError(ArgumentError):
    """`share` of the disturbance is the most that would have left an invariant set."""

    def __init__(self, share: float, searched: bool) -> None:
        self.share = share
        cause = "no invariant set " + ("was found" if searched else "exists with this template")
        if 1e-6 < share < 1:
            digit = 10.0 ** (floor(log10(share)) - 2)
            percent = 100 * digit * floor(0.999 * share / digit)  # rounded to the side that works
            advice = f"the disturbance would have to shrink to {percent:.3g}% of its size"
        else:
            advice = (
                "shrinking the disturbance, even to 0%, would not help: check that the system can "
                "be stabilised and has a steady state within its limits"
            )
        super().__init__(f"{cause}; {advice}")


@dataclass(frozen=True, eq=False)
class Candidate:
    """The regular polygon with `sides`, or else the box, seen through `transform`."""

    transform: Array
    sides: int | None = None

    @property
    def template(self) -> Template:
        if self.sides is None:
            return Template.from_transform(self.transform)
        return Template.regular_polygon(self.sides, self.transform)


def largest_invariant_set(system: Dynamics, template: Template) -> InvariantSection:
    sets = InvariantSets(system, template)
    largest = sets.largest()
    if largest is None:
        raise NoInvariantSetError(sets.disturbance_share(), searched=False)
    return largest


def find_template(
    system: Dynamics,
    seed: int = 0,
    starts: int = DEFAULT_STARTS,
    progress: Progress = lambda done, total: None,
) -> Candidate:
    """An interval for one state, a polygon for two, and a transformed box for more."""
    n = system.models.shape[1]
    units = np.diag(half_widths(system)[:n])
    tried = []
    if n == 1:
        tried = [Candidate(np.eye(1))]
    elif n == 2:
        tried = [Candidate(T, sides) for sides in _POLYGON_SIDES for T in (np.eye(2), units)]
    found = _first_large(system, tried, _NEARLY_AS_LARGE)
    if found is None and n > 1:
        found = _search(system, np.random.default_rng(seed), starts, progress, tried)
    if found is None:
        shares = [InvariantSets(system, each.template).disturbance_share() for each in tried]
        raise NoInvariantSetError(max(shares), searched=True)
    return found


def _first_large(system: Dynamics, candidates: list[Candidate], share: float) -> Candidate | None:
    sets = [InvariantSets(system, each.template).largest(gap=1e-2) for each in candidates]
    volumes = np.array([0.0 if each is None else each.volume for each in sets])
    if not volumes.any():
        return None
    return candidates[int(np.argmax(volumes >= share * volumes.max()))]


def _search(
    system: Dynamics,
    random: np.random.Generator,
    starts: int,
    progress: Progress,
    tried: list[Candidate],
) -> Candidate | None:
    """Shape a template from each start, and add every one to `tried`."""
    from cctmpc_ros.sets.shaping import Shape, Shaper  # CasADi is slow to import

    n = system.models.shape[1]
    sides = _SHAPED_POLYGON_SIDES if n == 2 else None
    shaper = Shaper(system, Candidate(np.eye(n), sides).template)

    def best_of(shapes: list[Shape]) -> Candidate | None:
        candidates = [Candidate(shaper.units[:n, None] * each.T, sides) for each in shapes]
        tried.extend(candidates)
        return _first_large(system, candidates, 1.0)

    shapes = []
    progress(0, starts)
    for shape in islice(shaper.starts(random), starts):
        for share in _DISTURBANCE_STEPS:
            shape = shaper.improve(shape, _CONTRACTION, share)
        shapes.append(shape)
        progress(len(shapes), starts)
    found = best_of([each for each in shapes if each.contraction < _CONTRACTION + 1e-4])
    if found is not None:
        return found

    # Give up the contraction, and look for the shapes that bear the most disturbance.
    for done, shape in enumerate(shapes[:], start=starts + 1):
        shapes.append(shaper.improve(shaper.improve(shape, 1.0, None), 1.0, None))
        progress(done, 2 * starts)
    return best_of(shapes)
