"""The tube's sections: polygons in `(p, theta)`, which follow the speed and the commands sent.

Each facet bounds the offset at one distance along the escape. A state is in the section of a band
if the facets of both escapes are within the band's edges.
"""

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.escape import Escape, integral
from cctmpc_ros.road.proof.model import THETA, P
from cctmpc_ros.road.proof.state_error import StateError
from cctmpc_ros.road.proof.vertex_models import VertexModels

# Rows of `Sections.facets` and of `Sections.slopes`: what each is multiplied by. The wheels and the
# new command enter by their excess over the escape's correction, which is never negative.
HEADING, WHEELS, COMMAND, ONE = range(4)

_NOISY = 1.25  # of the heading's error: the box, around a measurement that is itself a little off
_VERTICES = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


class Sections:
    """Arrays over the filter's speeds, for one level.

    Attributes:
        facets: `(speeds, 4, k)`. Bounds on how far the offset gets beyond `p`.
        slopes: The same shape. Bounds on the offset's slope at each facet.
        complete: Every escape that stays on the road is over by the last facet.
        width: The least of a band in which some command is always allowed by both edges.
        steady_width: The same, if the car remembers neither a lower level nor engaging.
        swing: The least that the heading's limit may be, for the same.
        standoff: How near to an edge a steady car is left alone.
    """

    def __init__(self, models: VertexModels, error: StateError, escape: Escape) -> None:
        self.models, self.error = models, error
        steering, level = models.steering, models.level
        self._strongest = steering.strongest[level]
        pending = np.column_stack([steering.wheel[level], steering.newest[level]])
        distances, turned = escape.distances, escape.turned(level)
        wheels, command = escape.pending(level)
        headings = np.stack([np.ones_like(distances), wheels, command, -turned], 1)
        slopes = headings.copy()
        slopes[:, ONE] += escape.drifts(level)

        # Until the car heads outwards, it may gain less room than the slopes say.
        greatest = self._strongest[:, None] + pending
        added = greatest[:, :1] * wheels + greatest[:, 1:] * command
        rising = np.maximum.accumulate(added + slopes[:, ONE], 1)
        lost = integral((escape.stretch + escape.shrink) * (rising[:, -1:] - rising), distances)
        between = np.pad(np.diff(turned) * np.diff(distances) / 8, ((0, 0), (1, 0)))
        facets = integral((1 + escape.stretch[:, None]) * slopes, distances[:, None])
        facets += models.lean * headings
        facets[:, ONE] += lost + between
        # The first facet is for a car that heads inwards, and so does not lean out.
        self.facets = np.concatenate([0 * facets[..., :1], facets], -1)
        self.facets[:, ONE] += escape.margin[:, None]
        self.slopes = np.concatenate([slopes[..., :1], slopes], -1)

        # A car that still heads outwards at the end has by then drifted at least this far.
        still = turned[:, -1] - added[:, -1] - escape.drift.max()
        road = steering.commands.vehicle.road
        self.complete = (
            distances[:, -1] * still - integral(turned, distances)[:, -1] >= road.left + road.right
        )
        self._least_reach = escape.margin + lost[:, -1]
        self.width, self.swing = self._least_band(error.error, pending)
        steady = np.column_stack([steering.steady_wheel[level], self._strongest])
        self.steady_width = self._least_band(error.engaged, steady)[0]
        calm = self._strongest[:, None, None].repeat(2, -1)
        resting = _most(self.facets, _NOISY * error.engaged[:, THETA, None], calm)
        self.standoff = resting[:, 0] + error.engaged[:, P]

    def _least_band(self, error: Array, pending: Array) -> tuple[Array, Array]:
        """Its width and its heading, for these bounds on the wheels and on the new command.

        An edge objects to nothing while the car is sure to keep heading away from it. So only the
        steepest heading at which the far edge can still object needs room at the near one. That
        room is convex in the corrections on their way, so it is enough to try their vertices.
        """
        strongest, vertices = self._strongest[:, None, None], _VERTICES * pending[:, None]
        near, far = ((strongest + side * vertices).clip(0) for side in (1, -1))
        rises = [_most(self.slopes, 0 * excess[..., 0], excess) for excess in (near, far)]
        steepest = rises[1] + 2 * error[:, THETA, None]
        sideways = error[:, P, None] + self.error.slope[:, None] * steepest
        width = (_most(self.facets, steepest, near) + 2 * sideways).max(1) + self._least_reach
        return width, (steepest + rises[0]).max(1)


def _most(rows: Array, heading: Array, excess: Array) -> Array:
    """For `(speeds, k)` headings and their `(speeds, k, 2)` excesses."""
    terms = np.concatenate([heading[..., None], excess, 1 + 0 * heading[..., None]], -1)
    return np.asarray((terms @ rows).max(-1))
