"""One tick's measured state against its section, and which corrections keep it inside a band.

Pairs are for the two sides of a band, left then right, each measured outwards. So the band
`low <= offset <= high` has the edges `(high, -low)`.
"""

import math

import numpy as np

from cctmpc_ros.arrays import Array, greatest, least
from cctmpc_ros.road.proof.model import ActuatorModel
from cctmpc_ros.road.proof.operating_point import OperatingPoint
from cctmpc_ros.road.proof.sections import COMMAND, HEADING

SIDES = np.array([1.0, -1.0])

_LEAST_EFFECT = 1e-12  # the first facets lie before the new command acts


def carry_forward(
    point: OperatingPoint, pose: Array, wheels: Array, actuator: ActuatorModel, age: float
) -> tuple[float, float]:
    """From the settled pose of `age` seconds ago to that when a new command starts to act."""
    ends, (offset, heading) = actuator.period_ends, pose.tolist()
    lasting = np.minimum(np.maximum(ends + age, 0.0), actuator.period)
    turned = point.yaw_gain * lasting.dot(wheels[:-1])
    swerved = point.yaw_gain * (lasting * (actuator.dead_time - ends + lasting / 2)).dot(
        wheels[:-1]
    )
    drifted = heading * (actuator.dead_time + age) + swerved
    return float(offset + point.pace * drifted), float(heading + turned)


class StateBox:
    """Where the true `(p, theta)` can be, for each side, when the new command starts to act.

    Args:
        pose: The settled pose, as measured.
        wheels: The corrections' part of the wheel angle: see `CommandHistory.wheel_corrections`.
        last_headings: The `headings` of the tick before, if nothing has been broken since. They
            keep one peak of the noise from jerking the steering.

    Attributes:
        headings: The most that `theta` can be, towards each side.
        on_the_way: Until then, the true offset cannot pass these edges if it has not yet.
    """

    def __init__(
        self,
        point: OperatingPoint,
        pose: Array,
        wheels: Array,
        actuator: ActuatorModel,
        age: float,
        last_headings: tuple[float, float] | None = None,
    ) -> None:
        self._point, self._strongest = point, point.strongest
        offset, heading = carry_forward(point, pose, wheels, actuator, age)
        sideways, turned = point.error.tolist()
        sideways += point.slope * abs(heading)
        wheel, (first_offset, first_heading) = wheels.item(-1), pose.tolist()
        self._facets: list[Array] = []
        self._slopes: list[Array] = []
        self._nearest, on_the_way = [], []
        self.headings = turned + heading, turned - heading
        if last_headings is not None:
            steered = point.yaw_gain * actuator.period * wheels.item(-2)
            left = min(self.headings[0], last_headings[0] + steered + point.wander)
            right = min(self.headings[1], last_headings[1] - steered + point.wander)
            if left + right >= 0:  # or else a bound is broken, and the measurement knows better
                self.headings = left, right
        for side, steepest in zip((1, -1), self.headings, strict=True):
            excess = max(point.strongest + side * wheel, 0.0)
            terms = np.array([steepest, excess, 0.0, 1.0])
            self._facets.append(facets := terms.dot(point.facets) + (side * offset + sideways))
            self._slopes.append(terms.dot(point.slopes))

            leaning = point.facets.item(HEADING, 1) * max(side * first_heading + turned, 0.0)
            first = side * first_offset + leaning + sideways + point.margin
            on_the_way.append(max(first, facets.item(0), facets.item(1)) + point.bulge)
            outwards = max(side * heading - turned, 0.0)
            self._nearest.append(side * offset - sideways + outwards**2 / (2 * point.sharpest))
        self.on_the_way = np.array(on_the_way)

    def farthest(self, correction: float) -> Array:
        """The edges that an escape keeps to, after this correction."""
        rows = self._after(correction, self._facets, self._point.facets)
        return np.array([greatest(row) for row in rows])

    def steepest(self, correction: float) -> Array:
        """The most that the car then heads towards each."""
        rows = self._after(correction, self._slopes, self._point.slopes)
        return np.array([greatest(row) for row in rows])

    def nearest(self) -> Array:
        """The edges that even the luckiest state in the box must reach."""
        return np.array(self._nearest)

    def escape_lengths(self, correction: float, turned: float) -> Array:
        """How far the car can go on towards each edge, if its heading is `turned` by this much."""
        slopes = np.array(self._after(correction, self._slopes, self._point.slopes))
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
        most = []
        for edge, facets, slopes in zip(edges.tolist(), self._facets, self._slopes, strict=True):
            inside, leaving = least((edge - facets) / by_offset), -greatest(slopes / by_heading)
            excess = min(max(inside, leaving), least((heading_limit - slopes) / by_heading))
            most.append(excess - self._strongest if excess >= 0 else -math.inf)
        return np.array(most)

    def _after(self, correction: float, sides: list[Array], table: Array) -> list[Array]:
        """Each side's rows, with the new command's excess."""
        excesses = max(self._strongest + correction, 0.0), max(self._strongest - correction, 0.0)
        return [row + excess * table[COMMAND] for row, excess in zip(sides, excesses, strict=True)]
