"""What the filter needs of the proof at one tick, tabulated over the speed."""

from dataclasses import dataclass, fields

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.budgets import row_at
from cctmpc_ros.road.proof.command_bounds import FORGOTTEN
from cctmpc_ros.road.proof.sections import ONE, Sections
from cctmpc_ros.road.proof.vertex_models import SPARE


@dataclass(slots=True, eq=False)
class OperatingPoint:
    """The values at one speed and level: see `StateError` and `Sections`. Numbers come first."""

    margin: float
    lead: float  # on the distance from the car to `p`
    twist: float
    mistimed: float  # the error that the proof allows in the curvature that a command reads
    strongest: float
    standoff: float
    sharpest: float  # no escape turns the car by more in a metre
    pace: float
    yaw_gain: float
    slope: float
    wander: float
    bulge: float
    forgetting: float  # s after which the tyres have forgotten a breach
    facets: Array
    slopes: Array
    error: Array
    extent: Array
    steady_running: Array


class OperatingPoints:
    """One level's, for every speed."""

    def __init__(self, sections: Sections) -> None:
        models, error = sections.models, sections.error
        steering, level = models.steering, models.level
        self._speeds = speeds = steering.speeds
        settling = np.maximum.accumulate(steering.commands.model.settling_time(speeds))
        tables = {
            "margin": sections.facets[:, ONE, 0],
            "lead": error.lead,
            "twist": steering.twist[level],
            "mistimed": steering.twist[level] * steering.missed,
            "strongest": steering.strongest[level],
            "standoff": sections.standoff,
            "sharpest": SPARE * steering.wheel[0] / models.angle.min(1),
            "pace": error.pace,
            "yaw_gain": error.yaw_gain,
            "slope": error.slope,
            "wander": error.wander,
            "bulge": error.bulge,
            "forgetting": FORGOTTEN * settling,
            "facets": sections.facets,
            "slopes": sections.slopes,
            "error": np.stack(
                [error.error, error.fresh - error.engaged, error.engaged - error.error], 1
            ),
            "extent": error.extent(),
            "steady_running": error.steady_running(),
        }
        parts = [tables[field.name] for field in fields(OperatingPoint)]
        ends = np.cumsum([0] + [part[0].size for part in parts]).tolist()
        self._numbers = sum(part.ndim == 1 for part in parts)
        self._arrays = [
            (slice(*ends[k : k + 2]), part.shape[1:])
            for k, part in enumerate(parts)
            if part.ndim > 1
        ]
        self._table = np.hstack([part.reshape(len(speeds), -1) for part in parts])

    def at(self, speed: float, fresh: float = 0.0, engaged: float = 0.0) -> OperatingPoint:
        """By these shares, the error is that of a `fresh` state, and of a car long `engaged`."""
        row = row_at(self._speeds, self._table, speed)
        values = row[: self._numbers].tolist()
        values += [row[span].reshape(shape) for span, shape in self._arrays]
        point = OperatingPoint(*values)
        point.error = np.array([1.0, fresh, engaged]).dot(point.error)
        return point
