"""The vertex control law's weights."""

import daqp
import numpy as np
from scipy.optimize import nnls

from cctmpc_ros.arrays import Array

# Of the equalities against the norm. It leaves a residual near 1e-10 of the section's width.
_EQUALITY_WEIGHT = 1e5
_FLAT = 1e-9
# How far the direct solve may miss the point. Its thresholds must tell such widths from zero.
_BAND = 5e-10
_SETTINGS = {"primal_tol": 1e-11, "zero_tol": 1e-24, "sing_tol": 1e-14, "iter_limit": 500}


def least_norm_weights(vertices: Array, point: Array) -> Array:
    """The least-norm convex weights of `vertices` (one a row) that give `point`.

    Sections are often flat, and the point on their boundary or a rounding error outside.
    """
    weights = _weights_directly(vertices, point)
    return _weights_of_nearest(vertices, point) if weights is None else weights


def _weights_directly(vertices: Array, point: Array) -> Array | None:
    """One small QP. It has no answer for a point outside, and can fail on a thin section."""
    count, band = len(vertices), _BAND * min(1.0, np.abs(vertices).max())
    rows = np.ones((1 + len(point), count))
    rows[1:] = (vertices - point).T
    # Bounds on the weights, on their sum, and on how far they miss the point.
    upper = np.array([2.0] * count + [1.0] + [band] * len(point))
    lower = -upper
    lower[:count], lower[count] = 0.0, 1.0
    weights, _, flag, _ = daqp.solve(np.eye(count), np.zeros(count), rows, upper, lower, **_SETTINGS)
    if flag != 1:
        return None
    weights = np.maximum(weights, 0.0)
    weights /= weights.sum()
    return np.asarray(weights) if np.abs(rows[1:].dot(weights)).max() <= 2 * band else None


def _weights_of_nearest(vertices: Array, point: Array) -> Array:
    """First finds the nearest point of the hull, then works in the directions that have width."""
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
