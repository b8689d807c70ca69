"""A smooth curve through a polyline, by distance along it."""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.vehicle.paths import polyline
from cctmpc_ros.vehicle.paths.polyline import Points
from cctmpc_ros.vehicle.paths.smoothing import TOLERANCE, smooth

FULL_SIZE = 0.6  # m; no longer wheelbase needs a finer curve
MAX_POINTS = 1_000_000
MAX_LENGTH = 1e6  # m
_MAX_COORDINATE = 1e9
_MOST_NODES = 120_000
_CANDIDATES = 64
_WRONG_WAY_METRES = 5.0  # a part at right angles to the car counts as this much farther away


class SmoothPath:
    """Position, heading and curvature all come from one curve, so they agree with each other.

    Distances are in metres from the first point. They wrap round a loop; beyond the ends of an
    open path, the curve goes on with the curvature that it has there.

    Args:
        points: `(n, 2)`, x and y in metres, in driving order.
        closed: Whether it is a loop; None to tell from the points.
        wheelbase: Of the car that will drive it, in m. For one under 0.6 m, the curve is
            resolved more finely in proportion, so that its tighter corners survive.

    Attributes:
        length: Of the path, or of one lap, in m.
        closed: Whether it is a loop.

    Raises:
        ArgumentError: The points are too few or not finite, or the path turns back on itself.
    """

    def __init__(
        self, points: ArrayLike, closed: bool | None = None, wheelbase: float = FULL_SIZE
    ) -> None:
        self.scale = scale = min(wheelbase / FULL_SIZE, 1.0)
        given = _checked(points)
        self._origin = complex(given[0])  # map coordinates would cost most of the digits
        given = given - self._origin
        kept = polyline.thin(given / scale) * scale
        if len(kept) < 2:
            raise ArgumentError(f"a path needs two points at least {0.5 * scale:.2g} m apart")
        # A small car's lap may be a short one, or its ends may miss each other like a large car's.
        seam = 1.0 if scale < 1 and not polyline.is_loop(kept / scale) else scale
        self.closed = polyline.is_loop(kept / seam) if closed is None else closed
        if self.closed:
            kept, given = polyline.close(kept / seam) * seam, np.append(given, 0)
            if len(kept) < 4:
                raise ArgumentError("a closed path needs at least three different points")
        self._given = given
        nodes = self._smooth_nodes(kept / scale) * scale
        turns = polyline.turns(nodes)
        if np.abs(turns).max() > 2.0 or not np.diff(nodes).all():
            cusp = nodes[np.abs(turns).argmax() + 1] + self._origin
            raise ArgumentError(
                f"the path turns back on itself at x = {cusp.real:.1f}, y = {cusp.imag:.1f}"
            )
        arcs = np.abs(np.diff(nodes)) * (1 + np.append(turns, turns[-1]) ** 2 / 24)
        self._stations = np.append(0.0, np.cumsum(arcs))
        self.length = float(self._stations[-1])
        self._spline = self._interpolate(self._stations, nodes)
        self._cubics = self._spline.c
        tangents = self._spline(self._stations, 1)
        bending = (self._spline(self._stations, 2) * tangents.conj()).imag
        self._curvatures = bending / np.abs(tangents) ** 3
        self._headings = np.angle(tangents)
        self._tree = KDTree(polyline.pairs(nodes), balanced_tree=False, compact_nodes=False)

    def _interpolate(self, stations: Array, points: Points) -> CubicSpline:
        return CubicSpline(stations, points, bc_type="periodic" if self.closed else "not-a-knot")

    def _smooth_nodes(self, points: Points) -> Points:
        tolerance, scatter = TOLERANCE / self.scale, polyline.scatter(points)
        points = polyline.fill_straights(points)
        along = polyline.stations(points)
        spacing = min(max(np.quantile(np.diff(along), 0.1) / 2, 0.5), 2.0)
        count = min(max(math.ceil(along[-1] / spacing), 8), _MOST_NODES)
        grid = np.linspace(0, along[-1], count + 1)
        nodes, spacing = self._interpolate(along, points)(grid), max(grid[1], 0.5)
        known = np.zeros(len(grid), dtype=bool)
        known[np.rint(along / grid[1]).astype(int)] = True
        if not self.closed:
            return smooth(nodes, known, spacing, tolerance, scatter, closed=False)
        nodes = smooth(nodes[:-1], known[:-1], spacing, tolerance, scatter, closed=True)
        return np.append(nodes, nodes[0])

    def _on_path(self, distance: ArrayLike) -> Array:
        along = np.asarray(distance, dtype=float)
        return np.asarray(along % self.length if self.closed else along.clip(0, self.length))

    def curvature(self, distance: ArrayLike, offset: float = 0.0) -> Array:
        """In 1/m, left positive, of the line that runs `offset` metres left of the path."""
        own = np.interp(self._on_path(distance), self._stations, self._curvatures)
        # At the centre of a bend that line shrinks to a point.
        return np.asarray(own / np.maximum(1 - own * offset, 0.2))

    def pose(self, distance: ArrayLike, offset: ArrayLike = 0.0) -> tuple[Array, Array, Array]:
        """x and y at `offset` metres left of the path, and the path's heading within +-pi."""
        along = self._on_path(distance)
        point, tangent = self._spline(along), self._spline(along, 1)
        tangent = tangent / np.abs(tangent)
        if not self.closed:
            beyond = np.asarray(distance) - along
            half_turn = beyond * self.curvature(along) / 2
            point = point + tangent * np.exp(1j * half_turn) * beyond * np.sinc(half_turn / np.pi)
            tangent = tangent * np.exp(2j * half_turn)
        point = self._origin + point + 1j * tangent * np.asarray(offset)
        return point.real, point.imag, np.angle(tangent)

    def frame(self, distance: float) -> tuple[complex, complex, float]:
        """Position and unit tangent as `x + iy`, and curvature: `pose` for one distance, faster."""
        along = distance % self.length if self.closed else min(max(distance, 0.0), self.length)
        index = min(int(self._stations.searchsorted(along, "right")), len(self._stations) - 1) - 1
        start, end = self._stations[index : index + 2].tolist()
        first, second = self._curvatures[index : index + 2].tolist()
        a, b, c, d = self._cubics[:, index].tolist()
        t = along - start
        curvature = first + (second - first) * t / (end - start)
        if not self.closed and along != distance:
            x, y, heading = self.pose(distance)
            return complex(x, y), cmath.rect(1, float(heading)), curvature
        tangent = (3 * a * t + 2 * b) * t + c
        return self._origin + ((a * t + b) * t + c) * t + d, tangent / abs(tangent), curvature

    def nearest(self, x: float, y: float, heading: float) -> float:
        """Roughly the distance along the path to a pose, preferring parts that run its way."""
        point = (x - self._origin.real, y - self._origin.imag)
        gaps, near = self._tree.query(point, k=min(_CANDIDATES, len(self._stations)))
        costs = gaps / self.scale + _WRONG_WAY_METRES * (1 - np.cos(self._headings[near] - heading))
        return float(self._stations[near[costs.argmin()]])

    def distance_from_polyline(self, x: ArrayLike, y: ArrayLike) -> Array:
        """How far positions are from the straight lines between the points as they were given."""
        positions = np.atleast_1d(np.asarray(x) + 1j * np.asarray(y))
        return polyline.distances(self._given, positions - self._origin)


def _checked(points: ArrayLike) -> Points:
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise ArgumentError("a path's points must be pairs of numbers") from None
    if array.size and (array.ndim != 2 or array.shape[1] != 2):
        raise ArgumentError(f"a path's points must have shape (n, 2), got {array.shape}")
    if not 2 <= len(array) <= MAX_POINTS:
        raise ArgumentError(f"a path needs 2 to {MAX_POINTS:,} points, got {len(array):,}")
    usable = (np.abs(array) <= _MAX_COORDINATE).all(axis=1)
    if not usable.all():
        index = int(usable.argmin())
        raise ArgumentError(
            f"point {index + 1} of the path is not finite or too far out: {array[index].tolist()}"
        )
    given = array[:, 0] + 1j * array[:, 1]
    if np.abs(np.diff(given)).sum() > MAX_LENGTH:
        raise ArgumentError(f"the path is longer than the limit of {MAX_LENGTH / 1e3:g} km")
    return np.asarray(given)
