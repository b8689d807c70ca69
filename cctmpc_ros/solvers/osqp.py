"""Back end `osqp`: OSQP through CasADi, finished by an exact step where it falls short."""

import time
from dataclasses import replace

import casadi
import numpy as np
from scipy import sparse

from cctmpc_ros.solvers.daqp import DaqpSolver
from cctmpc_ros.solvers.problem import ROW_TOLERANCE, Problem, Solution, Structure, VertexRows
from cctmpc_ros.solvers.sparse import SparseForm

# More iterations barely help here: ADMM stalls long before the rows hold to 1e-6. Left to itself,
# OSQP adapts its step size by the clock, and runs would not repeat.
_OPTIONS = {"verbose": False, "eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 25, "adaptive_rho": 0}


def _sparsity(matrix: sparse.csc_matrix) -> casadi.Sparsity:
    rows, columns = matrix.shape
    return casadi.Sparsity(rows, columns, matrix.indptr.tolist(), matrix.indices.tolist())


class OsqpSolver:
    """OSQP starts from the last exact answer. Its own stands only if it is proved near optimal."""

    def __init__(self, structure: Structure) -> None:
        self._form = form = SparseForm(structure)
        self._exact = DaqpSolver(structure, form)
        self._H = casadi.DM(_sparsity(form.H), form.H.data)
        self._pattern = _sparsity(form.pattern)
        self._A: tuple[VertexRows, casadi.DM] | None = None
        self.reset()

    def reset(self) -> None:
        self._osqp = casadi.conic(
            "tube",
            "osqp",
            {"h": self._H.sparsity(), "a": self._pattern},
            {"osqp": _OPTIONS, "error_on_fail": False},
        )
        self._exact.reset()

    def solve(self, problem: Problem, time_limit: float | None = None) -> Solution:
        started = time.perf_counter()
        form, exact = self._form, self._exact
        if self._A is None or self._A[0] is not problem.rows:
            self._A = problem.rows, casadi.DM(self._pattern, form.A(problem).data.tolist())
        answer = self._osqp(
            h=self._H,
            g=form.g(problem),
            a=self._A[1],
            uba=form.b(problem),
            x0=exact.z,
            lam_a0=exact.multipliers,
        )
        z, multipliers = answer["x"].full().ravel(), answer["lam_a"].full().ravel()
        if not (np.abs(z).max() < 1e9 and np.isfinite(multipliers).all()):
            self.reset()
            z = exact.z
        elif problem.violation(z) <= ROW_TOLERANCE / 1000:
            gap = exact.duality_gap(problem, z, multipliers)
            if gap <= max(1e-7, 1e-5 * problem.cost(z)):
                return Solution(z)
        if time_limit is not None:
            time_limit -= time.perf_counter() - started
        return replace(exact.finish(problem, z, time_limit), polished=True)
