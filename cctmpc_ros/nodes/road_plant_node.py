"""A vehicle file's car on a curved road, with the topics that a real stack would have."""

from __future__ import annotations

import math
import time
from collections import deque

from rclpy.node import Node
from std_msgs.msg import Float64, Header

from cctmpc_ros.msg import LateralCommand, PlantStatus
from cctmpc_ros.nodes.common.car_config import ROAD_CONFIG, load_road_design
from cctmpc_ros.nodes.common.conversions import (
    input_fields,
    input_from_message,
    nanoseconds,
    stamp_message,
)
from cctmpc_ros.nodes.common.diagnostics import Diagnostics, InputHealth
from cctmpc_ros.nodes.common.lane import ScenarioLane
from cctmpc_ros.nodes.common.parameters import Setting, Settings
from cctmpc_ros.nodes.common.process import run_node
from cctmpc_ros.nodes.common.qos import NEWEST, OUTPUT
from cctmpc_ros.nodes.common.timing import TickTimer
from cctmpc_ros.nodes.sim import plant_setup, road_topics
from cctmpc_ros.nodes.sim.road_car import RoadCar
from cctmpc_ros.sim.road.demo import winding_loop
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.paths import read_path

SETTINGS = (
    ROAD_CONFIG,
    Setting("path", "", "A CSV file of x and y [m]; empty for a loop with lane changes"),
    Setting("obey_speed_limit", False, "Slow down to what comes on speed_limit"),
    *plant_setup.SETTINGS,
    *road_topics.SETTINGS,
)

FAIL_SAFE = 0.5  # s without a command, after which the car brakes with its wheels held
LATE = 2  # periods between commands
MOST_CAUGHT_UP = 1.0  # s; a longer stall or jump of the clock is not driven through


class RoadPlantNode(Node):
    """The car stays at the start until its first command, so that start-up order is free.

    Times are in nanoseconds. In lock-step they are the car's own, a period apart however long it
    waited.
    """

    def __init__(self) -> None:
        super().__init__("plant")
        settings = Settings(self, SETTINGS)
        self._gate = plant_setup.StartGate(self, settings)
        vehicle = load_road_design(settings["config"]).vehicle
        road = (
            read_path(settings["path"], vehicle.wheelbase) if settings["path"] else winding_loop()
        )
        self._car = RoadCar(
            vehicle,
            plant_setup.body_kind(self, settings),
            road,
            settings["speed_kmh"] * KMH,
            (settings["disturbance"], settings["seed"]),
            changes_lane=not settings["path"],
        )
        self._lock_step, self._paced = settings["lock_step"], settings["paced"]
        self._time: int = self.get_clock().now().nanoseconds  # of the car's present state
        self._coming: deque[tuple[int, tuple[float, ...]]] = deque()  # commands, and their times
        self._held: tuple[int, tuple[float, ...]] = (self._time, (self._car.truth.wheel_angle, 0.0))
        self._waiting = False  # in lock-step, the next command moves the car at once
        self._late_commands = 0
        self._last_contact = -math.inf
        self._health = InputHealth({"command": math.inf})

        self._diagnostics = Diagnostics(self, settings["config"])
        self._lane = ScenarioLane(self)
        self._status = self.create_publisher(PlantStatus, "plant_status", OUTPUT)
        self._topics = road_topics.RoadTopics(self, settings, vehicle, road)
        if settings["obey_speed_limit"]:
            self.create_subscription(Float64, "speed_limit", self._on_speed_limit, NEWEST)
        self.create_subscription(LateralCommand, "command", self._on_command, NEWEST)
        self.create_timer(plant_setup.DIAGNOSIS_PERIOD, self._diagnose)
        self._timer = TickTimer(self, vehicle.period, self._on_period)

    def destroy_node(self) -> None:
        self.get_logger().info(f"{self._car.tick} ticks, {self._late_commands} late commands")
        super().destroy_node()

    def _awaited(self) -> str:
        return "" if self._car.tick else self._gate.awaited(self._topics.odometry)

    def _publish(self) -> None:
        self._lane.propose(self._car.reference[0])
        self._topics.publish(self._car.truth, stamp_message(self._time))

    def _on_command(self, message: LateralCommand) -> None:
        command = input_from_message(message)
        if not self._health.accept("command", command, time.monotonic()):
            return
        if not self._lock_step:
            self._coming.append((self.get_clock().now().nanoseconds, command))
        elif nanoseconds(message.header) == self._time:
            self._coming.append((self._time, command))
            if self._waiting or not self._paced:
                self._timer.restart()
                self._step_in_lock()
        else:
            return
        self._last_contact = time.monotonic()

    def _on_speed_limit(self, message: Float64) -> None:
        if message.data >= 0:
            self._car.speed_limit = message.data

    def _on_period(self) -> None:
        if not self._lock_step:
            self._keep_time()
        elif self._coming:
            self._step_in_lock()
        else:
            self._waiting = True

    def _step_in_lock(self) -> None:
        self._waiting = False
        self._advance()
        self._publish()

    def _keep_time(self) -> None:
        timer = self._timer
        if timer.went_back():
            self._coming.clear()
            self._time, self._held = timer.due, (timer.due, self._held[1])
        if not timer.advance():
            return
        if self._car.tick or self._coming:
            if timer.due - self._time > 1e9 * MOST_CAUGHT_UP or not self._car.tick:
                self._time = timer.due - timer.period
            while self._time < timer.due:
                self._advance()
        self._time = timer.due
        if not self._awaited():
            self._publish()

    def _advance(self) -> None:
        """One period, in which each command counts from the moment that it came."""
        car, period, commands = self._car, self._timer.period, []
        for part in range(car.parts):
            middle = self._time + (part + 0.5) * period / car.parts
            while self._coming and (self._coming[0][0] <= middle or not car.tick):
                self._held = self._coming.popleft()
            commands.append(self._held[1])
        header = Header(stamp=stamp_message(self._time))
        self._time += period
        silence = 0 if self._coming else self._time - self._held[0]
        car.drive(commands, stopping=silence > 1e9 * FAIL_SAFE)
        if late := silence > LATE * period:
            self._late_commands += 1
            text = "no commands: braking" if silence > 1e9 * FAIL_SAFE else "commands are late"
            self._health.events.add("late", text, time.monotonic())
        self._status.publish(
            PlantStatus(
                header=header,
                tick=car.tick - 1,
                late=late,
                late_commands=self._late_commands,
                lateral_offset=float(car.place.offset),
                lateral_acceleration=float(car.lateral_acceleration),
                **input_fields(commands[-1]),
            )
        )

    def _diagnose(self) -> None:
        now, awaited = time.monotonic(), self._awaited()
        self._lane.tend()
        patience = plant_setup.RETRY_LATER if self._car.tick else plant_setup.RETRY_AT_START
        unanswered = now - self._last_contact > patience and not awaited
        # A controller that has just started takes the middle of the road unless it is told.
        if unanswered:
            self._lane.resend()
        if unanswered and self._lock_step:
            self._last_contact = now
            self._publish()

        warnings = self._health.events.texts(now)
        if not self._car.tick:
            warnings.append(f"waiting for {awaited or 'the first command'}")
        values = {"tick": self._car.tick, "late_commands": self._late_commands}
        self._diagnostics.update([], warnings, values)


def main() -> int:
    return run_node(RoadPlantNode)
