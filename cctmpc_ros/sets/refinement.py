"""Grows an invariant polytope by cutting its vertices and turning its facets.

Cutting is from Badalamenti et al., arXiv 2505.14440: a shallow cut adds a facet, and with it the
freedom to move the others outwards. That paper tries every vertex. Here the multipliers of one LP
say which vertices hold the set back, and the same LP also turns the facets, within a trust region.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import HalfspaceIntersection, QhullError

from cctmpc_ros.arrays import Array
from cctmpc_ros.sets.dynamics import Dynamics, half_widths, unit_limits
from cctmpc_ros.sets.invariance import InvariantSection
from cctmpc_ros.sets.lp import solve_lp
from cctmpc_ros.sets.template import Template

ROUNDS = 60
# A template with fewer vertices wins if it has this share of the best volume.
NEARLY_AS_LARGE = 0.95
# Lengths are in a frame in which the set is about the unit ball.
_WIDEST_TRUST, _NARROWEST_TRUST = 0.15, 0.003
_CUT_DEPTH = 0.01
_GROWTH = 1.1  # of the number of vertices, in a round
_JITTER = 1e-4  # keeps the polytope simple, and so its vertices plain to tell apart
_DISTINCT = 0.995  # the cosine between a cut and any facet; nearer ones make the QP ill-conditioned
_WORST_CORNER = 300  # the condition number of a vertex's normals
# It stops once this many rounds have gained less than this factor.
_PATIENCE, _WORTHWHILE = 8, 1.02


@dataclass(frozen=True, eq=False)
class _Iterate:
    """`F z <= y`, for `x = centre + frame z`."""

    centre: Array
    frame: Array
    F: Array
    y: Array
    active: NDArray[np.intp]  # (v, n): the facets that meet at each vertex
    inputs: Array  # (v, n_u), in natural units
    blocked: Array  # (v, n): at each vertex, the weighted normal of the rows that hold it back

    @property
    def vertices(self) -> Array:
        return np.asarray(np.linalg.solve(self.F[self.active], self.y[self.active, None])[..., 0])

    def rounded(self) -> "_Iterate":
        """The same set, in a frame in which it is round."""
        vertices = self.vertices
        shift = vertices.mean(axis=0)
        stretch = np.linalg.cholesky(len(shift) * np.cov(vertices.T))
        norms = np.linalg.norm(self.F @ stretch, axis=1)
        return replace(
            self,
            centre=self.centre + self.frame @ shift,
            frame=self.frame @ stretch,
            F=self.F @ stretch / norms[:, None],
            y=(self.y - self.F @ shift) / norms,
            blocked=self.blocked @ stretch,
        )

    def reshaped(self, F: Array, y: Array) -> "_Iterate | None":
        """With other facets, less those that touch nothing. None if that is no simple polytope."""
        try:
            meeting = HalfspaceIntersection(np.column_stack([F, -y]), 0 * F[0]).dual_facets
        except QhullError:
            return None
        if any(len(facets) != F.shape[1] for facets in meeting):
            return None
        used = np.unique(meeting)
        active = np.searchsorted(used, meeting)
        inputs = np.zeros((len(active), self.inputs.shape[1]))
        return replace(self, F=F[used], y=y[used], active=active, inputs=inputs)

    def volume(self) -> float:
        true = self.reshaped(self.F, self.y + _JITTER**2 * np.cos(np.arange(len(self.y)) ** 2))
        return 0.0 if true is None else abs(np.linalg.det(self.frame)) * true.volume_terms()[0]

    def volume_terms(self) -> tuple[float, Array, Array]:
        """The volume by Lawrence's formula, and its derivatives by `F` and by `y`."""
        (m, n), corners, vertices = self.F.shape, self.F[self.active], self.vertices
        inverses = np.linalg.inv(corners)
        # Of some directions, the one in which no edge comes near to being level.
        directions = np.random.default_rng(0).normal(size=(32, n))
        direction = directions[np.abs(directions @ inverses).min(axis=(0, 2)).argmax()]
        slopes, heights = direction @ inverses, vertices @ direction
        factors = 1 / (np.abs(np.linalg.det(corners)) * slopes.prod(axis=1))
        factors /= np.arange(1, n + 1).prod()
        terms = factors * heights**n
        by_y = (n * factors * heights ** (n - 1))[:, None] * slopes
        edges = inverses.transpose(0, 2, 1)
        along = (edges / slopes[..., None]).sum(axis=1, keepdims=True)
        by_F = terms[:, None, None] * (slopes[..., None] * along - edges)
        by_F -= by_y[..., None] * vertices[:, None]
        of_F, of_y = np.zeros((m, n)), np.zeros(m)
        np.add.at(of_F, self.active, by_F)
        np.add.at(of_y, self.active, by_y)
        return float(terms.sum()), of_F, of_y


def refine(
    system: Dynamics,
    template: Template,
    start: InvariantSection,
    most_vertices: int,
    most_facets: int,
    progress: Callable[[], None] = lambda: None,
) -> tuple[Array, Array] | None:
    """The normals and offsets of a simple polytope grown from `start`; None if none is much larger.

    It is invariant but for a small perturbation, so its template's own LP still has to prove it.
    `progress` is called after each of at most `ROUNDS` rounds.
    """
    random, (v, n, _) = np.random.default_rng(0), template.V.shape
    active = np.nonzero(template.V.any(axis=1))[1].reshape(v, n)
    inputs = start.inputs / half_widths(system)[n:]
    best = _Iterate(np.zeros(n), np.eye(n), template.F, start.y, active, inputs, np.zeros((v, n)))
    best, volumes, trust = best.rounded(), [start.volume], _WIDEST_TRUST / 2
    grown: list[tuple[float, _Iterate]] = []
    for _ in range(ROUNDS):
        turned = _grown(system, best, trust, turning=True)
        trial = turned and _with_cuts(turned, most_vertices, most_facets, random)
        found = trial and _grown(system, trial, 2 * trust + 2 * _CUT_DEPTH, turning=False)
        volume = found.volume() if found else 0.0
        if trial and found and volume > volumes[-1]:
            best, trust = found.rounded(), min(1.5 * trust, _WIDEST_TRUST)
            grown.append((volume, trial))
        else:
            trust /= 2
        volumes.append(max(volume, volumes[-1]))
        progress()
        stalled = len(volumes) > _PATIENCE and volumes[-1] < _WORTHWHILE * volumes[-1 - _PATIENCE]
        if stalled or trust < _NARROWEST_TRUST:
            break
    wanted = NEARLY_AS_LARGE * volumes[-1]
    if start.volume >= wanted:
        return None
    large = [(len(each.active), -volume, each) for volume, each in grown if volume >= wanted]
    simplest = min(large, key=lambda entry: entry[:2])[2]
    F = simplest.F @ np.linalg.inv(simplest.frame)
    return F, simplest.y + F @ simplest.centre


def _grown(system: Dynamics, now: _Iterate, trust: float, turning: bool) -> _Iterate | None:
    """One LP for the steps in `y`, the inputs and, if `turning`, `F`. Without turning it is exact.

    It needs no rows for the configuration. If an edge turns over, the points that were vertices
    still hold the set between them, so steering them into it still proves it invariant.
    """
    (v, n), m, n_u = now.active.shape, len(now.y), now.inputs.shape[1]
    lift = np.diag(half_widths(system))
    lift[:n, :n] = now.frame
    inverse, origin = np.linalg.inv(now.frame), np.pad(now.centre, (0, n_u))
    models = inverse @ system.models @ lift
    drift = (system.models @ origin - now.centre) @ inverse.T
    pushes = system.disturbances @ inverse.T
    worst_pushes = pushes[(now.F @ pushes.T).argmax(axis=1)]
    H, h = unit_limits(system)

    # Each vertex has a row for each model and facet, then one for each limit.
    points = np.hstack([now.vertices, now.inputs])
    reached = (np.einsum("pab,vb->vpa", models, points) + drift)[:, :, None] + worst_pushes
    shared = np.vstack([(now.F @ models).reshape(-1, n + n_u), H @ lift])
    slack = (now.y - (reached * now.F).sum(axis=3)).reshape(v, -1)
    slack = np.hstack([slack, h - H @ origin - points @ (H @ lift).T])
    by_offsets = shared[:, :n] @ np.linalg.inv(now.F[now.active])  # (v, rows, n)
    input_trust = 4 * trust if turning else np.inf
    vertex, row = np.nonzero(slack < (6 * trust if turning else np.inf))

    # A facet's step is (dy, -dF) and acts on a point z as dy - dF z.
    width = n + 1 if turning else 1
    at_vertex = np.column_stack([np.ones(v), now.vertices])[vertex, None, :width]
    dynamic = row < len(models) * m
    own = reached.reshape(v, -1, n)[vertex[dynamic], row[dynamic]]
    index, facet_columns = np.arange(len(row)), np.arange(m * width).reshape(m, width)
    entries = [
        (by_offsets[vertex, row, :, None] * at_vertex, index, facet_columns[now.active[vertex]]),
        (
            -np.column_stack([np.ones(len(own)), own])[:, :width],
            index[dynamic],
            facet_columns[row[dynamic] % m],
        ),
        (shared[row, n:], index, m * width + n_u * vertex[:, None] + np.arange(n_u)),
    ]
    shape = len(row), m * width + v * n_u
    rows = sum(
        sparse.csr_matrix(
            (values.ravel(), (np.repeat(which, values[0].size), columns.ravel())), shape=shape
        )
        for values, which, columns in entries
        if len(which)
    )
    volume, by_F, by_y = now.volume_terms()
    gain = np.column_stack([by_y, -by_F])[:, :width] / volume
    reach = np.append(np.full(m * width, trust), np.full(v * n_u, input_trust))
    cost = -np.pad(gain.ravel(), (0, v * n_u))
    result = solve_lp(cost, rows, slack[vertex, row], bounds=np.column_stack([-reach, reach]))
    if not result.success:
        return None
    steps, inputs = result.x[: m * width].reshape(m, width), result.x[m * width :]
    blocked = np.zeros((v, n))
    np.add.at(blocked, vertex, -result.ineqlin.marginals[:, None] * shared[row, :n])
    return replace(
        now,
        F=now.F - steps[:, 1:] if turning else now.F,
        y=now.y + steps[:, 0],
        inputs=now.inputs + inputs.reshape(v, n_u),
        blocked=blocked,
    )


def _with_cuts(
    now: _Iterate, most_vertices: int, most_facets: int, random: np.random.Generator
) -> _Iterate | None:
    """The polytope with its true vertices, less the tips of those that hold it back most."""

    def fits(trial: _Iterate | None, vertices: float) -> bool:
        if trial is None or len(trial.active) > vertices or len(trial.y) > most_facets:
            return False
        return bool(np.linalg.cond(trial.F[trial.active]).max() < _WORST_CORNER)

    cut = now.reshaped(now.F, now.y + random.uniform(0, _JITTER, len(now.y)))
    if cut is None or not fits(cut, most_vertices):
        return None
    n = now.F.shape[1]
    # Turning the facets adds vertices too, beyond three states, so leave room for that.
    allowed = min((1 if n <= 3 else 0.85) * most_vertices, _GROWTH * len(cut.active) + n)
    prices = np.linalg.norm(now.blocked, axis=1)
    normals = now.blocked / prices.clip(1e-300)[:, None]
    promise = prices * np.sqrt((1 - (normals @ cut.F.T).max(axis=1)).clip(0))
    for j in np.argsort(-promise)[: len(now.y)]:
        if promise[j] > 1e-3 * promise.max() and (cut.F @ normals[j]).max() < _DISTINCT:
            offset = (cut.vertices @ normals[j]).max() - _CUT_DEPTH * random.uniform(0.5, 1)
            trial = cut.reshaped(np.vstack([cut.F, normals[j]]), np.append(cut.y, offset))
            if trial and fits(trial, allowed):
                cut = trial
    return cut
