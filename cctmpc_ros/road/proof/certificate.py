"""Checks a design from the vehicle's values, and tabulates what the filter needs at each tick."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.budgets import LADDER, Budgets
from cctmpc_ros.road.proof.model import CorneringModel
from cctmpc_ros.road.proof.operating_point import OperatingPoints
from cctmpc_ros.road.proof.regime import (
    LIMITS,
    Handover,
    Regime,
    closing_slope,
)
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.datasheet import Vehicle

CHECK_SPACING = 0.025  # between the speeds that are checked, as a share of the speed
# The first regime's. Those beyond the ladder's tell only how far the road stays straight.
OPEN_LEVELS = LADDER + 2

_EASE = 1.4  # a settled band is this much wider than a straight needs, to leave the tracker alone


class Certificate:
    """The check of a design. It is only of use if `fault` is empty.

    Args:
        budgets: For each regime. The first has the whole range, and each next a lower top speed.

    Attributes:
        levels: The sections of all regimes, from straight roads to the tightest turns.
        regime_of, points: For each level, its regime's index and its tables.
        bands: For each level and each of `speeds`, the width of the settled band.
        steady_bands: The same, if the car remembers neither a lower level nor engaging.
        memory: In s. What happened before has no part in the proof.
        fault: Why the design fails, or "".
    """

    def __init__(self, vehicle: Vehicle, budgets: list[Budgets]) -> None:
        self.vehicle, self.fault, model = vehicle, "", CorneringModel(vehicle)
        self.regimes = regimes = [
            Regime(model, each, CHECK_SPACING, 1 if k else OPEN_LEVELS)
            for k, each in enumerate(budgets)
        ]
        self.handovers = [Handover(*pair) for pair in pairwise(regimes)]
        self.commands, self.speeds = regimes[0].commands, regimes[0].speeds
        self.slowest, self.fastest = budgets[0].slowest, budgets[0].fastest
        self.memory, self.closing = self.commands.memory, closing_slope(vehicle)
        self.road = np.array([vehicle.road.left, vehicle.road.right])
        for regime in regimes:
            self._check(regime)
        for regime, handover in zip(regimes[1:], self.handovers, strict=True):
            self._require(regime, (handover.loads <= 1).all(0), "a slower regime cannot take over")

        self.levels = [sections for regime in regimes for sections in regime.levels]
        self.regime_of = [k for k, regime in enumerate(regimes) for _ in regime.levels]
        self.points = [OperatingPoints(sections) for sections in self.levels]
        changing, steady = np.array(
            [
                [np.interp(self.speeds, each.models.steering.speeds, width) for width in widths]
                for each in self.levels
                for widths in [(each.width, each.steady_width)]
            ]
        ).swapaxes(0, 1)
        ease = _EASE * steady[0]
        self.bands: Array = np.maximum.accumulate(np.maximum(changing, ease))
        self.steady_bands: Array = np.maximum(steady, ease)

    def _check(self, regime: Regime) -> None:
        for name, load in zip(LIMITS, regime.loads, strict=True):
            self._require(regime, load <= 1, f"the {name} can be exceeded")
        pushed, swung = regime.escape_loads
        self._require(regime, pushed <= 1, "the correction cannot turn the car round")
        self._require(regime, swung <= 1, "the heading can pass its limit")
        self._require(
            regime, np.all([each.complete for each in regime.levels], 0), "an escape takes too long"
        )
        self._require(
            regime,
            np.full(len(regime.speeds), regime.escape.shrink < 0.9),
            "braking can turn the pose back",
        )

    def _require(self, regime: Regime, holds: ArrayLike, fault: str) -> None:
        if not (self.fault or np.all(holds)):
            self.fault = f"{fault} at {regime.speeds[np.argmin(np.asarray(holds))] / KMH:.0f} km/h"
