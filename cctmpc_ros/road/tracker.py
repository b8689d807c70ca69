"""The steering that the road controller proposes: it tracks well, and proves nothing."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from cctmpc_ros.arrays import JUST_INSIDE, Array
from cctmpc_ros.road.estimator import Estimator, along_path
from cctmpc_ros.road.tracker_model import (
    WHEELS,
    NodeTable,
    TrackerModel,
)
from cctmpc_ros.road.tracker_mpc import PreviewMpc
from cctmpc_ros.road.tracker_plan import OffsetPlan
from cctmpc_ros.units import GRAVITY
from cctmpc_ros.vehicle import lateral
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import HEADING, LATERAL_VELOCITY, OFFSET, YAW_RATE

_GRIP = 0.8 * GRAVITY  # running wide beats a spin, so no more is asked of the tyres
_LEASH = 0.2  # wheelbases; a car farther from the plan drags the plan along
_STRAYING = 2.0  # response times of its drift, by which the leash grows


class Tracker:
    """Estimates, predicts over the dead time, plans the offset, and steers along that plan.

    Each period, call `propose` and then `sent`, or else `skip`. Every proposal starts from the
    command that was last sent, and the estimate follows what was sent. So others may steer for as
    long as they like: nothing winds up, and taking over makes no jump.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._model = vehicle, TrackerModel(vehicle)
        self._mpc, self._plan = PreviewMpc(self._model), OffsetPlan(vehicle)
        self._grip = max(_GRIP, vehicle.comfort.lateral_acceleration)
        self._lag_share = -math.expm1(-vehicle.period / lateral.lag(vehicle))
        self._lateral_rates = NodeTable(self._model.flows[:, LATERAL_VELOCITY, : WHEELS + 1])
        self._early_times = np.append(vehicle.period / 2, self._mpc.queue_times)
        self.reset()

    def reset(self) -> None:
        """Forget the drive so far."""
        self._estimator: Estimator | None = None
        self._commands: deque[float] = deque(maxlen=self._model.whole_ticks + 2)
        self._wheels_ahead = 0.0  # the angle that the next command will meet
        self._proposal = self._curvature = self._plan_shift = 0.0
        self._overruled = 0.0  # the share of recent ticks in which something else was sent
        self._times = self._offsets = np.zeros(1)  # of the last proposal's plan, from its start
        self._flat_curvature: float | None = None
        self._trend = 0.0  # of that curvature, a second

    @property
    def lateral_acceleration(self) -> float:
        """The estimate now, in m/s^2."""
        estimator = self._estimator
        if estimator is None or estimator.standing:
            return 0.0
        state = [*estimator.state, estimator.tangent(estimator.wheels)]
        row = self._lateral_rates.at(*self._model.locate(estimator.speed))
        return float(row.dot(state)) + estimator.speed * state[YAW_RATE]

    def planned_offsets(self, times: Array) -> Array:
        """The offsets in m that the last proposal expects, `times` seconds after it."""
        times = np.asarray(times, dtype=float)
        if self._estimator is None or self._estimator.standing:
            return np.full(times.shape, self._offsets[0])
        offsets = np.asarray(np.interp(times, self._times, self._offsets))
        beyond = times > self._times.item(-1)
        offsets[beyond] = self._plan.ahead(times[beyond] - self._times.item(1))[0]
        return offsets

    def move_path(self, offset: float, heading: float) -> None:
        """Say by how much a new path changes the errors, in m and rad."""
        if self._estimator is not None:
            self._estimator.move_path(offset, heading)
            self._plan_shift += offset

    def propose(
        self,
        state: Array,
        wanted: float,
        speed: float,
        steering: float | None,
        preview: Callable[[Array], Array],
        age: float = 0.0,
    ) -> float:
        """The steering command in rad, within the angle, rate and jerk limits.

        Args:
            state: `(e_y, v_y, e_psi, yaw rate)` at the centre of gravity, finite, in SI units.
            wanted: The offset to reach, in m.
            speed: In m/s. At rest and in reverse, the command holds.
            steering: The measured wheel angle in rad, or None.
            preview: Maps distances ahead in m to the curvature of the line that the car is on.
            age: Seconds since `state` was measured.
        """
        measured, speed = np.asarray(state, dtype=float), min(max(speed, 0.0), lateral.FASTEST)
        estimator, engaging = self._estimator, self._estimator is None
        if estimator is None:
            curvatures, times = self._look_ahead(preview, speed, 0.0)
            estimator = self._engage(measured, speed, steering, float(curvatures[0]))
        self._plan_shift += estimator.correct(measured, speed, steering, age)
        speed = max(estimator.speed, 0.0)
        if not engaging:
            curvatures, times = self._look_ahead(preview, speed, estimator.speed_rate)
        self._curvature = curvatures.item(0)

        turning = curvatures[1:] * max(along_path(estimator.state, speed), 0.0)
        predicted = self._predict(estimator, turning[: -len(times)].tolist())
        if engaging:
            self._start_plan(wanted, float(measured[OFFSET]), predicted, speed)
        self._update_plan(wanted, predicted, speed)
        self._times = np.concatenate([(0.0,), times + self._vehicle.steering.dead_time])
        if estimator.standing:
            self._proposal, self._offsets = self._limited(self._commands[-1], 0.0), measured[:1]
            return self._proposal

        last = estimator.tangent(self._commands[-1] + estimator.servo_error)
        most, rate = self._grip / speed, self._rate_limit(speed)
        ahead = np.minimum(np.maximum(turning[-len(times) :], -most), most)
        known = np.concatenate([[*predicted, last], ahead, *self._plan.ahead(times)])
        first_rate = rate * (1 + last * last)
        best, offsets = self._mpc.solve(known, first_rate, self._ranges(estimator, rate))
        self._offsets = np.concatenate([(estimator.state[OFFSET],), offsets])
        change = best / (1 + last * last) * self._vehicle.period
        self._proposal = self._limited(self._commands[-1] + change, rate)
        return self._proposal

    def sent(self, command: float) -> None:
        """End the period with the command in rad that really went out."""
        estimator, period = self._estimator, self._vehicle.period
        if estimator is None:
            return
        other = abs(command - self._proposal) > 1e-3 * self._vehicle.steering.max_rate * period
        memory = min(period / self._model.scales.response(estimator.speed), 1.0)
        self._overruled += (other - self._overruled) * memory
        self._commands.append(command)
        self._wheels_ahead += (command - self._wheels_ahead) * self._lag_share
        early, late = self._commands[0], self._commands[1]
        estimator.advance(late + (early - late) * self._model.early_time / period, self._curvature)
        if not estimator.standing:
            self._plan.advance()

    def skip(self) -> None:
        """Let a period pass in which nothing was sent, so that the last command holds."""
        if self._estimator is not None:
            self.sent(self._commands[-1])

    def _engage(
        self, measured: Array, speed: float, steering: float | None, curvature: float
    ) -> Estimator:
        limits = self._vehicle.steering
        angle = self._angle_for(measured[YAW_RATE], speed) if steering is None else steering
        self._wheels_ahead = angle = min(max(angle, -limits.max_angle), limits.max_angle)
        self._commands.extend([angle] * (self._model.whole_ticks + 2))
        self._estimator = Estimator(self._model, measured, speed, angle, curvature)
        return self._estimator

    def _angle_for(self, yaw_rate: float, speed: float) -> float:
        """The command that holds this yaw rate, if the car is fast enough to tell."""
        car = self._vehicle
        if speed < 2 * self._model.scales.rest:
            return 0.0
        front = car.rear_axle / car.front_cornering_stiffness
        understeer = (front - car.front_axle / car.rear_cornering_stiffness) * car.mass
        needed = (car.wheelbase / speed + understeer * speed / car.wheelbase) * yaw_rate
        return math.atan(needed) - car.steering.offset

    def _look_ahead(
        self, preview: Callable[[Array], Array], speed: float, speed_rate: float
    ) -> tuple[Array, Array]:
        """The curvature in this period, under each queued command and at each node; their times."""
        vehicle, times = self._vehicle, self._mpc.set_speed(speed)
        self._plan.set_speed(speed)
        seconds = np.concatenate([self._early_times, vehicle.steering.dead_time + times])
        # A change of speed is trusted to last until it has come to half the speed.
        lasting = np.minimum(seconds, 0.5 * speed / max(abs(speed_rate), 1e-6))
        curvatures = preview(speed * seconds + speed_rate * lasting * (seconds - 0.5 * lasting))
        return self._with_trend(curvatures, seconds, speed), times

    def _with_trend(self, curvatures: Array, seconds: Array, speed: float) -> Array:
        """A preview that is flat and yet changes is none, so carry its change on for a while."""
        last, now = self._flat_curvature, curvatures.item(0)
        flat = now == curvatures.item(-1) and curvatures.tolist().count(now) == len(curvatures)
        self._flat_curvature = now if flat else None
        if not flat or last is None:
            self._trend = 0.0
            return curvatures
        if now == last and not self._trend:
            return curvatures
        period, time = self._vehicle.period, self._model.scales.response(speed)
        # A road's transition curves stay under this, and a step does not.
        steepest = self._vehicle.comfort.lateral_acceleration / (4 * time * max(speed, 1.0) ** 2)
        rate = min(max((now - last) / period, -steepest), steepest)
        self._trend += (rate - self._trend) * min(4 * period / time, 1.0)
        return curvatures - self._trend * 2 * time * np.expm1(-seconds / (2 * time))

    def _predict(self, estimator: Estimator, turning: list[float]) -> list[float]:
        """The model's states one dead time ahead, with the heading that gives the true course."""
        state, speed = estimator.state.copy(), max(estimator.speed, self._model.scales.rest)
        slip = state[LATERAL_VELOCITY] / speed
        course = math.remainder(state[HEADING] + math.atan(slip), math.tau)
        state[HEADING] = course * math.hypot(1, slip) - slip
        state.append(estimator.tangent(estimator.wheels))
        queue = [estimator.tangent(each + estimator.servo_error) for each in self._commands][1:]
        predicted: list[float] = self._mpc.predict(np.array(state + queue + turning)).tolist()
        return predicted

    def _start_plan(
        self, wanted: float, offset: float, predicted: list[float], speed: float
    ) -> None:
        """Start from the car's own motion, but only from what leads towards the goal."""
        start = sorted([wanted, offset, predicted[OFFSET]])[1]
        rate = predicted[LATERAL_VELOCITY] + speed * predicted[HEADING]
        self._plan.restart(wanted, start, rate if rate * (wanted - start) > 0 else 0.0, 0.0)

    def _update_plan(self, wanted: float, predicted: list[float], speed: float) -> None:
        """Plan anew for a new goal or path, or if the car has left the plan behind.

        The more the tracker has been overruled, the closer the plan stays to the car. It then leads
        gently back from wherever somebody else has steered.
        """
        offset, rate, acceleration = self._plan.now()
        shift, self._plan_shift = self._plan_shift, 0.0
        gap = predicted[OFFSET] - offset - shift
        own = predicted[LATERAL_VELOCITY] + speed * predicted[HEADING]
        towards = math.copysign(1.0, wanted - predicted[OFFSET])
        response = self._model.scales.response(speed)
        # A car that is still straying is held by a plan that stays put.
        leash = _LEASH * self._vehicle.wheelbase + _STRAYING * response * max(-own * towards, 0.0)
        leash *= 1 - self._overruled
        if abs(gap) > leash:
            shift += gap - math.copysign(leash, gap)
            # The plan takes the car's own pace towards the goal, and never one away from it.
            slack = leash / response
            rate = towards * max(min(max(rate, own - slack), own + slack) * towards, 0.0)
            if acceleration * towards > 0:
                acceleration *= 1 - self._overruled
        if shift or wanted != self._plan.goal:
            self._plan.restart(wanted, offset + shift, rate, acceleration)

    def _rate_limit(self, speed: float) -> float:
        vehicle, jerk = self._vehicle, self._vehicle.comfort.max_jerk or math.inf
        fastest = speed + 2 * vehicle.noise.speed
        return JUST_INSIDE * min(vehicle.steering.max_rate, jerk * vehicle.wheelbase / fastest**2)

    def _ranges(self, estimator: Estimator, rate: float) -> list[tuple[float, float]]:
        """Of the command's rate, the command and the lateral acceleration, over the horizon."""
        vehicle, limits = self._vehicle, self._vehicle.steering
        # The wheels move fastest just after each step, so a long sweep must be a little slower.
        lasting = limits.max_rate * self._lag_share * lateral.lag(vehicle) / vehicle.period
        steady = min(rate, lasting)
        right = estimator.tangent(estimator.servo_error - limits.max_angle)
        left = estimator.tangent(estimator.servo_error + limits.max_angle)
        return [(-steady, steady), (right, left), (-self._grip, self._grip)]

    def _limited(self, angle: float, rate: float) -> float:
        """Keep the wheels' own rate, the command's rate and the angle, the last two for certain."""
        limits = self._vehicle.steering
        for middle, reach in (
            (self._wheels_ahead, JUST_INSIDE * limits.max_rate * lateral.lag(self._vehicle)),
            (self._commands[-1], rate * self._vehicle.period),
            (0.0, limits.max_angle),
        ):
            angle = min(max(angle, middle - reach), middle + reach)
        return angle
