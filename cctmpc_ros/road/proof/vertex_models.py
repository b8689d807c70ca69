"""The settled pose as a double integrator along the road, and all that can disturb it."""

from itertools import product

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.proof.model import THETA, P
from cctmpc_ros.road.proof.rest import StableRest
from cctmpc_ros.road.proof.steering import Steering

SPARE = 1.01  # on every bound, for the speeds between those that are sampled

_HEADINGS = np.linspace(-1, 1, 9)[:, None, None, None]  # shares of the heading's limit
_CORNERS = np.array(list(product((0.5, 1), (-1, 1), (-1, 1)))).T[..., None, None]


class VertexModels:
    """For each metre that the car drives while a command acts,

        d theta <= correction / angle + turning
        d p     <= theta + drift + (stretch * theta, or shrink * -theta, whichever is positive)

    Arrays have a row for each speed of the filter at which the command was sent. Where they have
    columns, those are the least, the middle and the greatest true speed: the vertex models.

    Attributes:
        steepening: Real wheels turn the car by their angle's tangent, whose slope is up to this.
        misread: On the part of `(p, theta)` that comes and goes with the twist, unseen by a sensor.
        heading_limit: On `theta`. It keeps the car's course within its budget.
        margin, lean: The true offset cannot pass a bound on `p + margin + lean * max(theta, 0)`.
        lead: How far ahead of the car that bound is felt.
    """

    def __init__(self, steering: Steering, rest: StableRest, level: int) -> None:
        commands = steering.commands
        self.steering, self.rest, self.level = steering, rest, level
        self._model, self._rates = model, rates = commands.model, commands.speed
        self.true = true = commands.true_speeds(steering.speeds, commands.actuator.mean_delay)
        self.angle = model.angle(true)
        curvature, twist = steering.curvature[level], steering.twist[level]
        self._curvature, self._twist = curvature[:, None], twist[:, None]
        self.steepening = (
            np.cos((steering.gain * curvature + steering.wheel[level]).clip(max=1)) ** -2
        )
        self._pose, self._ahead = pose, ahead = model.settled(true)
        slope, self._growth = model.settled_slope(true)
        self.lead, self.lean = ahead.clip(0), float(-ahead.min(initial=0))

        # The stable rest's part in the sideslip, the heading, the course, and the offset ahead.
        slipping, yawing = [1, 0] / true[..., None], -pose[..., THETA, 2:]
        leading = (
            self.lead[..., None] * (slipping + yawing)
            - pose[..., P, 2:]
            - ahead[..., None] * yawing
        )
        rows = np.stack([slipping, yawing, slipping + yawing, leading], -2)
        parts = rest.deviation(np.concatenate([rows, slope[..., 2:]], -2), true, level)
        slipped, yawed, crabbed, led = np.moveaxis(parts[..., :4], -1, 0)
        pushes = (model.push(pose[..., 2:]) + rates.hardest * parts[..., 4:]) / true[..., None]

        # The lag and the hold smear the feed-forward. That error cannot last: it is a heading.
        lag = commands.actuator.lag
        smear = commands.budgets.within_range(true + rates.fall * lag) * lag
        spread = smear**2 + (true * commands.actuator.period) ** 2 / 12
        smeared = self._twist * (spread / 2 + smear * steering.missed[:, None])
        # The lag smears its gain too, which has a kink near each end of the range.
        regaining = np.abs(np.gradient(steering.gain, steering.speeds))[:, None] / self.angle
        smeared += self._curvature * regaining * rates.hardest * lag * smear / np.e
        # What a change of speed leaves behind is one too, if the speed cannot go on changing.
        behind = np.abs(model.left_behind(true))
        span = commands.budgets.fastest - commands.budgets.slowest
        bounded = commands.narrow * behind.max((0, 1)) * span / 2
        smeared += self._curvature * bounded[THETA]
        pushes += self._twist[..., None] * bounded
        if not commands.narrow:
            pushes[..., P] += self._curvature * behind[..., P] * rates.hardest / true
        # The proof takes the pose from the path at its own place, and a sensor at the car's.
        misread, misplaced = smeared + self._twist * ahead**2 / 2, self._twist * abs(ahead) ** 3 / 6
        misplaced += self._curvature * bounded[P]
        self.misread = np.column_stack([misplaced.max(1), misread.max(1)])
        self.heading_limit = commands.budgets.course - SPARE * float((crabbed + misread).max())

        askew, skew = self._geometry(slipped, yawed + misread)
        self.stretch = SPARE * ((self._growth * rates.rise / true).clip(0) + skew).max(1)
        self.shrink = SPARE * ((self._growth * rates.fall / true).clip(0) + skew).max(1)
        self.margin = SPARE * (led + misplaced + np.abs(ahead) * misread + self.lead * askew).max(1)
        self.turning = SPARE * (pushes[..., THETA] + self._turning_in_bends())
        offtracking = (pose[..., P, 1:] * model.steady(true)[..., :3]).sum(-1) - ahead**2 / 2
        self.drift = SPARE * (
            pushes[..., P] + self._twist * abs(offtracking) + smeared + askew
        ).max(1)

    def _turning_in_bends(self) -> Array:
        """The feed-forward is for another speed and place than those at which it acts."""
        steering, curvature = self.steering, self._curvature
        gain = steering.gain[:, None] / self.angle
        beyond = steering.commands.turning_range(steering.speeds, curvature[:, 0])
        other_line = curvature**2 * steering.commands.budgets.course * steering.reading[:, None]
        moving = np.abs(self._growth * self._ahead) * self._rates.hardest / self.true
        return np.asarray(
            curvature * steering.most_on_their_way(np.abs(gain - 1 + beyond).max(0))
            + gain * (self._twist * steering.missed[:, None] + other_line)
            + self._twist * moving
        )

    def _geometry(self, slipped: Array, yawed: Array) -> tuple[Array, Array]:
        """The true slope of `p` is within `askew + skew * |theta|` of the linear one."""
        share, slip_sign, yaw_sign = _CORNERS
        curvature, theta = share * self._curvature, _HEADINGS * max(self.heading_limit, 0.01)
        steady = self._model.sideslip(self.true) * curvature
        heading, slip = theta - steady + yaw_sign * yawed, steady + slip_sign * slipped
        sine, shortened = np.sin(heading), 1 - np.cos(heading)
        turned = curvature * (shortened + slip * sine)
        error = np.abs(sine - heading - slip * shortened + self._ahead * turned).max(1)
        askew = error[len(error) // 2]
        return askew, ((error - askew) / np.abs(theta[:, 0]).clip(1e-3)).max(0)
