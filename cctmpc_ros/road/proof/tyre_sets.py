"""Invariant polytopes for the stable rest of the car: lateral velocity, yaw rate and wheel angle.

There is one for each true speed, and each leads into those of every speed that can follow. Their
normals point at a regular mesh on a cube, after a change of axes that makes the set round.
"""

import math

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg import expm, solve_continuous_lyapunov

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.road.proof.budgets import Budgets, interpolate, locate
from cctmpc_ros.road.proof.memo import memoised
from cctmpc_ros.road.proof.model import ActuatorModel, CorneringModel

# What drives the sets. A strength of 1 is a radian, the file's pushes, 1/(m s) and 1/s^2.
COMMAND, PUSH, CURVATURE_RATE, SPEED_CHANGE = range(4)

_MESH = 11  # points along an edge of the cube; more give sets that are under 1% smaller
_SPACING = 0.1
_SUBSTEPS = 6
_MOST_SWEEPS = 2000


class TyreSets:
    """The sets' shape and dynamics. Their sizes, `offsets`, follow from their sources."""

    def __init__(self, model: CorneringModel, actuator: ActuatorModel, budgets: Budgets) -> None:
        self._model, self._lag = model, actuator.lag
        self.speeds = speeds = budgets.speeds(_SPACING)
        # Any step will do, since the command may change at any time. A long one inflates less.
        self.step = actuator.lag / 6
        self._shapes = np.array([self._shape(v, float(budgets.correction(v))) for v in speeds])
        line = np.linspace(-1, 1, _MESH)
        face = np.array([[1, a, b] for a in line for b in line])
        self._directions = np.vstack([np.roll(face, axis, 1) for axis in range(3)])

        normals, allowed = self.normals(speeds), model.vehicle.speed
        self._moves: list[tuple[sp.csr_matrix, Array]] = []
        self._slewing: list[tuple[sp.csr_matrix, Array]] = []
        for rate in (allowed.max_acceleration, 0.0, -allowed.max_braking):
            before = budgets.within_range(speeds - rate * self.step)
            # An end of the range also stands for the speeds near it, which a change can lead to.
            midway = np.maximum(speeds - rate * self.step / 2, speeds / 2)
            for moves, lagging in ((self._moves, True), (self._slewing, False)):
                transition, sources = self._step(normals, midway, lagging)
                moves.append((self._support_matrix(normals @ transition, before), sources))

    def normals(self, speed: Array) -> Array:
        shapes = interpolate(self.speeds, self._shapes, speed)
        return np.asarray(self._directions @ np.linalg.inv(shapes))

    def offsets(self, strengths: Array, wheel_rates: Array | None = None) -> Array:
        """Sets `|normals . x| <= offsets` invariant under these `(4, speeds)` strengths.

        If the wheels' rate is bounded too, each step ends within both of its predictions.
        """
        moves = [(move, np.einsum("ks,ksn->sn", strengths, s).ravel()) for move, s in self._moves]
        slewing = []
        if wheel_rates is not None:
            turned = self._lag * wheel_rates[:, None]
            slewing = [(move, (turned * s[COMMAND]).ravel()) for move, s in self._slewing]
        offsets = np.zeros_like(moves[0][1])
        for _ in range(_MOST_SWEEPS):
            ends = [move @ offsets + driven for move, driven in moves]
            for end, (move, driven) in zip(ends, slewing, strict=False):
                np.minimum(end, move @ offsets + driven, out=end)
            led = np.maximum.reduce(ends)
            if (led <= offsets).all():
                return offsets.reshape(len(self.speeds), -1)
            offsets = led + 1e-3 * led.max() * self.step / self._lag
        raise ArgumentError("the car's own motion is too weakly damped at the top speed")

    def support(self, offsets: Array, rows: Array, speed: Array) -> Array:
        """The most that `rows (..., k, 3)` can be, on the sets of these true speeds `(...)`.

        `offsets` may be a stack of families, whose axis then comes first in the result.
        """
        families = offsets.shape[:-2]
        supports = self._support_matrix(rows, speed) @ offsets.reshape(*families, -1).T
        return np.asarray(supports.T.reshape(families + rows.shape[:-1]))

    def _flow(self, speed: float, lagging: bool = True) -> Array:
        flow = np.diag([0, 0, -lagging / self._lag])
        flow[:2, :2], flow[:2, 2] = self._model.A(np.array(speed)), self._model.B
        return flow

    def _shape(self, speed: float, correction: float) -> Array:
        """Triangular with the wheel first, so that the wheel angle is a normal, bounded exactly."""
        drive = np.diag(np.square([*self._model.push(np.eye(2)), correction / self._lag]))
        spread = solve_continuous_lyapunov(self._flow(speed), -drive * self._lag)
        try:
            return np.asarray(np.linalg.cholesky(spread[::-1, ::-1])[::-1])
        except np.linalg.LinAlgError:
            raise ArgumentError("the car is unstable at the top speed: it oversteers") from None

    def _step(self, normals: Array, speeds: Array, lagging: bool) -> tuple[Array, Array]:
        """The transition over one step, and how far each source can move each facet in it."""
        model, flows = self._model, np.zeros((len(speeds), 6, 6))
        flows[:, :3, :3], flows[:, :3, 3:] = [self._flow(v, lagging) for v in speeds], np.eye(3)
        exact = np.array([expm(flow * self.step / _SUBSTEPS) for flow in flows])
        transition, sources = np.eye(3), np.zeros((4, *normals.shape[:2]))
        steady = np.stack([model.steady(speeds), model.steady_slope(speeds)], -1)[:, 1:]
        for _ in range(_SUBSTEPS):
            effect = normals @ (transition @ exact[:, :3, 3:])
            sources[COMMAND] += np.abs(effect[..., 2]) / self._lag
            sources[PUSH] += model.push(effect[..., :2])
            sources[CURVATURE_RATE:] += np.moveaxis(np.abs(effect @ steady), -1, 0)
            transition = transition @ exact[:, :3, :3]
        return transition, sources

    @memoised
    def _support_matrix(self, rows: Array, speed: Array) -> sp.csr_matrix:
        columns, weights = self._combination(rows, speed)
        size = math.prod(rows.shape[:-1])
        shape = size, len(self.speeds) * len(self._directions)
        starts = np.arange(size + 1) * weights.shape[-1]
        matrix = sp.csr_matrix((weights.ravel(), columns.ravel(), starts), shape)
        matrix.eliminate_zeros()
        return matrix

    def _combination(self, rows: Array, speed: Array) -> tuple[NDArray[np.intp], Array]:
        """Each row as a non-negative sum of four normals, which bounds its support by convexity."""
        round_rows, mesh = rows @ interpolate(self.speeds, self._shapes, speed), _MESH
        face = np.abs(round_rows).argmax(-1)[..., None]
        turned = np.take_along_axis(round_rows, (face + np.arange(3)) % 3, -1)
        size = turned[..., :1]
        place = (turned[..., 1:] / np.where(size == 0, 1, size) + 1) * (mesh - 1) / 2
        corner = np.minimum(place.astype(int), mesh - 2)
        a, b = np.moveaxis(place - corner, -1, 0)
        columns = (face * mesh + corner[..., :1]) * mesh + corner[..., 1:] + [0, 1, mesh, mesh + 1]
        weights = np.stack([(1 - a) * (1 - b), (1 - a) * b, a * (1 - b), a * b], -1) * np.abs(size)

        cell, share = (part[..., None, None] for part in locate(self.speeds, speed))
        columns = columns + cell * len(self._directions)
        return (
            np.concatenate([columns, columns + len(self._directions)], -1),
            np.concatenate([weights * (1 - share), weights * share], -1),
        )
