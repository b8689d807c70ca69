"""The tracker's view of the car: a Kalman filter with bias states. No proof rests on it.

The filter's state is the motion `(e_y, v_y, e_psi, yaw rate)`, a lateral and a yaw push, and the
biases of the heading sensor and the gyro. That is one bias for each measurement, so whatever is
steady leaves no error in the offset (Pannocchia and Rawlings, AIChE Journal 49, 2003). The pushes
stand for wind, banking, wrong tyres and an unknown steering offset alike.

The filter runs at the time of the last measurement, and the model carries that on to the present.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.tracker_model import (
    LATERAL_PUSH,
    MOTION,
    TURNING,
    WHEELS,
    YAW_PUSH,
    NodeTable,
    TrackerModel,
)
from cctmpc_ros.vehicle import lateral
from cctmpc_ros.vehicle.lateral import HEADING, LATERAL_VELOCITY, OFFSET, YAW_RATE

_HEADING_BIAS, _GYRO_BIAS, _STATES = 6, 7, 8
_PUSHES = slice(LATERAL_PUSH, YAW_PUSH + 1)
_OLDEST = 1.0  # s; the filter does not wait longer for a measurement
_OUTLIER = 8.0  # standard deviations
_STEERING_OFFSET = math.radians(0.3)  # the standard deviation of an unknown one
_BIAS_TIMES = 3.0  # a sensor's bias is learnt in this many response times
_DRIFT = 1.4  # a push wanders by this many of its bounds in one response time


class _Tick(NamedTuple):
    """What moved the car during one period."""

    transition: Array
    wheels: float
    command: float
    speed: float
    curvature: float


def along_path(state: Sequence[float], speed: float) -> float:
    """The velocity along the path, in m/s."""
    return speed * math.cos(state[HEADING]) - state[LATERAL_VELOCITY] * math.sin(state[HEADING])


class Estimator:
    """One drive's estimate. Call `correct`, then `advance`, once a period.

    Attributes:
        state: The motion and the pushes now.
        speed: Filtered, in m/s.
        speed_rate: Its rate of change, in m/s^2.
        wheels: The wheel angle as the actuator would report it, in rad.
        servo_error: How far the wheels settle from the command, in rad.
    """

    def __init__(
        self, model: TrackerModel, measured: Array, speed: float, wheels: float, curvature: float
    ) -> None:
        self._model, self._vehicle = model, model.vehicle
        self.speed, self.speed_rate = speed, 0.0
        self.wheels, self.servo_error = wheels, 0.0
        self._transitions = NodeTable(model.tick[:, :MOTION, : TURNING + 1])
        self._step = np.eye(_STATES)  # of the whole state; each tick fills in the motion's rows
        self._set_up_noise()
        self._filtered = np.zeros(_STATES)
        self._covariance = self._first_biases()
        self._restart(measured)
        if self._vehicle.noise.lateral_velocity is None:
            self._filtered[LATERAL_VELOCITY] = self._steady_lateral_velocity(measured[YAW_RATE])
        self.state: list[float] = self._filtered[:WHEELS].tolist()
        # The ticks from the filter's time to now. Before engaging, they are taken to be alike.
        self._pending: deque[_Tick] = deque()
        self._first: _Tick | None = self._tick(wheels, curvature)
        self._last_move = np.zeros(MOTION)
        self._last_age, self._passed_over = math.inf, False

    def _set_up_noise(self) -> None:
        vehicle, noise = self._vehicle, self._vehicle.noise
        bounds = [noise.lateral_offset, noise.lateral_velocity, noise.heading, noise.yaw_rate]
        self._measured = [index for index, bound in enumerate(bounds) if bound is not None]
        unmeasured = vehicle.rear_axle * noise.yaw_rate + noise.heading * self.speed
        self._variances = np.square([bound or 3 * unmeasured for bound in bounds]) / 3
        sensors = np.eye(MOTION, _STATES)
        sensors[HEADING, _HEADING_BIAS] = sensors[YAW_RATE, _GYRO_BIAS] = 1.0
        self._sensors, self._selection = sensors[self._measured], np.eye(MOTION)[self._measured]
        self._sensor_covariance = np.diag(self._variances[self._measured])

        period, wander = vehicle.period, vehicle.tracker.adaptation
        pushes = vehicle.disturbance
        self._pushes = np.maximum([pushes.lateral, pushes.yaw], np.abs(pushes.wind))
        self._gusts = ((self._pushes * period) ** 2).tolist()
        drift = _DRIFT * wander * self._pushes
        self._wander = (drift**2 * period / self._model.scales.time).tolist()

    def _first_biases(self) -> Array:
        vehicle, covariance = self._vehicle, np.zeros((_STATES, _STATES))
        per_angle = self._model.flows[0, [LATERAL_VELOCITY, YAW_RATE], WHEELS] * _STEERING_OFFSET
        covariance[_PUSHES, _PUSHES] = np.diag(self._pushes**2) + np.outer(per_angle, per_angle)
        covariance[_HEADING_BIAS, _HEADING_BIAS] = (2 * vehicle.noise.heading) ** 2
        covariance[_GYRO_BIAS, _GYRO_BIAS] = (2 * vehicle.noise.yaw_rate) ** 2
        return covariance

    def _steady_lateral_velocity(self, yaw_rate: float) -> float:
        car = self._vehicle
        rear_share = car.mass * car.front_axle / car.wheelbase / car.rear_cornering_stiffness
        return yaw_rate * (car.rear_axle - rear_share * self.speed**2)

    def _restart(self, measured: Array) -> None:
        """Take the motion as measured, and keep the biases."""
        self._filtered[self._measured] += self._innovation(measured)
        self._covariance[:MOTION] = self._covariance[:, :MOTION] = 0.0
        # The truth is the measurement less its bias, so it is as uncertain as that bias.
        mix = np.eye(_STATES)
        mix[HEADING, _HEADING_BIAS] = mix[YAW_RATE, _GYRO_BIAS] = -1.0
        self._covariance = mix @ self._covariance @ mix.T
        self._covariance[:MOTION, :MOTION] += np.diag(self._variances)

    def _innovation(self, measured: Array) -> Array:
        innovation: Array = self._selection.dot(measured) - self._sensors.dot(self._filtered)
        return innovation

    @property
    def standing(self) -> bool:
        return self.speed < self._model.scales.rest

    def move_path(self, offset: float, heading: float) -> None:
        for state in (self._filtered, self.state):
            state[OFFSET] += offset
            state[HEADING] += heading

    def correct(self, measured: Array, speed: float, steering: float | None, age: float) -> float:
        """Take in a state that is `age` s old. Returns by how many metres the offset jumped."""
        period, jump = self._vehicle.period, 0.0
        waiting = round(min(age, _OLDEST) / period)
        if self._first is not None:
            self._pending.extend([self._first] * waiting)
        else:
            self._correct_speed(speed)
            if steering is not None:
                self._correct_wheels(steering)
        while len(self._pending) > waiting:
            self._predict(self._pending.popleft())
        if self._first is None and age < self._last_age - 0.1 * period:  # not the same one again
            rest = min(age / period - len(self._pending), 1.0)
            jump = self._update(measured + rest * self._last_move)
        self._first, self._last_age = None, min(age, self._last_age)
        self.state = self._filtered[:WHEELS].tolist()
        for tick in self._pending:
            self.state[:MOTION] = self._moved(self.state, tick)
        return jump

    def _correct_speed(self, measured: float) -> None:
        period, most = self._vehicle.period, self._vehicle.noise.speed
        gain = min(period / self._model.scales.time, 0.5)
        self.speed += self.speed_rate * period
        error = min(max(measured - self.speed, -2 * most), 2 * most)
        self.speed_rate += error * gain**2 / period
        self.speed = min(max(self.speed + 2 * gain * error, measured - most), measured + most)

    def _correct_wheels(self, measured: float) -> None:
        gain = min(self._vehicle.period / self._model.scales.time, 0.5)
        most = self._vehicle.steering.tolerance
        error = measured - self.wheels
        self.wheels = min(max(self.wheels + gain * error, measured - most), measured + most)
        self.servo_error = min(max(self.servo_error + gain * error / 2, -most), most)

    def _update(self, measured: Array) -> float:
        if self.standing:  # the tyre model says nothing, so there is nothing to learn
            self._restart(measured)
            return 0.0
        if turns := round((measured.item(HEADING) - self._filtered.item(HEADING)) / math.tau):
            self._filtered[HEADING] += turns * math.tau
        innovation, seen = self._innovation(measured), self._sensors.dot(self._covariance)
        expected = seen.dot(self._sensors.T) + self._sensor_covariance
        wild = [
            error * error > _OUTLIER**2 * expected.item(index, index)
            for index, error in enumerate(innovation.tolist())
        ]
        if any(wild) and not self._passed_over:
            self._passed_over = True
            return 0.0
        self._passed_over = any(wild)
        if wild[OFFSET] or wild[self._measured.index(HEADING)]:  # no force moves a car like that
            self._restart(measured)
            return float(innovation[OFFSET])
        gain = dgesv(expected, seen)[2].T
        self._filtered += gain.dot(innovation)
        covariance = self._covariance - gain.dot(seen)
        self._covariance = 0.5 * (covariance + covariance.T.copy())
        return 0.0

    def advance(self, command: float, curvature: float) -> None:
        """Let a period pass, in which the actuator follows `command`."""
        vehicle, command = self._vehicle, command + self.servo_error
        self._pending.append(self._tick(command, curvature))
        self.wheels -= (command - self.wheels) * math.expm1(-vehicle.period / lateral.lag(vehicle))
        self._last_age += vehicle.period
        if len(self._pending) * vehicle.period > _OLDEST + vehicle.period:
            self._predict(self._pending.popleft())

    def tangent(self, angle: float) -> float:
        """The model's value for an angle that is commanded or reported."""
        return math.tan(min(max(angle + self._vehicle.steering.offset, -1.55), 1.55))

    def _tick(self, command: float, curvature: float) -> _Tick:
        speed = self.speed + self.speed_rate * self._vehicle.period / 2
        transition = self._transitions.at(*self._model.locate(speed))
        speed = 0.0 if self.standing else speed
        return _Tick(transition, self.tangent(self.wheels), self.tangent(command), speed, curvature)

    def _moved(self, state: list[float], tick: _Tick) -> list[float]:
        """The motion a period on: the linear model's step, put right for the true geometry."""
        if not tick.speed:
            return state[:MOTION]
        sideways, heading = state[LATERAL_VELOCITY], state[HEADING]
        turning = tick.curvature * along_path(state, tick.speed)
        known = np.array([*state, tick.wheels, tick.command, turning])
        moved: list[float] = tick.transition.dot(known).tolist()
        missed = tick.speed * (math.sin(heading) - heading) + sideways * (math.cos(heading) - 1)
        moved[OFFSET] += missed * self._vehicle.period
        return moved

    def _predict(self, tick: _Tick) -> None:
        moved = np.array(self._moved(self._filtered[:WHEELS].tolist(), tick))
        self._last_move = moved - self._filtered[:MOTION]
        self._filtered[:MOTION] = moved
        if not tick.speed:
            return
        self._step[:MOTION, :WHEELS] = tick.transition[:, :WHEELS]
        self._covariance = self._step.dot(self._covariance).dot(self._step.T)
        variances = self._covariance.ravel()[:: _STATES + 1]
        variances += self._uncertainty(tick)

    def _uncertainty(self, tick: _Tick) -> Array:
        """What one period adds to each variance."""
        vehicle, growth = self._vehicle, [0.0] * _STATES
        period, scales = vehicle.period, self._model.scales
        growth[LATERAL_VELOCITY], growth[YAW_RATE] = self._gusts
        caution = scales.caution(tick.speed)
        growth[_PUSHES] = [each * caution**2 for each in self._wander]
        # A bias that is seen through its integral is learnt at (growth / noise) ** (1 / 4).
        share = period * vehicle.tracker.adaptation / (_BIAS_TIMES * scales.response(tick.speed))
        offset, heading = self._variances.item(OFFSET), self._variances.item(HEADING)
        growth[_HEADING_BIAS] = share**4 * offset / (period * tick.speed) ** 2
        growth[_GYRO_BIAS] = share**4 * heading / period**2
        # The speed's error turns the path under the car, and carries the car across it.
        slip = (vehicle.noise.speed * period) ** 2
        growth[OFFSET] = 2 * share**2 * offset + slip * math.sin(self._filtered.item(HEADING)) ** 2
        growth[HEADING] = 2 * share**2 * heading + slip * tick.curvature**2
        return np.array(growth)
