"""Makes a user's points fit to be interpolated. Points are complex numbers, `x + iy`."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cctmpc_ros.arrays import Array

Points = NDArray[np.complex128]

CLOSEST = 0.25  # m; the direction between nearer points is mostly noise
_SEAM = 2.0  # m; ends this near each other meet, however dense the points
_LONG_GAP, _SHORT_GAP = 25.0, 6.0  # m


def pairs(points: Points) -> Array:
    return np.stack([points.real, points.imag], axis=-1)


def stations(points: Points) -> Array:
    """The distance along the polyline to each point."""
    return np.append(0.0, np.cumsum(np.abs(np.diff(points))))


def turns(points: Points) -> Array:
    """The change of direction at each inner point."""
    steps = np.diff(points)
    return np.asarray(np.angle(steps[1:] * steps[:-1].conj()))


def thin(points: Points) -> Points:
    """Drop repeated points, and average crowded ones, such as those logged at a standstill."""
    points = points[np.append(True, np.diff(points) != 0)]
    first, last = points[0], points[-1]
    while (crowded := np.abs(np.diff(points)) < CLOSEST).any():
        along, starts = stations(points), np.append(True, ~crowded)
        cell = (along - np.maximum.accumulate(along * starts)) // (2 * CLOSEST)
        group = np.cumsum(starts | np.append(True, np.diff(cell) != 0)) - 1
        sums = np.bincount(group, points.real) + 1j * np.bincount(group, points.imag)
        points = np.asarray(sums / np.bincount(group), dtype=complex)
    if len(points) > 1:
        # Averaging pulled the ends in. Move them back along the path, but not sideways.
        for end, given, direction in (
            (0, first, _leaving(points)),
            (-1, last, _leaving(points[::-1])),
        ):
            points[end] += direction * min(((given - points[end]) / direction).real, 0.0)
    return points


def _leaving(points: Points) -> complex:
    """The direction in which the polyline leaves its first point."""
    step = points[max(int(np.argmax(np.abs(points - points[0]) >= _SEAM)), 1)] - points[0]
    return complex(step / abs(step))


def is_loop(points: Points) -> bool:
    """Whether the end runs on into the start, as one more step like the others would."""
    gaps, seam = np.abs(np.diff(points)), points[0] - points[-1]
    if len(points) < 4 or gaps.sum() < 10 * _SEAM:
        return False
    leaving, arriving = _leaving(points), -_leaving(points[::-1])
    if abs(seam) <= _SEAM:
        return bool(abs(np.angle(leaving / arriving)) < np.radians(100))
    bends = np.abs(np.angle([seam / arriving, leaving / seam]))
    return bool(abs(seam) <= 1.5 * max(gaps[:3].max(), gaps[-3:].max()) and bends.max() < 0.8)


def close(points: Points) -> Points:
    """End on the first point, without any last points that reach or pass it."""
    from_start = (points - points[0]) / _leaving(points)
    overlaps = (np.abs(from_start) <= _SEAM) & (from_start.real > -CLOSEST)
    return np.append(points[: len(points) - int(np.argmin(overlaps[::-1]))], points[0])


def scatter(points: Points) -> float:
    """The standard deviation of the points across the path; 0 where too few or sparse to tell."""
    gaps = np.abs(np.diff(points))
    if len(points) < 20 or np.median(gaps) > _SHORT_GAP:
        return 0.0
    # Fourth differences cancel bends and their transitions, and amplify noise by sqrt(70).
    curvatures = 2 * turns(points) / (gaps[1:] + gaps[:-1])
    fourth = np.diff(curvatures, 2) * gaps[1:-2] * gaps[2:-1]
    return float(1.48 * np.median(np.abs(fourth)) / np.sqrt(70))


def _divide(points: Points, pieces: NDArray[np.int_]) -> Points:
    ends = np.append(0, np.cumsum(pieces))
    return np.asarray(np.interp(np.arange(ends[-1] + 1), ends, points))


def fill_straights(points: Points) -> Points:
    """Add points along straights given by their ends alone, where a spline would bulge.

    A long gap is left as a curve if the points before and after it bend steadily through it.
    """
    if len(points) < 3:
        return points
    gaps = np.abs(np.diff(points))
    padded = np.pad(gaps, 1, mode="edge")
    neighbour = np.minimum(padded[:-2], padded[2:])
    long = np.flatnonzero((gaps > _LONG_GAP) | (gaps > np.maximum(3 * neighbour, _SHORT_GAP)))
    straight = long[~_bends_steadily(points, long)]
    pieces = np.ones(len(gaps), dtype=int)
    pieces[straight] = np.ceil(gaps / np.clip(neighbour, 2.0, 10.0))[straight]
    return _divide(points, pieces)


def _bends_steadily(points: Points, gaps: NDArray[np.int_]) -> NDArray[np.bool_]:
    """Whether the curvature is about the same before, at both ends of and after each gap."""
    along, last = stations(points), len(points) - 1
    stride = (along[gaps + 1] - along[gaps]) / 4  # long enough to see through noise
    chain = [gaps, gaps + 1]
    for _ in range(2):
        before = along.searchsorted(along[chain[0]] - stride) - 1
        after = along.searchsorted(along[chain[-1]] + stride)
        chain = [before.clip(0), *chain, after.clip(max=last)]
    steps = np.diff(points[np.array(chain)], axis=0)
    exists = (steps[1:] != 0) & (steps[:-1] != 0)  # not at the path's ends
    bends = np.angle(steps[1:] * steps[:-1].conj())
    spans = np.where(exists, np.abs(steps[1:]) + np.abs(steps[:-1]), 1.0)
    curvatures = np.where(np.abs(bends) < 0.8, 2 * bends / spans, 0.0)
    low = curvatures.min(axis=0, where=exists, initial=1e9)
    high = curvatures.max(axis=0, where=exists, initial=-1e9)
    return np.asarray((exists.sum(axis=0) > 1) & (high - low < np.abs(high + low) / 2))


def distances(points: Points, queries: Points) -> Array:
    """How far each query is from the nearest part of the polyline."""
    points = _divide(points, np.ceil(np.abs(np.diff(points)) / 2).astype(int).clip(1))
    points = points[np.append(True, np.diff(points) != 0)]
    starts, steps = points[:-1], np.diff(points)
    tree = KDTree(pairs(starts + steps / 2), balanced_tree=False)
    near = tree.query(pairs(queries), k=list(range(1, min(len(steps), 6) + 1)))[1]
    relative = (queries[:, None] - starts[near]) / steps[near]
    return np.asarray(np.abs((relative - relative.real.clip(0, 1)) * steps[near]).min(axis=1))
