"""Our own check of a tube, and of the input drawn from it. Only this grants a guarantee."""

from dataclasses import dataclass

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.solvers.problem import ROW_TOLERANCE, Problem
from cctmpc_ros.tube.law import least_norm_weights
from cctmpc_ros.tube.qp import TrackingQp


@dataclass(frozen=True, eq=False)
class CheckedTube:
    """A solution that meets every row, with an input that leads into its second section."""

    z: Array
    sections: Array  # y_0..y_N, then y_s
    input: Array
    cost: float


def certify(qp: TrackingQp, problem: Problem, state: Array, z: Array) -> CheckedTube | None:
    """Check `z` against every row, apply the vertex law, and check that input too."""
    if not problem.violation(z) <= ROW_TOLERANCE:
        return None
    template, structure = qp.template, problem.structure
    blocks, m = structure.blocks(z), structure.facets
    # In facet coordinates, "nearest" means the same as in the rows' tolerance.
    weights = least_norm_weights(template.vertices(blocks[0, :m]) @ template.F.T, problem.start)
    u = qp.system.within_input_limits(weights @ blocks[0, m:].reshape(len(weights), -1))
    if not input_excess(problem, state, u, blocks[1, :m]).max() <= ROW_TOLERANCE:
        return None
    return CheckedTube(z, blocks[:, :m].copy(), u, problem.cost(z))


def input_excess(problem: Problem, state: Array, u: Array, next_section: Array) -> Array:
    """By how much `(state, u)` breaks each limit, or can miss each facet of `next_section`."""
    excess = problem.rows.matrix @ np.concatenate([state, u]) - problem.rows.bound
    m = len(next_section)
    excess[: problem.structure.models * m].reshape(-1, m)[:] -= next_section
    return excess
