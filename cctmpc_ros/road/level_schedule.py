"""Which level of sections is in force, from the distances to the places that need each."""

import math
from bisect import bisect_right
from collections import deque

from cctmpc_ros.road.proof.certificate import OPEN_LEVELS, Certificate

FORECAST_TIME = 3.2  # s

_LAST_OPEN = OPEN_LEVELS - 1
_LATE_TICKS = 4  # for the limit to reach the filter's speed, and for rounding to whole ticks
_ROUNDING = 1e-9


class RecentLeast:
    """The least of the values of the last `seconds`, at one a period."""

    def __init__(self, seconds: float, period: float) -> None:
        self._count, self._tick = math.ceil(seconds / period) + 1, 0
        self._rising: deque[tuple[int, float]] = deque()

    def add(self, value: float) -> float:
        self._tick += 1
        while self._rising and self._rising[-1][1] >= value:
            self._rising.pop()
        self._rising.append((self._tick, value))
        if self._rising[0][0] <= self._tick - self._count:
            self._rising.popleft()
        return self._rising[0][1]


class LevelSchedule:
    """Each tick, call `promise` and then `advance`.

    Args:
        window: The distance ahead within which a command can act, at the top speed.

    Attributes:
        memory: The seconds for which the car remembers a place.
        warning, clearance: The farthest before a place that the level starts, and ends, its rise.
        rising: The first regime's level, as a real number. It rises ahead of time.
        level: The lowest whose sections hold here, in any regime.
        needed: What the places within the window need.
        steady: The level is the first regime's, and the car remembers no lower `rising`.
    """

    def __init__(self, certificate: Certificate, window: float) -> None:
        self._period = period = certificate.vehicle.period
        regimes, driven = certificate.regimes, certificate.commands.driven
        # A slow car's commands read a curvature that it has already passed.
        self.memory = certificate.memory + max(float(r.steering.ago.max()) for r in regimes)
        self._level_length = regimes[0].steering.level_length
        self._run_ins = [handover.run_in for handover in certificate.handovers]
        # A slow regime takes over only from a car that remembers no speed above its top.
        self._tops = [regime.budgets.fastest for regime in regimes[1:]]
        self._approaches = [
            run_in + float(driven(top)) * (certificate.memory / period + _LATE_TICKS)
            for run_in, top in zip(self._run_ins, self._tops, strict=True)
        ]
        # The level is as high as a place needs, and at most the first regime's last, from this far.
        approach = max(self._approaches, default=0.0)
        self._clearances = [
            (min(level, _LAST_OPEN), window + approach * (level >= OPEN_LEVELS))
            for level in range(1, len(certificate.levels))
        ]
        self.clearance = window + approach
        self.warning = self.clearance + self._level_length * _LAST_OPEN
        self.reset()

    def reset(self) -> None:
        self._levels, self._risings = (RecentLeast(self.memory, self._period) for _ in range(2))
        self._risings.add(-1.0)  # for engaging
        self._forecast_levels = RecentLeast(FORECAST_TIME, self._period)
        self._starts = [-math.inf] * len(self._clearances)
        self.rising, self.level, self.needed, self.steady = 0.0, 0, 0, False

    def promise(self, careful: list[float], bare: list[float], driven: float) -> bool:
        """Take in, for each level, the distance to the first place that is too tight for it.

        Returns whether the earlier promises of those distances still stand.
        """
        starts, stands, farthest = [], True, -math.inf
        for promised, least, most in zip(self._starts, careful, bare, strict=True):
            earlier = promised - driven
            if earlier > most + _ROUNDING:
                earlier, stands = -math.inf, False
            farthest = max(farthest, earlier, least)
            starts.append(farthest)
        self._starts = starts
        return stands

    def advance(self, window: float) -> None:
        self.needed = needed = bisect_right(self._starts, window)
        # The level lasts while the car remembers the place, and while a forecast counts on it.
        lasting = self._levels.add(-needed), self._forecast_levels.add(-min(needed, _LAST_OPEN))
        self.rising, self.level = self._lowest(-int(min(lasting)), 0.0, window)
        self.steady = self._risings.add(self.rising) >= self.level

    def highest_within(self, distance: float, window: float) -> int:
        return self._lowest(self.level, distance, window)[1]

    def slow_zones(self) -> list[tuple[float, float]]:
        """Each slow regime's top speed, and the distance from which the car must keep to it."""
        zones = zip(self._tops, self._starts[_LAST_OPEN:], self._approaches, strict=True)
        return [(top, start - approach) for top, start, approach in zones if start < math.inf]

    def _lowest(self, least: int, driven: float, window: float) -> tuple[float, int]:
        rising = float(min(least, _LAST_OPEN))
        for start, (needed, clearance) in zip(self._starts, self._clearances, strict=True):
            if needed > rising:
                early = (start - driven - clearance) / self._level_length
                rising = max(rising, needed - early if early > 0 else needed)
        level = math.ceil(rising)
        for k, run_in in enumerate(self._run_ins):
            if self._starts[_LAST_OPEN + k] - driven <= window + run_in:
                level = OPEN_LEVELS + k
        return rising, max(least, level)
