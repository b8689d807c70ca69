"""Judges a drive over DDS against the road controller's whole promise, by the plant's truth.

When the promise's assumptions were broken is decided here, from what was done to the messages and
from their times. The controller's own reasons excuse nothing.
"""

import math
import time
from collections import defaultdict
from itertools import pairwise

import numpy as np
from cctmpc_ros.msg import ControllerStatus, LateralCommand, PlantStatus, Tube, Verdict

from cctmpc_ros.loading import load_vehicle
from cctmpc_ros.nodes.common.qos import EVERY
from cctmpc_ros.road.inputs.frames import seconds
from cctmpc_ros.sim.road.demo import winding_loop
from cctmpc_ros.vehicle.odometry import yaw
from cctmpc_ros.vehicle.paths import PathTracker

VEHICLE = load_vehicle("road")
PERIOD, STEERING = VEHICLE.period, VEHICLE.steering
BAND_SECONDS = 3.0
# A spoilt command is still to act for a dead time, and shows in the state one age later.
AFTERMATH = STEERING.dead_time + VEHICLE.noise.age + PERIOD
EPSILON = 1e-5  # s; stamps since the epoch are good to a microsecond


def due(status):
    return seconds(status.header.stamp) + status.state_age


class Witness:
    """Keeps the controller's claims, the plant's truth, and the times of broken assumptions.

    Attributes:
        misplace: Takes a true x + iy and heading to where the localiser has them in `map`.
    """

    def __init__(self, node, tf_message):
        self.commands, self.statuses, self.calm = [], [], 0
        self.breaches, self.path_changes = [], []
        self.misplace = lambda at, heading: (at, heading)
        self._verdicts, self._bands, self._poses, self._felt = {}, {}, {}, {}
        self._tracker = PathTracker(winding_loop())
        for kind, topic, callback in (
            (LateralCommand, "sent/command", self._on_command),
            (ControllerStatus, "status", self._on_status),
            (Verdict, "verdict", lambda each: self._verdicts.update({_key(each): each})),
            (Tube, "tube", self._on_tube),
            (PlantStatus, "plant_status", self._on_period),
            (tf_message, "truth", self._on_pose),
        ):
            node.create_subscription(kind, topic, callback, EVERY)

    def breach(self, since=None):
        """An assumption is broken now, or has been for a while."""
        now = time.time()
        self.breaches.append((since or now, now + AFTERMATH))

    def _on_command(self, command):
        self.commands.append((time.time(), command.steering_angle, command.braking_moment))

    def _on_status(self, status):
        self.statuses.append(status)
        self.calm = self.calm + 1 if status.guaranteed else 0

    def _on_tube(self, tube):
        self._bands[_key(tube)] = np.array([tube.ahead, tube.low, tube.high])

    def _on_period(self, period):
        self._felt[round(seconds(period.header.stamp) + PERIOD, 3)] = period.lateral_acceleration

    def _on_pose(self, message):
        (pose,) = message.transforms
        at = complex(pose.transform.translation.x, pose.transform.translation.y)
        seen, heading = self.misplace(at, yaw(pose.transform.rotation))
        place = self._tracker.project(seen.real, seen.imag, heading)
        self._poses[seconds(pose.header.stamp)] = at.real, at.imag, place.distance, place.offset

    def bad_commands(self):
        """How many were not finite, or beyond the limit on the angle or its rate."""
        bad = int((~(np.abs(self.commands)[:, 1:] <= [STEERING.max_angle, 0]).all(axis=1)).sum())
        for before, after in pairwise(self.statuses):
            # After a longer silence it engages afresh, from the wheels' own angle.
            if after.tick == before.tick + 1 and due(after) - due(before) < 0.5:
                change = abs(after.steering_angle - before.steering_angle)
                bad += change > STEERING.max_rate * PERIOD + 1e-12
        return bad

    def judge(self):
        """For each claim, how often it was put to the test, and how it failed."""
        tested, failures = defaultdict(int), defaultdict(list)
        truth = _Truth(self._poses, self._felt)
        ticks = [(s, self._verdicts[_key(s)]) for s in self.statuses if _key(s) in self._verdicts]
        times = np.array([due(status) for status, _ in ticks])
        changes = np.array(sorted([*self.path_changes, *truth.gaps, (math.inf, math.inf)]))
        breaches = np.array([*self.breaches, *changes, *_breaches_of(ticks, truth)])
        lanes = np.array([status.lane_offset for status, _ in ticks])
        proposed = np.array([verdict.source != Verdict.TRACKER for _, verdict in ticks])
        requests = np.append(times[proposed | (np.diff(lanes, prepend=lanes[0]) != 0)], math.inf)

        def check(claim, holds, status, how):
            tested[claim] += 1
            if not holds:
                failures[claim].append(f"{due(status) - times[0]:.2f} s: {how}")

        for k, (status, verdict) in enumerate(ticks[:-1]):
            if not status.guaranteed:
                continue
            now, (following, its_verdict) = times[k], ticks[k + 1]
            until = max(breaches[breaches[:, 1] >= now, 0].min(), now)
            check("in time", status.latency <= PERIOD, status, "the command was late")
            if times[k + 1] < until - EPSILON:  # so, by induction, every tick until then
                check("for ever", following.guaranteed, following, following.reason)
                fall = (verdict.speed_limit - its_verdict.speed_limit) / PERIOD
                check("braking", fall <= VEHICLE.speed.max_braking + 1e-6, status, f"{fall:.2f}")
            excess = status.speed - VEHICLE.noise.speed - verdict.speed_limit
            check("speed limit", excess <= 0, status, f"{excess:.2f} m/s over it")

            # Whatever goes wrong later, the commands of one dead time are already on their way.
            end = min(until + STEERING.dead_time, changes[changes[:, 1] >= now, 0].min())
            if (span := truth.between(now, end)).any():
                offset, felt = truth.offset[span], np.nanmax(np.abs(truth.felt[span]), initial=0)
                inside = -VEHICLE.road.right <= offset.min() and offset.max() <= VEHICLE.road.left
                check("road", inside, status, f"{offset.min():.3f} to {offset.max():.3f} m")
                check(
                    "comfort", felt <= VEHICLE.comfort.lateral_acceleration, status, f"{felt:.2f}"
                )
            band = self._bands.get(_key(status))
            end = min(end, requests[requests > now].min() + STEERING.dead_time)
            if band is not None and not proposed[k] and (span := truth.between(now, end)).any():
                miss = truth.outside(band, seconds(status.header.stamp), span)
                check("band", miss <= 0, status, f"the car left it by {miss:.3f} m")
                reach = band[0, np.isfinite(band[1])].max(initial=0) / status.speed
                check("band's length", reach >= BAND_SECONDS, status, f"{reach:.2f} s")
        return tested, failures


def _key(message):
    return seconds(message.header.stamp), message.tick


def _breaches_of(ticks, truth):
    """Commands that were late or missing, states too old, and a car over the speed limit."""
    for (before, limits), (status, _) in pairwise(ticks):
        now = due(status)
        if status.tick != before.tick + 1 or now - due(before) > 1.5 * PERIOD:
            yield due(before) + PERIOD, now + AFTERMATH
        if status.latency > PERIOD:
            yield now, now + status.latency + AFTERMATH
        if status.state_age > VEHICLE.noise.age + EPSILON:
            yield now, now
        if np.interp(now, truth.time, truth.speed) > limits.speed_limit:
            yield now, now


class _Truth:
    def __init__(self, poses, felt):
        self.time = np.array(sorted(poses))
        x, y, self.distance, self.offset = np.array([poses[when] for when in self.time]).T
        steps = np.diff(self.time, prepend=-math.inf)
        self.speed = np.hypot(np.diff(x, prepend=0), np.diff(y, prepend=0)) / steps
        self.felt = np.array([felt.get(round(when, 3), math.nan) for when in self.time])
        # The plant waited for its first command, stalled, or was killed.
        broken = (steps > 1.5 * PERIOD) | (self.speed == 0)
        ends = self.time[broken]
        self.gaps = list(zip(ends - steps[broken], ends + AFTERMATH, strict=True))

    def between(self, start, end):
        return (start <= self.time) & (self.time < end)

    def outside(self, band, stamp, span):
        """By how much the car left a band of distances ahead and bounds; negative if it did not."""
        ahead, low, high = band[:, np.isfinite(band[1])]
        if not len(ahead):
            return math.inf
        driven = self.distance[span] - np.interp(stamp, self.time, self.distance)
        covered, offset = (ahead[0] <= driven) & (driven <= ahead[-1]), self.offset[span]
        miss = np.maximum(
            np.interp(driven, ahead, low) - offset, offset - np.interp(driven, ahead, high)
        )
        return miss[covered].max(initial=-math.inf)
