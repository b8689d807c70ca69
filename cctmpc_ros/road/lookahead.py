"""Reads the bends ahead: how fast they may be taken, and which level of sections they need.

Each answer is found twice. The *careful* one allows for what lies between the samples, and for the
car moving to the inside of a bend. The *bare* one does not. A promise made on the first stands
until the second refutes it, so that sampling the same path afresh cannot break it.
"""

import math
from dataclasses import dataclass

import numpy as np

from cctmpc_ros.arrays import Array, greatest, least
from cctmpc_ros.road.bend_table import TWIST_SPARE, BendTable
from cctmpc_ros.road.level_schedule import FORECAST_TIME, LevelSchedule, RecentLeast
from cctmpc_ros.road.preview import Curvatures
from cctmpc_ros.road.proof.certificate import Certificate
from cctmpc_ros.vehicle.datasheet import Vehicle

CAREFUL, BARE = 0, 1

_BRAKING = 0.9  # the share of the file's braking that the limit plans with
_CELLS_PER_WHEELBASE = 4
_MOST_CELLS = 1000


@dataclass(slots=True)
class BendsAhead:
    """Speeds are in m/s.

    Attributes:
        cap: The speed at which the bend at the car fits the budgets.
        rising, level, steady: See `LevelSchedule`.
        stays_steady: The level is sure to stay steady for as long as the forecast lasts.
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


def sample_distances(vehicle: Vehicle, sight: float) -> Array:
    cells = min(math.ceil(sight / vehicle.wheelbase * _CELLS_PER_WHEELBASE), _MOST_CELLS)
    return np.linspace(0.0, sight, cells + 1)


class Lookahead:
    """Keeps the speed limit and the level from one tick to the next.

    Attributes:
        distances: Where it wants the curvature sampled.
        memory: The seconds for which the car remembers a place.
    """

    def __init__(self, certificate: Certificate) -> None:
        self._certificate, self._period = certificate, certificate.vehicle.period
        commands, speeds, period = certificate.commands, certificate.speeds, self._period
        self._rates = rates = commands.speed
        self.table = BendTable(certificate)

        # The budgets must hold as far ahead as a command acts. That is bounded by a line in speed.
        delay = commands.actuator.mean_delay
        true = commands.true_speeds(speeds, delay)
        ahead = commands.model.settling_distance(true).max(1).clip(0)
        needed = true[:, 2] * (delay + period) + ahead
        self._window_time = max(float((needed[-1] - needed[0]) / (speeds[-1] - speeds[0])), delay)
        self._window_base = max(float((needed - self._window_time * speeds).max()), 0.0)

        # Braking from a speed `v` meets a cap before its place comes into the window if
        # `(v + lost)^2 <= lost^2 + cap^2 + 2 braking (distance - lead)`.
        self._braking = braking = _BRAKING * rates.fall
        self._lost = braking * (self._window_time + 2 * period)
        self._lead = self._window_base + self._window_time * (rates.rise + rates.fall) * period

        top = certificate.fastest
        self._schedule = schedule = LevelSchedule(certificate, self._window(top))
        self.memory = schedule.memory
        stopping = schedule.clearance + (top**2 / (2 * braking) if braking else 0.0)
        sight = max(stopping, schedule.warning + FORECAST_TIME * top) + top / 2
        self.distances = sample_distances(certificate.vehicle, sight)
        self._cell = float(self.distances[1])
        # The careful and the bare distance of each sample, and of a place beyond them all.
        self._places = np.tile(np.append(self.distances, np.inf), (2, 1))
        self.reset()

    def reset(self) -> None:
        self._schedule.reset()
        self._caps = [RecentLeast(self.memory, self._period) for _ in (CAREFUL, BARE)]
        self._limit = -math.inf

    def update(
        self, path: Curvatures, speed: float, offset: float, behind: float = 0.0
    ) -> BendsAhead:
        """Call it once a tick, with the filter's speed and the measured offset.

        `behind` is the greatest curvature that a new path leaves the car to remember.
        """
        slowest, fastest = self._certificate.slowest, self._certificate.fastest
        curvature, twist = self._demands(path, offset)
        if behind:
            np.maximum(curvature[:, 0], behind, out=curvature[:, 0])
        caps, window = self.table.caps(curvature, twist), self._window(speed)
        near = int(window / self._cell) + 2
        here = [self._caps[k].add(least(caps[k, : near - k])) for k in (CAREFUL, BARE)]
        too_tight_in = math.inf
        if least(caps[CAREFUL]) < slowest:
            too_tight_in = self.distances.item((caps[CAREFUL] < slowest).argmax())
        caps = np.minimum(np.maximum(caps, slowest), fastest)
        soon = min(speed + self._rates.rise * FORECAST_TIME, fastest)
        travel = FORECAST_TIME * (soon if soon == fastest else (speed + soon) / 2)
        speed_soon = min(soon, greatest(caps[BARE, : int(travel / self._cell) + 2]))

        if path.previewed:  # what cannot be seen is met as the tightest bend, at the least speed
            last_seen = int(self.distances.searchsorted(path.known, "right")) - 1
            for k in (CAREFUL, BARE):
                caps[k, last_seen + k :], curvature[k, last_seen + k :] = slowest, np.inf
        schedule, first = self._schedule, self.table.first_needs(curvature, twist)
        careful, bare = (self._places[k].take(first[k]).tolist() for k in (CAREFUL, BARE))
        driven = float(self._certificate.commands.driven(speed))
        as_foreseen = schedule.promise(careful, bare, driven)
        schedule.advance(window)
        level_soon = schedule.highest_within(travel, self._window(soon))
        return BendsAhead(
            speed_limit=self._speed_limit(caps, here),
            cap=here[BARE],
            rising=schedule.rising,
            level=schedule.level,
            steady=schedule.steady,
            stays_steady=schedule.steady and schedule.needed == level_soon,
            level_soon=level_soon,
            speed_soon=max(speed_soon, speed),
            as_foreseen=as_foreseen,
            too_tight_in=too_tight_in,
        )

    def _window(self, speed: float) -> float:
        return self._window_base + self._window_time * speed

    def _demands(self, path: Curvatures, offset: float) -> tuple[Array, Array]:
        """The careful and the bare curvature and twist of each sample. Also sets their places."""
        values, (left, right) = path.values, self._certificate.road.tolist()
        demands = np.zeros((2, 2, len(values)))
        curvature, twist = demands[0], demands[1]
        curvature[BARE] = np.abs(values)
        twist[BARE, 1:] = np.abs(values[1:] - values[:-1]) / self._cell

        steepest = twist[BARE].copy()
        for _ in range(2):
            steepest[:-1] = np.maximum(steepest[:-1], steepest[1:])
        steepest[1:] = np.maximum(steepest[1:], steepest[:-1])
        tightest = curvature[BARE] + steepest * (self._cell / 2)
        # On the inside of a bend, the line is tighter and shorter by this factor.
        room = np.where(values > 0, max(left - offset, 0.0), max(right + offset, 0.0))
        inside = np.maximum(1 - tightest * room, 0.1)
        curvature[CAREFUL] = tightest / inside
        twist[CAREFUL] = TWIST_SPARE * steepest / (inside * inside * inside)
        self._places[CAREFUL, :-1] = (np.add.accumulate(inside) - 2) * self._cell
        return curvature, twist

    def _speed_limit(self, caps: Array, here: list[float]) -> float:
        """From the caps ahead, and the least of those that the car is at or remembers."""
        braking, lost = 2 * self._braking, self._lost

        def from_square(square: float) -> float:
            return math.sqrt(lost * lost + square) - lost

        slowing = math.inf
        for top, distance in self._schedule.slow_zones():
            square = top * top + braking * max(distance - self._lead, 0.0)
            slowing = min(slowing, max(from_square(square), top))
        # The second term gives the cap itself, for a place that is too near for braking.
        room = np.maximum(braking * (self._places[:, :-1] - self._lead), 2 * lost * caps)
        squares = caps * caps + room
        careful, bare = (
            max(min(from_square(least(squares[k])), slowing, here[k]), self._certificate.slowest)
            for k in (CAREFUL, BARE)
        )
        self._limit = max(careful, min(self._limit - self._rates.fall * self._period, bare))
        return self._limit
