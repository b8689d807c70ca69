"""A car on a straight road as a node, in real time or in lock-step with the controller."""

from __future__ import annotations

import math
import time

from geometry_msgs.msg import TwistStamped
from rclpy.node import Node
from std_msgs.msg import Header

from cctmpc_ros.config import Config
from cctmpc_ros.loading import load_as
from cctmpc_ros.msg import LateralCommand, LateralState, PlantStatus
from cctmpc_ros.nodes.common.car_config import CONFIG, shaped_like_a_car
from cctmpc_ros.nodes.common.conversions import (
    INPUT_FIELDS,
    input_from_message,
    named,
    nanoseconds,
    state_message,
)
from cctmpc_ros.nodes.common.diagnostics import Diagnostics, InputHealth
from cctmpc_ros.nodes.common.lane import ScenarioLane
from cctmpc_ros.nodes.common.parameters import ParameterError, Settings
from cctmpc_ros.nodes.common.process import run_node
from cctmpc_ros.nodes.common.qos import NEWEST, OUTPUT
from cctmpc_ros.nodes.sim import plant_setup
from cctmpc_ros.nodes.sim.road_car import RoadCar
from cctmpc_ros.road.design import RoadDesign
from cctmpc_ros.sim.road.scenarios import straight
from cctmpc_ros.sim.system.plant import ScenarioPlant
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.lateral import OFFSET

SETTINGS = (CONFIG, *plant_setup.SETTINGS)


class SystemCar(ScenarioPlant):
    """A system file's plant, with what the node asks of a `RoadCar` too."""

    lateral_acceleration = math.nan  # a system file does not define one

    def __init__(self, config: Config, wind: tuple[str, int]) -> None:
        super().__init__(shaped_like_a_car(config), *wind)
        self.period = config.period


def _make_car(node: Node, settings: Settings) -> SystemCar | RoadCar:
    """A vehicle file's car changes lane to and fro on a straight."""
    wind = settings["disturbance"], settings["seed"]

    def of_vehicle(design: RoadDesign) -> RoadCar:
        kind, speed = plant_setup.body_kind(node, settings), settings["speed_kmh"] * KMH
        return RoadCar(design.vehicle, kind, straight(), speed, wind)

    def of_system(config: Config) -> SystemCar:
        if settings["plant"] not in ("", "design"):
            raise ParameterError(
                "parameter plant needs a vehicle file as the config, such as `road`"
            )
        settings.ignore("speed_kmh", because="a system file's scenario sets the speed")
        return SystemCar(config, wind)

    return load_as(settings["config"], of_system, of_vehicle)


class PlantNode(Node):
    """The car waits for its first command in either mode, so that start-up order is free."""

    def __init__(self) -> None:
        super().__init__("plant")
        self._settings = settings = Settings(self, SETTINGS)
        self._gate = plant_setup.StartGate(self, settings)
        self._car = _make_car(self, settings)

        self._input = (0.0,) * len(INPUT_FIELDS)
        self._header = Header()
        self._asked: set[int] = set()  # the stamps under which the present state went out
        self._answered = False
        self._waiting = True  # the next command moves the car at once
        self._late_commands = 0
        self._last_contact = -math.inf
        self._health = InputHealth({"command": math.inf})

        self._diagnostics = Diagnostics(self, settings["config"])
        self._lane = ScenarioLane(self)
        self._speed = self.create_publisher(TwistStamped, "speed", OUTPUT)
        self._state = self.create_publisher(LateralState, "state", OUTPUT)
        self._status = self.create_publisher(PlantStatus, "plant_status", OUTPUT)
        self.create_subscription(LateralCommand, "command", self._on_command, NEWEST)
        self.create_timer(plant_setup.DIAGNOSIS_PERIOD, self._diagnose)
        self._period = self.create_timer(self._car.period, self._on_period)

    def destroy_node(self) -> None:
        self.get_logger().info(f"{self._car.tick} ticks, {self._late_commands} late commands")
        super().destroy_node()

    def _publish_state(self) -> None:
        self._header = Header(stamp=self.get_clock().now().to_msg(), frame_id="base_link")
        self._asked.add(nanoseconds(self._header))
        speed = TwistStamped(header=self._header)
        speed.twist.linear.x = float(self._car.speed or 0.0)
        # The state triggers the controller's tick, so what that tick needs goes first.
        self._lane.propose(self._car.reference[0])
        self._speed.publish(speed)
        self._state.publish(state_message(self._header, self._car.state))

    def _on_command(self, message: LateralCommand) -> None:
        command, now = input_from_message(message), time.monotonic()
        if not self._health.accept("command", command, now):
            return
        self._input, self._last_contact = command, now
        if nanoseconds(message.header) not in self._asked:
            return
        self._header, self._answered = message.header, True
        if self._waiting:
            self._period.reset()
            self._advance()

    def _on_period(self) -> None:
        if self._answered or not (self._waiting or self._settings["lock_step"]):
            self._advance()
        else:
            self._waiting = True

    def _advance(self) -> None:
        if not self._answered:
            self._late_commands += 1
            self._health.events.add("late", "commands are late", time.monotonic())
        status = PlantStatus(
            header=self._header,
            tick=int(self._car.tick),
            late=not self._answered,
            late_commands=self._late_commands,
            **named(INPUT_FIELDS, self._input),
        )
        self._car.advance(self._input)
        status.lateral_offset = float(self._car.state[OFFSET])
        status.lateral_acceleration = float(self._car.lateral_acceleration)
        self._asked.clear()
        self._answered = False
        self._waiting = self._settings["lock_step"] and not self._settings["paced"]
        self._publish_state()
        self._status.publish(status)

    def _diagnose(self) -> None:
        now = time.monotonic()
        started = self._car.tick > 0
        self._lane.tend()
        patience = plant_setup.RETRY_LATER if started else plant_setup.RETRY_AT_START
        awaited = "" if started else self._gate.awaited(self._state)
        if now - self._last_contact > patience and not awaited:
            # A message was lost to discovery, or the controller has been restarted.
            self._last_contact = now
            self._lane.resend()
            if self._waiting:
                self._publish_state()

        warnings = self._health.events.texts(now)
        if not started:
            warnings.append(f"waiting for {awaited or 'the first command'}")
        values = {"tick": self._car.tick, "late_commands": self._late_commands}
        self._diagnostics.update([], warnings, values)


def main() -> int:
    return run_node(PlantNode)
