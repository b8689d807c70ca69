"""Pure pursuit: the arc from the rear axle to a point of the path ahead."""

import cmath
import math

import numpy as np
from scipy.integrate import cumulative_trapezoid

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.preview import Preview
from cctmpc_ros.sim.road.baselines.common import Baseline, SmoothReference
from cctmpc_ros.vehicle.datasheet import Vehicle

_WHEELBASES, _MARGIN_SECONDS = 1.6, 0.25
_SAMPLES = np.linspace(0.0, 1.5, 25)  # along the path, in look-ahead distances


class PurePursuit(Baseline):
    """The textbook law, without an integrator. It aims at a new offset at once.

    It looks ahead by 1.6 wheelbases, or by the speed times 0.25 s plus twice the lag and dead
    time, whichever is more.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle, change_seconds=1.0)

    def look_ahead(self, speed: float) -> float:
        """In metres, at a speed in m/s."""
        steering = self.vehicle.steering
        seconds = _MARGIN_SECONDS + 2 * (steering.lag + steering.dead_time)
        return max(_WHEELBASES * self.vehicle.wheelbase, seconds * speed)

    def _engage(self, state: Array) -> None:
        """It has no memory."""

    def _steer(
        self, state: Array, reference: SmoothReference, speed: float, preview: Preview
    ) -> float:
        offset, _, heading, _ = state
        reach = self.look_ahead(speed)
        along = reach * _SAMPLES
        tangents = np.exp(1j * cumulative_trapezoid(preview(along), along, initial=0))
        lane = cumulative_trapezoid(tangents, along, initial=0)
        lane += 1j * tangents * (reference.goal - offset)
        seen = lane * cmath.rect(1, -heading) + self.vehicle.rear_axle  # from the rear axle
        gaps = np.maximum.accumulate(np.abs(seen))
        # If the whole path is farther away than it looks, this is the point beside the car.
        target = complex(np.interp(reach, gaps, seen))
        return math.atan(2 * self.vehicle.wheelbase * target.imag / abs(target) / reach)
