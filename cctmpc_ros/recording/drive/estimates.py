"""The noise, the disturbance and the accelerations of a drive, each measured directly.

The monitor only says whether bounds hold, and it lets a push pass that noise could hide. These
figures say how large things really were, and which of the two they were.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.spatial import ConvexHull

from cctmpc_ros.arrays import Array
from cctmpc_ros.recording.drive.model import actuate, matrices, respond
from cctmpc_ros.recording.drive.stretches import Stretch
from cctmpc_ros.sim.plants.surroundings import push_corners
from cctmpc_ros.vehicle.datasheet import Vehicle

NOISE_KEYS = ("lateral_offset", "lateral_velocity", "heading", "yaw_rate", "speed")
SLACK = 1.3  # a figure from a short drive can be too large by this factor
_WINDOW = 0.5  # s over which a push is averaged, so that noise cancels
_JUMP = 10.0  # times the noise
_DEVIATIONS = 3.0  # of what noise leaves in an average, which are not counted as a push


class Estimates:
    """Of the judged ticks. Pairs are lateral, in m/s^2, and yaw, in rad/s^2.

    Attributes:
        noise: By key: the bound of uniform noise with the spread found, plus any steady error.
        pushes: Half-second means of what the model misses, less what the sensors can account for.
        resolution: How much that typically is.
        steady_push: The mean of what the model misses.
        accelerations: The hardest braking and the hardest acceleration over a second.
        wheel_error: The measured angle's largest distance from the model; None without one.
    """

    def __init__(self, vehicle: Vehicle, stretches: Sequence[Stretch]) -> None:
        self._vehicle, self._ticks = vehicle, max(round(_WINDOW / vehicle.period), 1)
        self._spread = dict(zip(NOISE_KEYS, _spreads(stretches).tolist(), strict=True))
        self.noise = {key: math.sqrt(3) * spread for key, spread in self._spread.items()}
        self._steady_errors = _steady_errors(vehicle, stretches, self.noise)
        for key, error in self._steady_errors.items():
            self.noise[key] += error
        parts = zip(*map(self._measure, stretches), strict=True)
        means, hidden, slopes, gaps = map(np.concatenate, parts)
        self.pushes = np.sign(means) * (np.abs(means) - hidden).clip(0)
        self.resolution: Array = np.median(hidden, axis=0)
        self.steady_push: Array = means.mean(axis=0)
        self.accelerations = abs(float(slopes.min(initial=0.0))), float(slopes.max(initial=0.0))
        gaps = gaps[np.isfinite(gaps)]
        self.wheel_error = float(np.abs(gaps).max()) if len(gaps) else None
        if len(gaps) > 2:
            self.noise["steering_angle"] = 1.4 * float(np.median(np.abs(np.diff(gaps, 2)))) / 2**0.5

    def box(self, vehicle: Vehicle, margin: float = 1.0) -> list[float]:
        """The box that holds the pushes, times `margin`, which this vehicle's bounds do not."""
        facets, pushes = ConvexHull(push_corners(vehicle)).equations, margin * self.pushes
        outside = (pushes @ facets[:, :2].T + facets[:, 2] > 0).any(axis=1)
        return [float(each) for each in np.abs(pushes[outside]).max(axis=0, initial=0.0)]

    def _measure(self, stretch: Stretch) -> tuple[Array, Array, Array, Array]:
        vehicle, track, time, ticks = self._vehicle, stretch.odometry, stretch.time, self._ticks
        period, noise = vehicle.period, vehicle.noise

        def mean(values: Array) -> Array:
            return np.asarray(uniform_filter1d(values, ticks, axis=0, mode="nearest"))

        speed = mean(np.interp(time, track.time, track.speed))
        A, B = matrices(vehicle, speed)
        inputs = actuate(vehicle, time, time, stretch.command)
        steered = (inputs + np.array([vehicle.steering.offset, 0.0])) @ B.T
        keys = ("lateral_velocity", "yaw_rate")
        state = np.column_stack([np.interp(time, track.time, getattr(track, k)) for k in keys])
        spread = np.array([self._spread[key] for key in keys])
        # A sensor may use the rest of its bound for a steady error.
        bounds = np.array([noise.lateral_velocity or 0.0, noise.yaw_rate])
        spare = np.maximum(bounds - math.sqrt(3) * spread, [0.0, self._steady_errors["yaw_rate"]])
        if noise.lateral_velocity is None:  # the model's, so that every push shows as one of yaw
            forcing = A[:, 0, 1] * state[:, 1] + steered[:, 0]
            state[:, :1], spread[0] = respond(A[:, :1, :1], forcing[:, None], period), 0.0
        missed = np.gradient(state, period, axis=0) - (A @ state[..., None])[..., 0] - steered
        samples = min(_WINDOW / float(np.median(np.diff(track.time))), ticks)
        hidden = _DEVIATIONS * np.sqrt(2 * spread**2 / _WINDOW**2 + A**2 @ spread**2 / samples)
        angle_error = vehicle.steering.offset_tolerance + mean(np.abs(inputs[:, 0]) ** 3 / 3)
        hidden += np.abs(A) @ spare + np.outer(angle_error, B[:, 0])
        by_speed = matrices(vehicle, speed + noise.speed)[0] - A
        hidden += np.abs(mean((by_speed @ state[..., None])[..., 0]))
        whole = minimum_filter1d(stretch.judged, ticks + 1, mode="constant")
        whole = whole if whole.any() else stretch.judged

        second = 2 * ticks
        slopes = (speed[second:] - speed[:-second])[whole[second:] & whole[:-second]]
        by_noise = _DEVIATIONS * self._spread["speed"] * math.sqrt(2 / samples)
        slopes = (slopes - slopes.clip(-by_noise, by_noise)) / (second * period)
        gaps = (stretch.measured - inputs[:, 0])[stretch.judged]
        return mean(missed)[whole], hidden[whole], slopes, gaps


def peak_errors(
    vehicle: Vehicle, stretches: Sequence[Stretch], measured: Estimates
) -> dict[str, float]:
    """The largest single errors, for sensors whose noise has tails. Outright jumps are left out.

    Each is a sample's distance from its neighbours, less their own noise and what a push can do.
    """
    given, parts = vehicle.disturbance, []
    pushes = np.vstack([np.abs(measured.pushes), [given.lateral, given.yaw], np.abs(given.wind)])
    lateral, yaw = pushes.max(axis=0)
    rates = [0, lateral, 0, yaw, max(vehicle.speed.max_braking, vehicle.speed.max_acceleration)]
    for stretch in stretches:
        track, times = stretch.odometry, np.diff(stretch.odometry.time)[:, None]
        values = np.column_stack([track.lateral_velocity, track.yaw_rate, track.speed])
        steps, means = np.diff(values, axis=0), (values[1:] + values[:-1]) / 2
        turns, slides = np.subtract(track.steps(), (times * means[:, 1::-1]).T)
        slopes = np.column_stack([slides, steps[:, 0], turns, steps[:, 1:]]) / times
        kinks = np.abs(np.diff(slopes, axis=0)) - np.multiply(2, rates)
        kinks /= 1 / times[1:] + 1 / times[:-1]
        parts.append(kinks[np.interp(track.time[1:-1], stretch.time, stretch.judged) > 0])
    peaks = {}
    for key, kinks in zip(NOISE_KEYS, np.vstack(parts).T, strict=True):
        usual = max(getattr(vehicle.noise, key) or 0.0, measured.noise[key])
        peaks[key] = float(kinks[kinks < _JUMP * usual].max(initial=0.0)) - measured.noise[key]
    return peaks


def _spreads(stretches: Sequence[Stretch]) -> Array:
    """Standard deviations. Second differences cancel the motion, and their median ignores gusts."""
    parts = []
    for stretch in stretches:
        track = stretch.odometry
        values = np.column_stack([getattr(track, key) for key in NOISE_KEYS])
        values[:, [0, 2]] -= np.column_stack([track.moved_offset, track.moved_heading])
        times = track.time[:, None]
        share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        gaps = values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
        gaps /= np.sqrt(1 + share**2 + (1 - share) ** 2)
        parts.append(gaps[np.interp(track.time[1:-1], stretch.time, stretch.judged) > 0])
    return np.asarray(1.4 * np.median(np.abs(np.vstack(parts)), axis=0))


def _steady_errors(
    vehicle: Vehicle, stretches: Sequence[Stretch], noise: dict[str, float]
) -> dict[str, float]:
    """The gyro's bias and the heading's, from how the pose drifts away from the velocities."""
    totals = np.zeros(4)
    for track in (stretch.odometry for stretch in stretches):
        steps = np.diff(track.time)
        rates = np.array([track.yaw_rate, track.lateral_velocity, np.abs(track.speed)])
        turned, slid, driven = (rates[:, 1:] + rates[:, :-1]) / 2 @ steps
        turns, slides = track.steps()
        totals += turns.sum() - turned, steps.sum(), slides.sum() - slid, driven
    ends = 2 * math.sqrt(len(stretches)) * np.array([noise["heading"], noise["lateral_offset"]])
    gyro, heading = ((np.abs(totals[::2]) - ends).clip(0) / totals[1::2]).tolist()
    return {"yaw_rate": gyro, "heading": heading if vehicle.noise.lateral_velocity else 0.0}
