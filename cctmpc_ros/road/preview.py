"""The path's curvature ahead of the car, as the caller knows it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cctmpc_ros.arrays import Array, as_number, as_vector
from cctmpc_ros.errors import ArgumentError

Preview = Callable[[Array], Array]

_TIGHTEST = 10.0  # 1/m; far beyond anything drivable, it only keeps the arithmetic finite


@dataclass(slots=True, eq=False)
class Curvatures:
    """Samples of the curvature, at distances from where the car is now.

    Attributes:
        known: How far they can be trusted. Beyond, they repeat the last value.
        previewed: False where one curvature is assumed to go on.
    """

    distances: Array
    values: Array
    known: float
    previewed: bool

    @classmethod
    def sample(
        cls,
        distances: Array,
        curvature: float,
        preview: Preview | None,
        length: float | None,
    ) -> "Curvatures":
        """From `step`'s arguments."""
        if preview is None:
            if length is not None:
                raise ArgumentError("preview_length needs a preview")
            value = min(max(as_number(curvature, "curvature"), -_TIGHTEST), _TIGHTEST)
            return cls(distances, np.full(len(distances), value), math.inf, False)
        if not callable(preview):
            raise ArgumentError("preview must be a function from distances to curvatures")
        known = math.inf if length in (None, math.inf) else as_number(length, "preview_length")
        if known < 0:
            raise ArgumentError(f"preview_length must not be negative, got {known}")
        found = preview(np.minimum(distances, known))
        values = as_vector(found, len(distances), "the preview's result")
        values = np.minimum(np.maximum(values, -_TIGHTEST), _TIGHTEST)
        return cls(distances, values, min(known, distances.item(-1)), True)

    def __call__(self, distances: Array) -> Array:
        return np.asarray(np.interp(distances, self.distances, self.values))

    def at(self, distance: float) -> float:
        """For one distance that is not negative. The samples are evenly spaced."""
        place, last = distance / self.distances.item(1), len(self.values) - 1
        cell = min(int(place), last - 1)
        near, far = self.values.item(cell), self.values.item(cell + 1)
        return float(near + min(place - cell, 1.0) * (far - near))
