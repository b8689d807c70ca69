"""From a system, a template and weights to the tracking QP."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from cctmpc_ros.arrays import Array
from cctmpc_ros.sets.template import Template
from cctmpc_ros.solvers.problem import Problem, Structure, VertexRows
from cctmpc_ros.tube.system import System

# The worst disturbance puts the state exactly on the next section's edge, from where an unstable
# plant amplifies any rounding error. Planning for slightly more keeps the state strictly inside.
_ROUNDING_MARGIN = 1e-8


@dataclass(frozen=True, eq=False)
class Weights:
    """The cost. `Q = blkdiag(section, input for each vertex) + spread * (the matrix of l_1)`."""

    vertex: Array  # Q_v, over (x, u): the size of the target set
    center: Array  # Q_c, over (x, u): its centre's distance from a steady state
    reference: Array  # Q_r, over z: that steady state's distance from the reference
    section: Array  # (m, m)
    input: Array  # (n_u, n_u)
    spread: float = 0.0
    steady_input: Array | None = None  # (n_u, n_u): a price on the steady input itself


class TrackingQp:
    """Makes each tick's `Problem`. `M` comes from the system given here and then stays fixed."""

    def __init__(
        self, system: System, template: Template, weights: Weights, horizon: int, gamma: float
    ) -> None:
        self.system, self.template = system, template
        d = system.margin(template.F)
        self.margin = d + min(_ROUNDING_MARGIN, 1e-5 * np.abs(d).max())
        v, n, m = template.V.shape
        n_u = system.inputs
        selectors = np.eye(v * n_u).reshape(v, n_u, -1)
        lifts = np.array([block_diag(*pair) for pair in zip(template.V, selectors, strict=True)])
        mean = lifts.mean(axis=0)
        spread = sum(gap.T @ weights.vertex @ gap for gap in lifts - mean)

        M = system.steady_states()
        steady_output = system.output @ M
        steady = steady_output.T @ weights.reference @ steady_output
        if weights.steady_input is not None:
            steady = steady + M[n:].T @ weights.steady_input @ M[n:]
        off_centre = np.hstack([mean, -M])
        target = block_diag(spread, steady) + off_centre.T @ weights.center @ off_centre
        stage = block_diag(weights.section, *[weights.input] * v) + weights.spread * spread

        self._reference_weight = weights.reference
        self._gradient = -2 * steady_output.T @ weights.reference
        dynamics_pattern = np.ones((len(system.models) * m, n + n_u), dtype=bool)
        self.structure = Structure(
            V=template.V,
            E=template.E,
            sections=horizon + 1,
            gamma=gamma,
            stage_weight=_tidy(stage),
            target_weight=_tidy(target),
            models=len(system.models),
            row_pattern=np.vstack([dynamics_pattern, system.limits.H != 0]),
        )
        self.invariant_structure = replace(self.structure, sections=0)

    def with_room_for(self, models: int) -> "TrackingQp":
        """The same cost, with rows for more vertex models."""
        wider, pattern = copy(self), self.structure.row_pattern
        added = (models - self.structure.models) * self.structure.facets
        pattern = np.vstack([np.ones((added, pattern.shape[1]), dtype=bool), pattern])
        wider.structure = replace(self.structure, models=models, row_pattern=pattern)
        wider.invariant_structure = replace(wider.structure, sections=0)
        return wider

    def rows(self, models: Array, limit_bounds: Array | None = None) -> VertexRows:
        """The rows for other vertex models, and other bounds on the same limits."""
        limits = self.system.limits
        if len(models) < self.structure.models:  # repeats keep the pattern
            models = np.resize(models, (self.structure.models, *models.shape[1:]))
        dynamics = (self.template.F @ models).reshape(-1, limits.dimension)
        bounds = [-self.margin] * len(models) + [limits.h if limit_bounds is None else limit_bounds]
        return VertexRows(np.concatenate([dynamics, limits.H]), np.concatenate(bounds))

    def problem(self, rows: VertexRows, state: Array, reference: Array) -> Problem:
        constant = float(reference.dot(self._reference_weight).dot(reference))
        start = self.template.F.dot(state)
        return Problem(self.structure, rows, start, self._gradient.dot(reference), constant)


def _tidy(weight: Array) -> Array:
    """Symmetric, and without the rounding residue that would fill a sparse pattern."""
    diagonal = np.sqrt(np.abs(np.diag(weight)))
    weight = (weight + weight.T) / 2
    return np.where(np.abs(weight) <= 1e-15 * np.outer(diagonal, diagonal), 0.0, weight)
