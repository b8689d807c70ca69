"""What every baseline is given: a smooth lane change, the steering limits, and rest at a stop."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike

from cctmpc_ros.arrays import Array
from cctmpc_ros.causes import Cause
from cctmpc_ros.road.preview import Preview
from cctmpc_ros.tube.step import Status, Step
from cctmpc_ros.vehicle.datasheet import Vehicle

REST = 0.5  # m/s; below it the command holds
_FULL_PACE = 8.0  # m/s; below it a lane change keeps its length, not its duration
# A quintic's upper coefficients, from what its lower ones leave of the end conditions.
_UPPER = np.linalg.inv([[1, 1, 1], [3, 4, 5], [6, 12, 20]])


class SmoothReference:
    """The least-jerk way to the wanted offset, planned anew whenever that changes."""

    def __init__(self, offset: float, seconds: float) -> None:
        self._seconds, self.goal, self._phase, self._pace = seconds, offset, 0.0, 1.0
        self._plan(offset, 0.0, 0.0)

    def _plan(self, offset: float, slope: float, bend: float) -> None:
        upper = _UPPER @ [self.goal - offset - slope - bend / 2, -slope - bend, -bend]
        quintic = np.array([offset, slope, bend / 2, *upper])
        self._polynomials = np.array([np.pad(polyder(quintic, n), (0, n)) for n in range(3)]).T

    def advance(self, goal: float, speed: float, period: float) -> None:
        self._pace = min(speed / _FULL_PACE, 1.0) / self._seconds
        self._phase = min(self._phase + self._pace * period, 1.0)
        if goal != self.goal:
            self.goal = goal
            self._plan(*polyval(self._phase, self._polynomials))
            self._phase = 0.0

    def ahead(self, seconds: ArrayLike) -> Array:
        """Rows of offset, lateral speed and lateral acceleration."""
        phases = np.minimum(self._phase + self._pace * np.atleast_1d(seconds), 1.0)
        return np.asarray(polyval(phases, self._polynomials) * self._pace ** np.c_[0:3])


class Baseline(ABC):
    """Has the road controller's `step`."""

    def __init__(self, vehicle: Vehicle, change_seconds: float) -> None:
        self.vehicle, self.period = vehicle, vehicle.period
        self._change_seconds = change_seconds
        self.reset()

    def reset(self) -> None:
        self._reference: SmoothReference | None = None
        self._command = 0.0

    @abstractmethod
    def _engage(self, state: Array) -> None:
        """Start a drive, with the wheels at `_command`."""

    @abstractmethod
    def _steer(
        self, state: Array, reference: SmoothReference, speed: float, preview: Preview
    ) -> float:
        """The angle wanted, before any limit."""

    def step(
        self,
        state: Array,
        reference: float,
        speed: float,
        curvature: float = 0.0,
        steering: float | None = None,
        preview: Preview | None = None,
    ) -> Step:
        if self._reference is None:
            self._reference = SmoothReference(state[0], self._change_seconds)
            self._command = steering or 0.0
            self._engage(state)
        self._reference.advance(reference, speed, self.period)
        preview = preview or (lambda ahead: np.full(len(ahead), curvature))
        wanted = self._steer(np.asarray(state), self._reference, speed, preview)
        limits = self.vehicle.steering
        reach = limits.max_rate * self.period if speed >= REST else 0.0
        wanted = min(max(wanted, self._command - reach), self._command + reach)
        self._command = min(max(wanted, -limits.max_angle), limits.max_angle)
        command = np.array([self._command, 0.0][: self.vehicle.inputs])
        return Step(
            command, Status.RECOVERY, False, "a baseline proves nothing", cause=Cause.NO_PROOF
        )
