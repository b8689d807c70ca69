"""Minimises a cost under constraints that have kinks, by LPs within a trust region.

SciPy's SLSQP and trust-constr need smooth functions, and stall at the kinks.
"""

from collections.abc import Callable

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.sets.lp import solve_lp

# From the unknowns to the cost, then the constraints, which hold where they are not positive.
Measure = Callable[[Array], Array]

_NUDGE = 0.003
_PENALTY = 2.0  # for a unit of a constraint, at first
_FARTHEST = 25.0  # no unknown falls below its negative


def minimise(
    measure: Measure,
    moved: Callable[[Array], None],
    x: Array,
    edges: Array,
    rules: tuple[Array, Array],
    steps: int,
    radius: float,
) -> Array:
    """Each unknown has a trust region of its own, which grows while it keeps its direction.

    Args:
        moved: Is told each new point, before it is measured.
        edges: Its columns are the directions in which slopes are taken.
        rules: `rules[0] @ x <= rules[1]` holds throughout.
    """
    radii, last, penalty, slow = np.full(len(x), radius), 0 * x, _PENALTY, 0
    for _ in range(steps):
        values = measure(x)
        along = [(measure(x + _NUDGE * edge) - values) / _NUDGE for edge in edges.T]
        model = _Linearised(measure, x, values, np.transpose(along) @ np.linalg.inv(edges), rules)
        for _ in range(4):
            move, gain, hoped = model.step(radii, penalty)
            if gain > 0:
                break
            radii = np.maximum(np.where(np.abs(move) > radii / 2, radii / 2.5, radii), 0.002)
        else:
            move, gain = 0 * move, 0.0
        x = x + move
        moved(x)
        onward = (move * last >= 0) & (np.abs(move) > 0.9 * radii) & (gain > hoped / 4)
        radii = (radii * np.where(onward, 1.7, np.where(move * last < 0, 0.6, 1))).clip(0.004, 0.6)
        last, slow = move, slow + 1 if gain < 1e-3 else 0
        if gain < 0.01 and values[1:].max() > 0.002 and penalty < 30 * _PENALTY:
            penalty, slow = 2 * penalty, 0  # it pays to break a constraint
        if slow == 3:
            break
    return x


class _Linearised:
    def __init__(
        self, measure: Measure, x: Array, values: Array, slopes: Array, rules: tuple[Array, Array]
    ) -> None:
        self._measure, self._x, self._values, self._slopes = measure, x, values, slopes
        self._rules, self._room = rules[0], (rules[1] - rules[0] @ x).clip(0)

    def step(self, radii: Array, penalty: float) -> tuple[Array, float, float]:
        """A move within the trust region, its gain, and the gain that the slopes promised."""

        def merit(measured: Array) -> float:
            return float(measured[0] + penalty * measured[1:].clip(0).sum())

        values, slopes = self._values, self._slopes
        move = self._best_move(values, radii, penalty)
        hoped = merit(values) - merit(values + slopes @ move)
        reached = self._measure(self._x + move)
        for _ in range(3):  # further LPs make up for the constraints' curvature
            mended = self._best_move(reached - slopes @ move, radii, penalty)
            if not merit(again := self._measure(self._x + mended)) < merit(reached):
                break
            move, reached = mended, again
        return move, merit(values) - merit(reached), hoped

    def _best_move(self, values: Array, radii: Array, penalty: float) -> Array:
        slopes, size = self._slopes, len(self._x)
        near = np.flatnonzero(values[1:] + np.abs(slopes[1:]) @ radii > 0) + 1
        unpaid = np.zeros((len(self._rules), len(near)))
        moves = np.column_stack([(-_FARTHEST - self._x).clip(-radii, 0), radii])
        result = solve_lp(
            np.append(slopes[0], np.full(len(near), penalty)),
            np.block([[slopes[near], -np.eye(len(near))], [self._rules, unpaid]]),
            np.append(-values[near], self._room),
            bounds=np.vstack([moves, np.tile([0, 1e6], (len(near), 1))]),
            options={"time_limit": 10},
        )
        return np.zeros(size) if result.x is None else np.asarray(result.x[:size])
