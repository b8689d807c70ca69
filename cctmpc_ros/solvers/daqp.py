"""Back end `daqp`: an exact active-set method on a working set of rows."""

import time

import daqp
import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cctmpc_ros.arrays import Array
from cctmpc_ros.solvers.problem import Problem, Solution, Structure
from cctmpc_ros.solvers.sparse import SparseForm

_FEASIBLE = 1e-9
_NEW_ROWS_A_ROUND = 250
_MOST_ROUNDS = 60
# Many tight rows are nearly dependent. With its default thresholds DAQP cycles among them.
_SETTINGS = {"primal_tol": _FEASIBLE, "zero_tol": 1e-14, "sing_tol": 1e-14, "cycle_tol": 200}


class DaqpSolver:
    """Solves on the rows likely to be tight, adds those that the answer breaks, and repeats."""

    def __init__(self, structure: Structure, form: SparseForm | None = None) -> None:
        self._form = form or SparseForm(structure)
        # The cost may be only semidefinite. A faint pull to the last answer makes it definite.
        hessian = self._form.H.toarray()
        self._pull = 1e-9 * np.diag(hessian).clip(1e-9)
        factor = cholesky(hessian + np.diag(self._pull))
        self._unwhiten = solve_triangular(factor, np.eye(structure.size))
        self.reset()

    def reset(self) -> None:
        self._z = np.zeros(self._form.structure.size)
        self._multipliers = np.zeros(self._form.pattern.shape[0])

    def solve(self, problem: Problem, time_limit: float | None = None) -> Solution:
        return self.finish(problem, self._z, self._multipliers, time_limit)

    def duality_gap(self, problem: Problem, z: Array, multipliers: Array) -> float:
        """How far the cost of a feasible `z` can lie above the optimum."""
        form = self._form
        A, multipliers = form.A(problem), multipliers.clip(0)
        residual = (form.H @ z + form.g(problem) + A.T @ multipliers) @ self._unwhiten
        return float(multipliers @ (form.b(problem) - A @ z) + residual @ residual / 2)

    def finish(
        self, problem: Problem, guess: Array, multipliers: Array, time_limit: float | None
    ) -> Solution:
        """Solve exactly, taking the first working set from an approximate answer."""
        started = time.perf_counter()
        A, b = self._form.A(problem).tocsr(), self._form.b(problem)
        gradient = self._form.g(problem) - self._pull * guess
        free = -self._unwhiten @ (gradient @ self._unwhiten)
        working = np.flatnonzero(multipliers > 0)
        z = guess
        for _ in range(_MOST_ROUNDS):
            excess = A @ z - b
            excess[working] = -np.inf
            worst = np.argsort(-excess)[:_NEW_ROWS_A_ROUND]
            if z is not guess and excess[worst[0]] <= _FEASIBLE:
                self._z, self._multipliers = z, np.zeros(len(b))
                self._multipliers[working] = multipliers
                return Solution(z)
            if time_limit is not None and time.perf_counter() - started > time_limit:
                return Solution(None, "DAQP ran out of time")
            added = worst[: max(1, np.sum(excess[worst] > -1e-4))]
            working = np.append(working, added)
            rows = A[working]
            step, _, flag, info = daqp.solve(
                np.eye(len(z)),
                np.zeros(len(z)),
                rows @ self._unwhiten,
                b[working] - rows @ free,
                dual_start=None if z is guess else np.pad(multipliers, (0, len(added))),
                **_SETTINGS,
            )
            if flag != 1:
                self.reset()
                return Solution(None, f"DAQP ended with flag {flag}")
            z, multipliers = free + self._unwhiten @ step, info["lam"]
        return Solution(None, "DAQP's working set did not settle")
