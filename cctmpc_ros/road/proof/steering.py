"""What the filter may command at each speed and level, and how fast it can reverse a correction."""

import numpy as np
from scipy.ndimage import map_coordinates

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.budgets import interpolate
from cctmpc_ros.road.proof.command_bounds import CommandBounds

_LEVEL_TIME = 0.55  # of the car's memory: at the top speed, the level takes this to rise by one
_LEAST_REVERSAL = 0.02  # of the rate limit; it keeps a design that fails finite


class Steering:
    """Arrays over the filter's `speeds`, which span the regime. Most have a row for each level.

    The level in force is a real number, which rises ahead of the places that need it. Each row
    serves it from the whole number below, so its bounds on earlier commands are a lower level's.

    Attributes:
        gain, reading, ago, missed: The feed-forward is `gain` times the curvature at the distance
            `reading`, or else that at the car `ago` seconds before. It can miss by `missed` metres.
        level_length: The level rises by at most one in this distance.
        curvature, twist: On the car's own line, and on the change of its curvature in a metre.
        strongest: The budget for the correction. Gentle bends leave it a part of theirs.
        newest, wheel: On the new correction, and on the earlier ones' part of the wheel angle.
        steady_wheel: The last, if the level has not been lower in the car's memory.
        remembered: On those that the tyres remember, as a share of the greatest budget.
        largest: On the whole command, at any level.
    """

    def __init__(self, commands: CommandBounds, speeds: Array, levels: int) -> None:
        self.commands, self.speeds, budgets = commands, speeds, commands.budgets
        self.gain = commands.feed_forward_gain(speeds)
        self.reading, self.ago, missed = commands.reading(speeds)
        self.missed = self.most_on_their_way(missed)
        self.level_length = _LEVEL_TIME * commands.memory * budgets.fastest
        self.levels = budgets.levels(levels)
        self.curvature = np.minimum(budgets.curvature(speeds), self.levels[:, :1])
        # The curvature of the car's line also changes as the car moves across the path.
        crossing = self.curvature**2 * budgets.course
        self.twist = np.minimum(budgets.twist(speeds), self.levels[:, 1:]) + crossing

        tight, free = budgets.correction(speeds), budgets.free_correction(speeds)
        unused = (commands.unused_curvature(speeds) - self.curvature).clip(0)
        self.strongest = np.minimum.accumulate(np.minimum(free, tight + self.gain * unused), 1)
        self.largest = self.gain * self.curvature[-1] + tight
        self.newest = self._sent(np.zeros(1), 0.0)[..., 0]
        sent = commands.actuator.dead_time + commands.vehicle.noise.age + commands.lag_ages
        self.wheel = self._sent(sent, commands.speed.rise).mean(-1)
        self.steady_wheel = self._sent(sent, commands.speed.rise, rising=False).mean(-1)
        ages = np.linspace(0, commands.memory, 6)
        shares = (
            self._sent(ages, rate) / budgets.free_correction(speeds[:, None] - rate * ages)
            for rate in (commands.speed.rise, -commands.speed.fall)
        )
        self.remembered = np.maximum(*shares).max(-1).clip(max=1)

    def at(self, table: Array, levels: Array, speeds: Array) -> Array:
        """A table of levels and speeds, at others of any shape."""
        places = np.broadcast_arrays(
            levels, np.interp(speeds, self.speeds, np.arange(len(self.speeds)))
        )
        return np.asarray(map_coordinates(table, places, order=1, mode="nearest"))

    def most_on_their_way(self, table: Array) -> Array:
        """Of a table over the speeds, at those at which the commands that now act were sent."""
        commands, rates = self.commands, self.commands.speed
        age = commands.actuator.mean_delay + commands.vehicle.noise.age
        changes = age * np.array([-rates.rise, -rates.rise / 2, 0, rates.fall / 2, rates.fall])
        return np.asarray(interpolate(self.speeds, table, self.speeds[:, None] + changes).max(1))

    def reversal_time(self, level: int) -> Array:
        """From the `newest` correction to the `strongest` the other way, at the rate limit."""
        commands, speeds, strongest = self.commands, self.speeds, self.strongest[level]
        period, rates, step = commands.vehicle.period, commands.speed, commands.step(speeds)
        # While the car brakes, the correction that it is heading for grows.
        growth = self._change(strongest, -rates.fall).clip(0)
        left = np.maximum(step - self._feed_forward_step() - growth, _LEAST_REVERSAL * step)
        span = self.newest[level] + strongest
        changes = np.linspace(-rates.fall, rates.rise, 5) * float((span / left).max()) * period
        least = np.interp(speeds[:, None] + changes, speeds, left).min(1)
        return np.asarray(np.maximum(span / least, 1) * period)

    def rate_load(self) -> Array:
        """The share of the rate limit that it takes to keep the correction within its budget."""
        commands = self.commands
        jitter = 2 * commands.place_error * self.gain * self.twist[-1]
        by_speed = np.max([-self._change(row, commands.speed.rise) for row in self.strongest], 0)
        steps = -np.diff(self.strongest, axis=0).min(0, initial=0)
        by_level = steps * commands.driven(self.speeds + commands.speed.excess) / self.level_length
        needed = self._feed_forward_step() + jitter + by_speed + by_level
        return np.asarray(needed / commands.step(self.speeds))

    def _sent(self, ages: Array, rate: float, rising: bool = True) -> Array:
        """The budgets of commands of these ages, if the speed has since changed at this rate."""
        speeds, rates = self.speeds[:, None], self.commands.speed
        risen = 1 + (speeds + rates.excess + rates.fall * ages / 2) * ages / self.level_length
        levels = np.arange(len(self.levels))[:, None, None] - rising * risen
        return self.at(self.strongest, levels, speeds - rate * ages)

    def _feed_forward_step(self) -> Array:
        commands, rates, period = self.commands, self.commands.speed, self.commands.vehicle.period
        pace = commands.budgets.within_range(self.speeds + rates.hardest * (period + self.ago))
        steps = []
        for rate in (rates.rise, -rates.fall):
            moved = pace * (period - self._change(self.ago, rate)) + self._change(
                self.reading, rate
            )
            regained = self.curvature[-1] * np.abs(self._change(self.gain, rate))
            steps.append(self.gain * self.twist[-1] * np.abs(moved) + regained)
        return np.asarray(np.maximum(*steps))

    def _change(self, table: Array, rate: float) -> Array:
        """In one period of this change of speed."""
        later = self.speeds + rate * self.commands.vehicle.period
        return np.asarray(np.interp(later, self.speeds, table) - table)
