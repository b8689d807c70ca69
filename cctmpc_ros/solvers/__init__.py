"""QP back ends, chosen by name."""

from importlib import import_module

from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.solvers.problem import Solver, Structure

# Imported on demand: CasADi alone takes a noticeable part of a node's start.
_CLASSES = {"piqp": "PiqpSolver", "daqp": "DaqpSolver", "osqp": "OsqpSolver"}
SOLVERS = tuple(_CLASSES)
DEFAULT_SOLVER = "piqp"


def make_solver(name: str | None, structure: Structure) -> Solver:
    name = DEFAULT_SOLVER if name is None else name
    if name not in SOLVERS:
        raise ArgumentError(f"unknown solver {name!r}; choose from {', '.join(SOLVERS)}")
    solver: Solver = getattr(import_module(f"{__name__}.{name}"), _CLASSES[name])(structure)
    return solver
