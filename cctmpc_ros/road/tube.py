"""What a guaranteed tick publishes: its tube, in the filter's coordinates and along the road."""

from typing import Any

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.band import Band
from cctmpc_ros.road.filter import Filtered
from cctmpc_ros.road.lookahead import FORECAST_TIME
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
        self._certificate, self._band, self._normals = certificate, band, template.F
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
            goal, later = (
                filtered.goal,
                band.settled(wanted, self._widths_ahead(filtered, distances)),
            )
        planned = band.plan(filtered.held, goal, length, time_left)
        edges = np.concatenate([band.ahead(self._shares * length), band.ends[None]])
        sections = self._outer_sections(filtered, band.with_reserve(edges))

        trailing = np.maximum(filtered.offsets - band.edges, 0)  # the car itself is behind `p`
        left, right = band.with_reserve(np.maximum(band.ahead(distances) + trailing, later)).T
        extent = filtered.point.extent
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
            "state_box": np.array([[-right.max(), *-extent], [left.max(), *extent]]),
            "bounds": (-right, left),
        }

    def _widths_ahead(self, filtered: Filtered, distances: Array) -> Array:
        """The settled band at each distance, for the worst speed that the car can have had until
        the next distance, and the worst level of the forecast's time."""
        speed, speeds, rates = (
            filtered.speed,
            self._certificate.speeds,
            self._certificate.commands.speed,
        )
        certificate, bends = self._certificate, filtered.bends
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
        sharpest, (sideways, turning) = float(filtered.point.sharpest), self._normals.T
        steepest = np.sqrt(2 * sharpest * edges.sum(1, keepdims=True))
        size, outwards = np.abs(sideways), turning * np.where(sideways < 0, -1, 1)
        best = np.where(outwards > 0, outwards * sharpest / size.clip(1e-12), -np.inf)
        heading = best.clip(-steepest, steepest)
        edge = np.where(sideways < 0, edges[:, 1:], edges[:, :1])
        return np.asarray(
            size * (edge - heading.clip(0) ** 2 / (2 * sharpest)) + outwards * heading
        )
