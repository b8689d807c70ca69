"""The band of offsets that the filter keeps the car in, and the tracking QP that moves it.

A tube section is the certificate's polygon for an interval of offsets. The polygon follows the
speed, and the filter can keep the car in any band that is wide enough. So the QP is left to plan
that interval: from where the car is, into a target at the wanted offset, no faster than the edges
can close in. Its template is an interval, and its model `centre+ = centre + u`.
"""

from dataclasses import dataclass, replace

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.certificate import Certificate
from cctmpc_ros.road.proof.regime import RESERVE
from cctmpc_ros.road.section import SIDES
from cctmpc_ros.sets.polytope import Polytope
from cctmpc_ros.sets.template import Template
from cctmpc_ros.solvers import make_solver
from cctmpc_ros.solvers.problem import ROW_TOLERANCE, Solution
from cctmpc_ros.tube.planner import FAILED_CHECK, solve_in_time
from cctmpc_ros.tube.qp import TrackingQp, Weights
from cctmpc_ros.tube.system import System

DEFAULT_HORIZON = 3

_GAMMA = 0.98
_CLEARANCE = 0.15  # of the settled band's width: how far a closing edge stays clear of the car


@dataclass(slots=True, eq=False)
class Planned:
    """One tick's QP. Where `failure` is not empty, the last tube goes on."""

    cost: float
    failure: str
    solve_time: float
    polished: bool


class Band:
    """The tube along the road.

    Attributes:
        edges: Those in force, left then right, each measured outwards.
        ends: Where they are closing in to.
    """

    def __init__(self, certificate: Certificate, horizon: int, solver: str | None) -> None:
        self._closing, self.horizon = certificate.closing, horizon
        self._road = certificate.road
        self.outermost = certificate.road - RESERVE * certificate.road.sum()
        # In half widths of the road, so that the QP is the same for every vehicle.
        self._unit = float(certificate.road.mean())
        limits = Polytope(np.kron(np.eye(2), SIDES[:, None]), np.ones(4))
        system = System(np.ones((1, 1, 2)), np.eye(1, 2), limits, np.zeros((1, 1)))
        weights = Weights(np.eye(2), np.eye(2), np.eye(1), 1e-2 * np.eye(2), 1e-2 * np.eye(1))
        self._qp = TrackingQp(system, Template.from_transform(np.eye(1)), weights, horizon, _GAMMA)
        self._solver = make_solver(solver, self._qp.structure)
        self.reset()

    def reset(self) -> None:
        self._solver.reset()
        self._cost = 0.0
        self.open()

    def open(self) -> None:
        """Give the car the whole road."""
        self.edges = self.ends = self.outermost

    def settled(self, wanted: float, width: Array) -> Array:
        """The band around the wanted offset, as far as the road allows. Wider ones contain it."""
        left, right = self.outermost.tolist()
        half = np.minimum(width, left + right) / 2
        return SIDES * np.minimum(np.maximum(wanted, half - right), left - half) + half

    def advance(self, driven: float, goal: Array, held: Array) -> None:
        """Shift the tube along the road. It must hold the `goal`, and what `held` the car."""
        self.ends = np.maximum(self.ends, goal)
        closed = np.maximum(self.edges, held) - self._closing * driven
        self.edges = np.minimum(np.maximum(closed, self.ends), self.outermost)

    def ahead(self, distances: Array) -> Array:
        """The edges at these distances, shape `(distances, 2)`."""
        return np.maximum(self.edges - self._closing * distances[:, None], self.ends)

    def with_reserve(self, edges: Array) -> Array:
        """A small move of the path may take the car from the outermost edge to the road's own."""
        return np.where(edges >= self.outermost, self._road, edges)

    def plan(self, held: Array, goal: Array, length: float, time_limit: float | None) -> Planned:
        """Close in on `goal`, in a tube of this `length` that starts around the edges `held`."""
        goals, reached, edges = goal.tolist(), held.tolist(), self.edges.tolist()
        half, first = sum(goals) / 2, []
        for near, far in ((0, 1), (1, 0)):
            # The edge that the car is making for leaves it room to brake, until it has arrived.
            braking = goals[near] + 4 * (reached[far] - goals[far] + half / 5)
            clear = max(reached[near] + 2 * _CLEARANCE * half, braking)
            first.append(max(min(clear, edges[near]), goals[near]))
        step = max(self._closing * length / self.horizon / self._unit, 1e-4)
        rows = self._qp.rows(self._qp.system.models, np.array([3.0, 3.0, step, step]))
        problem = self._qp.problem(rows, np.zeros(1), np.array([(goals[0] - half) / self._unit]))
        problem = replace(problem, start=(np.array(first) - half) / self._unit)
        solution, solve_time = solve_in_time(self._solver, problem, time_limit)
        if solution.z is not None and not problem.violation(solution.z) <= ROW_TOLERANCE:
            solution = Solution(None, FAILED_CHECK)
            self._solver.reset()
        if solution.z is not None:
            sections = problem.structure.blocks(solution.z)[:, :2] * self._unit + half
            # Earlier tubes stay true, and no rounding leaves the car outside this one.
            self.edges = np.minimum(np.maximum(sections[0], first), self.edges)
            self.ends = np.minimum(
                np.minimum(np.maximum(sections[-1], goal), self.ends), self.edges
            )
            self._cost = problem.cost(solution.z)
        return Planned(self._cost, solution.failure, solve_time, solution.polished)
