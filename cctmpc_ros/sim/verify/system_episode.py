"""One adversarial closed loop of a system file, and its replay under the nominal MPC."""

import time

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.config import Config
from cctmpc_ros.loading import make_controller
from cctmpc_ros.sets.dynamics import half_widths
from cctmpc_ros.sim.verify.adversary import Adversary
from cctmpc_ros.sim.verify.campaign import Outcome, Tally
from cctmpc_ros.sim.verify.nominal import NominalSystemMpc
from cctmpc_ros.solvers.problem import ROW_TOLERANCE
from cctmpc_ros.tube.step import Status

_SPEED_GRID = 0.25  # m/s; the nominal MPC is rebuilt when the speed has moved this far
_RUNAWAY = 10.0  # in half-widths of the limits


class SystemEpisode:
    def __init__(self, config: Config, solver: str | None = None) -> None:
        self._config, self._solver = config, solver
        largest = config.largest_invariant_set()
        self._inside = config.template.vertices(largest.y).mean(axis=0)
        self._names = _limit_names(config)

    def __call__(self, random: np.random.Generator, ticks: int) -> Outcome:
        config, F = self._config, self._config.template.F
        # A new controller for each episode: no trace of the last one, whichever process ran it.
        controller = make_controller(config, solver=self._solver)
        adversary = Adversary(config, random, ticks)
        state = adversary.start(controller, self._inside)
        nominal = _NominalLoop(config, state)
        tally, points = Tally(), []
        for _ in range(ticks):
            started = time.perf_counter()
            step = controller.step(state, adversary.reference, adversary.speed)
            tally.seconds.append(time.perf_counter() - started)
            model, w = adversary.choose(state, step)
            points.append(np.append(state, step.input))
            state = model @ points[-1] + w
            tally.counts["fallbacks"] += step.status == Status.FALLBACK
            tally.counts["unguaranteed"] += not step.guaranteed
            if step.tube is not None:
                tally.counts["tube_escapes"] += (
                    not (F @ state - step.tube[1]).max() <= ROW_TOLERANCE
                )
            nominal.advance(adversary.reference, adversary.speed, model, w, rescue=state)
            adversary.advance()
            if _ran_away(config, state):  # a failure already; going on would only overflow
                break
        limits = config.system.limits
        tally.record_margins(self._names, limits.h - np.array(points) @ limits.H.T)
        nominal.tally.record_margins(self._names, limits.h - np.array(nominal.points) @ limits.H.T)
        return Outcome(tally, nominal.tally)


class _NominalLoop:
    """The nominal MPC on a plant of its own. It knows the speed, else it uses the mean model."""

    def __init__(self, config: Config, state: Array) -> None:
        self._config, self._state = config, state
        self._mpc = NominalSystemMpc(config.system, config.system.models.mean(axis=0))
        self._speed = -np.inf
        self.tally = Tally()
        self.points: list[Array] = []

    def advance(
        self, reference: Array, speed: float | None, model: Array, w: Array, rescue: Array
    ) -> None:
        config = self._config
        if config.speed_model and speed is not None and abs(speed - self._speed) > _SPEED_GRID:
            self._speed = speed
            self._mpc = NominalSystemMpc(config.system, config.speed_model.at(speed))
        started = time.perf_counter()
        u = self._mpc.input(self._state, reference)
        self.tally.seconds.append(time.perf_counter() - started)
        self.points.append(np.append(self._state, u))
        self._state = model @ self.points[-1] + w
        if _ran_away(config, self._state):
            self._state = rescue


def _ran_away(config: Config, state: Array) -> bool:
    n = len(state)
    off_centre = np.abs(state - config.system.bounded_limits.interior_point[:n])
    return not (off_centre <= _RUNAWAY * half_widths(config.system)[:n]).all()


def _limit_names(config: Config) -> list[str]:
    labels, limits = (*config.state_names, *config.input_names), config.system.limits
    names: list[str] = []
    for row, bound in zip(limits.H, limits.h, strict=True):
        used = np.flatnonzero(row)
        if len(used) == 1 and abs(row[used[0]]) == 1:
            sign = row[used[0]]
            name = f"{labels[used[0]]} {'<=' if sign > 0 else '>='} {sign * bound + 0.0:.4g}"
        else:
            name = " ".join(f"{row[i]:+.4g} {labels[i]}" for i in used) + f" <= {bound:.4g}"
        names.append(f"{name} (row {len(names)})" if name in names else name)
    return names
