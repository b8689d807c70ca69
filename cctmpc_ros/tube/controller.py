"""The tracking tube controller: state, hull, QP, certificate, input."""

import time
from collections.abc import Sequence
from typing import Any

from cctmpc_ros.arrays import Array, as_number, as_vector
from cctmpc_ros.causes import Cause
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.sets.template import Template
from cctmpc_ros.solvers.problem import Problem, VertexRows
from cctmpc_ros.tube.hulls import HullSource, RefinableHull, as_models
from cctmpc_ros.tube.invariant import InvariantSet, OptimalSets
from cctmpc_ros.tube.planner import TubePlanner
from cctmpc_ros.tube.qp import TrackingQp
from cctmpc_ros.tube.recovery import Recovery
from cctmpc_ros.tube.step import Status, Step


def as_deadline(deadline: Any) -> float | None:
    if deadline is None:
        return None
    seconds = as_number(deadline, "deadline")
    if seconds <= 0:
        raise ArgumentError(f"deadline must be positive, in seconds, got {seconds}")
    return seconds


class TubeController:
    """Made by `load_controller`.

    Attributes:
        period: The model's step, in seconds.
        template: The sections' shape; `template.F` holds the facet normals.
        deadline: Seconds after which a tick gives up on the solver, or None.
    """

    def __init__(
        self,
        qp: TrackingQp,
        period: float,
        solver: str | None = None,
        deadline: float | None = None,
        hulls: HullSource | None = None,
    ) -> None:
        self.period = period
        self.template: Template = qp.template
        self.deadline = as_deadline(deadline)
        self._qp = qp
        self._planner = TubePlanner(qp, solver)
        self._optimal_sets = OptimalSets(qp)
        self._hulls = hulls or RefinableHull(qp.system.models)
        self._rows: tuple[Array, VertexRows] = qp.system.models, qp.rows(qp.system.models)
        self._recovery = qp.system.models, Recovery(qp.system, qp.system.models.mean(axis=0))
        self._problem: Problem | None = None

    @property
    def problem(self) -> Problem | None:
        """The last tick's QP, if it had one. For inspection: its fields may change."""
        return self._problem

    def reset(self) -> None:
        """Forget the stored tube and the warm start."""
        self._planner.reset()
        self._hulls.reset()
        self._optimal_sets.reset()
        self._problem = None

    def step(
        self,
        state: Sequence[float] | Array,
        reference: float | Sequence[float] | Array,
        speed: float | None = None,
    ) -> Step:
        """Answer one tick: find a tube from `state`, check it, and give the input that follows it.

        Args:
            state: `x`, shape `(n,)`, in the file's units.
            reference: The wanted output `C x + D u`, one value for each output. It may lie beyond
                the limits.
            speed: In m/s. Required by a `speed_dependent` system, and refused by any other.

        Returns:
            The input, shape `(n_u,)`, with the verdict and the tube. Without a tube the input is a
            best effort, and still within its limits.

        Raises:
            ArgumentError: An argument has the wrong size or is not finite. Nothing has changed.
        """
        started = time.perf_counter()
        system = self._qp.system
        x = as_vector(state, system.states, "state")
        r = as_vector(reference, len(system.output), "reference")
        hull = self._hulls.hull(speed)
        if hull.invalid or hull.grew:
            self._planner.drop_tube()
        if hull.invalid:
            self._problem = None
            u = self._recover(hull.models, x, r)
            return Step(u, Status.RECOVERY, False, hull.invalid, cause=hull.cause)

        if hull.models is not self._rows[0]:
            self._rows = hull.models, self._qp.rows(hull.models)
        self._problem = self._qp.problem(self._rows[1], x, r)
        time_left = self.deadline and self.deadline - (time.perf_counter() - started)
        plan = self._planner.plan(self._problem, x, time_left)

        notes = tuple([note for note in (hull.grew, plan.failure) if note])
        if plan.tube is None:
            reason = f"the state is outside every checked tube ({'; '.join(notes)})"
            u = self._recover(hull.models, x, r)
            return Step(
                u,
                plan.status,
                False,
                reason,
                cause=Cause.OUTSIDE_TUBE,
                solve_time=plan.solve_time,
                notes=notes,
            )
        return Step(
            input=plan.tube.input,
            status=plan.status,
            guaranteed=True,
            reason=hull.grew,
            cause=hull.cause,
            cost=plan.tube.cost,
            tube=plan.tube.sections[:-1],
            target=plan.tube.sections[-1],
            solve_time=plan.solve_time,
            polished=plan.polished,
            notes=notes,
        )

    def refine_models(self, A: Sequence[Any] | Array, B: Sequence[Any] | Array) -> bool:
        """Use new discrete-time vertex models, shapes `(p, n, n)` and `(p, n, n_u)`, from now on.

        Returns:
            Whether they lie in the hull of the last accepted ones. If they do not, ticks are best
            effort until models that do are passed, or until `reset` restores the file's.

        Raises:
            ArgumentError: A shape is wrong, or the system takes its models from the speed.
        """
        if not isinstance(self._hulls, RefinableHull):
            raise ArgumentError("this system takes its vertex models from the speed")
        models = as_models(A, B, self._qp.system)
        nested = self._hulls.refine(models)
        if nested and len(models) > self._qp.structure.models:
            self._qp = self._qp.with_room_for(len(models))
            self._planner.set_qp(self._qp)
            self._optimal_sets = OptimalSets(self._qp)
            self._problem = None
            self._rows = models, self._qp.rows(models)
        return nested

    def optimal_set(self) -> InvariantSet | None:
        """The optimal invariant set for the last tick's reference and hull, if there is one.

        That tick's cost less this set's cost is the Lyapunov value. A new reference or hull costs
        a small QP, so send the command first.
        """
        return None if self._problem is None else self._optimal_sets.of(self._problem)

    def _recover(self, models: Array, state: Array, reference: Array) -> Array:
        if models is not self._recovery[0]:
            self._recovery = models, Recovery(self._qp.system, models.mean(axis=0))
        return self._recovery[1].input(state, reference)
