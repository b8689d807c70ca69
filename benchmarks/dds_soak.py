"""Drives the road controller in real time through one fault after another.

    source scripts/env && python benchmarks/dds_soak.py

Odometry, the wheel angle and commands pass through a relay that mistreats them, and that puts the
odometry in `odom` while the path is in `map`. The controller supervises: in odd rounds its tracker
takes over when proposals stop, and in even ones it must fall silent. The plant's truth judges its
claims. A round takes about two minutes; the exit code is 1 on a failure.
"""

import argparse
import cmath
import gc
import heapq
import itertools
import math
import os
import random
import signal
import sys
import time
from pathlib import Path

from cctmpc_ros.msg import LateralCommand
from dds_harness import private_graph, verdicts
from dds_promise import PERIOD, VEHICLE, Witness
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64, Header

from cctmpc_ros.nodes.common.conversions import pose_message, state_from_message
from cctmpc_ros.nodes.common.qos import OUTPUT
from cctmpc_ros.road.inputs.frames import seconds
from cctmpc_ros.sim.road.demo import aim, reckless_goal
from cctmpc_ros.vehicle.odometry import yaw

ROOT = Path(__file__).resolve().parents[1]
FAULT_SECONDS, RECOVERY_SECONDS = 6.0, 40.0
SHORT_FAULTS = {"cut off": 1.5, "transform stops": 2.0, "proposals stop": 2.0}  # s
CALM_TICKS = 40  # guaranteed in a row, for the loop to count as recovered
PROPOSAL_TIMEOUT = 0.2  # s, the node's
HELD_UP = PERIOD / 2  # s; if the relay or the plant is this late, so are commands and sensors
ODOM_ORIGIN, ODOM_TURN = 300 - 800j, 2.0  # where `odom` truly lies in `map`
JUMP = 0.3  # m, by which the localiser is off at most
SPIN = "import time\nend = time.monotonic() + {}\nwhile time.monotonic() < end: pass"

# For one message, the delay in seconds of each copy that is delivered.
MISTREATMENTS = {
    "dropped": lambda chance: [0] * (chance.random() > 0.3),
    "late": lambda chance: [0.06],
    "duplicated": lambda chance: [0, chance.uniform(0, 0.1)],
    "reordered": lambda chance: [chance.uniform(0, 0.08)],
    "cut off": lambda chance: [],
}
# Commands are never delayed: a delay behind its back is not the node's claim.
SUFFERS = {
    Odometry: set(MISTREATMENTS),
    Float64: set(MISTREATMENTS) - {"duplicated"},
    LateralCommand: {"dropped"},
}
FAULTS = (
    "none",
    "hostile proposals",
    "proposals stop",
    "transform jumps",
    "transform stops",
    *MISTREATMENTS,
    "not finite",
    "busy CPU",
    "controller stalled",
    "controller killed",
    "plant killed",
)
CLAIMS = {
    "for ever": "Guarantees withdrawn without a breach",
    "road": "Guarantees followed by leaving the road",
    "comfort": "... or by too much lateral acceleration",
    "band": "... or by leaving the published band",
    "band's length": "Bands shorter than 3 s",
    "speed limit": "Guaranteed above the speed limit",
    "braking": "Speed limit fell faster than the car brakes",
    "in time": "Guaranteed though late",
}


class Relay:
    """Stands between the plant and the controller, as a localiser and a poor network would."""

    def __init__(self, node, witness, tf_message, seed):
        self.fault, self._chance, self._witness = "", random.Random(seed), witness
        self._queue, self._order = [], itertools.count()
        self._error, self._looked = 0j, time.time()
        self._transforms = node.create_publisher(tf_message, "/tf", OUTPUT)
        for kind, topic in (
            (Odometry, "odometry"),
            (Float64, "steering_angle"),
            (LateralCommand, "command"),
        ):
            publisher = node.create_publisher(kind, topic, OUTPUT)
            # With a longer queue, a relay that fell behind would stay so.
            node.create_subscription(kind, f"sent/{topic}", self._taker(publisher), 2)
        node.create_timer(0.005, self._deliver)

    def jump(self):
        error = self._error = cmath.rect(JUMP, self._chance.uniform(0, math.tau))
        self._witness.misplace = lambda at, heading: (at + error, heading)
        self._witness.path_changes.append((time.time() - PERIOD, time.time() + 3 * PERIOD))

    def _taker(self, publisher):
        def take(message):
            delays = [0]
            if self.fault in SUFFERS[type(message)]:
                delays = MISTREATMENTS[self.fault](self._chance)
            if isinstance(message, Odometry):
                self._localise(message)
            elif any(delays) or (isinstance(message, LateralCommand) and not delays):
                self._witness.breach()  # with no stamp, the node cannot know
            for delay in delays:
                entry = time.monotonic() + delay, next(self._order), publisher, message
                heapq.heappush(self._queue, entry)
            self._deliver()

        return take

    def _localise(self, message):
        if time.time() - (stamp := seconds(message.header.stamp)) > HELD_UP:
            self._witness.breach(since=stamp)
        pose, message.header.frame_id = message.pose.pose, "odom"
        at = (complex(pose.position.x, pose.position.y) - ODOM_ORIGIN) * cmath.rect(1, -ODOM_TURN)
        message.pose.pose = pose_message(at.real, at.imag, yaw(pose.orientation) - ODOM_TURN)
        if self.fault == "not finite" and self._chance.random() < 0.2:
            message.twist.twist.angular.z = math.nan
        if self.fault != "transform stops":
            header = Header(stamp=message.header.stamp, frame_id="map")
            link = TransformStamped(header=header, child_frame_id="odom")
            origin = ODOM_ORIGIN + self._error
            link.transform.translation.x, link.transform.translation.y = origin.real, origin.imag
            link.transform.rotation = pose_message(0, 0, ODOM_TURN).orientation
            self._transforms.publish(self._transforms.msg_type(transforms=[link]))

    def _deliver(self):
        if time.time() - self._looked > HELD_UP:
            self._witness.breach(since=self._looked)
        self._looked = time.time()
        while self._queue and self._queue[0][0] <= time.monotonic():
            *_, publisher, message = heapq.heappop(self._queue)
            publisher.publish(message)


class Soak:
    def __init__(self, graph, options, tf_message):
        self.graph, self._options, self.nodes, self.crashed = graph, options, {}, []
        self.witness = Witness(graph.node, tf_message)
        self.relay = Relay(graph.node, self.witness, tf_message, options.seed)
        self.takes_over, self._proposed, self._engaging = True, 0.0, True
        self.overstays = []  # for each stop of an input: did it steer on for too long
        self._proposal = graph.node.create_publisher(Float64, "proposal", OUTPUT)
        graph.node.create_timer(PERIOD, self._propose)

    def restart(self, name):
        if process := self.nodes.get(name):
            self.crashed += [name] * (process.poll() is not None)
            self.witness.breach()
            process.kill()
            self.graph.spin(1.0)
        self._engaging = True
        if name == "controller":
            self.nodes[name] = self.graph.start(
                "vehicle_node", ["command:=sent/command"], supervise=True, take_over=self.takes_over
            )
        else:
            remap = [f"{topic}:=sent/{topic}" for topic in ("odometry", "steering_angle")]
            self.nodes[name] = self.graph.start(
                "road_plant_node",
                [*remap, "/tf:=truth"],
                obey_speed_limit=True,
                **{key: vars(self._options)[key] for key in ("plant", "disturbance", "seed")},
            )

    def _propose(self):
        fault, statuses = self.relay.fault, self.witness.statuses
        hostile = fault == "hostile proposals"
        if fault == "proposals stop" or (self.takes_over and not (hostile or self._engaging)):
            return
        angle, self._proposed = 0.0, time.time()
        if statuses:
            last = statuses[-1]
            goal = reckless_goal(VEHICLE, 2 * time.time()) if hostile else last.lane_offset
            angle = aim(VEHICLE, goal, state_from_message(last), last.speed, last.curvature)
        self._proposal.publish(Float64(data=angle))

    def inflict(self, fault):
        self.relay.fault, began = fault, time.time()
        if fault.endswith(" killed"):
            self.restart(fault.removesuffix(" killed"))
        elif fault == "controller stalled":
            for length in (0.04, 0.1, 0.7):
                self.nodes["controller"].send_signal(signal.SIGSTOP)
                try:
                    self.graph.spin(length)
                finally:
                    self.nodes["controller"].send_signal(signal.SIGCONT)
                self.graph.spin(1.0)
        elif fault == "transform jumps":
            for _ in range(4):
                self.relay.jump()
                self.graph.spin(FAULT_SECONDS / 4)
        elif fault == "busy CPU":
            for _ in range(2 * os.cpu_count()):
                self.graph.run([sys.executable, "-c", SPIN.format(FAULT_SECONDS)])
            self.graph.spin(FAULT_SECONDS)
        else:
            self.graph.spin(SHORT_FAULTS.get(fault, FAULT_SECONDS))
        if fault == "transform stops":
            self._expect_silence(began + 1.0)
        elif fault == "proposals stop" and not self.takes_over:
            self._expect_silence(self._proposed + PROPOSAL_TIMEOUT)
        self.relay.fault = ""

    def _expect_silence(self, since):
        last = self.witness.statuses[-1]
        self.overstays.append(seconds(last.header.stamp) + last.state_age > since + PERIOD)

    def recover(self):
        """Seconds until the guarantee came back for good; None if it did not."""
        self.witness.calm, began = 0, time.monotonic()
        if not self.graph.spin(RECOVERY_SECONDS, lambda: self.witness.calm >= CALM_TICKS):
            print(*self.graph.output().splitlines()[-8:], sep="\n")
            return None
        self._engaging = False
        return max(time.monotonic() - began - CALM_TICKS * PERIOD, 0.0)


def tf_message():
    """Where `tf2_msgs` is not installed, the tests' own build of it serves."""
    sys.path.append(str(ROOT / "test" / "nodes"))
    import interfaces

    store = ROOT / ".pytest_cache" / "d" / "interfaces"
    store.mkdir(parents=True, exist_ok=True)
    os.environ.update(interfaces.provide(store))
    from tf2_msgs.msg import TFMessage

    return TFMessage


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=2, help="of all the faults (default 2)")
    parser.add_argument("--plant", default="design", choices=["design", "drift", "multibody"])
    parser.add_argument("--disturbance", default="worst", choices=["random", "worst", "none"])
    parser.add_argument("--faults", nargs="+", default=FAULTS, choices=FAULTS, metavar="FAULT")
    parser.add_argument("--seed", type=int, default=0)
    options, kind, recoveries = parser.parse_args(), tf_message(), []
    gc.disable()  # a collection would hold up the relay
    with private_graph() as graph:
        soak = Soak(graph, options, kind)
        statuses = soak.witness.statuses
        soak.restart("plant")
        for number in range(options.rounds):
            soak.takes_over = number % 2 == 0
            soak.restart("controller")
            recoveries.append(soak.recover())
            title = f"take_over {soak.takes_over}"
            print(f"{title:<22}{'Commands':>9}{'Guaranteed':>12}  Recovered after")
            for fault in options.faults:
                first = len(statuses)
                soak.inflict(fault)
                during = [status.guaranteed for status in statuses[first:]]
                recoveries.append(soak.recover())
                outcome = "never" if recoveries[-1] is None else f"{recoveries[-1]:.1f} s"
                print(f"{fault:<22}{len(during):>9}{sum(during):>12}  {outcome}", flush=True)
        crashed = soak.crashed + [name for name, p in soak.nodes.items() if p.poll() is not None]

    bad, (tested, failures) = soak.witness.bad_commands(), soak.witness.judge()
    for claim, failed in failures.items():
        print(*(f"{claim}: {how}" for how in failed[:5]), sep="\n")
    counts = {
        "Commands not finite or out of limits": (bad, len(soak.witness.commands)),
        **{words: (len(failures[claim]), tested[claim]) for claim, words in CLAIMS.items()},
        "Steered on without proposal or transform": (sum(soak.overstays), len(soak.overstays)),
        "Faults not recovered from": (recoveries.count(None), len(recoveries)),
    }
    # A claim that was never put to the test has not been met.
    rows = [
        (words, f"{bad} of {of:,}", "0", of > 0 and not bad) for words, (bad, of) in counts.items()
    ]
    return verdicts(
        [
            *rows,
            ("Nodes that ended by themselves", ", ".join(crashed) or "none", "none", not crashed),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
