"""Speed over time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.vehicle.lateral import FASTEST


class SpeedProfile:
    """Speeds in m/s, linear between the times and held after the last. The first time is 0."""

    def __init__(self, times: ArrayLike, speeds: ArrayLike) -> None:
        given, self.speeds = np.array(times, dtype=float), np.array(speeds, dtype=float)
        if given.ndim != 1 or not given.size or given.shape != self.speeds.shape:
            raise ArgumentError("a speed profile needs one speed for each time, and at least one")
        if not (np.isfinite(given).all() and (np.diff(given) > 0).all()):
            raise ArgumentError("a speed profile's times must be finite and must rise")
        if not ((self.speeds >= 0) & (self.speeds <= FASTEST)).all():
            raise ArgumentError(f"speeds must be from 0 to {FASTEST:g} m/s")
        self.times: Array = given - given[0]
        self.duration = float(self.times[-1])
        self._distances = cumulative_trapezoid(self.speeds, self.times, initial=0)
        self.distance = float(self._distances[-1])

    @classmethod
    def constant(cls, speed: float) -> "SpeedProfile":
        return cls([0.0], [speed])

    def at(self, time: float) -> float:
        return float(np.interp(time, self.times, self.speeds))

    def along(self, distances: Array) -> Array:
        """The speed after driving each distance."""
        # Under constant acceleration the square of the speed is linear in the distance.
        return np.asarray(np.sqrt(np.interp(distances, self._distances, self.speeds**2)))

    def time_to_cover(self, distance: float) -> float:
        """Seconds, to the next sample. If the car stops short for good, the profile's duration."""
        left = distance - self.distance
        if left <= 0:
            return float(self.times[self._distances.searchsorted(distance)])
        return self.duration + (left / float(self.speeds[-1]) if self.speeds[-1] else 0.0)
