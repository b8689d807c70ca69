"""The array type, and the checks that turn a caller's numbers into it.

A tick finds the processor's caches cold, and then pays for each kind of NumPy call that it makes,
more than for the arithmetic. So code on a tick's path keeps to few kinds, such as `dot`, `copy` and
`greatest`, and the records that it makes are not frozen, since those are slow to build.
"""

import math
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cctmpc_ros.errors import ArgumentError

Array = NDArray[np.float64]

# Squares of such numbers still fit a float with room to spare.
LARGEST_NUMBER = 1e100
JUST_INSIDE = 1 - 1e-9  # on a limit, so that a caller's own arithmetic finds it kept
_FLOAT = np.dtype(float)


def greatest(values: Array) -> float:
    """`values.max()`, without NumPy's machinery for reductions. NaN if any value is."""
    return float(values.item(values.argmax()))


def least(values: Array) -> float:
    """`values.min()`, likewise."""
    return float(values.item(values.argmin()))


def as_vector(value: Any, size: int, name: str) -> Array:
    """Return a copy of `value` as `size` finite floats, or say what is wrong with it."""
    # For a few floats, Python's own check is quicker than NumPy's.
    floats = type(value) is np.ndarray and value.dtype is _FLOAT and value.shape == (size,)
    if floats and size <= 16 and math.hypot(*value.tolist()) <= LARGEST_NUMBER:
        copy: Array = value.copy()
        return copy
    plain = [value] if isinstance(value, float) else value
    if type(plain) in (list, tuple) and len(plain) == size and all(map(_is_plain_number, plain)):
        return np.array(plain)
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
    if _is_plain_number(value):
        return float(value)
    return float(as_vector(value, 1, name)[0])


def _is_plain_number(value: Any) -> bool:
    return isinstance(value, float) and -LARGEST_NUMBER <= value <= LARGEST_NUMBER
