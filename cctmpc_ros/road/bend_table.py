"""Which speed, and which level of sections, a place of the path needs."""

import numpy as np
from numpy.typing import NDArray

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.certificate import Certificate

TWIST_SPARE = 1.05  # on the greatest twist that the samples show

_CHORD = 0.999  # the budgets sag below the lines between their samples


class BendTable:
    """Each regime serves from the top of the next slower one up to its own."""

    def __init__(self, certificate: Certificate) -> None:
        self.fastest, self._inside = certificate.fastest, float(certificate.road.max())
        regimes = [regime.budgets for regime in certificate.regimes]
        lowest = [*(budgets.fastest for budgets in regimes[1:]), certificate.slowest]
        grids = [
            np.append(regime.speeds[regime.speeds > 1.001 * least][::-1], least)
            for regime, least in zip(certificate.regimes, lowest, strict=True)
        ]
        # The speeds fall, so that the budgets rise; and strictly, so that each has one speed.
        self._speeds = np.concatenate(grids)
        budgets = np.hstack(
            [[b.curvature(grid), b.twist(grid)] for b, grid in zip(regimes, grids, strict=True)]
        )
        self._fits = budgets * (_CHORD + 1e-9 * np.arange(len(self._speeds)))
        ends = self._fits[:, np.cumsum([len(grid) for grid in grids])[:-1] - 1]
        gentle = certificate.regimes[0].steering.levels[:-1].T
        self._levels = np.hstack([gentle.clip(max=self._fits[:, len(grids[0]) - 1, None]), ends])

    def caps(self, curvature: Array, twist: Array) -> Array:
        """The highest speed that fits each place: infinity if all do, and 0 if none does."""
        by_curvature = np.interp(curvature, self._fits[0], self._speeds, np.inf, 0.0)
        return np.minimum(by_curvature, np.interp(twist, self._fits[1], self._speeds, np.inf, 0.0))

    def first_needs(self, curvature: Array, twist: Array) -> list[NDArray[np.intp]]:
        """For each row of places, and each level but the last, the first that is too tight."""
        tightest, steepest = (np.maximum.accumulate(each, 1) for each in (curvature, twist))
        return [
            np.minimum(
                tightest[k].searchsorted(self._levels[0], "right"),
                steepest[k].searchsorted(self._levels[1], "right"),
            )
            for k in range(len(curvature))
        ]

    def steady_curvature(self, speed: float) -> float:
        """The tightest steady bend that the limit allows at this speed, in 1/m."""
        own_line = self._budget(0, speed)
        return own_line / (1 + own_line * self._inside)

    def ramp_length(self, speed: float) -> float:
        """The metres over which that bend may build up from a straight."""
        curvature = self.steady_curvature(speed)
        inside = 1 - curvature * self._inside
        return curvature / (self._budget(1, speed) * inside**3) * TWIST_SPARE

    def _budget(self, kind: int, speed: float) -> float:
        return float(np.interp(-speed, -self._speeds, self._fits[kind]))
