"""LQR laws for a system's mean model, and the polytopes that they keep invariant."""

from collections.abc import Iterator
from itertools import product
from math import prod

import numpy as np
from scipy.linalg import LinAlgError, block_diag, solve_discrete_are, solve_discrete_lyapunov

from cctmpc_ros.arrays import Array
from cctmpc_ros.sets.dynamics import Dynamics, half_widths, unit_models
from cctmpc_ros.sets.template import Template

_INPUT_PRICES = 10 ** np.arange(-1, 3.5, 0.5)  # against 1 for each state, in natural units
_MOST_SIDES = 24
_LITTLE_LOST = 0.4  # of a pole's decay, to the corners of its polygon
_WORST_FRAME = 1e3  # the condition number of a closed loop's modes


def lqr_gain(model: Array, weights: Array) -> Array | None:
    """`K` of `u = K x`, if there is one, for `model = [A B]` and a weight on each of `(x, u)`."""
    n = len(model)
    A, B, R = model[:, :n], model[:, n:], np.diag(weights[n:])
    try:
        P = solve_discrete_are(A, B, np.diag(weights[:n]), R)
        return np.asarray(-np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A))
    except (LinAlgError, ValueError):  # not stabilisable
        return None


def unit_lqr(model: Array) -> tuple[Array, Array, Array]:
    """For `[A B]` and unit weights: the cost-to-go `P`, `I + B' P B`, and the gain of `u = K x`.

    A model that cannot be stabilised gets `P = I`, so that an MPC still has a law to correct.
    """
    A, B = np.hsplit(model, [len(model)])
    try:
        P = solve_discrete_are(A, B, np.eye(len(A)), np.eye(B.shape[1]))
    except (LinAlgError, ValueError):
        P = np.eye(len(A))
    curvature = np.eye(B.shape[1]) + B.T @ P @ B
    return P, curvature, -np.linalg.solve(curvature, B.T @ P @ A)


def natural_rate(system: Dynamics) -> float:
    """The factor by which the slowest mode decays in a tick, under LQR in natural units."""
    mean = unit_models(system).mean(axis=0)
    gain = lqr_gain(mean, np.ones(mean.shape[1]))
    if gain is None:
        return 1.0
    return min(float(np.abs(np.linalg.eigvals(_closed_loop(mean, gain))).max()), 1.0)


def closed_loop_frames(
    system: Dynamics, random: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """For one LQR law after another: axes that suit it, and its gain, in natural units.

    The axes are in turn the closed loop's modes, and those of its invariant ellipsoid.
    """
    mean = unit_models(system).mean(axis=0)
    n, weights = len(mean), np.ones(mean.shape[1])
    while True:
        for modal in (True, False):
            rotation = np.linalg.qr(random.normal(size=(n, n)))[0]
            gain = lqr_gain(mean, weights)
            T = None if gain is None else _frame(_closed_loop(mean, gain), modal, rotation)
            if gain is None or T is None:
                yield rotation, np.zeros_like(mean[:, n:].T)
            else:
                yield T, gain
            weights = 10 ** random.uniform(-1.5, 1.5, len(weights))


def modal_normals(system: Dynamics, most_vertices: int) -> Iterator[Array]:
    """`F` for LQR laws from hard to soft: an interval for each real mode, a polygon for each pair.

    A box fits no lightly damped oscillation, since its corners turn out of it. A polygon does, if
    one tick turns it nearly onto itself.
    """
    mean = unit_models(system).mean(axis=0)
    n, n_u = mean.shape[0], mean.shape[1] - mean.shape[0]
    for price in _INPUT_PRICES:
        gain = lqr_gain(mean, np.append(np.ones(n), np.full(n_u, price)))
        if gain is None:
            return
        poles, modes = np.linalg.eig(_closed_loop(mean, gain))
        real, turning = modes[:, poles.imag == 0].real.T, modes[:, poles.imag > 0].T
        T = np.array([*real, *(part for mode in turning for part in (mode.real, mode.imag))]).T
        if np.linalg.cond(T) < _WORST_FRAME:
            sides = _polygon_sides(poles[poles.imag > 0], most_vertices / 2 ** len(real))
            normals = [[[1.0], [-1.0]]] * len(real) + [Template.regular_polygon(k).F for k in sides]
            yield block_diag(*normals) @ np.linalg.inv(half_widths(system)[:n, None] * T)


def _polygon_sides(poles: Array, most_vertices: float) -> tuple[int, ...]:
    """The polygons that lose least of their poles' decay, unless simpler ones lose little more."""
    counts = np.arange(4, _MOST_SIDES + 1)
    half_turn, radii = np.pi / counts, np.abs(poles)[:, None]
    growth = np.cos(half_turn - np.angle(poles)[:, None] % (2 * half_turn)) / np.cos(half_turn)
    lost = (radii * (growth - 1) / (1 - radii).clip(1e-12)).clip(_LITTLE_LOST)
    choices = (
        each for each in product(counts.tolist(), repeat=len(poles)) if prod(each) <= most_vertices
    )
    return min(
        choices,
        key=lambda sides: sum(lost[i, k - 4] for i, k in enumerate(sides)) * prod(sides) ** 0.5,
    )


def _closed_loop(model: Array, gain: Array) -> Array:
    return np.asarray(model[:, : len(model)] + model[:, len(model) :] @ gain)


def _frame(closed_loop: Array, modal: bool, rotation: Array) -> Array | None:
    values, vectors = np.linalg.eig(closed_loop)
    T = np.where(values.imag >= 0, vectors.real, vectors.imag)
    if modal and np.linalg.cond(T) < _WORST_FRAME:
        return T
    try:
        ellipsoid = solve_discrete_lyapunov(closed_loop, np.eye(len(T)))
        return np.asarray(np.linalg.cholesky(ellipsoid) @ rotation)
    except (LinAlgError, ValueError):
        return None
