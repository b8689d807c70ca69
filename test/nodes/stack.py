"""A vehicle stack for the tests: it owns the clock, and moves its car once per answer."""

import math

from cctmpc_ros.msg import ControllerStatus, Verdict
from nav_msgs.msg import Odometry, Path
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64, Header

from cctmpc_ros.loading import load_vehicle
from cctmpc_ros.nodes.common.conversions import nanoseconds, stamp_message
from cctmpc_ros.nodes.common.qos import LATCHED, NEWEST, OUTPUT
from cctmpc_ros.nodes.sim.road_car import RoadCar
from cctmpc_ros.nodes.sim.road_topics import motion_of, odometry_message, path_message
from cctmpc_ros.sim.road.scenarios import bend

VEHICLE = load_vehicle("road")
PERIOD = 25_000_000  # ns
START = 1000 * 10**9
BEND = bend(400.0, 600.0)
# What a loaded machine may do to any tick that is not in lock-step.
TIMING = ("more than one period", "late command", "no command went out", "deadline", "overdue")
# The odometry came late, and the guarantee has yet to re-arm.
TIMING += ("noise.age", "still remembers")


def guaranteed_but_for_timing(status):
    return status.guaranteed or any(cause in status.reason for cause in TIMING)


class Stack:
    """Odometry is best effort, as sensor drivers often send it."""

    def __init__(self, probe, road=BEND, speed=20.0, ahead=0.0, body="design"):
        self.probe, self.time, self._ahead, self._start = probe, START, ahead, START
        self._place(road, speed, body)
        self._verdicts = probe.listen(Verdict, "verdict")
        self.statuses = probe.listen(ControllerStatus, "status")
        self._clock = probe.node.create_publisher(Clock, "clock", OUTPUT)
        self._odometry = probe.node.create_publisher(Odometry, "odometry", NEWEST)
        self.lane = probe.node.create_publisher(Float64, "lane_offset", LATCHED)
        self.connect()

    def _place(self, road, speed, body="design"):
        self.road, self.frame, self.changes = road, "map", {}
        self.car = RoadCar(VEHICLE, body, road, speed, ("none", 0), changes_lane=False)
        self.angle = self.car.truth.wheel_angle

    def restart(self, road=BEND, speed=20.0, path=None):
        """A new drive at an earlier time, which makes the controller start afresh."""
        self.time = self._start = self._start - 20 * 10**9
        self._place(road, speed)
        self.plan(path)
        return self

    def plan(self, path=None):
        self.probe.until(self.path.get_subscription_count)
        self.path.publish(path or path_message(self.header("map"), self.road))
        self.path.wait_for_all_acked()

    def verdict(self, status):
        def found():
            key = status.tick, status.header
            return next((v for v in self._verdicts[::-1] if (v.tick, v.header) == key), None)

        return self.probe.until(found)

    def connect(self):
        self.path = self.probe.node.create_publisher(Path, "path", LATCHED)
        self.path.publish(path_message(self.header(), self.road))
        self.steering = self.probe.node.create_publisher(Float64, "steering_angle", OUTPUT)

    def report(self):
        """Whatever goes out besides the odometry."""
        self.steering.publish(Float64(data=float(self.car.truth.wheel_angle)))

    def header(self, frame=None):
        return Header(stamp=stamp_message(self.time), frame_id=frame or self.frame)

    def odometry(self, header=None, **changes):
        motion = motion_of(self.car.truth).moved(self._ahead)
        motion = type(motion)(**{**vars(motion), **self.changes, **changes})
        self._odometry.publish(odometry_message(header or self.header(), "base_link", motion))

    def sense(self):
        self.report()
        self.odometry()

    def clock(self):
        self._clock.publish(Clock(clock=stamp_message(self.time)))

    def idle(self, sense=None):
        """One period on the clock in which the car is not moved."""
        self.time += PERIOD
        (sense or self.sense)()
        self.clock()

    def engage(self):
        """Run the clock until the controller answers, and has caught up with it."""
        self.probe.until(lambda: self.answered(), self.idle)
        return self

    def answered(self):
        if self.statuses:
            last = self.statuses[-1]
            due = nanoseconds(last.header) + 1e9 * last.state_age
            return math.isclose(due, self.time, abs_tol=PERIOD / 2, rel_tol=0) and last

    def move(self):
        self.car.advance([self.angle])
        self.time += PERIOD

    def tick(self, sense=None):
        """One period on the clock, and the controller's answer to it."""
        self.move()
        (sense or self.sense)()
        return self._take(self.probe.until(self.answered, self.clock))

    def step(self, sense=None):
        """The same for a controller in lock-step, which needs no clock."""
        status = self._take(self.probe.until(self.answered, sense or self.sense, every=0.5))
        self.move()
        return status

    def _take(self, status):
        self.angle = status.steering_angle
        return status

    def diagnostic(self, matches, sense=None):
        """Run the clock, with the car standing in, until the controller says this."""
        return self.probe.diagnostic("controller", matches, lambda: self.idle(sense), every=0.03)
