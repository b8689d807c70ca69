"""Polytopes given by half-spaces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import HalfspaceIntersection, QhullError

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.sets.lp import INFEASIBLE, UNBOUNDED, solve_lp


@dataclass(frozen=True, eq=False)
class Polytope:
    """The set `{x : H x <= h}`."""

    H: Array
    h: Array

    @classmethod
    def box(cls, lower: Array, upper: Array) -> "Polytope":
        identity = np.eye(len(lower))
        return cls(np.vstack([identity, -identity]), np.concatenate([upper, -lower]))

    @property
    def dimension(self) -> int:
        return int(self.H.shape[1])

    def violation(self, point: Array) -> float:
        """By how much `point` breaks the worst row; negative inside."""
        return float((self.H @ point - self.h).max(initial=-np.inf))

    def support(self, direction: Array) -> float:
        """`max direction . x` over the set: `inf` if unbounded that way, `-inf` if empty."""
        if not len(self.h):
            return np.inf if direction.any() else 0.0
        # With presolve, HiGHS may call an unbounded problem infeasible.
        result = solve_lp(-direction, self.H, self.h, options={"presolve": False})
        if result.status == INFEASIBLE:
            return -np.inf
        if result.status == UNBOUNDED:
            return np.inf
        if not result.success:
            raise ArgumentError(f"the set is too badly scaled to work with: {result.message}")
        return float(-result.fun)

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """The least and greatest value of each coordinate, or an infinity. Raises if empty."""
        axes = np.eye(self.dimension)
        upper = np.array([self.support(axis) for axis in axes])
        lower = np.array([-self.support(-axis) for axis in axes])
        if np.any(upper == -np.inf):
            raise ArgumentError("the set is empty")
        return lower, upper

    @property
    def bounding_box(self) -> tuple[Array, Array]:
        """The lower and upper corner. Raises if the set is empty or unbounded."""
        lower, upper = self.ranges
        open_axes = np.flatnonzero(~np.isfinite(upper - lower))
        if open_axes.size:
            raise ArgumentError(f"the set is unbounded along coordinate {open_axes[0]}")
        return lower, upper

    @cached_property
    def interior_point(self) -> Array:
        """A point well inside. Raises if the set is flat."""
        lower, upper = self.bounding_box
        half_widths = (upper - lower) / 2
        # The largest ball in units of the bounding box, so that the choice of units is no matter.
        norms = np.linalg.norm(self.H * half_widths, axis=1)
        objective = np.append(np.zeros(self.dimension), -1.0)
        if np.all(half_widths > 0):
            rows = np.column_stack([self.H * half_widths, norms])
            result = solve_lp(objective, rows, self.h)
            if result.success and result.x[-1] > 1e-9:
                return np.asarray(result.x[:-1] * half_widths)
        raise ArgumentError("the set is flat: it has no interior")

    @cached_property
    def vertices(self) -> Array:
        """The corners, one a row. Raises if the set is flat."""
        centre = self.interior_point
        lower, upper = self.bounding_box
        if self.dimension == 1:
            return np.array([lower, upper])
        scale = upper - lower
        rows = np.column_stack([self.H * scale, self.H @ centre - self.h])
        try:
            corners = HalfspaceIntersection(rows, np.zeros(self.dimension)).intersections
        except QhullError:
            raise ArgumentError("the set is too nearly degenerate to list its vertices") from None
        _, first = np.unique(corners.round(9) + 0.0, axis=0, return_index=True)
        return np.asarray(centre + corners[first] * scale)

    def corners(self) -> Array:
        """The vertices of a set that may be flat."""
        lower, upper = self.bounding_box
        norms = np.linalg.norm(self.H, axis=1)
        H, h = self.H / norms[:, None], self.h / norms
        depths = h + np.array([self.support(-row) for row in H])
        tight = depths <= 1e-9 * (upper - lower).max()
        if not tight.any():
            return self.vertices
        origin, along = np.linalg.lstsq(H[tight], h[tight], rcond=None)[0], null_space(H[tight])
        if not along.size:
            return np.asarray(origin[None])
        cutting = ~tight & (np.linalg.norm(H @ along, axis=1) > 1e-9)
        inner = Polytope(H[cutting] @ along, (h - H @ origin)[cutting])
        return np.asarray(origin + inner.vertices @ along.T)
