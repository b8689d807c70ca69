"""Back end `piqp`: a general sparse interior-point method."""

import math
import time
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from cctmpc_ros.solvers.problem import LATE, Problem, Solution, Structure, VertexRows
from cctmpc_ros.solvers.sparse import SparseForm

_FEWEST_ITERATIONS, _MOST_ITERATIONS = 5, 80
# How much of the slowest recent pace is remembered from one solve to the next.
_MEMORY = 0.98


class PiqpSolver:
    """PIQP has no time limit and holds the GIL, so a deadline becomes a limit on its iterations."""

    def __init__(self, structure: Structure) -> None:
        self._form = SparseForm(structure)
        self._upper_H = sparse.triu(self._form.H, format="csc")
        self._solver = piqp.SparseSolver()
        self._solver.settings.eps_abs = 1e-9
        self._solver.settings.eps_duality_gap_abs = 1e-8
        self._solver.settings.max_iter = 3
        # The analysis of the pattern and a first measure of the pace are too slow for a tick.
        pattern = structure.row_pattern
        rows = VertexRows(pattern.astype(float), np.ones(len(pattern)))
        thetas = len(structure.target_weight) - structure.block
        rehearsal = Problem(structure, rows, np.ones(structure.facets), np.ones(thetas), 0.0)
        self._solver.setup(**self._data(rehearsal))
        self._iteration_time = 0.0
        self._run()

    def reset(self) -> None:
        """PIQP starts every solve afresh."""

    def solve(self, problem: Problem, time_limit: float | None = None) -> Solution:
        started = time.perf_counter()
        limit = math.inf if time_limit is None else time_limit
        if limit < _FEWEST_ITERATIONS * self._iteration_time:
            self._iteration_time *= _MEMORY
            return Solution(None, LATE)
        self._solver.update(**self._data(problem))
        time_left = limit - (time.perf_counter() - started)
        allowed = int(np.clip(time_left / self._iteration_time - 1, 1, _MOST_ITERATIONS))
        self._solver.settings.max_iter = allowed
        status = self._run()
        if status == piqp.PIQP_SOLVED:
            return Solution(np.array(self._solver.result.x))
        cut_short = status == piqp.PIQP_MAX_ITER_REACHED and allowed < _MOST_ITERATIONS
        return Solution(None, LATE if cut_short else f"PIQP ended with {status.name}")

    def _data(self, problem: Problem) -> dict[str, Any]:
        form = self._form
        # H goes in each time too: PIQP rescales its copy, whose rounding would show in the answer.
        return {
            "P": self._upper_H,
            "c": form.g(problem),
            "G": form.A(problem),
            "h_u": form.b(problem),
        }

    def _run(self) -> "piqp.Status":
        started = time.perf_counter()
        status = self._solver.solve()
        # Finding its starting point costs about one iteration.
        pace = (time.perf_counter() - started) / (self._solver.result.info.iter + 1)
        self._iteration_time = max(pace, _MEMORY * self._iteration_time)
        return status
