"""Replays recorded QPs through several contenders, and checks every answer."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cctmpc_ros.analysis.bench.cases import RecordedTick
from cctmpc_ros.analysis.bench.general_solvers import PlainOsqp, PlainPiqp
from cctmpc_ros.arrays import Array
from cctmpc_ros.config import Config
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.loading import make_controller
from cctmpc_ros.progress import Progress
from cctmpc_ros.solvers import DEFAULT_SOLVER, make_solver
from cctmpc_ros.solvers.problem import ROW_TOLERANCE, Problem

STEP, STEP_ALONE = "whole step", "whole step, back to back"
PLAIN_PIQP, PLAIN_OSQP = "plain PIQP", "plain OSQP"
# The cost error is a share of the exact cost, or of this if that is more. So an error of 1e-4
# means 1e-4 relative or 1e-6 absolute.
_SMALL_COST = 1e-2


@dataclass(frozen=True)
class _Answer:
    seconds: float
    cost: float
    violation: float  # NaN where the contender does not show its solution
    certified: bool


_Contender = Callable[[RecordedTick], _Answer]


@dataclass(frozen=True)
class Figures:
    """One contender's result. The errors are the worst over the ticks that it answered."""

    median_ms: float
    p99_ms: float
    worst_ms: float
    reference_step_ms: float | None  # the median over the ticks at which the reference steps
    row_violation: float | None
    cost_error: float | None
    certified_share: float


def replay(
    config: Config,
    ticks: Sequence[RecordedTick],
    names: Sequence[str],
    repeats: int,
    progress: Progress,
) -> dict[str, Figures]:
    """The contenders take turns at every tick, so that all meet the same load and cold caches.

    The whole step is also replayed with nothing in between, as in a simulation.
    """
    exact = np.tile(_exact_costs(ticks), repeats)
    answers: dict[str, list[_Answer]] = {name: [] for name in (STEP_ALONE, *names)}
    for _ in range(repeats):
        contenders = {name: _contender(name, config, ticks[0].problem) for name in names}
        for tick in ticks:
            for name, contender in contenders.items():
                answers[name].append(contender(tick))
            progress(len(answers[names[0]]), len(exact))
        alone = _whole_step(config)
        answers[STEP_ALONE] += [alone(tick) for tick in ticks]
    stepped = np.tile([tick.reference_stepped for tick in ticks], repeats)
    return {name: _figures(answers[name], exact, stepped) for name in answers}


def _exact_costs(ticks: Sequence[RecordedTick]) -> list[float]:
    solver, costs = make_solver("piqp", ticks[0].problem.structure), []
    for index, tick in enumerate(ticks):
        solution = solver.solve(tick.problem)
        if solution.z is None:
            raise ArgumentError(f"tick {index} has no exact cost to compare: {solution.failure}")
        costs.append(tick.problem.cost(solution.z))
    return costs


def _contender(name: str, config: Config, first: Problem) -> _Contender:
    if name == STEP:
        return _whole_step(config)
    if name in (PLAIN_PIQP, PLAIN_OSQP):
        plain = PlainPiqp(first) if name == PLAIN_PIQP else PlainOsqp(first)
        return lambda tick: _checked(tick.problem, *plain(tick.problem))
    solver = make_solver(name, first.structure)

    def solve(tick: RecordedTick) -> _Answer:
        started = time.perf_counter()
        z = solver.solve(tick.problem).z
        return _checked(tick.problem, time.perf_counter() - started, z)

    return solve


def _whole_step(config: Config) -> _Contender:
    controller = make_controller(config, solver=None if config.homothety else DEFAULT_SOLVER)

    def step(tick: RecordedTick) -> _Answer:
        started = time.perf_counter()
        result = controller.step(tick.state, tick.reference, speed=tick.speed)
        seconds = time.perf_counter() - started
        return _Answer(seconds, result.cost, np.nan, result.status == "optimal")

    return step


def _checked(problem: Problem, seconds: float, z: Array | None) -> _Answer:
    if z is None:
        return _Answer(seconds, np.nan, np.nan, False)
    violation = problem.violation(z)
    return _Answer(seconds, problem.cost(z), violation, violation <= ROW_TOLERANCE)


def _figures(answers: list[_Answer], exact: Array, stepped: Array) -> Figures:
    times = 1e3 * np.array([answer.seconds for answer in answers])
    errors = np.abs([answer.cost for answer in answers] - exact) / exact.clip(_SMALL_COST)
    return Figures(
        median_ms=float(np.median(times)),
        p99_ms=float(np.percentile(times, 99)),
        worst_ms=float(times.max()),
        reference_step_ms=float(np.median(times[stepped])) if stepped.any() else None,
        row_violation=_worst(answer.violation for answer in answers),
        cost_error=_worst(errors),
        certified_share=float(np.mean([answer.certified for answer in answers])),
    )


def _worst(values: Iterable[float]) -> float | None:
    return max((max(float(value), 0.0) for value in values if np.isfinite(value)), default=None)
