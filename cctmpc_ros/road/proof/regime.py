"""One regime: a set of budgets up to a top speed, and the handover to the next slower one."""

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.budgets import Budgets
from cctmpc_ros.road.proof.command_bounds import CommandBounds
from cctmpc_ros.road.proof.escape import LEAST_AUTHORITY, Escape
from cctmpc_ros.road.proof.model import CorneringModel
from cctmpc_ros.road.proof.rest import StableRest
from cctmpc_ros.road.proof.sections import Sections
from cctmpc_ros.road.proof.state_error import StateError
from cctmpc_ros.road.proof.steering import Steering
from cctmpc_ros.road.proof.vertex_models import SPARE, VertexModels
from cctmpc_ros.vehicle.datasheet import Vehicle

LIMITS = ("lateral acceleration", "steering angle", "steering rate", "width of the road")
RESERVE = 0.005  # of the road's width and the heading's limit: kept for small moves of the path

_CLOSING = 2e-4  # of the road's width, in one wheelbase


def closing_slope(vehicle: Vehicle) -> float:
    """At which a band's edges can always close in, along the road."""
    return _CLOSING * (vehicle.road.left + vehicle.road.right) / vehicle.wheelbase


class Regime:
    """All bounds that follow from one set of budgets.

    Attributes:
        levels: The sections for each level of bends, the straightest first.
        loads: The share that can be taken of each of `LIMITS`, at each of `speeds`.
        escape_loads: Those that an escape can need of the correction, and of the heading's limit.
    """

    def __init__(
        self,
        model: CorneringModel,
        budgets: Budgets,
        spacing: float,
        levels: int,
        similar: "Regime | None" = None,
    ) -> None:
        """With a `similar` regime to scale its tyre sets from, it is only an estimate."""
        vehicle = model.vehicle
        self.budgets, self.commands = budgets, CommandBounds(model, budgets)
        self.speeds = budgets.speeds(spacing)
        self.steering = steering = Steering(self.commands, self.speeds, levels)
        self.rest: StableRest = (
            similar.rest.scaled_to(steering) if similar else StableRest(steering)
        )
        models = [VertexModels(steering, self.rest, level) for level in range(levels)]
        errors = [StateError(each) for each in models]
        self.escape = escape = Escape(models, errors, closing_slope(vehicle))
        self.levels = [Sections(*each, escape) for each in zip(models, errors, strict=True)]
        self.worst = self.levels[-1]
        self.heading_limit = min(each.heading_limit for each in models)

        wheels, road = vehicle.steering, vehicle.road.left + vehicle.road.right
        usable_angle = wheels.max_angle - abs(wheels.offset) - wheels.offset_tolerance
        self.loads = np.array(
            [
                SPARE * self.rest.acceleration() / vehicle.comfort.lateral_acceleration,
                SPARE * steering.largest / usable_angle,
                SPARE * steering.rate_load(),
                np.max([each.width for each in self.levels], 0) / ((1 - 2 * RESERVE) * road),
            ]
        )
        left = escape.share_left.min(0)
        swing = np.max([each.swing for each in self.levels], 0)
        self.escape_loads = np.array(
            [1 + LEAST_AUTHORITY - left, swing / ((1 - RESERVE) * max(self.heading_limit, 1e-3))]
        )


class Handover:
    """From a `fast` regime to the next slower one, ahead of a bend that only the slower fits.

    Sections of the fast regime count on its own bends alone. They stay true because the slow one
    escapes harder, and has gained enough heading before its bend begins.

    Attributes:
        loads: Shares that must not be over 1.
        run_in: The distance before the bend at which the slow regime takes over.
    """

    def __init__(self, fast: Regime, slow: Regime) -> None:
        speeds, steering, actuator = slow.speeds, slow.steering, slow.commands.actuator

        def fast_value(table: Array) -> Array:
            return np.asarray(np.interp(speeds, fast.speeds, table))

        curvature, twist = (
            fast_value(fast.steering.curvature[-1]),
            fast_value(fast.steering.twist[-1]),
        )
        disagreement = np.abs(steering.gain - fast_value(fast.steering.gain)) * curvature
        apart = np.abs(steering.reading - fast_value(fast.steering.reading))
        apart += np.abs(steering.ago - fast_value(fast.steering.ago)) * slow.budgets.fastest
        disagreement += steering.gain * twist * apart
        authority = fast_value(fast.escape.authority[-1])
        effect = (steering.strongest[0] - disagreement) / (SPARE * slow.worst.models.angle.max(1))
        spare = effect - fast_value(fast.worst.models.turning.max(1)) - authority
        gained = max(float(spare.min()), 1e-3 * authority[-1])
        steeper = max(slow.escape.drift.max() - fast_value(fast.escape.drift[-1]).min(), 0.0)
        wider = max(slow.escape.margin[-1] - fast.escape.margin[0], 0.0)
        gaining = steeper / gained + np.sqrt(2 * wider / gained)

        reversal = float(steering.reversal_time(0).max())
        settling = actuator.dead_time + reversal + actuator.lag * np.log(1 / (SPARE - 1))
        self.run_in = float(slow.budgets.fastest * settling + gaining)
        self.loads = np.array(
            [
                (fast_value(fast.steering.strongest[-1]) + disagreement) / steering.strongest[0],
                fast.budgets.curvature(speeds) / slow.budgets.curvature(speeds),
                fast.budgets.twist(speeds) / slow.budgets.twist(speeds),
                0 * speeds + fast.heading_limit / max(slow.heading_limit, 1e-3),
                authority / slow.escape.authority[0],
                0 * speeds + gaining / (slow.budgets.fastest * settling),
            ]
        )
