"""Back end `piqp`: a general sparse interior-point method."""

import numpy as np
import piqp
from scipy import sparse

from cctmpc_ros.solvers.problem import Problem, Solution, Structure
from cctmpc_ros.solvers.sparse import SparseForm


class PiqpSolver:
    def __init__(self, structure: Structure) -> None:
        self._form = SparseForm(structure)
        self._solver: piqp.SparseSolver | None = None

    def reset(self) -> None:
        self._solver = None

    def solve(self, problem: Problem, time_limit: float | None = None) -> Solution:
        form = self._form
        data = {"c": form.g(problem), "G": form.A(problem), "h_u": form.b(problem)}
        if self._solver is None:
            self._solver = piqp.SparseSolver()
            self._solver.settings.eps_abs = 1e-9
            self._solver.settings.eps_duality_gap_abs = 1e-8
            self._solver.settings.max_iter = 80
            self._solver.setup(sparse.triu(form.H, format="csc"), **data)
        else:
            self._solver.update(**data)
        status = self._solver.solve()
        if status != piqp.PIQP_SOLVED:
            return Solution(None, f"PIQP ended with {status.name}")
        return Solution(np.array(self._solver.result.x))
