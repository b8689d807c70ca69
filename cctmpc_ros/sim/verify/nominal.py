"""The yardstick of `cctmpc verify`: an MPC with the same limits that ignores all uncertainty."""

import daqp
import numpy as np
from scipy.linalg import block_diag, null_space

from cctmpc_ros.arrays import Array
from cctmpc_ros.sets.dynamics import half_widths, unit_limits
from cctmpc_ros.sets.feedback import unit_lqr
from cctmpc_ros.tube.system import System

HORIZON = 20
_OUTPUT_WEIGHT = 100.0
# Linear, so that the limits are hard for as long as they can be met.
_SLACK_PRICE = 1e5


class NominalSystemMpc:
    """Tracks through an artificial steady state `M theta`, in units of the limits.

    The unknowns are `theta`, corrections to an LQR law, and a slack for each stage.
    """

    def __init__(self, system: System, model: Array) -> None:
        self._system, self._units = system, half_widths(system)
        n, n_u = system.states, system.inputs
        scaled = model * self._units / self._units[:n, None]
        A, B = scaled[:, :n], scaled[:, n:]
        P, curvature, gain = unit_lqr(scaled)
        M = null_space(scaled - np.eye(n, n + n_u))
        H, h = unit_limits(system, bounded=False)
        H = H * self._units

        # Each quantity below is a matrix that acts on (state, theta, corrections, slacks).
        sizes = [n, M.shape[1], HORIZON * n_u, HORIZON]
        state, theta, corrections, slacks = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        steady = M @ theta
        error = first_error = state - steady[:n]
        points, rows = [], [H @ steady, -slacks]
        for correction, slack in zip(np.split(corrections, HORIZON), slacks, strict=True):
            effort = gain @ error + correction
            points.append(steady + np.vstack([error, effort]))
            rows.append(H @ points[-1] - np.outer(H[:, :n].any(axis=1), slack))
            error = A @ error + B @ effort
        self._first_input = points[0][n:]
        self._bounds = np.concatenate([h, np.zeros(HORIZON), np.tile(h, HORIZON)])
        self._from_state, self._rows = (part.copy() for part in np.hsplit(np.vstack(rows), [n]))

        ranges = (np.abs(system.output) @ self._units).clip(1e-12)
        output = system.output * self._units @ steady / ranges[:, None]
        cost = first_error.T @ P @ first_error + _OUTPUT_WEIGHT * output.T @ output
        cost += block_diag(
            np.zeros((n, n)), 1e-2 * M.T @ M, *[curvature] * HORIZON, np.eye(HORIZON)
        )
        self._hessian, self._state_gradient = cost[n:, n:].copy(), cost[n:, :n]
        self._reference_gradient = -_OUTPUT_WEIGHT * output[:, n:].T / ranges
        self._slack_gradient = _SLACK_PRICE * slacks.sum(axis=0)[n:]

    def input(self, state: Array, reference: Array) -> Array:
        n = self._system.states
        x = state / self._units[:n]
        gradient = self._state_gradient @ x + self._reference_gradient @ reference
        bounds = self._bounds - self._from_state @ x
        z, _, flag, _ = daqp.solve(
            self._hessian, gradient + self._slack_gradient, self._rows, bounds, primal_tol=1e-9
        )
        u = self._first_input @ np.append(x, z if flag == 1 else np.zeros(len(gradient)))
        return self._system.within_input_limits(u * self._units[n:])
