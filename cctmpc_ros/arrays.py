"""The array type, and the checks that turn a caller's numbers into it."""

import math
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cctmpc_ros.errors import ArgumentError

Array = NDArray[np.float64]

# Squares of such numbers still fit a float with room to spare.
LARGEST_NUMBER = 1e100


def as_vector(value: Any, size: int, name: str) -> Array:
    """Return a copy of `value` as `size` finite floats, or say what is wrong with it."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "fiuO" or value is None:
            raise TypeError
        vector = given.astype(float).ravel()
    except (TypeError, ValueError, OverflowError):
        raise ArgumentError(f"{name} must be numeric, got {reprlib.repr(value)}") from None
    if vector.size != size:
        raise ArgumentError(f"{name} must have {size} value(s), got {vector.size}")
    if size not in given.shape and size > 1:
        raise ArgumentError(f"{name} must be a vector, got shape {given.shape}")
    if not np.abs(vector).max() <= LARGEST_NUMBER:
        raise ArgumentError(f"{name} must be finite, got {vector.tolist()}")
    return vector


def as_number(value: Any, name: str) -> float:
    """Return `value` as one finite float, or say what is wrong with it."""
    if type(value) is float and math.fabs(value) <= LARGEST_NUMBER:
        return value
    return float(as_vector(value, 1, name)[0])
