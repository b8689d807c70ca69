"""What the two baselines share: the form of their QP, the LQR law and the terminal set."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, solve_discrete_are

from cctmpc_ros.arrays import Array
from cctmpc_ros.config import Config
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.sets.polytope import Polytope

_STEADY_SHARE = 0.999  # of the limits; short of 1, the terminal set is finitely determined
_MOST_TERMINAL_STEPS = 300
# Planning for slightly more than the worst disturbance keeps rounding from deciding feasibility.
ROUNDING_MARGIN = 1e-8


@dataclass(frozen=True, eq=False)
class Affine:
    matrix: Array
    constant: Array

    def __call__(self, z: Array) -> Array:
        return np.asarray(self.matrix @ z + self.constant)


@dataclass(frozen=True, eq=False)
class TubeProgram:
    """Minimise `|residual(z)|^2 + |r - output z|^2_Qr` over `feasible`, with `F x <= y_0`."""

    residual: Affine
    output: Array
    feasible: Polytope
    sections: Affine  # y_0..y_N and then the target, shape (N + 2, m)
    shifted: Affine  # the same tube one tick on
    first_point: Array  # the nominal (x, u) of stage 0
    law: Callable[[Array], Array]  # from the state less the nominal one, to the input less its own


class NominalTrajectory:
    """The undisturbed trajectory, as matrices acting on `z = (x_0, theta, c_0..c_N-1, extra)`.

    Inputs are `K (x - x_s) + u_s + c_k`, with `c_N = 0`. `K` is the LQR gain for the weight `Q_c`.
    """

    def __init__(self, config: Config, horizon: int, extra: int = 0) -> None:
        system, weight = config.system, config.weights.center
        n, n_u = system.states, system.inputs
        A, B = np.hsplit(system.models[0], [n])
        try:
            P = solve_discrete_are(A, B, weight[:n, :n], weight[n:, n:], s=weight[:n, n:])
            curvature = weight[n:, n:] + B.T @ P @ B
            self.K = -np.linalg.solve(curvature, B.T @ P @ A + weight[n:, :n])
        except (LinAlgError, ValueError):
            raise ArgumentError("no LQR gain exists for the weight `center`") from None
        self.M = M = system.steady_states()
        self.closed_loop = A + B @ self.K

        # Beyond the horizon, (x, theta) gives the point (x, u) and then evolves by itself.
        self.terminal_point = np.block(
            [[np.eye(n), np.zeros((n, M.shape[1]))], [self.K, M[n:] - self.K @ M[:n]]]
        )
        keep_theta = np.eye(M.shape[1], n + M.shape[1], k=n)
        self.terminal_dynamics = np.vstack([system.models[0] @ self.terminal_point, keep_theta])
        self.terminal_steady = M @ keep_theta

        sizes = [n, M.shape[1], horizon * n_u, extra]
        x, theta, corrections, self.extra = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        self.steady = M @ theta
        # With an LQR law the infinite sum of stage costs has this short form.
        self.residual = np.vstack(
            [
                root(P) @ (x - self.steady[:n]),
                np.kron(np.eye(horizon), root(curvature)) @ corrections,
            ]
        )
        self.points, self.states = [], [x]
        for correction in np.split(corrections, horizon):
            point = self.terminal_point @ np.vstack([self.states[-1], theta])
            point[n:] += correction
            self.points.append(point)
            self.states.append(system.models[0] @ point)
        self.terminal = np.vstack([self.states[-1], theta])
        following = np.vstack([corrections[n_u:], np.zeros((n_u, sum(sizes)))])
        self.shifted = np.vstack([self.states[1], theta, following])


def root(weight: Array) -> Array:
    values, vectors = np.linalg.eigh(weight)
    return np.asarray(np.sqrt(values.clip(0))[:, None] * vectors.T)


def steady_bounds(bounds: Array) -> Array:
    return bounds - (1 - _STEADY_SHARE) * np.abs(bounds)


def terminal_set(admissible: Polytope, dynamics: Affine) -> Polytope:
    """The states that `dynamics` keeps admissible for ever."""
    found, newest = admissible, admissible
    for _ in range(_MOST_TERMINAL_STEPS):
        H, h = newest.H @ dynamics.matrix, newest.h - newest.H @ dynamics.constant
        reach = np.array([found.support(row) for row in H])
        if (reach == -np.inf).any():
            raise ArgumentError("the terminal set is empty")
        cutting = reach > h + 1e-9
        if not cutting.any():
            return found
        newest = Polytope(H[cutting], h[cutting])
        found = Polytope(np.vstack([found.H, newest.H]), np.append(found.h, newest.h))
    raise ArgumentError(f"the terminal set needs more than {_MOST_TERMINAL_STEPS} steps")
