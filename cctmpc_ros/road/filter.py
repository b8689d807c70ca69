"""The safety filter: it passes a command that keeps the promise, and else the nearest that does."""

import math
from dataclasses import dataclass

import numpy as np

from cctmpc_ros.arrays import Array, greatest
from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.road.band import Band
from cctmpc_ros.road.lookahead import BendsAhead
from cctmpc_ros.road.preview import Curvatures
from cctmpc_ros.road.proof.budgets import row_at
from cctmpc_ros.road.proof.certificate import Certificate
from cctmpc_ros.road.proof.operating_point import OperatingPoint
from cctmpc_ros.road.proof.regime import RESERVE
from cctmpc_ros.road.reasons import TickInputs
from cctmpc_ros.road.section import SIDES
from cctmpc_ros.road.situation import Situation

_UNKNOWN = np.full(2, np.inf)
_ROUNDING = 1e-9
_SETTLING = 0.9  # of the budget: what a proposal gets while the guarantee re-arms
_OUTSIDE = Reason(Cause.OUTSIDE_TUBE, "the car is outside the set that can be kept safe for ever")
_RECENT = Reason(Cause.SETTLING, "the car still remembers a breach, or steering beyond the budget")


@dataclass(slots=True, eq=False)
class Filtered:
    """The command, and what stands behind it. It is guaranteed exactly if `reasons` is empty.

    Attributes:
        held: The edges of a band that an escape surely keeps to.
        offsets: Until the command acts, the true offset is within these edges.
        goal: The settled band.
    """

    command: float
    moment: float
    reasons: list[Reason]
    bends: BendsAhead
    speed: float
    level: int
    point: OperatingPoint
    held: Array
    offsets: Array
    goal: Array


class SafetyFilter:
    """Each period, call `look` and then `apply`, or else `skip`. Its angles are commanded ones."""

    def __init__(self, certificate: Certificate, horizon: int, solver: str | None) -> None:
        self._certificate, self._vehicle = certificate, certificate.vehicle
        self.situation = Situation(certificate)
        self.band = Band(certificate, horizon, solver)
        self.reset()

    def reset(self) -> None:
        self.situation.reset()
        self.band.reset()
        self._held = self._steepest = self._offsets = self._measured = _UNKNOWN
        self._moved = 0.0, 0.0  # the path, in offset and heading, since the last tick
        self._wanted, self._returning, self._presumed = 0.0, False, False

    def move_path(self, offset: float, heading: float) -> None:
        self._moved = self._moved[0] + offset, self._moved[1] + heading
        self.situation.turn_path(heading)

    def skip(self) -> None:
        self.situation.skip()
        self._held = self._steepest = _UNKNOWN

    def look(self, sample: TickInputs, path: Curvatures, faults: list[Reason]) -> None:
        """Take in this tick's measurements and path."""
        now = self.situation
        now.update(sample, path, faults, self.band.edges if self._held is not _UNKNOWN else None)
        (offset, heading), self._moved = self._moved, (0.0, 0.0)
        # What the last tick showed of the true state goes on, after any move of the path.
        measured = SIDES * sample.state.item(0) + self._vehicle.noise.lateral_offset
        carried = np.maximum(self._offsets, self._held)
        if heading:
            lead, turned = now.point.lead, abs(heading)
            carried += turned * lead
            lengths = now.box.escape_lengths(now.last_correction, turned) + lead
            self._held, self._steepest = self._held + turned * lengths, self._steepest + turned
        if offset:
            self._held, carried = self._held + SIDES * offset, carried + SIDES * offset
        self._measured = np.maximum(measured, now.box.on_the_way)
        self._offsets = np.minimum(self._measured, carried)
        if now.path_changed:
            self._held = self._steepest = _UNKNOWN
            self._offsets = self._measured

    def reachable(self, wanted: float) -> float:
        """The nearest offset at which the filter leaves a steady car alone."""
        left, right = (self.band.outermost - self.situation.standoff).tolist()
        return min(max(wanted, -right), left) if left + right > 0 else (left - right) / 2

    def apply(
        self, proposal: float | None, tracked: float, wanted: float, limits: tuple[float, float]
    ) -> Filtered:
        """Filter a caller's `proposal`, or else the tracker's. `limits` are the actuator's."""
        now, certificate = self.situation, self._certificate
        feed_forward = now.feed_forward - self._vehicle.steering.offset
        asked = tracked if proposal is None else proposal
        low, high = (limit - feed_forward for limit in limits)

        widths = certificate.steady_bands if now.bends.steady else certificate.bands
        width = row_at(certificate.speeds, widths[now.level], now.speed)
        goal = self.band.settled(wanted, width)
        if proposal is not None or wanted != self._wanted:
            self.band.open()
        self._wanted = wanted
        self.band.advance(now.driven, goal, self._held)
        # Through a stop the tube is kept up unproved, so that the guarantee is soon back.
        self._presumed = self._held is not _UNKNOWN and (self._presumed or now.stopping)
        self._presumed &= now.within_proof or now.stopping
        correction, reasons = self._keep_safe(asked - feed_forward, low, high)
        if reasons:
            self._presumed = False
            self.band.open()
            self._held = self._steepest = self._offsets = _UNKNOWN
        # Inside the set, keeping to the budget is all that it takes to re-arm.
        # A tracker that is still fetching the car back from outside may finish that first.
        beyond = proposal is None and abs(tracked - feed_forward) > now.budget
        self._returning = _OUTSIDE in reasons or (self._returning and beyond)
        settling = reasons == [_RECENT] and now.forgetting <= 0 and not self._returning
        protected = not reasons or settling
        if self._presumed and not self._prove_afresh(correction):
            reasons = [_RECENT]
        if not protected and proposal is None:
            command = tracked
        else:
            if not protected:
                correction = self._best_effort(
                    asked - feed_forward, tracked - feed_forward, feed_forward
                )
            command = asked if correction == asked - feed_forward else feed_forward + correction
            command = min(max(command, limits[0]), limits[1])

        true_angle = command + self._vehicle.steering.offset
        moment = self._braking_moment(true_angle, _OUTSIDE in reasons)
        now.sent(true_angle)
        state = now.speed, now.level, now.point, self._held, self._offsets, goal
        return Filtered(command, moment, now.reasons + reasons, now.bends, *state)

    def _keep_safe(self, asked: float, low: float, high: float) -> tuple[float, list[Reason]]:
        """The correction nearest to the one asked for that keeps the state in the band."""
        now, road = self.situation, self._certificate.road
        box, low, high = now.box, max(low, -now.budget), min(high, now.budget)
        # The escape from an edge is always safe for that edge.
        limit = now.heading_limit
        left, right = box.allowed(self.band.edges, (1 - RESERVE) * limit).tolist()
        low, high = max(low, min(-right, high)), min(high, max(left, low))
        correction = min(max(asked, low), high)

        carried = np.maximum(self._held - self._certificate.closing * now.driven, self.band.edges)
        self._held = np.minimum(box.farthest(correction), carried)
        carried = np.maximum(self._steepest, (1 - RESERVE) * limit)
        self._steepest = np.minimum(box.steepest(correction), carried)
        beyond = greatest(np.maximum(self._held, self._offsets) - road)
        unexplained = greatest(box.nearest() - self._held)
        if not (beyond <= 0 and greatest(self._steepest) <= limit and unexplained <= 0):
            return correction, [_OUTSIDE]
        if (now.forgetting > 0 and not self._presumed) or not now.within_budget:
            return correction, [_RECENT]
        if not low <= high + _ROUNDING * now.budget:
            return correction, [_OUTSIDE]
        return correction, []

    def _prove_afresh(self, correction: float) -> bool:
        """After a stop, from this tick's measurement alone. It ends the presumption if it can."""
        now = self.situation
        held, steepest = now.box.farthest(correction), now.box.steepest(correction)
        beyond = greatest(np.maximum(held, self._measured) - self._certificate.road)
        if now.forgetting > 0 or beyond > 0 or greatest(steepest) > now.heading_limit:
            return False
        self._held, self._steepest, self._offsets = held, steepest, self._measured
        self._presumed = False
        self.band.open()
        return True

    def _best_effort(self, asked: float, tracked: float, feed_forward: float) -> float:
        """Without a proof: no harder than the limits or the tracker, and not on towards an edge."""
        now = self.situation
        budget = _SETTLING * now.budget
        if now.within_proof:  # within the budget, the guarantee can come back
            low, high = -budget, budget
        else:
            angle = float(self._certificate.commands.model.angle(np.array(now.speed)))
            most = self._vehicle.comfort.lateral_acceleration * angle / now.speed**2
            low, high = -most - feed_forward, most - feed_forward
        correction = min(max(asked, min(low, tracked)), max(high, tracked))
        at_risk = now.box.farthest(correction) > self.band.outermost
        outward = now.box.steepest(correction) > 0
        for side, risky, heading_out in zip(SIDES.tolist(), at_risk, outward, strict=True):
            if risky:
                most = -budget if heading_out and not at_risk.all() else math.inf
                correction = side * min(side * correction, side * tracked, most)
        return correction

    def _braking_moment(self, angle: float, outside: bool) -> float:
        """It helps while the wheels lag behind the command, and so returns to zero.

        The proof counts a small moment as one more push. Outside the set, all of it is used.
        """
        now, allowed = self.situation, self._certificate.commands.model.moment
        most = self._vehicle.max_braking_moment if outside else allowed
        lagging = 2 * (angle - now.history.wheel_angle()) / now.budget
        moment = most * min(max(lagging, -1.0), 1.0)
        if abs(moment) > allowed:
            now.remember(self._vehicle.steering.dead_time + now.point.forgetting)
        return moment
