"""Fits tyres, actuator and steering offset to a drive, by the prediction-error method.

In a closed loop the steering answers to gusts and noise, which biases a plain fit of simulated to
measured motion. So the misfit is first predicted from its own past, and only what is new in each
sample counts: that cannot have reached the steering yet (Forssell and Ljung, "Closed-loop
identification revisited", 1999).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.optimize import least_squares
from scipy.signal import lfilter

from cctmpc_ros.arrays import Array
from cctmpc_ros.progress import Progress
from cctmpc_ros.recording.bag.format import BagError
from cctmpc_ros.recording.drive.bounds import changed, value
from cctmpc_ros.recording.drive.loading import RecordedDrive
from cctmpc_ros.recording.drive.log import Track
from cctmpc_ros.recording.drive.model import actuate, matrices, respond
from cctmpc_ros.recording.drive.stretches import Mask
from cctmpc_ros.vehicle.datasheet import MAX_DEAD_TIME_TICKS, Vehicle

TYRES = ("front_cornering_stiffness", "rear_cornering_stiffness")
ACTUATOR = ("steering.lag", "steering.dead_time")
STEERING_OFFSET = "steering.offset"
KEYS = (*TYRES, *ACTUATOR, STEERING_OFFSET)

# The unknowns are KEYS, the stiffnesses as logarithms. Three errors follow that no file holds, and
# that would pass for tyres: in the steering's gain and in its cube (a real car turns by the
# tangent), and in the odometry's reference point, in wheelbases.
_PRIOR_DEVIATIONS = np.array([1.0, 1.0, 0.5, 0.5, 0.05, 0.01, 0.3, 0.01])
_GAIN = len(KEYS)

_PIECE, _SHORTEST_PIECE = 25.0, 2.0  # s
_SETTLING, _WARMING = 1.5, 1.0  # s before a piece: for the model, then for the predictor
_MOST_PIECES, _HELD_OUT_EVERY = 16, 4
_LAGS, _MEMORIES = 3, (0.6, 0.85, 0.95)  # of the predictor: single samples, and fading means
_LEAK = 0.95  # of the sums that turn steps of the pose back into a pose
_DITHER = 0.1  # of the noise bounds, added so that flawless data cannot make the fit singular
_ROUNDS, _SPLITS, _OUTLIER = 3, 16, 5.0
_STEERED = 1.4  # the yaw rate must vary this many times more than the model misses it by
_CLUSTER = 100  # samples whose errors may hang together


class Fitted(NamedTuple):
    value: float
    deviation: float  # standard, in the value's unit


class Signals(NamedTuple):
    yaw_rate: Array
    lateral_velocity: Array
    wheel_angle: Array  # NaN if not measured


class Piece:
    """Some seconds of driving, with the run-in before them."""

    def __init__(self, drive: RecordedDrive, odometry: Track, start: float, end: float) -> None:
        vehicle, self._log = drive.vehicle, drive.log
        first, last = odometry.time.searchsorted([start - _SETTLING - _WARMING, end])
        interval = float(np.median(np.diff(odometry.time[first:last])))
        every = max(round(vehicle.period / interval), 1)
        self.track = track = odometry.part(slice(first, last, every))
        self.settled, self.counted = track.time >= start - _WARMING, track.time >= start
        self._step = _longest_step(vehicle)
        self._grid = np.arange(track.time[0], track.time[-1] + 2 * self._step, self._step)
        speed = np.interp(self._grid, odometry.time, odometry.speed)
        self._speed = uniform_filter1d(speed, round(0.4 / self._step) + 1, mode="nearest")
        self.distances = np.diff(self._sampled(self._integral(self._speed)))
        self.turns, self.slides = (_without_jumps(each) for each in track.steps())
        measured = self._log.measured
        self._stamps, self._angles, _ = measured[self._near(measured[:, 0])].T
        self.has_angle = len(self._stamps) > 3 * (end - start)
        angle = np.interp(track.time, self._stamps, self._angles) if self.has_angle else np.nan
        self.measured = Signals(track.yaw_rate, track.lateral_velocity, angle + 0 * track.time)

    def simulate(
        self, vehicle: Vehicle, errors: Sequence[float] = (0.0, 0.0, 0.0)
    ) -> tuple[Signals, Array, Array]:
        """The model's signals at the samples, and its steps as `Track.steps` has them."""
        commands, inputs = self._log.commands, np.zeros((len(self._grid), 2))
        if len(commands):
            inputs = actuate(
                vehicle, self._grid, commands[:, 0], commands[:, 1 : 1 + vehicle.inputs]
            )
        else:
            inputs[:, 0] = np.interp(self._grid, self._stamps, self._angles)
        angle, (gain, cubic, ahead) = inputs[:, 0].copy(), errors
        inputs[:, 0] = angle * (1 + gain + cubic * angle**2) + vehicle.steering.offset
        A, B = matrices(vehicle, self._speed)
        sideways, yaw_rate = np.nan_to_num(respond(A, inputs @ B.T, self._step)).clip(-1e3, 1e3).T
        sideways = sideways + ahead * vehicle.wheelbase * yaw_rate
        if self.has_angle:  # through the sensor's own stamps, as the measured one came
            angle = np.interp(self._grid, self._stamps, np.interp(self._stamps, self._grid, angle))
        turns, slides = (np.diff(self._sampled(self._integral(x))) for x in (yaw_rate, sideways))
        return Signals(*map(self._sampled, (yaw_rate, sideways, angle))), turns, slides

    def _near(self, stamps: Array) -> slice:
        return slice(*stamps.searchsorted(self._grid[[0, -1]]))

    def _integral(self, values: Array) -> Array:
        return np.asarray(cumulative_trapezoid(values, dx=self._step, initial=0))

    def _sampled(self, values: Array) -> Array:
        return np.asarray(np.interp(self.track.time, self._grid, values))


@dataclass(frozen=True, eq=False)
class Fit:
    values: dict[str, Fitted]  # without the actuator's, if no commands were recorded
    covariance: Array  # of `coordinates`, for all KEYS
    gain: Fitted  # how much the car turns, against what its steering angle says
    used: list[Piece]
    held_out: list[Piece]

    def distance(self, vehicle: Vehicle, keys: Sequence[str]) -> float:
        """How many standard deviations a vehicle's values for these keys are from the fit."""
        fitted = changed(vehicle, {key: each.value for key, each in self.values.items()})
        rows = [KEYS.index(key) for key in keys]
        gap = (coordinates(vehicle) - coordinates(fitted))[rows]
        return math.sqrt(gap @ np.linalg.solve(self.covariance[np.ix_(rows, rows)], gap))


def coordinates(vehicle: Vehicle) -> Array:
    return np.array([(math.log if key in TYRES else float)(value(vehicle, key)) for key in KEYS])


def fit(drive: RecordedDrive, guess: Vehicle, progress: Progress, hold_out: bool = True) -> Fit:
    """Mass and geometry are the guess's. Raises `BagError` if the car hardly drives."""
    pieces = _pieces(drive, _HELD_OUT_EVERY if hold_out else 1)
    held_out = pieces[_HELD_OUT_EVERY // 2 :: _HELD_OUT_EVERY] if hold_out else []
    used = [piece for piece in pieces if piece not in held_out]
    misfit = _Misfit(guess, used, drive.commanded)
    prior = np.append(coordinates(guess), [0.0, 0.15, 0.0])
    lowest = np.array([*(prior[:2] - 4), _longest_step(guess) / 2, 0, -0.3, -0.9, -3, -1])
    highest = np.array([*(prior[:2] + 4), 3, MAX_DEAD_TIME_TICKS * guess.period, 0.3, 3, 3, 1])
    found = prior.copy()
    # Start from a car that understeers, and so is stable at any speed, and away from the limits.
    found[1] = max(found[1], found[0] + math.log(guess.front_axle / guess.rear_axle))
    found[2:4] = found[2:4].clip(guess.period)
    found = found.clip(lowest + 1e-6, highest - 1e-6)

    for done in range(_ROUNDS + 1):
        progress(done, _ROUNDS + 1)
        # The first round is the plain fit: biased, but it finds the way from a poor guess.
        errors = misfit.innovations if done else misfit.plain
        spread = np.cov(errors(found).T) if done else np.diag(np.mean(errors(found) ** 2, axis=0))
        weights = np.linalg.inv(np.linalg.cholesky(spread)).T

        def residuals(x: Array, errors=errors, weights=weights) -> Array:  # type: ignore[no-untyped-def]
            return np.append(errors(x) @ weights, (x - prior) / _PRIOR_DEVIATIONS)

        if done == 1 and drive.commanded:  # jittery commands make false minima in the dead time
            total, trials = min(found[2] + found[3], highest[3]), np.tile(found, (_SPLITS + 1, 1))
            trials[1:, 3] = total * (np.arange(_SPLITS) + 0.5) / _SPLITS
            trials[1:, 2] = (total - trials[1:, 3]).clip(lowest[2], highest[2])
            found = min(trials, key=lambda x: float(np.sum(residuals(x) ** 2)))
        solution = least_squares(
            residuals,
            found,
            bounds=(lowest, highest),
            x_scale=_PRIOR_DEVIATIONS,
            loss="huber",
            f_scale=_OUTLIER,
            ftol=1e-5,
            max_nfev=15,
        )
        found = solution.x

    covariance = _covariance(solution.jac, solution.fun.clip(-_OUTLIER, _OUTLIER), len(weights))
    covariance[(KEYS.index(STEERING_OFFSET),) * 2] += misfit.offset_variance(found)
    yaw_rate = np.concatenate([piece.measured.yaw_rate[piece.counted] for piece in used])
    if yaw_rate.std() < _STEERED * misfit.plain(found)[:, 0].std():
        # The steering only answered gusts and noise, so this would be a fit of the controller.
        covariance[[0, 1], [0, 1]] += _PRIOR_DEVIATIONS[:2] ** 2
    vehicle, deviations = misfit.vehicle(found), np.sqrt(np.diag(covariance)).tolist()
    values = {
        key: Fitted(value(vehicle, key), deviation * (value(vehicle, key) if key in TYRES else 1))
        for key, deviation in zip(KEYS, deviations, strict=False)
        if drive.commanded or key not in ACTUATOR
    }
    return Fit(
        values, covariance, Fitted(1 + float(found[_GAIN]), deviations[_GAIN]), used, held_out
    )


class _Misfit:
    """Measurement less model, a column for each signal, as a function of the unknowns."""

    def __init__(self, guess: Vehicle, pieces: Sequence[Piece], commanded: bool) -> None:
        self._guess, self._pieces, noise = guess, pieces, guess.noise
        has_angle = commanded and all(piece.has_angle for piece in pieces)
        bounds = [noise.yaw_rate, noise.lateral_velocity, noise.steering_angle * has_angle]
        bounds += [noise.heading, noise.lateral_offset]
        self._columns = [index for index, bound in enumerate(bounds) if bound]
        self._settled: Mask = np.concatenate([piece.settled for piece in pieces])
        self._counted: Mask = np.concatenate([piece.counted for piece in pieces])
        self._distances = np.concatenate([np.append(0.0, piece.distances) for piece in pieces])
        shape = len(self._counted), len(self._columns)
        self._dither = np.random.default_rng(0).normal(size=shape) * [*filter(None, bounds)]

    def vehicle(self, unknowns: Array) -> Vehicle:
        values = [*np.exp(unknowns[:2]).tolist(), *unknowns[2:_GAIN].tolist()]
        return changed(self._guess, dict(zip(KEYS, values, strict=True)))

    def plain(self, unknowns: Array) -> Array:
        return np.asarray(self._errors(unknowns)[self._counted])

    def innovations(self, unknowns: Array) -> Array:
        """What the best linear predictor of the misfit, from its own past, leaves."""
        errors = self._errors(unknowns)
        errors /= (scale := errors.std(axis=0))
        past = [np.roll(errors, lag, axis=0) for lag in range(1, _LAGS + 1)]
        past += [lfilter([1 - kept], [1, -kept], past[-1], axis=0) for kept in _MEMORIES]
        known, errors = np.hstack(past)[self._counted], errors[self._counted]
        gram = known.T @ known + 1e-9 * len(known) * np.eye(known.shape[1])
        return np.asarray((errors - known @ np.linalg.solve(gram, known.T @ errors)) * scale)

    def offset_variance(self, unknowns: Array) -> float:
        """What gusts add: the offset takes up their mean, which their scatter tells."""
        nudge = 1e-4 * (np.arange(len(unknowns)) == KEYS.index(STEERING_OFFSET))
        turn = self._columns.index(3)
        errors, nudged = (self.plain(unknowns + each)[:, turn] for each in (0, nudge))
        sums = np.add.reduceat(errors, np.arange(0, len(errors), 2 * _CLUSTER))
        return float(np.sum(sums**2) / (np.sum(nudged - errors) / nudge.sum()) ** 2)

    def _errors(self, unknowns: Array) -> Array:
        vehicle, parts = self.vehicle(unknowns), []
        for piece in self._pieces:
            signals, turns, slides = piece.simulate(vehicle, unknowns[_GAIN:].tolist())
            steps = np.append(0.0, piece.turns - turns), np.append(0.0, piece.slides - slides)
            parts.append(np.column_stack([*np.subtract(piece.measured, signals), *steps]))
        errors, counted = np.vstack(parts), self._counted
        # Sensors may be biased, and the heading may be askew. Only the turn fixes the offset.
        errors[:, :3] -= errors[counted, :3].mean(axis=0)
        errors[:, 4] -= self._distances * errors[counted, 4].sum() / self._distances[counted].sum()
        errors[~self._settled] = 0.0
        errors[:, 3:] = lfilter([1], [1, -_LEAK], errors[:, 3:], axis=0)
        return np.asarray(errors[:, self._columns] + _DITHER * self._dither)


def _covariance(jacobian: Array, residuals: Array, signals: int) -> Array:
    """The usual one, widened where the scatter between parts of the drive says that it is more."""
    usual = np.linalg.inv(jacobian.T @ jacobian)
    scores = (jacobian * residuals[:, None])[: -len(usual)]
    shifts = np.add.reduceat(scores, np.arange(0, len(scores), _CLUSTER * signals)) @ usual
    factors = np.sqrt(np.maximum((shifts**2).sum(axis=0) / np.diag(usual), 1.0))
    return np.asarray(usual * np.outer(factors, factors))


def _pieces(drive: RecordedDrive, least: int) -> list[Piece]:
    """At least `least` if the drive allows. Of a long drive, those that steer most, in order."""
    period, lead, spans = drive.vehicle.period, _SETTLING + _WARMING, []
    for stretch in drive.stretches:
        moving = uniform_filter1d(stretch.judged.astype(float), round(0.5 / period) + 1) > 0.7
        edges = np.flatnonzero(np.diff(moving, prepend=False, append=False))
        for start, end in zip(stretch.time[edges[::2]], stretch.time[edges[1::2] - 1], strict=True):
            if end - (start := max(start, stretch.time[0] + lead)) >= _SHORTEST_PIECE:
                spans.append((stretch.odometry, start, end))
    if not spans:
        raise BagError(f"the car never drives for {lead + _SHORTEST_PIECE:g} s without a gap")
    length = sum(end - start for _, start, end in spans) / least + 1e-6
    length = min(max(length, 2 * _SHORTEST_PIECE), _PIECE)
    cuts = [
        (odometry, *ends)
        for odometry, start, end in spans
        for ends in pairwise(np.linspace(start, end, math.ceil((end - start) / length) + 1))
    ]

    def liveliness(odometry: Track, start: float, end: float) -> float:
        track = odometry.part(slice(*odometry.time.searchsorted([start, end])))
        sideways = track.speed * track.yaw_rate
        # Beyond the limit that the controller keeps, the tyres need not be linear.
        linear = np.abs(sideways).max() <= drive.vehicle.comfort.lateral_acceleration
        return float(sideways.std()) * (1.0 if linear else 0.01)

    best = np.argsort([-liveliness(*each) for each in cuts])[:_MOST_PIECES]
    return [Piece(drive, *cuts[index]) for index in sorted(best)]


def _longest_step(vehicle: Vehicle) -> float:
    """Of the simulation. A lag that is much shorter cannot be seen in it."""
    return min(vehicle.period / 2, 0.01)


def _without_jumps(steps: Array) -> Array:
    """A localisation that jumps says nothing of the car."""
    usual = median_filter(steps, 5, mode="nearest")
    gaps = np.abs(steps - usual)
    return np.where(gaps > 6 * np.quantile(gaps, 0.9) + 0.05 * np.abs(usual).max(), usual, steps)
