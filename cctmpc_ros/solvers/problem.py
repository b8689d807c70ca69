"""The tube QP as every back end receives it, and what a back end returns.

The unknowns `z` are one block `(y, u_1..u_v)` for each section `0..N`, one such block for the
target, and `theta`. With no sections at all, the QP is that of the optimal invariant set.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cctmpc_ros.arrays import Array

# The most by which a certified solution may break any row.
ROW_TOLERANCE = 1e-6
LATE = "the solver missed its deadline"


@dataclass(frozen=True, eq=False)
class Structure:
    """What stays fixed for the life of a solver."""

    V: Array  # (v, n, m)
    E: Array  # (e, m)
    sections: int  # N + 1
    gamma: float
    stage_weight: Array  # Q, (block, block); the last section has Q / (1 - gamma^2)
    target_weight: Array  # the quadratic part of l, over (y_s, u_s, theta)
    models: int  # p
    row_pattern: NDArray[np.bool_]  # where `VertexRows.matrix` may be non-zero

    @cached_property
    def facets(self) -> int:
        return int(self.V.shape[2])

    @property
    def inputs(self) -> int:
        return int(self.row_pattern.shape[1] - self.V.shape[1])

    @cached_property
    def block(self) -> int:
        return len(self.stage_weight)

    @cached_property
    def size(self) -> int:
        return self.sections * self.block + len(self.target_weight)

    @cached_property
    def section_scales(self) -> Array:
        """The multiple of `Q` that weighs each section's distance from the target."""
        scales = np.ones(self.sections)
        scales[-1:] = 1 / (1 - self.gamma**2)
        return scales

    @cached_property
    def vertex_map(self) -> Array:
        """`y @ vertex_map` holds the vertices, one after the other."""
        return np.ascontiguousarray(self.V.reshape(-1, self.facets).T)

    @cached_property
    def _succession(self) -> Array:
        matrix = np.eye(self.sections + 1, k=1)
        matrix[-1, -1] = 1
        if self.sections:
            matrix[-2, -2:] = self.gamma, 1 - self.gamma
        return matrix

    def blocks(self, z: Array) -> Array:
        """A `(sections + 1, block)` view of `z`; the target is last."""
        return z[: (self.sections + 1) * self.block].reshape(-1, self.block)

    def successors(self, blocks: Array) -> Array:
        """For each block, the one that it must lead into."""
        return np.asarray(self._succession.dot(blocks))

    def shifted(self, z: Array) -> Array:
        """The same tube one tick on. It is feasible whenever `z` was."""
        following = z.copy()
        self.blocks(following)[:] = self.successors(self.blocks(z))
        return following


@dataclass(frozen=True, eq=False)
class VertexRows:
    """The rows that every vertex of every block shares: `matrix @ (x_j, u_j) <= bound`.

    The first `p * m` rows are `F [A_i B_i]` with bound `-d`, model by model, and have the
    following section's `y` added to their bound. The rest are the limits.
    """

    matrix: Array
    bound: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """One tick's QP. Its cost is the structure's quadratic + `gradient . theta + constant`."""

    structure: Structure
    rows: VertexRows
    start: Array  # F x, the lower bound of y_0
    gradient: Array
    constant: float

    def cost(self, z: Array) -> float:
        structure = self.structure
        blocks = structure.blocks(z)
        gaps = blocks[:-1] - blocks[-1]
        target = z[structure.sections * structure.block :]
        tracking = structure.section_scales.dot(gaps.dot(structure.stage_weight) * gaps).sum()
        steady = target.dot(structure.target_weight).dot(target)
        linear = self.gradient.dot(target[structure.block :])
        return float(tracking + steady + linear + self.constant)

    def violation(self, z: Array) -> float:
        """By how much `z` breaks the worst of all rows; `inf` if it is not a finite vector."""
        structure = self.structure
        if z.shape != (structure.size,) or not np.isfinite(z).all():
            return np.inf
        v, n, m = structure.V.shape
        blocks = structure.blocks(z)
        y = blocks[:, :m]
        count, dynamics = len(y), structure.models * m
        # Vertices come first, since NumPy takes the greatest fastest along the first axis.
        points = np.empty((v, count, self.rows.matrix.shape[1]))
        points[:, :, :n] = y.dot(structure.vertex_map).reshape(count, v, n).swapaxes(0, 1)
        points[:, :, n:] = blocks[:, m:].reshape(count, v, -1).swapaxes(0, 1)
        values = points.reshape(v * count, -1).dot(self.rows.matrix.T)
        excess = values.reshape(v, count, -1).max(axis=0) - self.rows.bound
        parts = [
            excess[:, :dynamics].reshape(count, -1, m) - structure.successors(y)[:, None],
            excess[:, dynamics:],
            y.dot(structure.E.T),
        ]
        if structure.sections:
            parts.append(self.start - y[0])
        worst = float(np.concatenate(parts, axis=None).max())
        return worst if math.isfinite(worst) else math.inf


@dataclass(frozen=True, eq=False)
class Solution:
    """A back end's answer. It is not to be trusted before `Problem.violation` has seen it."""

    z: Array | None
    failure: str = ""  # why there is no `z`
    polished: bool = False  # an exact step had to finish the first answer


class Solver(Protocol):
    """A back end, built from a `Structure`."""

    def solve(self, problem: Problem, time_limit: float | None = None) -> Solution:
        """Solve, giving up after `time_limit` seconds."""

    def reset(self) -> None:
        """Forget the warm start."""
