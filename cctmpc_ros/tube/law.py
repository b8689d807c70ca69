"""The vertex control law's weights."""

import numpy as np
from scipy.optimize import nnls

from cctmpc_ros.arrays import Array

# Of the equalities against the norm. It leaves a residual near 1e-10 of the section's width.
_EQUALITY_WEIGHT = 1e5
_FLAT = 1e-9


def least_norm_weights(vertices: Array, point: Array) -> Array:
    """The least-norm convex weights of `vertices` (one a row) that give `point`.

    Sections are often flat, and the point on their boundary or a rounding error outside. So this
    first finds the nearest point of the hull, then works in the directions that have any width.
    """
    count = len(vertices)
    nearest = _convex_weights((vertices - point).T, 1.0, np.empty((0, count)))
    _, widths, directions = np.linalg.svd((vertices - nearest @ vertices).T, full_matrices=False)
    flat = _FLAT * max(1.0, widths[0])
    wide = directions[widths > flat]
    least = _convex_weights(wide, _EQUALITY_WEIGHT, np.eye(count))
    # At the tip of a needle-thin section the second solve can drift. Any exact weights are safe.
    return least if np.abs((least - nearest) @ vertices).max() <= 3 * flat else nearest


def _convex_weights(equalities: Array, weight: float, penalty: Array) -> Array:
    count = equalities.shape[1]
    rows = np.concatenate([np.full((1, count), weight), weight * equalities, penalty])
    wanted = np.zeros(len(rows))
    wanted[0] = weight
    weights = nnls(rows, wanted, maxiter=50 * count)[0]
    return np.asarray(weights / weights.sum())
