"""What a guaranteed tick publishes: its tube, in the filter's coordinates and along the road."""

from typing import Any

import numpy as np

from cctmpc_ros.arrays import Array, greatest
from cctmpc_ros.road.band import Band
from cctmpc_ros.road.filter import Filtered
from cctmpc_ros.road.level_schedule import FORECAST_TIME
from cctmpc_ros.road.proof.certificate import Certificate
from cctmpc_ros.sets.template import Template
from cctmpc_ros.tube.step import Status
from cctmpc_ros.vehicle.datasheet import Vehicle

_FACETS = 24
_HEADING = 0.1  # rad, about the most that a section holds


def published_template(vehicle: Vehicle) -> Template:
    """Fixed normals over `(p, theta)`. The filter's polygons have more, which follow the speed."""
    half_width = (vehicle.road.left + vehicle.road.right) / 2
    return Template.regular_polygon(_FACETS, np.diag([half_width, _HEADING]))


class PublishedTube:
    def __init__(self, certificate: Certificate, band: Band, template: Template) -> None:
        self._certificate, self._band = certificate, band
        # Each normal faces one edge. Its parts are along the offset and the heading towards that.
        sideways, turning = template.F.T
        self._sizes, self._by_heading = np.abs(sideways), turning * np.where(sideways < 0, -1, 1)
        self._by_edge = self._sizes * np.array([sideways >= 0, sideways < 0])
        outwards = self._by_heading / self._sizes.clip(1e-12)
        self._tangents = np.where(outwards > 0, outwards, -np.inf)
        self._shares = np.linspace(0, 1, band.horizon + 1)

    def plan(
        self, filtered: Filtered, wanted: float | None, distances: Array, time_left: float | None
    ) -> dict[str, Any]:
        """Solve the band's QP. Returns the fields of a `RoadStep`, and the forecast's `bounds`.

        `wanted` is None behind a proposal, which may use the whole road.
        """
        band, length = self._band, distances.item(-1)
        goal = later = band.outermost
        if wanted is not None:
            goal = filtered.goal
            later = band.settled(wanted, self._widths_ahead(filtered, distances))
        planned = band.plan(filtered.held, goal, length, time_left)
        edges = np.concatenate([band.ahead(self._shares * length), band.ends[None]])
        sections = self._outer_sections(filtered, band.with_reserve(edges))

        trailing = np.maximum(filtered.offsets - band.edges, 0)  # the car itself is behind `p`
        left, right = band.with_reserve(np.maximum(band.ahead(distances) + trailing, later)).T
        extent = filtered.point.extent.tolist()
        return {
            "status": Status.FALLBACK if planned.failure else Status.OPTIMAL,
            "guaranteed": True,
            "cost": planned.cost,
            "tube": sections[:-1],
            "target": sections[-1],
            "solve_time": planned.solve_time,
            "polished": planned.polished,
            "notes": (planned.failure,) if planned.failure else (),
            "disturbance_share": 1.0,
            "wind_share": 1.0,
            "state_box": np.array(
                [[-most for most in (greatest(right), *extent)], [greatest(left), *extent]]
            ),
            "bounds": (-right, left),
        }

    def _widths_ahead(self, filtered: Filtered, distances: Array) -> Array:
        """The settled band at each distance, for the worst speed that the car can have had until
        the next distance, and the worst level of the forecast's time."""
        certificate, bends, speed = self._certificate, filtered.bends, filtered.speed
        speeds, rates = certificate.speeds, certificate.commands.speed
        bands = certificate.steady_bands if bends.stays_steady else certificate.bands
        widths = bands[max(bends.level_soon, filtered.level)].copy()
        here = min(int(speeds.searchsorted(speed)), len(speeds) - 1)
        widths[here:] = np.maximum.accumulate(widths[here:])
        widths[: here + 1] = np.maximum.accumulate(widths[here::-1])[::-1]
        reach, least = 2 * (distances + distances[1]), max(speed - rates.excess, 0)
        slow = np.sqrt(np.maximum(least**2 - rates.fall * reach, 0))
        fast = np.sqrt(speed**2 + rates.rise * reach) + rates.excess
        slow = np.maximum(slow, speed - rates.fall * FORECAST_TIME)
        fast = np.minimum(fast, filtered.bends.speed_soon)
        return np.maximum(np.interp(slow, speeds, widths), np.interp(fast, speeds, widths))[:, None]

    def _outer_sections(self, filtered: Filtered, edges: Array) -> Array:
        """For each pair of `edges`, a `y` whose polytope holds every state that can stay in that
        band. Even the sharpest escape takes `theta^2 / (2 sharpest)` of it."""
        sharpest = filtered.point.sharpest
        steepest = np.sqrt(edges.dot([[2 * sharpest], [2 * sharpest]]))
        heading = np.minimum(np.maximum(self._tangents * sharpest, -steepest), steepest)
        outwards = np.maximum(heading, 0.0)
        braking = outwards * outwards * (self._sizes / (2 * sharpest))
        return np.asarray(edges.dot(self._by_edge) - braking + self._by_heading * heading)
