"""Run a closed loop without ROS, print a summary and save a figure."""

import argparse
import json
import math
import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from cctmpc_ros.cli import options
from cctmpc_ros.config import Config
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.loading import load_as, make_controller
from cctmpc_ros.progress import progress_bar
from cctmpc_ros.road.design import RoadDesign
from cctmpc_ros.sim.plants import PLANTS
from cctmpc_ros.sim.road import foresight, metrics, scenarios
from cctmpc_ros.sim.road.run import check_length, drive
from cctmpc_ros.sim.system.plant import DISTURBANCES
from cctmpc_ros.sim.system.run import simulate
from cctmpc_ros.sim.system.summary import format_summary, summarise
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import FASTEST
from cctmpc_ros.vehicle.paths import SpeedProfile, read_path, read_speed_profile

_ROAD_OPTIONS = ("path", "speed_kmh", "speed_profile", "plant", "noise", "obey_speed_limit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    options.add_solver(parser)
    parser.add_argument("--horizon", type=int, help="N, in place of the file's")
    parser.add_argument(
        "--disturbance", choices=DISTURBANCES, help="default random; for a vehicle file, none"
    )
    options.add_seed(parser)
    parser.add_argument(
        "--steps", type=options.whole_number(1, 1_000_000), help="ticks, in place of the scenario's"
    )
    parser.add_argument("--figure", type=Path, help="where to save it (default NAME.png)")
    options.add_json(parser)

    road = parser.add_argument_group("for a vehicle file, such as the preset road")
    road.add_argument(
        "--path", type=Path, help="CSV of x and y in metres (default: a lane change on a straight)"
    )
    speed = road.add_mutually_exclusive_group()
    speed.add_argument(
        "--speed-kmh",
        type=options.number(1, FASTEST / KMH),
        help=f"default {scenarios.USUAL_KMH:g}",
    )
    speed.add_argument("--speed-profile", type=Path, help="CSV of time in s and speed in m/s")
    road.add_argument(
        "--obey-speed-limit",
        action="store_true",
        default=None,
        help="drive no faster than the controller's speed limit; the speed given is a ceiling",
    )
    road.add_argument("--plant", choices=PLANTS, help="the simulated car (default design)")
    road.add_argument(
        "--noise",
        type=options.number(0, 100),
        nargs="?",
        const=1.0,
        metavar="FACTOR",
        help="add sensor noise, within FACTOR (default 1) times the file's bounds",
    )


def run(arguments: argparse.Namespace) -> int:
    load_as(
        arguments.config,
        system=lambda config: _run_system(config, arguments),
        vehicle=lambda design: _drive_vehicle(design, arguments),
    )
    return 0


def _run_system(config: Config, arguments: argparse.Namespace) -> None:
    from cctmpc_ros.sim.figures import save_figure  # matplotlib is slow to import

    for name in _ROAD_OPTIONS:
        if getattr(arguments, name) is not None:
            raise ArgumentError(
                f"--{name.replace('_', '-')} needs a vehicle file, such as the preset road; "
                f"{arguments.config} is a system file"
            )
    controller = make_controller(config, solver=arguments.solver, horizon=arguments.horizon)
    disturbance = arguments.disturbance or "random"
    record = simulate(config, controller, disturbance, arguments.seed, arguments.steps)
    summary = summarise(record)
    _report(arguments, summary, format_summary(summary), lambda path: save_figure(record, path))


def _drive_vehicle(design: RoadDesign, arguments: argparse.Namespace) -> None:
    from cctmpc_ros.sim.road.figure import save_figure

    vehicle, obey = design.vehicle, bool(arguments.obey_speed_limit)
    scenario = replace(_scenario(vehicle, arguments), obey_speed_limit=obey)
    check_length(vehicle, scenario)
    controller = make_controller(design, solver=arguments.solver, horizon=arguments.horizon)
    sections = foresight.tight_sections(vehicle, scenario, controller.bend_limit)
    warnings = foresight.warnings(vehicle, scenario, sections)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    with progress_bar("driving", "tick") as progress:
        record = drive(
            controller,
            scenario,
            arguments.plant or "design",
            arguments.disturbance or "none",
            arguments.noise or 0.0,
            arguments.seed,
            progress if sys.stderr.isatty() else None,
        )
    name, path = Path(arguments.config).stem, scenario.path
    summary = {
        "config": name,
        **metrics.summarise(record),
        "path": arguments.path and {"length": path.length, "closed": path.closed},
        "tight_sections": [asdict(section) for section in sections],
        "warnings": warnings,
    }
    text = f"{name}\n{metrics.format_summary(summary)}"
    _report(arguments, summary, text, lambda figure: save_figure(record, figure))


def _scenario(vehicle: Vehicle, arguments: argparse.Namespace) -> scenarios.Scenario:
    if arguments.speed_profile:
        speed = read_speed_profile(arguments.speed_profile)
    elif arguments.speed_kmh:
        speed = SpeedProfile.constant(arguments.speed_kmh * KMH)
    else:
        speed = SpeedProfile.constant(scenarios.usual_speed(vehicle))
    duration = arguments.steps and arguments.steps * vehicle.period
    if arguments.path:
        path = read_path(arguments.path, vehicle.wheelbase)
        return scenarios.Scenario(path, speed, duration=duration or math.inf)
    duration = duration or scenarios.time_to_change_lane(vehicle, speed)
    return scenarios.lane_change(speed, duration, scenarios.lanes(vehicle))


def _report(
    arguments: argparse.Namespace, summary: dict[str, Any], text: str, save: Callable[[Path], None]
) -> None:
    figure = arguments.figure or Path(f"{summary['config']}.png")
    # The summary comes first, so that it survives a figure that cannot be saved.
    print(json.dumps({**summary, "figure": str(figure)}) if arguments.json else text)
    save(figure)
    if not arguments.json:
        print(f"figure         {figure}")
