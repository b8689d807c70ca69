"""The stable rest of the car: how far it is from steady cornering, and the lateral acceleration."""

import copy

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.budgets import interpolate
from cctmpc_ros.road.proof.steering import Steering
from cctmpc_ros.road.proof.tyre_sets import COMMAND, CURVATURE_RATE, PUSH, SPEED_CHANGE, TyreSets

# The car is linear, so each of these causes has a family of tyre sets to itself. The last is the
# whole command, under its rate limit.
PUSHES, ANGLE, CURVATURE, TWIST, FREE, TIGHT, WHOLE = range(_FAMILIES := 7)


class StableRest:
    """The tyre sets of one regime."""

    def __init__(self, steering: Steering) -> None:
        commands = steering.commands
        self._steering, self._model = steering, commands.model
        self._sets = sets = TyreSets(commands.model, commands.actuator, commands.budgets)
        self._strengths = strengths = self._sources(steering)
        rate = commands.vehicle.steering.max_rate / np.cos(self._angles(steering)) ** 2
        self._offsets = np.array(
            [*map(sets.offsets, strengths[:WHOLE]), sets.offsets(strengths[WHOLE], rate)]
        )

    def scaled_to(self, steering: Steering) -> "StableRest":
        """For a search: an estimate for similar budgets, which proves nothing."""
        other = copy.copy(self)
        other._steering, other._offsets = steering, self._offsets.copy()
        ratios = self._sources(steering)[FREE:, COMMAND] / self._strengths[FREE:, COMMAND]
        # The largest motion is that of a car that has been speeding up, from greater budgets.
        commands, speeds = steering.commands, self._sets.speeds
        ages = np.outer(commands.actuator.lag + self._model.settling_time(speeds), [0.2, 0.8, 2])
        earlier = interpolate(speeds, ratios.T, speeds[:, None] - commands.speed.rise * ages)
        other._offsets[FREE:] *= earlier.mean(1).T[..., None]
        return other

    def deviation(self, rows: Array, true: Array, level: int, correcting: bool = True) -> Array:
        """The most of `(speeds, true speeds, k, 2)` rows over `(v_y, yaw rate)`, less their values
        in the steady bend."""
        steering = self._steering
        rows = np.concatenate([rows, 0 * rows[..., :1]], -1)
        supports = self._sets.support(self._offsets[:TIGHT], rows, true)
        curvature, twist = steering.curvature[level], steering.twist[level]
        tangent = self._tangent(steering.gain * curvature + steering.wheel[level])
        scales = [
            1 + 0 * tangent,
            tangent,
            curvature,
            twist,
            correcting * steering.remembered[level],
        ]
        return np.asarray(np.einsum("fs,fstk->stk", scales, supports))

    def pushed(self) -> Array:
        """On the pushes' part of the lateral acceleration, at each speed taken as a true one."""
        return np.asarray(self._tyre_forces()[PUSHES] + self._model.push(np.array([1.0, 0.0])))

    def acceleration(self) -> Array:
        """On all of it."""
        steering, each = self._steering, self._tyre_forces()
        speeds = steering.speeds
        bend = steering.commands.remembered_feed_forward(speeds, (speeds, steering.gain))
        parts = each[TIGHT] + each[ANGLE] * (bend + self._tangent(steering.largest))
        return np.asarray(self.pushed() + np.minimum(parts, each[WHOLE]))

    def _tyre_forces(self) -> Array:
        """For each family, per unit of mass."""
        model, speeds = self._model, self._steering.speeds
        rows = np.column_stack([model.forces[0] / speeds[:, None], 0 * speeds + model.B[0]])
        return np.asarray(self._sets.support(self._offsets, rows[:, None], speeds)[..., 0])

    def _tangent(self, angle: Array) -> Array:
        """The command that would make linear wheels turn the car as their tangent does."""
        commands = self._steering.commands
        lead = np.minimum(commands.actuator.lag * commands.vehicle.steering.max_rate, 2 * angle)
        tangent = np.tan(angle.clip(max=1))
        return np.asarray(tangent - angle.clip(max=1) + tangent**2 * lead)

    def _senders(self, steering: Steering) -> Array:
        """The least and the greatest speed of the filter, when it sent a command that reaches the
        actuator in a step of the sets."""
        commands, rates = steering.commands, steering.commands.speed
        age = commands.actuator.dead_time + commands.vehicle.period + self._sets.step / 2
        changes = [-rates.rise * age, rates.excess + rates.fall * age]
        return commands.budgets.within_range(self._sets.speeds[:, None] + changes)

    def _angles(self, steering: Steering) -> Array:
        """On those commands."""
        least, greatest = self._senders(steering).T
        senders = np.linspace(least, greatest, 4)
        return np.asarray(np.interp(senders, steering.speeds, steering.largest).max(0).clip(max=1))

    def _sources(self, steering: Steering) -> Array:
        """For each family, the strengths of its sources at each speed of the sets."""
        commands, true, senders = steering.commands, self._sets.speeds, self._senders(steering)
        budgets, actuator = commands.budgets, commands.actuator
        places = steering.reading - steering.ago * budgets.within_range(
            steering.speeds + commands.speed.fall * steering.ago
        )
        gain, reading = (
            np.interp(senders, steering.speeds, each) for each in (steering.gain, places)
        )
        # The feed-forward that reaches the actuator was read for a place that is still ahead.
        waited = actuator.dead_time + np.array([0, actuator.period])
        travelled = senders.T[..., None] * waited
        early = np.abs(reading[..., None, None] - travelled.swapaxes(0, 1)[:, None]).max((1, 2, 3))

        strengths = np.zeros((_FAMILIES, 4, len(true)))
        strengths[PUSHES, PUSH] = strengths[ANGLE, COMMAND] = 1
        strengths[CURVATURE, COMMAND] = np.abs(gain - self._model.angle(true)[:, None]).max(1)
        strengths[CURVATURE, SPEED_CHANGE] = commands.speed.hardest
        strengths[TWIST, COMMAND] = gain.max(1) * (early + commands.place_error)
        strengths[TWIST, CURVATURE_RATE] = true
        strengths[FREE, COMMAND] = budgets.free_correction(senders[:, 0])
        strengths[TIGHT, COMMAND] = budgets.correction(senders[:, 0])
        angle = self._angles(steering)
        lead = np.minimum(actuator.lag * commands.vehicle.steering.max_rate, angle)
        strengths[WHOLE, COMMAND] = np.maximum(np.tan(angle), lead / np.cos(angle) ** 2)
        return strengths
