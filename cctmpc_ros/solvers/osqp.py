"""Back end `osqp`: OSQP through CasADi, finished by an exact step where it falls short."""

import time
from dataclasses import replace

import casadi
import numpy as np
from scipy import sparse

from cctmpc_ros.solvers.daqp import DaqpSolver
from cctmpc_ros.solvers.problem import ROW_TOLERANCE, Problem, Solution, Structure
from cctmpc_ros.solvers.sparse import SparseForm

# More iterations barely help here: ADMM stalls long before the rows hold to 1e-6.
_OPTIONS = {"verbose": False, "eps_abs": 1e-4, "eps_rel": 1e-4, "max_iter": 100}


def _sparsity(matrix: sparse.csc_matrix) -> casadi.Sparsity:
    return casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())


class OsqpSolver:
    def __init__(self, structure: Structure) -> None:
        self._form = form = SparseForm(structure)
        self._exact = DaqpSolver(structure, form)
        self._H = casadi.DM(_sparsity(form.H), form.H.data)
        self._pattern = _sparsity(form.pattern)
        self.reset()

    def reset(self) -> None:
        self._osqp = casadi.conic(
            "tube",
            "osqp",
            {"h": self._H.sparsity(), "a": self._pattern},
            {"osqp": _OPTIONS, "error_on_fail": False},
        )
        self._z = np.zeros(self._form.structure.size)
        self._multipliers = np.zeros(self._pattern.size1())
        self._exact.reset()

    def solve(self, problem: Problem, time_limit: float | None = None) -> Solution:
        started = time.perf_counter()
        form = self._form
        answer = self._osqp(
            h=self._H,
            g=form.g(problem),
            a=casadi.DM(self._pattern, form.A(problem).data),
            uba=form.b(problem),
            x0=self._z,
            lam_a0=self._multipliers,
        )
        z, multipliers = answer["x"].full().ravel(), answer["lam_a"].full().ravel()
        if not (np.abs(z).max() < 1e9 and np.isfinite(multipliers).all()):
            self.reset()
            z, multipliers = self._z, self._multipliers
        self._z, self._multipliers = z, multipliers
        if problem.violation(z) <= ROW_TOLERANCE / 100:
            gap = self._exact.duality_gap(problem, z, multipliers)
            if gap <= max(1e-7, 1e-5 * problem.cost(z)):
                return Solution(z)
        if time_limit is not None:
            time_limit -= time.perf_counter() - started
        return replace(self._exact.finish(problem, z, multipliers, time_limit), polished=True)
