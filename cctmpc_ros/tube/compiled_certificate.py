"""The certificate in C, for the ticks on which all is well. NumPy's takes ten times as long."""

import ctypes

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.solvers.problem import ROW_TOLERANCE, Problem
from cctmpc_ros.tube.certificate import CheckedTube
from cctmpc_ros.tube.law import BAND
from cctmpc_ros.tube.qp import TrackingQp

MOST_VERTICES = 64  # it works on the stack; with more, the solver takes nearly all the time anyway
_COUNTS = ("vertices", "sections", "models", "vertex_rows", "cone_rows", "input_rows", "thetas")
_ARRAYS = ("F", "E", "V", "input_limits", "stage_weight", "target_weight", "answer")


class _Certificate(ctypes.Structure):
    """The C code's `Certificate`."""

    _fields_ = (
        *((name, ctypes.c_int) for name in _COUNTS),
        *((name, ctypes.c_double) for name in ("gamma", "tolerance", "band")),
        *((name, ctypes.c_void_p) for name in _ARRAYS),
    )


class CompiledCertificate:
    def __init__(self, qp: TrackingQp, library: ctypes.CDLL) -> None:
        """`library` is the one that was built for the sizes of `qp`."""
        structure, (H, h) = qp.structure, qp.system.input_limits
        v, n, m = structure.V.shape
        rows, thetas = len(structure.row_pattern), len(structure.target_weight) - structure.block
        self._structure, offsets = structure, (structure.sections + 1) * m
        self._answer = np.zeros(offsets + structure.inputs + 1)
        self._sections = self._answer[:offsets].reshape(-1, m)
        self._input = self._answer[offsets:-1]
        self._cost = ctypes.c_double.from_address(self._answer[-1:].ctypes.data)
        given = [qp.template.F, structure.E, structure.V.T, np.column_stack([H, h])]
        given += [structure.stage_weight, structure.target_weight, self._answer]
        self._arrays = [np.ascontiguousarray(array, dtype=float) for array in given]
        counts = v, structure.sections, structure.models, rows, len(structure.E), len(h), thetas
        pointers = (array.ctypes.data for array in self._arrays)
        self._fixed = ctypes.byref(
            _Certificate(*counts, structure.gamma, ROW_TOLERANCE, BAND, *pointers)
        )
        sizes = structure.row_pattern.size, rows, m, thetas, n, structure.size
        self._lengths = [self._answer.itemsize * size for size in sizes]
        self._certify = library.certify
        self._certify.restype = ctypes.c_bool

    def accept(self, problem: Problem, state: Array, z: Array) -> CheckedTube | None:
        """As `certify`, but None only means that `certify` has to decide."""
        rows = problem.rows
        arrays = rows.matrix, rows.bound, problem.start, problem.gradient, state, z
        data = [array.tobytes() for array in arrays if array.dtype.char == "d"]
        if (
            problem.structure is not self._structure
            or [len(each) for each in data] != self._lengths
        ):
            return None
        if not self._certify(self._fixed, *data):
            return None
        cost = self._cost.value + problem.constant
        return CheckedTube(z, self._sections.copy(), self._input.copy(), cost)
