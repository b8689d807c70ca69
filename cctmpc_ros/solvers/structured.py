"""Back end `structured`: our own interior-point method over the vertex blocks, in C."""

import ctypes
from math import inf

import numpy as np

from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.solvers.native.build import load_library
from cctmpc_ros.solvers.native.layout import Layout, aligned_zeros
from cctmpc_ros.solvers.problem import LATE, Problem, Solution, Structure

# By the C code's `Outcome`.
_FAILURES = ("", "the QP is infeasible", LATE, "the solver stalled")
_COUNTS = ("sections", "models", "vertex_rows", "cone_rows", "thetas", "size")
_ARRAYS = ("V", "E", "stage", "target", "arrow", "places", "matrix", "bound", "answer")


class _Data(ctypes.Structure):
    """The C code's `Data`."""

    _fields_ = (
        *((name, ctypes.c_int) for name in _COUNTS),
        ("gamma", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in _ARRAYS),
    )


class StructuredSolver:
    def __init__(self, structure: Structure) -> None:
        self._layout = layout = Layout(structure)  # the C code points into its arrays
        self.library = library = load_library(layout.sizes)
        library.workspace_bytes.restype = ctypes.c_size_t
        pointer, number = ctypes.c_void_p, ctypes.c_double
        library.solve.argtypes = (pointer, pointer, number, ctypes.c_bool, number)

        rows, thetas = len(structure.row_pattern), len(structure.target_weight) - structure.block
        self._tick_bytes = 8 * (structure.row_pattern.size + rows + structure.facets + thetas)
        self._rows = aligned_zeros(*structure.row_pattern.shape), aligned_zeros(rows)
        self._answer = np.zeros(structure.size)
        arrays = (
            *(layout.V, layout.E, layout.stage, layout.target, layout.arrow, layout.places),
            *(*self._rows, self._answer),
        )
        counts = structure.sections, structure.models, rows, len(layout.E), thetas, structure.size
        data = _Data(*counts, structure.gamma, *(array.ctypes.data for array in arrays))
        self._memory = aligned_zeros(library.workspace_bytes(ctypes.byref(data)) // 8)
        self._workspace = ctypes.c_void_p(self._memory.ctypes.data)
        library.set_up(self._workspace, ctypes.byref(data))
        self.reset()

    @property
    def iterations(self) -> int:
        """How many the last solve took."""
        return int(self.library.iterations(self._workspace))

    def reset(self) -> None:
        self._warm = False

    def solve(self, problem: Problem, time_limit: float | None = None) -> Solution:
        arrays = problem.rows.matrix, problem.rows.bound, problem.start, problem.gradient
        tick = b"".join([array.tobytes() for array in arrays])
        if len(tick) != self._tick_bytes:
            raise ArgumentError("the problem does not fit the solver's structure")
        seconds = inf if time_limit is None else time_limit
        outcome = self.library.solve(self._workspace, tick, problem.constant, self._warm, seconds)
        failure = _FAILURES[outcome]
        # Work that the deadline cut short is not lost: the next tick goes on from it.
        self._warm = failure in ("", LATE)
        if failure:
            return Solution(None, failure)
        return Solution(self._answer.copy())
