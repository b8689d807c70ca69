"""What a design allots at each speed. Any budgets may be tried: the proof decides."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cctmpc_ros.arrays import Array

LADDER = 8  # the most levels with bounds of their own
_STRAIGHTEST = 0.1  # the first level's share of the budgets at the top speed


@dataclass(frozen=True, eq=False)
class Profile:
    """A positive function of the speed: a power law between its anchors, and constant beyond."""

    speeds: Array
    values: Array

    def __call__(self, speed: Array | float) -> Array:
        position = np.log(np.maximum(speed, self.speeds[0]))
        return np.asarray(np.exp(np.interp(position, *self._logarithms)))

    @cached_property
    def _logarithms(self) -> tuple[Array, Array]:
        return np.log(self.speeds), np.log(self.values)


@dataclass(frozen=True, eq=False)
class Budgets:
    """One regime's, from `slowest` to the profiles' last anchor. None rises with the speed.

    Attributes:
        correction: On the command less its feed-forward, in rad, towards the inside of the
            tightest bend.
        free_correction: The same wherever the lateral acceleration leaves room for it.
        curvature: On the path's, in 1/m.
        twist: On the change of the curvature along the path, in 1/m^2.
        course: On the angle between the path and the direction of travel, in rad. The error of the
            linear geometry grows with it.
    """

    slowest: float
    correction: Profile
    free_correction: Profile
    curvature: Profile
    twist: Profile
    course: float

    @property
    def fastest(self) -> float:
        return float(self.correction.speeds[-1])

    def levels(self, count: int) -> Array:
        """Rows of further bounds on the curvature and the twist, from nearly straight roads to all
        that the budgets allow. The first row is repeated if there are more than `LADDER`."""
        values = np.column_stack([self.curvature.values, self.twist.values])
        steps = min(count, LADDER)
        ladder = np.geomspace(values[0], _STRAIGHTEST * values[-1], steps)[::-1]
        return ladder[np.arange(steps - count, steps).clip(0)]

    def within_range(self, speed: Array) -> Array:
        return np.asarray(np.clip(speed, self.slowest, self.fastest))

    def speeds(self, spacing: float) -> Array:
        """The whole range, in steps of at most this share of the speed."""
        steps = int(np.log(self.fastest / self.slowest) / spacing) + 1
        return np.geomspace(self.slowest, self.fastest, steps + 1)


def locate(grid: Array, points: Array) -> tuple[NDArray[np.intp], Array]:
    """For linear interpolation: each point's cell, and its share of the way across."""
    cell = (np.searchsorted(grid, points, "right") - 1).clip(0, len(grid) - 2)
    return cell, ((points - grid[cell]) / (grid[cell + 1] - grid[cell])).clip(0, 1)


def interpolate(grid: Array, table: Array, points: Array) -> Array:
    """The rows of `table`, which belong to `grid`, at these points."""
    cell, share = locate(grid, points)
    share = share.reshape(share.shape + (1,) * (table.ndim - 1))
    return np.asarray(table[cell] * (1 - share) + table[cell + 1] * share)


def row_at(grid: Array, table: Array, point: float) -> Array:
    """`interpolate` for one point within the grid, at a cost that suits a tick."""
    cell = min(max(int(grid.searchsorted(point)), 1), len(grid) - 1)
    share = (point - grid.item(cell - 1)) / (grid.item(cell) - grid.item(cell - 1))
    return np.asarray(table[cell - 1] * (1 - share) + table[cell] * share)
