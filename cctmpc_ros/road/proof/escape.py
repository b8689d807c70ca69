"""The *escape*: from the time when a new command starts to act, the filter steers away from an edge
with its whole budget. These are bounds on it, at a row of distances, for every speed profile."""

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.budgets import locate
from cctmpc_ros.road.proof.state_error import StateError
from cctmpc_ros.road.proof.vertex_models import SPARE, VertexModels

LEAST_AUTHORITY = 0.03  # of the strongest correction's effect

_FACETS = 43
_FIRST, _LAST = 0.08, 150  # the facets' times, in the actuator's mean delays
_CROSSINGS = 50  # or, if that is longer, the last is this many times that of crossing the road


class Escape:
    """Arrays have a row for each speed of the filter, and a column for each of its `distances`.

    Args:
        levels: The vertex models of every level.
        closing: The slope at which a band's edges may close in, along the road.

    Attributes:
        authority: For each level and speed, the least that the escape turns `theta` in a metre,
            after all that can disturb it. `share_left` is that as a share of its whole effect.
        drift: For each level and speed, the heading away from an edge at which the car is sure to
            come no nearer.
        margin: For each speed, the vertex models', with room for the edge to close.
    """

    def __init__(
        self, levels: list[VertexModels], errors: list[StateError], closing: float
    ) -> None:
        worst, steering = levels[-1], levels[-1].steering
        commands, speeds = steering.commands, steering.speeds
        budgets, rates, actuator = commands.budgets, commands.speed, commands.actuator
        self._steering, self._levels = steering, levels

        effect = steering.strongest[..., None] / (SPARE * worst.angle)
        self.share_left = (effect - [each.turning for each in levels]).min(-1) / effect.min(-1)
        # A design that fails keeps a little, so that it stays finite and tells the search the way.
        short = (self.share_left - LEAST_AUTHORITY).clip(max=0)
        left = np.maximum(self.share_left, LEAST_AUTHORITY / (1 - short / LEAST_AUTHORITY))
        self.authority = np.minimum.accumulate(left * effect.min(-1), 1)

        margin = np.max([each.margin for each in levels], 0)
        margin = np.maximum.accumulate(margin + closing * errors[-1].lead)
        self.margin = np.interp(speeds + rates.rise * actuator.dead_time, speeds, margin)
        growing = rates.rise * np.gradient(margin, speeds) / worst.true[:, 1]
        drift = np.maximum.accumulate([each.drift for each in levels]) + closing + growing
        shrink = np.max([each.shrink for each in levels], 0)
        self.drift, self.shrink = drift / (1 - shrink).clip(0.1), float(shrink.max())

        road, delay = commands.vehicle.road, actuator.mean_delay
        crossing = np.sqrt((road.left + road.right) / commands.vehicle.comfort.lateral_acceleration)
        last = max(_LAST * delay, _CROSSINGS * crossing)
        self._times = times = np.append(0, np.geomspace(_FIRST * delay, last, _FACETS))
        acted = actuator.dead_time + times
        self._slow = budgets.within_range(speeds[:, None] - rates.excess - rates.fall * acted)
        self._fast = budgets.within_range(speeds[:, None] + rates.rise * acted)
        self.distances = distances = integral(self._fast, times)
        # The extremes of the filter's speed, when it sent the command that acts at each distance.
        true = np.maximum(speeds - rates.excess, budgets.slowest)[:, None]
        farther = distances + (rates.rise + rates.fall) * actuator.dead_time**2 / 2
        self._highest = np.sqrt(true**2 + 2 * rates.rise * farther) + rates.excess
        self._lowest = np.sqrt((self._slow[:, :1] ** 2 - 2 * rates.fall * distances).clip(0))
        # The level rises by the distance that the filter takes the car to have driven.
        believed = 1 + (rates.excess + rates.fall * actuator.period) / budgets.within_range(
            self._lowest
        )
        self._risen = (
            errors[-1].lead[:, None] + integral(believed, distances)
        ) / steering.level_length
        self._drifts = np.array([self._most_on_the_way(row) for row in self.drift])
        self.stretch = self._most_on_the_way(np.max([each.stretch for each in levels], 0))

        slowest = integral(self._slow, times)
        self._cell = cell = (slowest[:, None, 1:-1] <= distances[..., None]).sum(-1)
        near, far = (np.take_along_axis(slowest, cell + k, 1) for k in (0, 1))
        self._across = ((distances - near) / (far - near)).clip(max=1)

    def turned(self, level: int) -> Array:
        """The least heading that it has taken off, while the level rises as fast as it can."""
        rates = self._steering.at(self.authority, level + self._risen, self._highest)
        return integral(rates, self.distances)

    def drifts(self, level: int) -> Array:
        """The most that `drift` can be."""
        reached = np.ceil(level + self._risen).clip(max=len(self.drift) - 1).astype(int)
        return np.asarray(np.take_along_axis(self._drifts, reached[None], 0)[0])

    def pending(self, level: int) -> Array:
        """The most heading added by a radian of excess in the wheels, and in the new command.

        An *excess* counts from the escape's correction. It fades by the lag and the rate limit.
        """
        commands, times = self._steering.commands, self._times
        angle, lag, slow, fast = commands.model.angle, commands.actuator.lag, self._slow, self._fast
        ramp = self._steering.reversal_time(level)[:, None]
        end = ramp + commands.actuator.period

        def lagged_ramp(since: Array) -> Array:
            return np.asarray(since.clip(0) + lag * np.expm1(-since.clip(0) / lag))

        fading = np.exp(-times / lag) + 0 * ramp
        following = (end * (1 - fading) - lagged_ramp(times) + lagged_ramp(times - end)) / ramp
        excess = np.stack([fading, following.clip(0)])
        # Either the car is as far as it can be, and the excess as great as it will ever be again,
        lasting = np.maximum.accumulate(excess[..., ::-1], -1)[..., ::-1]
        by_distance = integral(lasting / np.minimum(angle(slow), angle(fast)), self.distances)
        # or it has taken as long as it can, and has turned at the greatest rate all along.
        between = np.linspace(slow, fast, 3)
        by_time = integral(excess * (between / angle(between)).max(0), times)
        early, late = (np.take_along_axis(by_time, self._cell[None] + k, -1) for k in (0, 1))
        by_time = early + self._across * (late - early)
        steepening = self._levels[min(level + 1, len(self._levels) - 1)].steepening[:, None]
        return np.asarray(SPARE * steepening * np.minimum(by_distance, by_time))

    def _most_on_the_way(self, table: Array) -> Array:
        """Of a table over the speeds, at those that the filter can have had."""
        speeds = self._steering.speeds
        above = speeds >= speeds[:, None]
        upwards = np.maximum.accumulate(np.where(above, table, table[:, None]), 1)
        downwards = np.maximum.accumulate(np.where(above, table[:, None], table)[:, ::-1], 1)
        most = []
        for rows, points in ((downwards[:, ::-1], self._lowest), (upwards, self._highest)):
            cell, share = locate(speeds, points)
            near, far = (np.take_along_axis(rows, cell + k, 1) for k in (0, 1))
            most.append(near + share * (far - near))
        return np.asarray(np.maximum(*most))


def integral(values: Array, over: Array) -> Array:
    """The running one along the last axis, by trapezoids. SciPy's cannot broadcast."""
    areas = (values[..., 1:] + values[..., :-1]) * (np.diff(over) / 2)
    return np.concatenate([0 * areas[..., :1], np.cumsum(areas, -1)], -1)
