"""Shares out the limits between corrections and bends in one regime, by a sequence of LPs.

It seeks the tightest bends, and pays for the width of road that they take. It works on a coarse
grid of speeds: the certificate decides.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.design.trust_region import minimise
from cctmpc_ros.road.proof.budgets import LADDER, Budgets, Profile
from cctmpc_ros.road.proof.model import THETA, ActuatorModel, CorneringModel
from cctmpc_ros.road.proof.regime import Handover, Regime
from cctmpc_ros.units import GRAVITY
from cctmpc_ros.vehicle.datasheet import Vehicle

_ANCHOR_SPACING = 0.3
_SPACING = 0.1  # of the speeds at which the loads are found
_RAMP = 7.5  # a bend may build up over this many of the actuator's delays,
_TURN_IN = 15.0  # or over this many wheelbases
_SHARPNESS = 50
_STEEPEST = 0.65  # rad, of the course

# Bends are ample at this share of the lateral acceleration's limit. Where the pushes take more than
# their own share of it, the bends give way a little faster than the rest shrinks.
_AMPLE_BEND, _PUSHES_SHARE, _GIVING_WAY = 0.4, 0.35, 1.35
_AMPLE_AGILITY = 0.35  # the same, for the authority on a straight
# What the search gains, in natural logarithms of a bend that is not yet ample:
_FURTHER_BEND_WORTH, _AGILITY_WORTH, _COURSE_WORTH, _TWIST_WORTH = 0.04, 0.1, 0.02, 0.03
_SLOW_AGILITY_WORTH = 0.03
_LAST_TWIST_WORTH = 0.6  # at the least speed, which must take any road
_WIDTH_PRICE, _SLOW_WIDTH_PRICE = 0.16, 0.02  # of the whole road

_CORRECTION, _FREE, _CURVATURE, _TWIST = range(_PROFILES := 4)


class BudgetSearch:
    """The unknowns are the logarithms of four profiles at each anchor, and that of the course.

    Args:
        speeds: The regime's least speed, the one below which its budgets are constant, and its top.
        faster: The regime that it must be able to take over from.

    Attributes:
        usable: The share that each of `loads` may take.
    """

    def __init__(
        self, vehicle: Vehicle, speeds: tuple[float, float, float], faster: Regime | None = None
    ) -> None:
        self._model, self._faster = CorneringModel(vehicle), faster
        self._slowest, lowest, fastest = speeds
        count = int(np.log(fastest / lowest) / _ANCHOR_SPACING) + 2
        # The pushes grow with the speed, so the budgets change their slopes most at the top.
        self._anchors = anchors = np.linspace(lowest**0.5, fastest**0.5, count) ** 2
        anchors[[0, -1]] = lowest, fastest
        self._twist_worth = _LAST_TWIST_WORTH if lowest == self._slowest else _TWIST_WORTH
        self._levels = 1 if faster else LADDER  # the further ones load nothing
        swaying = 0.9 * math.sqrt(
            vehicle.wheelbase / GRAVITY
        )  # a quick actuator makes no road sudden
        delay = max(ActuatorModel(vehicle).mean_delay, swaying)
        ramps = _TURN_IN * vehicle.wheelbase + 0 * anchors if faster else _RAMP * delay * anchors
        ramps = np.maximum(ramps, _TURN_IN / 2.5 * vehicle.wheelbase)

        # Each profile falls with the speed. The bounds have kinks on the faces of that cone, so
        # slopes are taken along its edges.
        self._edges = block_diag(*[np.triu(np.ones((count, count)))] * _PROFILES, 1)
        each = np.eye(len(self._edges))[:-1].reshape(_PROFILES, count, -1)
        ratios = [
            (np.diff(each, axis=1).reshape(-1, len(self._edges)), np.ones(_PROFILES * (count - 1))),
            (each[_CORRECTION] - each[_FREE], np.ones(count)),
            (each[_CURVATURE] - each[_TWIST], ramps),
            (np.eye(len(self._edges))[-1:], np.array([_STEEPEST])),
        ]
        self._rules = (
            np.vstack([rows for rows, _ in ratios]),
            np.log(np.concatenate([most for _, most in ratios])),
        )
        self._x = np.log(np.append(self._start(ramps), (0.8 if faster else 0.5) * _STEEPEST))
        self._rebase(self._x)
        pushed = self.regime.rest.pushed() + self._pushes(self.regime.speeds) * self.regime.speeds
        left = (1 - pushed / vehicle.comfort.lateral_acceleration).clip(0.1)
        self._ample = _AMPLE_BEND * np.minimum(left / (1 - _PUSHES_SHARE), 1) ** _GIVING_WAY
        self.usable = np.full(self.loads(self.regime).shape, 0.998)

    def loads(self, regime: Regime) -> Array:
        """All that must not be over 1, for each of the regime's speeds. `LIMITS` come first."""
        handover = [Handover(self._faster, regime).loads] if self._faster else []
        return np.vstack([regime.loads, regime.escape_loads, *handover])

    def improve(self, steps: int, radius: float, stepped: Callable[[], None]) -> float:
        """Returns by how much the cost fell."""

        def moved(x: Array) -> None:
            self._rebase(x)
            stepped()

        before = self._measure(self._x)[0]
        self._x = minimise(self._measure, moved, self._x, self._edges, self._rules, steps, radius)
        return float(before - self._measure(self._x)[0])

    def _start(self, ramps: Array) -> Array:
        """Gentle bends, and corrections that outweigh the pushes."""
        model, anchors, vehicle = self._model, self._anchors, self._model.vehicle
        angle = model.angle(anchors)
        pushes = self._pushes(anchors) * angle / anchors
        gentle = np.minimum(
            vehicle.comfort.lateral_acceleration / 8 / anchors**2,
            vehicle.steering.max_angle / 8 / angle,
        )
        correction = 2 * pushes + angle * gentle / 2
        start = np.array([correction, 1.05 * correction, gentle / 2, gentle / 2 / ramps])
        if self._faster:
            free, bend = (
                p.values[0]
                for p in (self._faster.budgets.correction, self._faster.budgets.curvature)
            )
            start = np.maximum(
                start,
                1.3
                * np.array([free + 0 * ramps, free + 0 * ramps, bend + 0 * ramps, bend / ramps]),
            )
        return np.asarray(np.minimum.accumulate(start, 1))

    def _pushes(self, speeds: Array) -> Array:
        """On the steady yaw rate that they give."""
        return self._model.push(self._model.settled(speeds)[0][:, THETA, 2:])

    def _rebase(self, x: Array) -> None:
        self.regime = Regime(self._model, self._budgets(x), _SPACING, self._levels)

    def _budgets(self, x: Array) -> Budgets:
        values = np.minimum.accumulate(np.exp(x[:-1].reshape(_PROFILES, -1)), 1)
        values[_FREE] = np.maximum(values[_FREE], values[_CORRECTION])
        correction, free, curvature, twist = (Profile(self._anchors, v) for v in values)
        return Budgets(self._slowest, correction, free, curvature, twist, math.exp(x[-1]))

    def _measure(self, x: Array) -> Array:
        """The cost, then the constraints, which hold where they are not positive."""
        regime = Regime(self._model, self._budgets(x), _SPACING, self._levels, self.regime)
        vehicle, speeds = self._model.vehicle, regime.speeds
        limit = vehicle.comfort.lateral_acceleration
        weights = np.interp(speeds, self._anchors[0] * np.array([0.9, 1]), [0.0, 1.0])
        inside = max(vehicle.road.left, vehicle.road.right)
        bend = speeds**2 / (1 / regime.budgets.curvature(speeds) + inside) / limit
        agility = regime.escape.authority[0] * speeds**2 / limit
        crowding = regime.loads[-1].clip(max=1.5)
        worth = _sated(bend, self._ample) + _FURTHER_BEND_WORTH * np.log(bend)
        if self._faster:  # slow turns are sudden ones
            worth += self._twist_worth * np.log(regime.budgets.twist(speeds))
        agile = _SLOW_AGILITY_WORTH if self._faster else _AGILITY_WORTH
        worth += agile * _sated(agility, _AMPLE_AGILITY)
        worth -= (_SLOW_WIDTH_PRICE if self._faster else _WIDTH_PRICE) * crowding
        cost = -np.average(worth, weights=weights) - _COURSE_WORTH * x[-1]
        excess = np.log(self.loads(regime).clip(1e-3) / self.usable)
        excess[3] /= 3
        return np.append(cost, excess)


def _sated(share: Array, ample: Array | float) -> Array:
    """Its logarithm, levelling off around `ample`."""
    return np.asarray(
        -np.logaddexp(-_SHARPNESS * np.log(share), -_SHARPNESS * np.log(ample)) / _SHARPNESS
    )
