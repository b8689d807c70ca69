"""Objects when the measurements prove that the world has left the vehicle file's bounds.

Between two measurements, `y1 - prediction(y0) = (n1 - n0) + r`, where `n` is the sensors' error and
the file bounds the remainder `r`. Summed over any run of measurements, the first term telescopes.
So along any direction `d`, the sum of `d.(y1 - prediction) - max d.r` cannot exceed the error of
the run's first and last measurement. A running maximum checks every run at once, as in Page's CUSUM
test (1954), but with bounds in place of statistics: there are no false alarms.

The wheels are taken to follow their model, so whatever they add to it counts as a push.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice

import numpy as np

from cctmpc_ros.arrays import Array, greatest
from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.road.actuation import ActuationBounds
from cctmpc_ros.road.motion_bounds import MotionBounds, Sample
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import FASTEST, PUSHED

_MEMORY = 1.0  # s; measurements that are older, or farther apart, are not compared
_SAME_TIME = 1e-4  # s
_HOLD = 0.5  # s for which an objection outlasts its evidence, so that it does not flicker
_CAUSES = (Cause.WHEELS, Cause.ACCELERATION, Cause.DISTURBANCE)
_SIGNALS = ("lateral offset", "lateral velocity", "heading", "yaw rate", "speed")


class Monitor:
    """Each period, call `check` and then `send`, or else `skip`. It needs no design.

    It never objects to a linear single-track car within the file's bounds, in linearised or in true
    path geometry. A breach that sensor errors within their bounds could mimic goes unnoticed.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._motion = vehicle, MotionBounds(vehicle)
        self._speed_rate = max(vehicle.speed.max_braking, vehicle.speed.max_acceleration)

        self._directions = np.zeros((len(self._motion.fan) + 6, len(_SIGNALS)))
        self._directions[:-6, PUSHED] = self._motion.fan
        self._directions[range(-6, 0), [0, 0, 2, 2, 4, 4]] = [1, -1] * 3
        self._magnitudes = np.abs(self._directions)
        scale = [1, self._motion.most_push[0], 1, self._motion.most_push[1], 1]
        self._reasons = [self._reason(_SIGNALS[k]) for k in (self._magnitudes * scale).argmax(1)]
        self.reset()

    def reset(self) -> None:
        """Forget the drive so far, and the commands."""
        memory = math.ceil(_MEMORY / self._vehicle.period) + 3
        self._actuation = ActuationBounds(self._vehicle, memory)
        self._curvatures: deque[float] = deque(maxlen=memory)  # one a period, newest first
        self._curvature: float | None = None
        self._tick = 0
        self._last: Sample | None = None
        self._sums = np.zeros(len(self._directions))
        self._objections: dict[Cause, tuple[float, Reason]] = {}

    def check(
        self,
        state: Sequence[float] | Array,
        speed: float,
        curvature: float,
        steering: float | None = None,
        age: float = 0.0,
    ) -> list[Reason]:
        """This tick's objections, the most specific first. All arguments must be finite.

        Args:
            state: `(e_y, v_y, e_psi, yaw rate)`. `v_y` is ignored if the file has it unmeasured.
            speed: In m/s, measured with the state or since.
            curvature: The path's or the lane's at the car, in 1/m, with no peak between two ticks.
            steering: The measured wheel angle in rad.
            age: Seconds since the state was measured. A measurement may be given again.
        """
        vehicle, now = self._vehicle, self._tick * self._vehicle.period
        self._curvature, speed, age = float(curvature), float(speed), float(age)
        if steering is not None:
            self._check_wheels(float(steering), now)
        offset, sideways, heading, yaw_rate = np.asarray(state, dtype=float).tolist()
        error = vehicle.noise.lateral_velocity
        if error is None:
            sideways, error = 0.0, abs(speed) + 1.0  # until the model can say more
        sample = Sample(now - age, age, offset, sideways, heading, yaw_rate, speed, error)
        last = self._last
        if not -vehicle.noise.speed <= speed <= FASTEST:  # no model holds here
            self._last = None
        elif last is None or now - last.time > _MEMORY:
            self._last, self._sums = sample, -self._errors(sample)
        elif sample.time - last.time > _SAME_TIME:
            self._compare(last, sample, now)
        held = self._objections
        return [held[cause][1] for cause in _CAUSES if cause in held and now <= held[cause][0]]

    def send(self, command: Sequence[float] | Array | None) -> None:
        """End the period with this command: the angle, and the braking moment if there is one."""
        self._actuation.send(command)
        if self._curvature is not None:
            self._curvatures.appendleft(self._curvature)
        self._tick += 1

    def skip(self) -> None:
        """Let a period pass in which nothing was sent, so that the last command holds."""
        self.send(None)

    def move_path(self, offset: float, heading: float) -> None:
        """Say by how much a new path changes the errors, so that this counts as no disturbance."""
        if last := self._last:
            self._last = last._replace(
                offset=last.offset + offset,
                heading=last.heading + heading,
                turned=last.turned + abs(heading),
            )

    def _reason(self, signal: str) -> Reason:
        if signal == "speed":
            allowed = self._vehicle.speed
            rates = f"-{allowed.max_braking:g} to +{allowed.max_acceleration:g} m/s^2"
            return Reason(Cause.ACCELERATION, f"the speed changes faster than the assumed {rates}")
        text = f"the disturbance or the noise exceeds its bounds: they cannot explain the {signal}"
        return Reason(Cause.DISTURBANCE, text)

    def _check_wheels(self, measured: float, now: float) -> None:
        (low, high), _ = self._actuation.during(0, 1)
        gap = measured - min(max(measured, low), high)
        if abs(gap) > self._vehicle.steering.tolerance + self._vehicle.noise.steering_angle:
            text = f"the wheels do not follow the command: they are {gap:+.3f} rad off the model"
            self._objections[Cause.WHEELS] = now + _HOLD, Reason(Cause.WHEELS, text)
        self._actuation.measure(measured)

    def _errors(self, sample: Sample) -> Array:
        """The largest error of a measurement, along each direction."""
        noise = self._vehicle.noise
        speed = noise.speed + self._speed_rate * sample.age
        bounds = (noise.lateral_offset, sample.sideways_error, noise.heading, noise.yaw_rate, speed)
        return np.asarray(self._magnitudes.dot(bounds))

    def _compare(self, last: Sample, sample: Sample, now: float) -> None:
        vehicle, time = self._vehicle, sample.time - last.time
        newest = int(sample.age / vehicle.period + 1e-6)
        oldest = max(math.ceil((now - last.time) / vehicle.period - 1e-6), newest + 1)
        speed = max((last.speed + sample.speed) / 2, 0.0)
        speed_error = vehicle.noise.speed + self._speed_rate * (time + last.age + sample.age) / 2
        moved = self._motion.velocities(
            last, time, speed, speed_error, *self._actuation.during(newest, oldest)
        )
        if vehicle.noise.lateral_velocity is None and moved.sideways[1] < sample.sideways_error:
            sample = sample._replace(sideways=moved.sideways[0], sideways_error=moved.sideways[1])
        # Near a standstill the speed's error hides all else, but the tyres still stop any slide.
        slide = max(abs(sample.sideways) - sample.sideways_error, 0.0)
        spin = max(abs(sample.yaw_rate) - vehicle.noise.yaw_rate, 0.0)
        if self._motion.norm(slide, spin) > moved.size:
            self._objections[Cause.DISTURBANCE] = now + _HOLD, self._reason("sideways motion")
        curvatures = [self._curvature or 0.0, *islice(self._curvatures, oldest + 1)]
        (offset, offset_slack), (heading, heading_slack) = self._motion.pose(
            last, sample, speed, speed_error, moved, (min(curvatures), max(curvatures))
        )
        sideways, yaw_rate = moved.predicted
        missed = (offset, sample.sideways - sideways, heading, sample.yaw_rate - yaw_rate)
        sums = self._sums + self._directions.dot((*missed, sample.speed - last.speed))
        changes = vehicle.speed.max_acceleration * time, vehicle.speed.max_braking * time
        slack = (offset_slack, offset_slack, heading_slack, heading_slack, *changes)
        sums -= np.concatenate([moved.allowance, slack])

        errors = self._errors(sample)
        excess = sums - errors * (1 + 1e-6)
        if not greatest(excess) <= 0:
            for index in np.flatnonzero(excess > 0):
                reason = self._reasons[index]
                self._objections[reason.cause] = now + _HOLD, reason
        # Below, a new run starts. Above, evidence is dropped, so that an objection can end.
        self._sums = np.minimum(np.maximum(sums, -errors), errors)
        self._last = sample
