"""The tracker's law: linear-quadratic with preview, and a small QP where a limit binds.

From one dead time ahead, it chooses the command's rate `u'` to minimise the integral of

    d^2 + (k tau^2 d'')^2 + (tau^3 d''')^2 + (tau^3 c u')^2,

where `d` is the offset less the planned one, `tau` the response time, `k` the caution of `Scales`,
and `c` a small share of the lateral jerk that a unit rate makes on a rolling car. The cost has no
other unit, so it suits any car and speed. The steps of the horizon are multiples of `tau` too.
"""

import math
from collections.abc import Sequence

import daqp
import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.tracker_model import (
    COMMAND,
    COMMAND_RATE,
    SIZE,
    TURNING,
    TURNING_RATE,
    NodeTable,
    TrackerModel,
)
from cctmpc_ros.vehicle.lateral import LATERAL_VELOCITY, OFFSET, YAW_RATE

_LENGTHS = np.repeat([1, 2, 4], [8, 6, 6])  # of the steps, in first steps
_FIRST_STEP = 1 / 6  # of the response time
STEPS = len(_LENGTHS)
_NODES = np.append(0.0, np.cumsum(_LENGTHS))
_RATE_SHARE = 0.05
_SOFT = 8  # DAQP's mark for a row that may be broken at a price
_KINDS = np.repeat([0, 0, _SOFT], STEPS).astype(np.intc)


class PreviewMpc:
    """Everything that depends on the speed alone is computed here, for each node of the model.

    Attributes:
        queue_times: The middle of each queued command's time, in s from now.
    """

    def __init__(self, model: TrackerModel) -> None:
        self._model, period = model, model.vehicle.period
        later = model.early_time + period * (np.arange(model.whole_ticks) + 0.5)
        self.queue_times = np.append(model.early_time / 2, later)
        self._predictors = NodeTable(self._over_the_dead_time())
        responses = np.array([model.scales.response(speed) for speed in model.speeds])
        self._first_steps = np.maximum(_FIRST_STEP * responses, period)
        self._condense(responses)
        self.set_speed(0.0)

    def _over_the_dead_time(self) -> Array:
        """Maps from the state, the queued commands and the path's turning under each."""
        model, queued = self._model, len(self.queue_times)
        state = np.eye(COMMAND, COMMAND + 2 * queued)
        for index in range(queued):
            step = model.tick if index else model.transitions(model.early_time)
            state = step[:, :COMMAND, :COMMAND] @ state
            state[..., COMMAND + index] += step[:, :COMMAND, COMMAND]
            state[..., COMMAND + queued + index] += step[:, :COMMAND, TURNING]
        return state

    def _condense(self, responses: Array) -> None:
        """The columns are the start, the turning, the plan's offset and acceleration, the rates."""
        model, points = self._model, STEPS + 1
        unit = np.eye(TURNING + 3 * points + STEPS)
        start, turning, offsets, accelerations, rates = np.split(
            unit, TURNING + points * np.arange(4)
        )
        seconds = self._first_steps[:, None, None] * _LENGTHS[:, None]
        state = np.zeros((len(model.speeds), SIZE, len(unit)))
        state[:, :TURNING], state[:, TURNING] = start, turning[0]
        # When slow, the least error in the start's slip is a large force that is gone at once.
        # So the first node lies a moment into the first step.
        moment = np.minimum(5 * model.scales.tyre_time * model.speeds, self._first_steps / 2)
        share = (moment / self._first_steps)[:, None]
        first, states = model.transitions(self._first_steps), []
        for index, length in enumerate(_LENGTHS):
            state[:, COMMAND_RATE] = rates[index]
            state[:, TURNING_RATE] = (turning[index + 1] - turning[index]) / seconds[:, index]
            if not index:
                states.append(model.transitions(moment) @ state)
            state = np.linalg.matrix_power(first, length) @ state
            states.append(state)
        path, speeds = np.stack(states, axis=1), model.speeds[:, None, None]
        felt = np.einsum("si,snij->snj", model.flows[:, LATERAL_VELOCITY], path)
        felt += speeds * path[:, :, YAW_RATE]

        tau = responses[:, None, None]
        excess = felt - speeds * path[:, :, TURNING] - accelerations
        excess[:, 0] -= share * (accelerations[1] - accelerations[0])
        seconds[:, 0] *= 1 - share
        jerks = np.diff(excess, axis=1) / seconds
        path[:, 0, OFFSET] = start[OFFSET]
        effort = _RATE_SHARE * speeds**2 / model.vehicle.wheelbase * rates
        caution = np.reshape([model.scales.caution(speed) for speed in model.speeds], tau.shape)
        accelerating = caution * tau**2 * excess[:, 1:]
        errors = (path[:, :, OFFSET] - offsets)[:, 1:]
        residuals = np.hstack([errors, accelerating, tau**3 * jerks, tau**3 * effort])
        residuals *= np.tile(np.sqrt(_LENGTHS), 4)[:, None]
        products = residuals[..., -STEPS:].swapaxes(1, 2) @ residuals
        hessians = products[..., -STEPS:]
        best = -np.linalg.solve(hessians, products[..., :-STEPS])
        outputs = np.concatenate([path[:, 1:, COMMAND], felt[:, 1:], path[:, :, OFFSET]], axis=1)
        self._per_rate = np.ascontiguousarray(outputs[..., -STEPS:])
        self._gains = NodeTable(np.hstack([best, outputs[..., :-STEPS] + self._per_rate @ best]))
        self._hessians = hessians / hessians[:, :1, :1]

    def set_speed(self, speed: float) -> Array:
        """Returns the times of the horizon's nodes, in s from its start."""
        self._place = index, share = self._model.locate(speed)
        below, above = self._first_steps.item(index), self._first_steps.item(index + 1)
        return (below + share * (above - below)) * _NODES

    def predict(self, known: Array) -> Array:
        """The model's states up to `WHEELS`, one dead time ahead.

        `known` holds those states now, the queued commands, and the turning at `queue_times`.
        """
        return self._predictors.dot(*self._place, known)

    def solve(
        self, known: Array, first_rate: float, ranges: Sequence[tuple[float, float]]
    ) -> tuple[float, Array]:
        """The first rate of the command, and the offset at each node.

        Args:
            known: The predicted states and the last command, then at each node the turning, the
                planned offset and the planned acceleration.
            first_rate: The largest rate of the first step, either way.
            ranges: Of the later rates, of the command, and of the lateral acceleration. Only the
                last may be broken.
        """
        free = self._gains.dot(*self._place, known)
        bounded, offsets = free[: 3 * STEPS], free[3 * STEPS :]
        values = bounded.tolist()
        parts = values[1:STEPS], values[STEPS : 2 * STEPS], values[2 * STEPS :]
        if abs(values[0]) <= first_rate and all(
            low <= min(part) and max(part) <= high
            for part, (low, high) in zip(parts, ranges, strict=True)
        ):
            return values[0], offsets
        lower, upper = np.array(ranges).T.repeat(STEPS, axis=1)
        lower[0], upper[0] = -first_rate, first_rate
        node = self._place[0] + round(self._place[1])
        rows = self._per_rate[node]
        change, _, flag, info = daqp.solve(
            self._hessians[node],
            np.zeros(STEPS),
            rows[: 2 * STEPS],
            upper - bounded,
            lower - bounded,
            _KINDS,
            iter_limit=200,
        )
        if flag <= 0:
            return values[0], offsets
        rate = values[0] + change.item(0)
        if price := info["lam"][STEPS]:  # the first step ends at full lock: get there at once
            rate = math.copysign(first_rate, price)
        return rate, offsets + rows[2 * STEPS :].dot(change)
