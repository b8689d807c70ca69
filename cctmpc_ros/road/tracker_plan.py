"""The comfortable way to the wanted offset, which the tracker then follows."""

import math

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.vehicle.datasheet import Vehicle

_STEEPEST = 0.6  # the most offset gained for each metre driven
_LIMIT_SHARE = 0.5  # of the steering angle and rate; the rest is for bends and gusts
_TURNING_BACK = 1.3  # a change that is called off may take this much more acceleration
_POWERS = np.arange(6.0)
# Rows of the value and three derivatives, from a quintic's coefficients to those of each.
_DERIVATIVES = np.array([np.linalg.matrix_power(np.diag(_POWERS[1:], 1), n) for n in range(4)])
# From the gap, slope and bend at 0 to the quintic that is at rest on the goal at 1.
_QUINTIC = np.linalg.inv(np.vstack([_DERIVATIVES[:3, 0], _DERIVATIVES[:3].sum(axis=1)]))[:, :3]
_SHAPES = _DERIVATIVES @ _QUINTIC
_SAMPLED = np.linspace(0, 1, 15)[:, None] ** _POWERS @ _SHAPES[1:]
_STRETCHES = np.geomspace(0.3, 3, 48)  # the durations tried, around a first guess


class OffsetPlan:
    """The quickest quintic from the present motion that keeps within the comfort limits.

    It runs on a clock of its own, which keeps time at speed and counts metres when slow. So a
    slow car is asked for no tighter turn than it can steer, and a standing one for nothing.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        comfort, steering = vehicle.comfort, vehicle.steering
        acceleration = vehicle.tracker.lane_change_acceleration or comfort.lateral_acceleration / 4
        curvature = _LIMIT_SHARE * math.tan(steering.max_angle) / vehicle.wheelbase
        self._slow = math.sqrt(acceleration / curvature)  # m/s, where the two limits meet
        # The steering rate for a given jerk on this clock peaks at 0.385 wheelbase / slow^2.
        steerable = _LIMIT_SHARE * steering.max_rate * self._slow**2 / (0.385 * vehicle.wheelbase)
        jerk = min(
            steerable, _LIMIT_SHARE * min(comfort.lateral_jerk, comfort.max_jerk or math.inf)
        )
        self._limits = np.array([_STEEPEST * self._slow, acceleration, jerk])
        self._period = vehicle.period
        self.goal, self._pace, self._phase, self._duration = 0.0, 1.0, 0.0, 1.0
        self.restart(0.0, 0.0, 0.0, 0.0)

    def set_speed(self, speed: float) -> None:
        self._pace = max(speed / math.hypot(speed, self._slow), 1e-3)

    def advance(self) -> None:
        self._phase = min(self._phase + self._pace * self._period / self._duration, 1.0)

    def now(self) -> tuple[float, float, float]:
        """The offset, its rate and its acceleration, in real time."""
        if self._phase == 1.0:
            return self.goal, 0.0, 0.0
        rate = self._pace / self._duration
        gap, slope, bend = self._quintics.dot(self._phase**_POWERS).tolist()
        return self.goal + gap, slope * rate, bend * rate * rate

    def ahead(self, seconds: Array) -> tuple[Array, Array]:
        """The offsets and the accelerations, in real time."""
        if self._phase == 1.0:
            accelerations = np.zeros(len(seconds))
            return accelerations + self.goal, accelerations
        rate = self._pace / self._duration
        phases = np.minimum(self._phase + rate * seconds, 1.0)
        shapes = self._quintics.dot(phases ** _POWERS[:, None])
        return shapes[0] + self.goal, shapes[2] * (rate * rate)

    def restart(self, goal: float, offset: float, rate: float, acceleration: float) -> None:
        """Plan anew from this motion, so far as it is within the limits."""
        most_rate, most_acceleration, most_jerk = self._limits.tolist()
        gap = offset - goal
        rate = min(max(rate / self._pace, -most_rate), most_rate)
        acceleration = min(max(acceleration / self._pace**2, -most_acceleration), most_acceleration)
        # The factors are the peaks of a quintic from rest to rest.
        guess = max(
            1.875 * abs(gap) / most_rate,
            math.sqrt(5.77 * abs(gap) / most_acceleration),
            (60 * abs(gap) / most_jerk) ** (1 / 3),
            2 * abs(rate) / most_acceleration,
            3 * math.sqrt(abs(rate) / most_jerk),
            4 * abs(acceleration) / most_jerk,
            self._period,
        )
        powers = (guess * _STRETCHES) ** _POWERS[:4, None]
        starts = powers[:3] * [[gap], [rate], [acceleration]]
        peaks = np.abs(_SAMPLED @ starts).max(axis=1) / powers[1:]
        if rate * gap > 0:
            peaks[1] /= _TURNING_BACK
        load = (peaks / self._limits[:, None]).max(axis=0)
        best = int((load <= max(1.0, 1.02 * load.min())).argmax())
        self.goal, self._phase, self._duration = goal, 0.0, float(powers[1, best])
        self._quintics = _SHAPES[:3] @ starts[:, best]
