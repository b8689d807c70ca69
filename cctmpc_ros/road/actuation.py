"""Where the commands sent so far can have put the wheels, by the vehicle file."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice

from cctmpc_ros.arrays import Array
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import lag, split_dead_time

Range = tuple[float, float]


class ActuationBounds:
    """Intervals for the wheel angle, as it would be measured, and for the braking moment.

    They hold whether or not the wheels stop at their limits of rate and angle, and for any lag
    from the file's to the model's. The commands from before the first one are unknown.

    Args:
        vehicle: The vehicle file's values.
        memory: How many periods to remember.
    """

    def __init__(self, vehicle: Vehicle, memory: int) -> None:
        self._steering, self._lag = vehicle.steering, lag(vehicle)
        self._noise, self._period = vehicle.noise.steering_angle, vehicle.period
        self._most_moment = vehicle.max_braking_moment
        whole_ticks, early = split_dead_time(vehicle)
        # The oldest command acts early in a period, and the next one for the rest of it.
        self._parts = [
            (index, time, _share(time, self._steering.lag), _share(time, self._lag))
            for index, time in enumerate((early, self._period - early))
            if time > 1e-9
        ]
        self._queue: deque[Range | None] = deque([None] * (whole_ticks + 2), whole_ticks + 2)
        self._low, self._high = -self._steering.max_angle, self._steering.max_angle
        unknown = (self._low, self._high, -self._most_moment, self._most_moment)
        self._past = deque([unknown] * memory, memory)  # newest first

    def measure(self, angle: float) -> None:
        """While unknown commands act, only a measurement, up to a period old, places the wheels."""
        if self._queue[1] is None:
            error = self._noise + self._steering.max_rate * self._period
            self._low, self._high = angle - error, angle + error

    def send(self, command: Sequence[float] | Array | None) -> None:
        """Let a period pass after this angle and moment. With None, the last command holds."""
        queue, steering = self._queue, self._steering
        if command is None:
            queue.append(queue[-1])
        else:
            queue.append((float(command[0]), float(command[1]) if len(command) > 1 else 0.0))
        low, high, most_gap = self._low, self._high, steering.max_rate * self._lag
        angles, moments = [low, high], []
        for index, time, quick, slow in self._parts:
            if acting := queue[index]:
                target, within = acting[0], _clip(acting[0], steering.max_angle)
                low += min((target - low) * quick, _clip(within - low, most_gap) * slow)
                high += max((target - high) * quick, _clip(within - high, most_gap) * slow)
                moments += [acting[1], _clip(acting[1], self._most_moment)]
            else:
                low, high = low - steering.max_rate * time, high + steering.max_rate * time
                moments += [-self._most_moment, self._most_moment]
            angles += [low, high]
        self._low, self._high = low, high
        self._past.appendleft((min(angles), max(angles), min(moments), max(moments)))

    def during(self, newest: int, oldest: int) -> tuple[Range, Range]:
        """The angle's and the moment's range from `oldest` to `newest` periods ago."""
        lows, highs, least, most = zip(*islice(self._past, newest, oldest), strict=True)
        return (min(lows), max(highs)), (min(least), max(most))


def _share(time: float, time_constant: float) -> float:
    return -math.expm1(-time / time_constant) if time_constant else 1.0


def _clip(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
