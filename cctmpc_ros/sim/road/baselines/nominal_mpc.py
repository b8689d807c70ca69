"""Offset-free linear MPC with the road controller's model, limits and preview, and no tube."""

from collections import deque

import daqp
import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.preview import Preview
from cctmpc_ros.sim.road.baselines.common import REST, Baseline, SmoothReference
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import (
    HEADING,
    MEASURED,
    OFFSET,
    PUSHED,
    STATES,
    LateralModel,
    Motion,
    SpeedTable,
    Transition,
    acceleration_row,
)

_STEPS, _STEP = 25, 0.1  # the horizon, and its steps in seconds
_AHEAD = _STEP * np.arange(_STEPS + 1)
_INTEGRATE = _STEP * np.tri(_STEPS)  # from the command's rates to its change at each step's end
_RATES = slice(-_STEPS, None)
_SOFT = 8  # DAQP's mark for a row that may be broken at a price
_JERK_SECONDS = 0.5  # a jerk costs as much as the acceleration that it builds in this time


class NominalMpc(Baseline):
    """A Kalman filter with two bias states, a predictor over the dead time, and one small QP.

    Args:
        change_seconds: The length of the smooth reference for a lane change.
        comfort: Metres of error that cost as much as 1 m/s^2 off the reference's acceleration.
        bias_drift: How fast the filter expects the biases to wander, in m/s^2 per root second.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        change_seconds: float = 5.0,
        comfort: float = 0.2,
        bias_drift: float = 0.2,
    ) -> None:
        super().__init__(vehicle, change_seconds)
        self._comfort, self._model = comfort, LateralModel(vehicle)
        self._responses = SpeedTable([_responses(vehicle, v) for v in SpeedTable.speeds(160)])
        noise, bounds = vehicle.noise, vehicle.disturbance
        sideways = noise.lateral_velocity or 10.0  # where unmeasured, all but ignored
        errors = [noise.lateral_offset, sideways, noise.heading, noise.yaw_rate]
        self._sensor_variance = np.diag(np.square(errors) / 3)
        pushes = np.array([bounds.lateral, bounds.yaw])
        gusts, wander = pushes * self.period, pushes / bounds.lateral * bias_drift
        ticks = [1e-4, gusts[0], 1e-5, gusts[1], 0.0, *wander * np.sqrt(self.period)]
        self._process_variance = np.diag(np.square(ticks))

    def _engage(self, state: Array) -> None:
        queued = self._model.whole_ticks + 1
        self._sent = deque([self._command] * queued, maxlen=queued + 1)
        self._estimate = np.array([*state, self._command, 0.0, 0.0])
        others = [self.vehicle.noise.steering_angle**2, 0.1, 0.1]
        self._variance = np.diag([*np.diag(self._sensor_variance), *others])

    def _move(self, part: Transition, state: Array, command: float, turning: float) -> Array:
        drift = np.zeros(MEASURED)
        drift[PUSHED], drift[HEADING] = state[STATES:], -turning
        u = np.array([command, 0.0][: self.vehicle.inputs])
        return np.concatenate([part.apply(state[:STATES], u, drift), state[STATES:]])

    def _filter(self, motion: Motion, measured: Array, turning: float) -> None:
        state = self._move(motion.early, self._estimate, self._sent[0], turning)
        state = self._move(motion.late, state, self._sent[1], turning)
        A = np.eye(len(state))
        A[:STATES] = np.hstack([motion.tick.A, motion.tick.G[:, PUSHED]])
        variance = A @ self._variance @ A.T + self._process_variance
        seen = variance[:MEASURED]
        gain = np.linalg.solve(seen[:, :MEASURED] + self._sensor_variance, seen).T
        self._estimate = state + gain @ (measured - state[:MEASURED])
        variance -= gain @ seen
        self._variance = (variance + variance.T) / 2

    def _steer(
        self, state: Array, reference: SmoothReference, speed: float, preview: Preview
    ) -> float:
        self._sent.append(self._command)
        if speed < REST:
            return self._command
        model, motion = self._model, self._model.at(speed)
        queued = model.early_time + self.period * (np.arange(model.whole_ticks) + 0.5)
        times = np.concatenate([[0.0], queued, self.vehicle.steering.dead_time + _AHEAD])
        turning = speed * preview(speed * times)
        self._filter(motion, state, turning[0])
        predicted = self._estimate
        for index, command in enumerate(list(self._sent)[1:]):
            part = motion.tick if index else motion.early
            predicted = self._move(part, predicted, command, turning[index])
        rate = self._best_rate(predicted, reference, speed, turning[-len(_AHEAD) :])
        return self._command + self.period * rate

    def _best_rate(
        self, state: Array, reference: SmoothReference, speed: float, turning: Array
    ) -> float:
        responses, vehicle = self._responses.at(speed), self.vehicle
        known = np.concatenate([state, [self._command], (turning[1:] + turning[:-1]) / 2])
        offset, acceleration = responses[..., : len(known)] @ known
        to_offset, to_acceleration = responses[..., _RATES]
        wanted_offset, _, wanted_acceleration = reference.ahead(_AHEAD)
        excess = self._comfort * (acceleration - wanted_acceleration - speed * turning)
        to_excess, jerk_scale = self._comfort * to_acceleration, _JERK_SECONDS / _STEP
        residual = np.concatenate([offset - wanted_offset, excess, jerk_scale * np.diff(excess)])
        slopes = np.vstack([to_offset, to_excess, jerk_scale * np.diff(to_excess, axis=0)])

        steering, most = vehicle.steering, vehicle.comfort.lateral_acceleration
        rows = np.vstack([_INTEGRATE, to_acceleration[1:], to_offset[1:]])
        free = np.concatenate(
            [np.zeros(_STEPS), np.full(_STEPS, self._command), acceleration[1:], offset[1:]]
        )
        upper = np.repeat([steering.max_rate, steering.max_angle, most, vehicle.road.left], _STEPS)
        lower = np.repeat([steering.max_rate, steering.max_angle, most, vehicle.road.right], _STEPS)
        kinds = np.repeat([0, 0, _SOFT, _SOFT], _STEPS).astype(np.intc)
        hessian = slopes.T @ slopes + 1e-2 * np.eye(_STEPS)
        gradient = slopes.T @ residual
        rates, _, flag, _ = daqp.solve(hessian, gradient, rows, upper - free, -lower - free, kinds)
        return float(rates[0] if flag > 0 else -np.linalg.solve(hessian, gradient)[0])


def _responses(vehicle: Vehicle, speed: float) -> Array:
    """Offset and lateral acceleration over the horizon, as linear maps.

    They act on the state, the biases, the last command, the path's turning rate over each step,
    and the command's rate over each step.
    """
    move, row = Transition.exact(vehicle, speed, _STEP), acceleration_row(vehicle, speed)
    unit = np.eye(STATES + 3 + 2 * _STEPS)
    state, biases, command = unit[:STATES], unit[STATES : STATES + 2], unit[STATES + 2]
    outputs = [[state[OFFSET], row @ state + biases[0]]]
    for turning, rate in zip(unit[STATES + 3 : -_STEPS], unit[_RATES], strict=True):
        state = (
            move.A @ state
            + np.outer(move.AB[:, STATES], command + _STEP / 2 * rate)
            + move.G[:, PUSHED] @ biases
            - np.outer(move.G[:, HEADING], turning)
        )
        command = command + _STEP * rate
        outputs.append([state[OFFSET], row @ state + biases[0]])
    return np.array(outputs).swapaxes(0, 1)
