"""Reads the bends ahead: how fast they may be taken, and which level of sections they need.

Each answer is found twice. The *careful* one allows for what lies between the samples, and for the
car moving to the inside of a bend. The *bare* one does not. A promise made on the first stands
until the second refutes it, so that sampling the same path afresh cannot break it.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.bend_table import TWIST_SPARE, BendTable
from cctmpc_ros.road.preview import Curvatures
from cctmpc_ros.road.proof.certificate import OPEN_LEVELS, Certificate
from cctmpc_ros.vehicle.datasheet import Vehicle

FORECAST_TIME = 3.2  # s
CAREFUL, BARE = 0, 1

_LAST_OPEN = OPEN_LEVELS - 1
_BRAKING = 0.9  # the share of the file's braking that the limit plans with
_CELLS_PER_WHEELBASE = 4
_MOST_CELLS = 1000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class BendsAhead:
    """Speeds are in m/s.

    Attributes:
        cap: The speed at which the bend at the car fits the budgets.
        rising: The first regime's level, as a real number. It rises ahead of time.
        level: The lowest whose sections hold here, in any regime.
        steady, stays_steady: The level is the first regime's, and `rising` has not been lower in
            the car's memory. That is sure to last as long as the forecast.
        level_soon, speed_soon: The highest that the level and the speed can be within the forecast.
        as_foreseen: No bend has come nearer than the earlier previews showed it.
        too_tight_in: The distance to a bend that fits no speed, or infinity.
    """

    speed_limit: float
    cap: float
    rising: float
    level: int
    steady: bool
    stays_steady: bool
    level_soon: int
    speed_soon: float
    as_foreseen: bool
    too_tight_in: float


class RecentLeast:
    """The least of the last values."""

    def __init__(self, count: int) -> None:
        self._count, self._tick = count, 0
        self._rising: deque[tuple[int, float]] = deque()

    def add(self, value: float) -> float:
        self._tick += 1
        while self._rising and self._rising[-1][1] >= value:
            self._rising.pop()
        self._rising.append((self._tick, value))
        if self._rising[0][0] <= self._tick - self._count:
            self._rising.popleft()
        return self._rising[0][1]


def sample_distances(vehicle: Vehicle, sight: float) -> Array:
    cells = min(math.ceil(sight / vehicle.wheelbase * _CELLS_PER_WHEELBASE), _MOST_CELLS)
    return np.linspace(0.0, sight, cells + 1)


class Lookahead:
    """Attributes:
    distances: Where it wants the curvature sampled.
    """

    def __init__(self, certificate: Certificate) -> None:
        self._certificate, self._period = certificate, certificate.vehicle.period
        commands, speeds, period = certificate.commands, certificate.speeds, self._period
        self._rates = rates = commands.speed
        self.table = BendTable(certificate)

        # The budgets must hold as far ahead as a command acts. That is bounded by a line in speed.
        delay = commands.actuator.mean_delay
        true = commands.true_speeds(speeds, delay)
        needed = true[:, 2] * (delay + period) + commands.model.settling_distance(true).max(1).clip(
            0
        )
        self._window_time = max(float((needed[-1] - needed[0]) / (speeds[-1] - speeds[0])), delay)
        self._window_base = max(float((needed - self._window_time * speeds).max()), 0.0)

        self._level_length = certificate.regimes[0].steering.level_length
        self._run_ins = run_ins = np.array([handover.run_in for handover in certificate.handovers])
        # A slow regime takes over only from a car that remembers no speed above its top.
        self._tops = np.array([regime.budgets.fastest for regime in certificate.regimes[1:]])
        self._approaches = run_ins + (self._tops + rates.rise * period) * (
            certificate.memory + 4 * period
        )

        # The level is as high as a place needs, and at most the first regime's last, from this far.
        top, approach = certificate.fastest, float(self._approaches.max(initial=0))
        self._higher = np.arange(1, len(certificate.levels))
        self._needed = self._higher.clip(max=_LAST_OPEN)
        self._clearances = self._window(top) + approach * (self._higher >= OPEN_LEVELS)
        stopping = top**2 / (2 * _BRAKING * rates.fall) if rates.fall else 0.0
        warning = self._level_length * _LAST_OPEN + FORECAST_TIME * top
        sight = self._window(top) + approach + max(stopping, warning) + top / 2
        self.distances = sample_distances(certificate.vehicle, sight)
        self._cell = float(self.distances[1])
        self.reset()

    def reset(self) -> None:
        # A slow car's commands read a curvature that it has already passed.
        ago = max(regime.steering.ago.max() for regime in self._certificate.regimes)
        remembered = math.ceil((self._certificate.memory + ago) / self._period) + 1
        self._caps = [RecentLeast(remembered) for _ in (CAREFUL, BARE)]
        self._levels, self._risings = RecentLeast(remembered), RecentLeast(remembered)
        self._risings.add(-1.0)  # for engaging
        self._forecast_levels = RecentLeast(math.ceil(FORECAST_TIME / self._period) + 1)
        self._promised = np.full(len(self._higher), -np.inf)
        self._limit = -math.inf

    def update(
        self, path: Curvatures, speed: float, offset: float, behind: float = 0.0
    ) -> BendsAhead:
        """Call it once a tick, with the filter's speed and the measured offset.

        `behind` is the greatest curvature that a new path leaves the car to remember.
        """
        slowest, fastest = self._certificate.slowest, self._certificate.fastest
        curvature, twist, distance = self._demands(path, offset)
        np.maximum(curvature[:, 0], behind, out=curvature[:, 0])
        caps = self.table.caps(curvature, twist)
        near = int(self.distances.searchsorted(self._window(speed), "right"))
        here = [self._caps[k].add(caps[k, : near + 1 - k].min()) for k in (CAREFUL, BARE)]
        too_tight = caps[CAREFUL] < slowest
        first = int(too_tight.argmax())
        caps = caps.clip(slowest, fastest)
        soon = min(speed + self._rates.rise * FORECAST_TIME, fastest)
        travel = (speed + soon) / 2 * FORECAST_TIME + (soon - speed) * FORECAST_TIME / 2 * (
            soon == fastest
        )
        speed_soon = min(soon, caps[BARE, : int(travel / self._cell) + 2].max())

        unseen = int(self.distances.searchsorted(path.known, "right")) - 1
        if path.previewed:  # what cannot be seen is met as the tightest bend, at the least speed
            for k, start in ((CAREFUL, max(unseen, 0)), (BARE, unseen + 1)):
                caps[k, start:], curvature[k, start:] = slowest, np.inf
        starts, as_foreseen = self._promise(
            self.table.first_needs(curvature, twist), distance, speed
        )
        needed = int(starts.searchsorted(self._window(speed), "right"))
        # The level lasts while the car remembers the place, and while a forecast counts on it.
        lasting = self._levels.add(-needed), self._forecast_levels.add(-min(needed, _LAST_OPEN))
        rising, level = self._lowest_level(-int(min(lasting)), starts, speed)
        level_soon = self._lowest_level(level, starts - travel, soon)[1]
        steady = self._risings.add(rising) >= level

        slowing = self._braking_to(self._tops, starts[_LAST_OPEN:] - self._approaches)
        ahead = self._braking_to(caps, distance).clip(max=slowing)
        careful, bare = (max(min(pair), slowest) for pair in zip(ahead.tolist(), here, strict=True))
        self._limit = max(careful, min(self._limit - self._rates.fall * self._period, bare))
        return BendsAhead(
            speed_limit=float(self._limit),
            cap=float(here[BARE]),
            rising=rising,
            level=level,
            steady=steady,
            stays_steady=steady and needed == level_soon,
            level_soon=level_soon,
            speed_soon=max(float(speed_soon), speed),
            as_foreseen=as_foreseen,
            too_tight_in=float(self.distances[first]) if too_tight[first] else math.inf,
        )

    def _window(self, speed: float) -> float:
        return self._window_base + self._window_time * speed

    def _demands(self, path: Curvatures, offset: float) -> tuple[Array, Array, Array]:
        """The careful and the bare curvature, twist and distance of each sample."""
        values, (left, right) = path.values, self._certificate.road
        curvature, twist, distance = np.zeros((3, 2, len(values)))
        curvature[BARE], distance[BARE] = np.abs(values), self.distances
        twist[BARE, 1:] = np.abs(values[1:] - values[:-1]) / self._cell

        steepest = twist[BARE].copy()
        for _ in range(2):
            np.maximum(steepest[:-1], steepest[1:], out=steepest[:-1])
        steepest[1:] = np.maximum(steepest[1:], steepest[:-1])
        tightest = curvature[BARE] + steepest * (self._cell / 2)
        # On the inside of a bend, the line is tighter and shorter by this factor.
        room = np.where(values > 0, max(left - offset, 0.0), max(right + offset, 0.0))
        inside = np.maximum(1 - tightest * room, 0.1)
        curvature[CAREFUL] = tightest / inside
        twist[CAREFUL] = TWIST_SPARE * steepest / (inside * inside * inside)
        distance[CAREFUL] = (np.cumsum(inside) - 2) * self._cell
        return curvature, twist, distance

    def _promise(self, first: Array, distance: Array, speed: float) -> tuple[Array, bool]:
        """For each level, the least distance to a place that is too tight for it; and whether the
        last promise of that still stands. `first` has the indices of those places."""
        careful, bare = (np.append(distance[k], np.inf)[first[k]] for k in (CAREFUL, BARE))
        earlier = self._promised - self._certificate.commands.driven(speed)
        stands = earlier <= bare + _ROUNDING
        promised = np.maximum(np.where(stands, earlier, -np.inf), careful)
        self._promised = np.maximum.accumulate(promised)
        return self._promised, bool(stands.all())

    def _lowest_level(self, least: int, starts: Array, speed: float) -> tuple[float, int]:
        early = np.maximum(starts - self._clearances, 0) / self._level_length
        rising = max(float((self._needed - early).max()), float(min(least, _LAST_OPEN)))
        slower = np.flatnonzero(starts[_LAST_OPEN:] <= self._window(speed) + self._run_ins)
        return rising, max(
            least, OPEN_LEVELS + int(slower[-1]) if slower.size else math.ceil(rising)
        )

    def _braking_to(self, caps: Array, distance: Array) -> Array:
        """The highest speed from which each cap is met before its place comes into the window."""
        braking = _BRAKING * self._rates.fall
        lost = braking * (self._window_time + 2 * self._period)
        doubt = self._window_time * (self._rates.rise + self._rates.fall) * self._period
        room = distance.clip(max=1e9) - (self._window_base + doubt)
        speeds = np.sqrt((lost * lost + caps * caps + 2 * braking * room).clip(0)) - lost
        return np.asarray(np.maximum(speeds, caps).min(-1, initial=np.inf))
