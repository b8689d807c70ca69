"""The commands that the car still remembers, each split into a feed-forward and a correction."""

import math
from collections.abc import Callable

import numpy as np

from cctmpc_ros.arrays import Array, greatest
from cctmpc_ros.road.preview import Curvatures
from cctmpc_ros.road.proof.budgets import row_at
from cctmpc_ros.road.proof.certificate import Certificate

# Of a correction's budget. The proof's spare covers it, and a path may then be a little restless.
_LEEWAY = 1.004


class CommandHistory:
    """Newest first. Angles are true ones: the steering's offset is included.

    Each regime has a feed-forward of its own, so it splits the same commands in its own way.

    Attributes:
        feed_forwards, budgets: For each regime, those of this tick's command and its correction.
        passed: The curvature at the car, when each command was sent.
    """

    def __init__(self, certificate: Certificate) -> None:
        actuator, period = certificate.commands.actuator, certificate.vehicle.period
        queued, decay = len(actuator.period_ends), actuator.decay
        length = max(math.ceil(certificate.memory / period), queued) + 1
        self._ages = period * np.arange(length + 1)
        self._tables = [
            (s.speeds, np.column_stack([s.gain, s.reading, s.ago, *s.strongest, s.strongest[-1]]))
            for s in (regime.steering for regime in certificate.regimes)
        ]

        # The wheel angle at the end of each command's period, as rows over the commands.
        later = np.arange(length) - np.arange(queued + 1)[:, None]
        ends = np.where(later >= 0, (1 - decay) * decay ** np.abs(later), 0.0)
        ends[:, -1] += 1 - ends.sum(1)
        acting = np.eye(queued, length)
        means = acting + (ends[1:] - acting) * actuator.step_time / period
        self._to_wheels = np.vstack([means[::-1], ends[:1]])

        regimes = len(self._tables)
        self._entries = entries = np.zeros((2 + 2 * regimes, length))
        self._commands, self.passed = entries[:2]
        self._feed_forwards, self._budgets = entries[2:].reshape(2, regimes, length)
        self._rows: list[list[float]] = []
        self._here = self._speed = 0.0
        self.feed_forwards: list[float] = []
        self.budgets: list[float] = []

    @property
    def last(self) -> float:
        return float(self._commands[0])

    def reading(self, regime: int) -> float:
        """How far ahead the feed-forward reads the path."""
        return self._rows[regime][1]

    def within_budget(self, regime: int) -> bool:
        corrections = self._commands - self._feed_forwards[regime]
        return greatest(np.abs(corrections) - self._budgets[regime]) <= 0

    def look(self, path: Curvatures, speed: float, level: float, driven: float = 0.0) -> None:
        """Begin a tick, for a car that has `driven` this far along the `path`."""
        self._here, self._speed = path.at(driven), speed
        self._rows, self.feed_forwards, self.budgets = [], [], []
        for speeds, table in self._tables:
            serves = speed <= speeds.item(-1)
            self._rows.append(
                row := (row_at(speeds, table, speed) if serves else table[-1]).tolist()
            )
            gain, reading, ago, *budgets = row
            if not serves:  # no section counts on this command
                read = self._here
            elif ago:
                read = float(np.interp(ago, self._ages, np.append(self._here, self.passed)))
            else:
                read = path.at(driven + reading)
            below = min(int(level), len(budgets) - 2)
            lower, upper = budgets[below : below + 2]
            self.feed_forwards.append(gain * read)
            self.budgets.append(lower + (level - below) * (upper - lower))

    def fill(
        self, command: float, doubt: float, path: Curvatures, speed: float, level: float
    ) -> None:
        """As if this command, give or take `doubt`, had been held at this speed and level."""
        self._commands[:], self.passed[:] = command, path.values[0]
        self.look(path, speed, level)
        self._budgets[:] = np.array(self._tolerated())[:, None] - doubt
        for regime, row in enumerate(self._rows):
            self._feed_forwards[regime] = row[0] * path(self.read_places(regime)[1:])

    def add(self, command: float) -> None:
        self._entries[:, 1:] = self._entries[:, :-1]
        self._entries[:, 0] = command, self._here, *self.feed_forwards, *self._tolerated()

    def lower_budgets(self) -> None:
        """The level has risen too fast, so earlier corrections must fit its budget as well."""
        np.minimum(self._budgets, _LEEWAY * np.array(self.budgets)[:, None], out=self._budgets)

    def read_places(self, regime: int) -> Array:
        """Where this command and the earlier ones read the path. Behind the car, it is as here."""
        return np.maximum(self.reading(regime) - self._speed * self._ages, 0.0)

    def reread(self, change: Callable[[Array], Array]) -> None:
        """The path's curvature has changed under the commands, by this function of the distance."""
        self.passed += change(np.zeros(1))
        for regime, row in enumerate(self._rows):
            self._feed_forwards[regime] += row[0] * change(self.read_places(regime)[1:])

    def wheel_corrections(self, regime: int) -> Array:
        """The corrections' mean part of the wheel angle in each queued period, and last that part
        when the next command starts to act."""
        return np.asarray(self._to_wheels.dot(self._commands - self._feed_forwards[regime]))

    def wheel_angle(self) -> float:
        """When the next command starts to act."""
        return float(self._to_wheels[-1].dot(self._commands))

    def _tolerated(self) -> list[float]:
        """No correction is, in a regime whose top speed has been passed."""
        return [
            _LEEWAY * budget if self._speed <= speeds.item(-1) else -1.0
            for budget, (speeds, _) in zip(self.budgets, self._tables, strict=True)
        ]
