"""A deadline for back ends that cannot be stopped at any moment."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from threading import TIMEOUT_MAX

from cctmpc_ros.solvers.problem import LATE, Problem, Solution, Solver


class Abandonable:
    """Runs a back end in a worker thread, and stops waiting for it at the time limit.

    The back end must release the GIL while it computes. Only one thread uses it at a time.
    """

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._worker: ThreadPoolExecutor | None = None  # runs without a deadline need none
        self._reset_due = False

    def reset(self) -> None:
        if self._worker is None:
            self._solver.reset()
        else:
            self._reset_due = True  # an abandoned solve may still be running

    def solve(self, problem: Problem, time_limit: float | None = None) -> Solution:
        if self._worker is None:
            if time_limit is None:
                return self._solver.solve(problem)
            self._worker = ThreadPoolExecutor(1, "cctmpc-solver")
        deadline = None if time_limit is None else time.perf_counter() + time_limit
        job = self._worker.submit(self._work, problem, deadline)
        if wait([job], None if time_limit is None else min(time_limit, TIMEOUT_MAX)).done:
            return job.result()
        job.cancel()  # if it still waits behind an abandoned solve, so that no queue grows
        return Solution(None, LATE)

    def _work(self, problem: Problem, deadline: float | None) -> Solution:
        if self._reset_due:
            self._reset_due = False
            self._solver.reset()
        time_left = None if deadline is None else deadline - time.perf_counter()
        if time_left is not None and time_left <= 0:
            return Solution(None, LATE)
        return self._solver.solve(problem, time_left)
