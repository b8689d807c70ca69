"""Everything that a system file leaves open, chosen to hurt: start, reference, speed, model, w."""

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.config import Config
from cctmpc_ros.sets.dynamics import half_widths, unit_limits
from cctmpc_ros.tube.controller import TubeController
from cctmpc_ros.tube.step import Step
from cctmpc_ros.units import KMH

_TACTICS = ("tube edge", "nearest limit", "steady push", "random corner")
_MEAN_TICKS_PER_TACTIC = 20
_MEAN_TICKS_PER_REFERENCE = 60
_BISECTIONS = 10
_LOOK_AHEAD = 5


class Adversary:
    """Stays within the file's assumptions, so any broken limit is the controller's fault."""

    def __init__(self, config: Config, random: np.random.Generator, ticks: int) -> None:
        self._config, self._system, self._random = config, config.system, random
        self._units = half_widths(config.system)
        H, h = unit_limits(config.system)
        on_state = H[:, : config.system.states].any(axis=1)
        self._H, self._h = H[on_state], h[on_state]
        self._range = config.system.bounded_limits
        self._outputs = [
            (-self._range.support(-row), self._range.support(row)) for row in config.system.output
        ]
        self.speed: float | None = None
        if config.speed_model is not None:
            lowest = config.speed_model.lowest
            span = config.speed_model.highest - lowest
            self.speed = lowest + span * max(random.uniform(-0.5, 1), 0.0)
            self._speed_step = span / ticks * random.choice([0, 1, 2, 10])
        self._new_reference()
        self._new_tactic()

    def start(self, controller: TubeController, inside: Array) -> Array:
        """On a random ray from `inside`, about the last state that the controller guarantees."""
        n = self._system.states
        lower, upper = (corner[:n] for corner in self._range.bounding_box)
        ray = self._random.normal(size=n) * self._units[:n]
        low, high = 0.0, 1.01 * (np.where(ray > 0, upper - inside, lower - inside) / ray).min()
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            holds = controller.step(inside + middle * ray, self.reference, self.speed).guaranteed
            low, high = (middle, high) if holds else (low, middle)
            controller.reset()
        return np.asarray(inside + low * ray)

    def choose(self, state: Array, step: Step) -> tuple[Array, Array]:
        """This tick's vertex model and disturbance corner, knowing the controller's answer."""
        models, corners, n = self._models(), self._system.disturbances, self._system.states
        successors = (models @ np.append(state, step.input))[:, None] + corners
        if self._tactic == "tube edge" and step.tube is not None:
            F = self._config.template.F
            harm = ((successors @ F.T - step.tube[1]) / (np.abs(F) @ self._units[:n])).max(axis=2)
        elif self._tactic == "steady push":
            harm = successors @ self._push
        elif self._tactic == "random corner":
            harm = self._random.random(successors.shape[:2])
        else:  # the limit may be on a state that the disturbance only reaches some ticks later
            mean, drifted = models.mean(axis=0), successors
            harm = np.zeros(successors.shape[:2])
            for _ in range(_LOOK_AHEAD):
                harm += (drifted @ self._H[:, :n].T + self._H[:, n:] @ step.input - self._h).max(2)
                drifted = drifted @ mean[:, :n].T + mean[:, n:] @ step.input
        i, k = np.unravel_index(harm.argmax(), harm.shape)
        return models[i], corners[k]

    def advance(self) -> None:
        if self.speed is not None and self._config.speed_model is not None:
            self.speed = min(self.speed + self._speed_step, self._config.speed_model.highest)
        if self._random.random() < 1 / _MEAN_TICKS_PER_REFERENCE:
            self._new_reference()
        if self._random.random() < 1 / _MEAN_TICKS_PER_TACTIC:
            self._new_tactic()

    def _models(self) -> Array:
        model, given = self._config.speed_model, self._config.file.model.speed_dependent
        if model is None or given is None or self.speed is None:
            return self._system.models
        return model.vertex_models(min(self.speed, (given.max_cut_kmh or np.inf) * KMH))

    def _new_reference(self) -> None:
        """Half of all references lie beyond the limits."""
        low, high = np.transpose(self._outputs)
        self.reference: Array = low + (high - low) * self._random.uniform(-0.5, 1.5, len(low))

    def _new_tactic(self) -> None:
        n = self._system.states
        self._tactic = _TACTICS[self._random.integers(len(_TACTICS))]
        self._push = self._random.normal(size=n) / self._units[:n]
