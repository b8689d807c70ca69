"""From a measurement to a command, whichever topics carry them."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

from std_msgs.msg import Header

from cctmpc_ros import Status
from cctmpc_ros.arrays import Array
from cctmpc_ros.config import Config
from cctmpc_ros.loading import make_controller
from cctmpc_ros.nodes.health import RecentEvents
from cctmpc_ros.nodes.parameters import Setting, Settings
from cctmpc_ros.nodes.tick import Measurement, Tick

SETTINGS = (
    Setting("solver", "", "QP back end; empty for the default"),
    Setting("horizon", 0, "N; 0 for the config's", (0, 200)),
    Setting("speed_tolerance", -1.0, "Peak-to-peak speed noise [m/s]; negative for the config's"),
    Setting("deadline_fraction", 0.8, "Share of the period that a solve may take", (0.001, 1)),
    Setting("lock_step", False, "The plant waits for each command, so there is no deadline"),
)


class ControlLoop:
    """Steps the controller, sends the command, and keeps count for the diagnostics."""

    def __init__(
        self, config: Config, settings: Settings, send: Callable[[Header, Array], None]
    ) -> None:
        self._real_time = not settings["lock_step"]
        tolerance = settings["speed_tolerance"]
        self.controller = make_controller(
            config,
            solver=settings["solver"] or None,
            horizon=settings["horizon"] or None,
            deadline=settings["deadline_fraction"] * config.period if self._real_time else None,
            speed_tolerance=None if tolerance < 0 else tolerance,
        )
        self._send = send
        self.events = RecentEvents()
        self.last: Tick | None = None
        self.counts = {"ticks": 0, **{str(status): 0 for status in Status}, "not_guaranteed": 0}

    def answer(self, measurement: Measurement) -> Tick:
        step = self.controller.step(
            measurement.state, measurement.lane_offset, speed=measurement.speed
        )
        self._send(measurement.header, step.input)
        now = time.monotonic()
        latency = now - measurement.measured

        doubts = list(measurement.doubts)
        if self._real_time and latency > self.controller.period:
            # The tube holds only if the car gets this input in this period.
            doubts.append("the command left more than one period after the state")
        if doubts:
            reason = "; ".join(filter(None, [step.reason, *doubts]))
            step = replace(step, guaranteed=False, reason=reason)

        self.counts["ticks"] += 1
        self.counts[str(step.status)] += 1
        if not step.guaranteed:
            self.counts["not_guaranteed"] += 1
            self.events.add("loss", f"the guarantee was lost: {step.reason}", now)
        elif step.notes:
            self.events.add("notes", "; ".join(step.notes), now)
        self.last = Tick(measurement, step, latency)
        return self.last
