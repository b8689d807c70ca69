"""Finds a template for a system, and proves by LP that it has an invariant set."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count, islice
from math import floor, log10

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.progress import Progress, no_progress
from cctmpc_ros.sets.box_search import BoxSearch
from cctmpc_ros.sets.dynamics import Dynamics, half_widths
from cctmpc_ros.sets.feedback import closed_loop_frames, modal_normals, natural_rate
from cctmpc_ros.sets.homothety import HomotheticSets, Homothety
from cctmpc_ros.sets.invariance import InvariantSection, InvariantSets
from cctmpc_ros.sets.refinement import NEARLY_AS_LARGE, ROUNDS, refine
from cctmpc_ros.sets.template import Template

DEFAULT_STARTS = 6

_POLYGON_SIDES = (8, 12, 16, 24)
_SHAPED_POLYGON_SIDES = 12
_WORTH_GROWING = 1.2  # in volume; a grown template makes every step slower
_DISTURBANCE_STEPS = (0.1, 0.5, 1.0)
# A set that is only just invariant leaves the tube no room to move or to shrink. So a shape is to
# decay at this share of the plant's natural rate.
_DECAY_SHARE = 0.25
# Files that load without a design keep the factor a tick that they were released with.
_QUICK_CONTRACTION = 0.985
# A homothetic section cannot change its shape, and one that only just holds the disturbance fills
# the limits. So ask first for a multiple of it, and a larger share of the natural rate.
_HOMOTHETIC_DEMANDS = ((2.5, 0.8), (2.0, 0.3), (1.4, 0.1), (1.0, 0.01))
# A box that must be invariant from the start stays thin. So the price of a miss rises in steps.
_MISS_PRICES = (0.02, 0.06, 0.2, 2.0)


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
    """A template, and its description by the keys of a file's `template`."""

    template: Template
    keys: dict[str, Array | int]

    @classmethod
    def box(cls, T: Array) -> "Candidate":
        return cls(Template.from_transform(T), {"transform": T})

    @classmethod
    def polygon(cls, sides: int, T: Array) -> "Candidate":
        plain = np.array_equal(T, np.eye(2))
        keys: dict[str, Array | int] = {"polygon": sides} | ({} if plain else {"transform": T})
        return cls(Template.regular_polygon(sides, T), keys)

    @classmethod
    def polytope(cls, F: Array, offsets: Array) -> "Candidate":
        return cls(Template.from_polytope(F, offsets), {"normals": F, "offsets": offsets})


@dataclass(frozen=True)
class Budget:
    """How complex a template for full tubes may be."""

    vertices: int
    facets: int
    modal_vertices: int  # of a product of polygons, which has few facets for its vertices


def largest_invariant_set(
    system: Dynamics, template: Template, homothety: Homothety | None = None
) -> InvariantSection:
    """Of all the template's sections, or else of the homothetic ones."""
    sets = (
        InvariantSets(system, template) if homothety is None else HomotheticSets(system, homothety)
    )
    largest = sets.largest()
    if largest is None:
        raise NoInvariantSetError(sets.disturbance_share(), searched=False)
    return largest


def quick_template(system: Dynamics) -> Candidate:
    """An interval for one state, or a polygon for two: what a file gets that has no design."""
    tried = _plain_candidates(system, _POLYGON_SIDES[-1])
    found = _first_large(system, tried, NEARLY_AS_LARGE)
    if found is None and system.models.shape[1] == 2:
        search = _Search(system, _SHAPED_POLYGON_SIDES, lambda: None, tried)
        found = search.contracting(_QUICK_CONTRACTION, 0, DEFAULT_STARTS) or search.invariant()
    if found is None:
        raise _no_set(system, tried)
    return found


def find_template(
    system: Dynamics,
    budget: Budget,
    seed: int = 0,
    starts: int = DEFAULT_STARTS,
    progress: Progress = no_progress,
) -> Candidate:
    """The best of several shapes that feedback laws suggest, grown within the budget."""
    n, steps = system.models.shape[1], count()

    def advance() -> None:
        done = next(steps)
        progress(done, max(starts + ROUNDS, done))

    tried = _plain_candidates(system, budget.vertices)
    found = _first_large(system, tried, NEARLY_AS_LARGE)
    if n > 2 or (n == 2 and found is None):
        advance()
        sides = min(_SHAPED_POLYGON_SIDES, budget.vertices) if n == 2 else None
        search = _Search(system, sides, advance, tried)
        shaped = search.contracting(1 - _DECAY_SHARE * (1 - natural_rate(system)), seed, starts)
        normals = modal_normals(system, budget.modal_vertices)
        modal = [Candidate.polytope(F, np.ones(len(F))) for F in normals]
        modal.sort(key=lambda each: len(each.template.V))
        tried += modal
        found = _first_large(system, [shaped, *modal] if shaped else modal, NEARLY_AS_LARGE)
        found = found or search.invariant()
    if found is None:
        raise _no_set(system, tried)
    sets = InvariantSets(system, found.template)
    may_grow = n > 1 and len(found.template.V) <= budget.vertices
    start = sets.largest(gap=1e-2) if may_grow else None
    facets = start and refine(
        system, found.template, start, budget.vertices, budget.facets, advance
    )
    if not facets:
        return found
    # Facets turned for the largest set may fit the smallest badly, and that bounds the tracking.
    grown = Candidate.polytope(*facets)
    gains = (
        InvariantSets(system, grown.template).free_volume() > _WORTH_GROWING * sets.free_volume()
    )
    return grown if gains else found


def find_homothety(
    system: Dynamics,
    seed: int = 0,
    starts: int = DEFAULT_STARTS,
    progress: Progress = no_progress,
) -> Candidate:
    """A transformed box and a linear law, for homothetic tubes."""
    n, units = system.models.shape[1], half_widths(system)
    decay, shares = max(1 - natural_rate(system), 1e-6), [0.0]
    frames = islice(closed_loop_frames(system, np.random.default_rng(seed)), starts)
    boxes = [np.vstack([T, gain @ T]) for T, gain in frames]
    for level, (multiple, decay_share) in enumerate(_HOMOTHETIC_DEMANDS):
        multiples = (0.0, multiple / 4, multiple, multiple)
        stages = [
            BoxSearch(system, 1 - decay_share * decay, *stage)
            for stage in zip(multiples, _MISS_PRICES, strict=True)
        ]
        for i in range(starts):
            progress(level * starts + i, (level + 1) * starts)
            for stage in stages:
                boxes[i] = stage.improve(boxes[i])
        best = max(boxes, key=stages[-1].merit)
        edges = units[:, None] * best
        box, gain = Candidate.box(edges[:n]), edges[n:] @ np.linalg.inv(edges[:n])
        sets = HomotheticSets(system, Homothety(box.template, np.ones(2 * n), gain))
        if sets.largest() and (stages[-1].missed(best) < 0.5 or multiple == 1):
            return Candidate(box.template, {**box.keys, "gain": gain})
        shares.append(sets.disturbance_share())
    raise NoInvariantSetError(max(shares), searched=True)


def _plain_candidates(system: Dynamics, most_sides: int) -> list[Candidate]:
    """An interval, or polygons that are regular in the file's units or in those of the limits."""
    n = system.models.shape[1]
    if n != 2:
        return [Candidate.box(np.eye(1))] * (n == 1)
    counts = [sides for sides in _POLYGON_SIDES if sides <= most_sides] or [most_sides]
    frames = np.eye(2), np.diag(half_widths(system)[:2])
    return [Candidate.polygon(sides, T) for sides in counts for T in frames]


def _first_large(system: Dynamics, candidates: list[Candidate], share: float) -> Candidate | None:
    sets = [InvariantSets(system, each.template).largest(gap=1e-2) for each in candidates]
    volumes = np.array([0.0 if each is None else each.volume for each in sets])
    if not volumes.any():
        return None
    return candidates[int(np.argmax(volumes >= share * volumes.max()))]


def _no_set(system: Dynamics, tried: list[Candidate]) -> NoInvariantSetError:
    shares = [InvariantSets(system, each.template).disturbance_share() for each in tried]
    return NoInvariantSetError(max(shares), searched=True)


class _Search:
    """Shapes a polygon or a box from each of several starts, and adds every one to `tried`."""

    def __init__(
        self,
        system: Dynamics,
        sides: int | None,
        advance: Callable[[], None],
        tried: list[Candidate],
    ) -> None:
        from cctmpc_ros.sets.shaping import Shape, Shaper  # CasADi is slow to import

        self._system, self._sides, self._advance, self._tried = system, sides, advance, tried
        self._shaper = Shaper(system, self._candidate(np.eye(system.models.shape[1])).template)
        self._shapes: list[Shape] = []

    def contracting(self, contraction: float, seed: int, starts: int) -> Candidate | None:
        for shape in islice(self._shaper.starts(np.random.default_rng(seed)), starts):
            for share in _DISTURBANCE_STEPS:
                shape = self._shaper.improve(shape, contraction, share)
            self._shapes.append(shape)
            self._advance()
        return self._best(
            [each.T for each in self._shapes if each.contraction < contraction + 1e-4]
        )

    def invariant(self) -> Candidate | None:
        """Then give up the contraction, and look for the shapes that bear the most disturbance."""
        for shape in self._shapes[:]:
            self._shapes.append(
                self._shaper.improve(self._shaper.improve(shape, 1.0, None), 1.0, None)
            )
            self._advance()
        return self._best([each.T for each in self._shapes])

    def _candidate(self, T: Array) -> Candidate:
        return Candidate.box(T) if self._sides is None else Candidate.polygon(self._sides, T)

    def _best(self, frames: list[Array]) -> Candidate | None:
        candidates = [self._candidate(self._shaper.units[: len(T), None] * T) for T in frames]
        self._tried.extend(candidates)
        return _first_large(self._system, candidates, 1.0)
