"""The feed-forward, and bounds on the commands and the wheels, whatever the speed has done."""

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.budgets import Budgets
from cctmpc_ros.road.proof.model import (
    THETA,
    ActuatorModel,
    CorneringModel,
    SpeedModel,
    largest_step,
)

# The actuator and the tyres have forgotten all but a thousandth after this many time constants.
FORGOTTEN = 7

_LAG_AGES = 12  # the wheel angle is a mean of earlier commands, taken in this many equal parts


class CommandBounds:
    """Functions of the filter's speed, unless a speed is called true.

    Attributes:
        memory: In s. What happened before has no part in the proof.
        narrow: The range of speed is soon crossed, so what its changes do is bounded as a whole,
            and not by their rate.
    """

    def __init__(self, model: CorneringModel, budgets: Budgets) -> None:
        self.model, self.budgets, self.vehicle = model, budgets, model.vehicle
        self.actuator = actuator = ActuatorModel(model.vehicle)
        self.speed = SpeedModel.of(model.vehicle)
        slowest_decay = max(actuator.lag, float(model.settling_time(np.array(budgets.fastest))))
        self.memory = actuator.dead_time + FORGOTTEN * slowest_decay
        span = budgets.fastest - budgets.slowest
        self.narrow = span < 2 * self.speed.hardest * actuator.mean_delay
        # The mean age within each part, which is -lag * log(share left) integrated over it.
        left = np.linspace(1, 0, _LAG_AGES + 1)
        integral = left * (1 - np.log(left.clip(1e-300)))
        self.lag_ages = -actuator.lag * np.diff(integral) * _LAG_AGES

    def true_speeds(self, speed: Array, later: float) -> Array:
        """Least, middle and greatest, on a new last axis."""
        return self.budgets.within_range(speed[..., None] + self.speed.spread(later))

    def turning_range(self, speed: Array, curvature: Array) -> Array:
        """The least and the most that a steady bend's angle turns the car beyond the path, as
        shares of the curvature, for each true speed at which the command acts.

        A change of speed leaves the yaw rate behind. A car that heads off the path gets less far
        along it, and one that slips gets farther. Real wheels turn it by their angle's tangent.
        """
        model, true = self.model, self.true_speeds(speed, self.actuator.mean_delay)
        behind = 0 * true if self.narrow else model.left_behind(true)[..., THETA]
        lagging = np.multiply.outer([-self.speed.rise, self.speed.fall], behind)
        angle = model.angle(true) * curvature[:, None]
        least = lagging.min(0) / true - (model.sideslip(true) * curvature[:, None]) ** 2 / 2
        most = lagging.max(0) / true + self.budgets.course**2 / 2
        return np.array([least, most + np.tan(angle.clip(max=1)) / angle.clip(max=1) - 1])

    def feed_forward_gain(self, speed: Array) -> Array:
        """The angle for a unit of curvature, amid all that the bend can need when it acts."""
        least, most = self.turning_range(speed, self.budgets.curvature(speed))
        angle = self.model.angle(self.true_speeds(speed, self.actuator.mean_delay))
        beyond = most.max(-1) + least.min(-1)
        return np.asarray((2 - beyond) / (1 / angle.min(-1) + 1 / angle.max(-1)))

    def reading(self, speed: Array) -> tuple[Array, Array, Array]:
        """Where the feed-forward reads the path, so that it acts at the place of the settled pose.

        A slow car's is its rear axle, which may not get as far as the car is now. The feed-forward
        then takes a curvature that it has remembered.

        Returns:
            The distance ahead, the seconds ago, and the distance by which they can miss that place.
        """
        actuator, rates, budgets = self.actuator, self.speed, self.budgets
        ages = actuator.mean_delay - actuator.lag + self.lag_ages
        least = np.maximum(speed - rates.excess, budgets.slowest)
        ahead = self.model.settling_distance(self.true_speeds(speed, actuator.mean_delay))
        near = _travel(least, -rates.fall, budgets.slowest, ages).mean(-1) + ahead.min(1)
        far = _travel(speed, rates.rise, budgets.fastest, ages).mean(-1) + ahead.max(1)
        middle = (near + far) / 2
        ago = np.clip(-2 * middle / (least + speed), 0, self.memory / 2)
        near += _travel(least, -rates.rise, budgets.slowest, ago[:, None])[:, 0]
        far += _travel(speed, rates.fall, budgets.fastest, ago[:, None])[:, 0]
        middle = middle.clip(0)
        return middle, ago, np.maximum(middle - near, far - middle) + 2 * self.place_error

    @property
    def place_error(self) -> float:
        """Of the car along the path, if the caller has carried an old state forward."""
        noise = self.vehicle.noise
        return (noise.speed + self.speed.hardest * noise.age / 2) * noise.age

    def remembered_feed_forward(self, speed: Array, gains: tuple[Array, Array]) -> Array:
        """On the bend's part of every command that the car remembers, at this true speed.

        `gains` are speeds, and the `feed_forward_gain` at each.
        """
        ages = np.linspace(0, self.actuator.dead_time + self.lag_ages[-1], 4)
        changes = np.array([-self.speed.rise * ages, self.speed.fall * ages + self.speed.excess])
        then = speed[:, None] + np.append(changes, 0)
        curvature = self.budgets.curvature(np.maximum(then, speed[:, None]))
        return np.asarray((np.interp(then, *gains) * curvature).max(-1))

    def unused_curvature(self, speed: Array) -> Array:
        """The bend whose angle a correction may borrow. Its budget holds at every speed that the
        car can reach before it has forgotten the command."""
        return self.budgets.curvature(speed + self.speed.rise * self.memory)

    def driven(self, speed: Array | float) -> Array | float:
        """On the distance in the period before a tick."""
        return (speed + self.speed.fall * self.vehicle.period) * self.vehicle.period

    def step(self, speed: Array) -> Array:
        """The rate limit's, for one period."""
        return np.array(
            [largest_step(self.vehicle, self.actuator, each) for each in speed.tolist()]
        )


def _travel(start: Array, rate: float, end: float, times: Array) -> Array:
    """The distance in each of `times`, if the speed changes at this rate until it reaches `end`."""
    changing = np.minimum(times, ((end - start) / (rate or np.inf)).clip(0)[:, None])
    return np.asarray(start[:, None] * times + rate * changing * (times - changing / 2))
