"""One tick's measured state against its section, and which corrections keep it inside a band.

Pairs are for the two sides of a band, left then right, each measured outwards. So the band
`low <= offset <= high` has the edges `(high, -low)`.
"""

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.model import THETA, ActuatorModel, P
from cctmpc_ros.road.proof.regime import OperatingPoint
from cctmpc_ros.road.proof.sections import COMMAND, HEADING

SIDES = np.array([1.0, -1.0])

_LEAST_EFFECT = 1e-12  # the first facets lie before the new command acts


def carry_forward(
    point: OperatingPoint, pose: Array, wheels: Array, actuator: ActuatorModel, age: float
) -> tuple[float, float]:
    """From the settled pose of `age` seconds ago to that when a new command starts to act."""
    ends = actuator.period_ends
    lasting = np.clip(ends + age, 0, actuator.period)
    turns = float(point.yaw_gain) * lasting * wheels[:-1]
    offset, heading = pose.tolist()
    drifted = heading * (actuator.dead_time + age) + turns.dot(
        actuator.dead_time - ends + lasting / 2
    )
    return offset + float(point.pace) * float(drifted), heading + float(turns.sum())


class StateBox:
    """Where the true `(p, theta)` can be, for each side, when the new command starts to act.

    Args:
        pose: The settled pose, as measured.
        wheels: The corrections' part of the wheel angle: see `CommandHistory.wheel_corrections`.

    Attributes:
        on_the_way: Until then, the true offset cannot pass these edges if it has not yet.
    """

    def __init__(
        self,
        point: OperatingPoint,
        pose: Array,
        wheels: Array,
        actuator: ActuatorModel,
        age: float,
    ) -> None:
        self._point, self._strongest = point, float(point.strongest)
        offset, heading = carry_forward(point, pose, wheels, actuator, age)
        self._error = (
            point.error.item(P) + float(point.slope) * abs(heading),
            point.error.item(THETA),
        )
        self._offsets, self._headings = SIDES * offset, SIDES * heading
        wheel = wheels.item(-1)
        terms = np.array(
            [
                [side * heading + self._error[THETA], max(self._strongest + side * wheel, 0), 0, 1]
                for side in (1, -1)
            ]
        )
        self._facets = terms.dot(point.facets) + (self._offsets + self._error[P])[:, None]
        self._slopes = terms.dot(point.slopes)

        lean = point.facets.item(HEADING, 1)
        leaning = lean * np.maximum(SIDES * pose.item(THETA) + self._error[THETA], 0)
        first = SIDES * pose.item(P) + leaning + (self._error[P] + float(point.margin))
        self.on_the_way = np.maximum(first, self._facets[:, :2].max(1)) + float(point.bulge)

    def farthest(self, correction: float) -> Array:
        """The edges that an escape keeps to, after this correction."""
        excess = self._excess(correction)
        return np.asarray((self._facets + excess * self._point.facets[COMMAND]).max(1))

    def steepest(self, correction: float) -> Array:
        """The most that the car then heads towards each."""
        excess = self._excess(correction)
        return np.asarray((self._slopes + excess * self._point.slopes[COMMAND]).max(1))

    def nearest(self) -> Array:
        """The edges that even the luckiest state in the box must reach."""
        outwards = np.maximum(self._headings - self._error[THETA], 0)
        return self._offsets - self._error[P] + outwards**2 / (2 * float(self._point.sharpest))

    def escape_lengths(self, correction: float, turned: float) -> Array:
        """How far the car can go on towards each edge, if its heading is `turned` by this much."""
        slopes = self._slopes + self._excess(correction) * self._point.slopes[COMMAND]
        outwards = np.maximum.accumulate((slopes > -turned)[:, ::-1], 1).sum(1)
        distances = self._point.facets[HEADING]
        return np.asarray(distances[np.minimum(outwards, len(distances) - 1)])

    def allowed(self, edges: Array, heading_limit: float) -> Array:
        """For each side, the most outward correction that is seen to be safe, or minus infinity.

        It is if the whole box stays inside the edge, or else is sure to keep heading away from it.
        Either way, its heading must stay within the limit.
        """
        by_offset = self._point.facets[COMMAND] + _LEAST_EFFECT
        by_heading = self._point.slopes[COMMAND] + _LEAST_EFFECT
        inside = ((edges[:, None] - self._facets) / by_offset).min(1)
        leaving = (-self._slopes / by_heading).min(1)
        aligned = ((heading_limit - self._slopes) / by_heading).min(1)
        excess = np.minimum(np.maximum(inside, leaving), aligned)
        return np.where(excess >= 0, excess - self._strongest, -np.inf)

    def _excess(self, correction: float) -> Array:
        strongest = self._strongest
        return np.array([[max(strongest + correction, 0)], [max(strongest - correction, 0)]])
