"""Best effort outside the feasible region: one model, soft state limits, hard input limits."""

import daqp
import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.sets.dynamics import half_widths
from cctmpc_ros.sets.feedback import unit_lqr
from cctmpc_ros.tube.system import System

_HORIZON = 20
_SLACK_WEIGHT = 1e3
# Aim this far inside the limits, as a share of the way from their middle to their edge.
_TARGET_SHARE = 0.9


class Recovery:
    """A softened MPC around an LQR law, in units of the limits' half-widths."""

    def __init__(self, system: System, model: Array) -> None:
        self._system = system
        n, n_u = system.states, system.inputs
        self._scale = scale = half_widths(system)
        H = system.limits.H * scale
        norms = np.linalg.norm(H, axis=1)
        self._H, self._h = H / norms[:, None], system.limits.h / norms
        self._middle = system.bounded_limits.interior_point / scale
        self._steady = np.linalg.qr(system.steady_states() / scale[:, None])[0]

        scaled = model * scale / scale[:n, None]
        _, curvature, self._gain = unit_lqr(scaled)

        # With u = gain x + c_k the cost is a plain sum over the corrections c_k.
        corrections = _HORIZON * n_u
        self._hessian = _SLACK_WEIGHT * np.eye(corrections + _HORIZON)
        self._hessian[:corrections, :corrections] = np.kron(np.eye(_HORIZON), curvature)
        # Each step's (x, u), as a map of the first state and the corrections.
        points = np.zeros((_HORIZON, n + n_u, n + corrections))
        points[:, n:, n:] = np.eye(corrections).reshape(_HORIZON, n_u, -1)
        state = np.eye(n, n + corrections)
        for point in points:
            point[:n] = state
            point[n:] += self._gain @ state
            state = scaled @ point
        rows = (self._H @ points).reshape(-1, n + corrections)
        soft = self._H[:, :n].any(axis=1, keepdims=True)
        self._free_response = rows[:, :n]
        self._rows = np.hstack([rows[:, n:], -np.kron(np.eye(_HORIZON), soft)])

    def input(self, state: Array, reference: Array) -> Array:
        n = self._system.states
        target = self._target(reference)
        error = state / self._scale[:n] - target[:n]
        bounds = np.tile(self._h - self._H @ target, _HORIZON) - self._free_response @ error
        u = target[n:] + self._gain @ error
        corrections = _solve(self._hessian, np.zeros(len(self._hessian)), self._rows, bounds)
        if corrections is not None:
            u = u + corrections[: len(u)]
        return self._system.within_input_limits(u * self._scale[n:])

    def _target(self, reference: Array) -> Array:
        """The steady state inside the limits whose output is nearest the reference."""
        output = self._system.output * self._scale @ self._steady
        hessian = output.T @ output
        hessian += (1e-6 * np.trace(hessian) + 1e-12) * np.eye(len(hessian))
        at_middle = self._H @ self._middle
        bounds = at_middle + _TARGET_SHARE * (self._h - at_middle)
        theta = _solve(hessian, -output.T @ reference, self._H @ self._steady, bounds)
        return self._steady @ (self._steady.T @ self._middle if theta is None else theta)


def _solve(hessian: Array, gradient: Array, rows: Array, bounds: Array) -> Array | None:
    answer, _, flag, _ = daqp.solve(hessian, gradient, rows, bounds, iter_limit=300)
    return np.asarray(answer) if flag == 1 and np.isfinite(answer).all() else None
