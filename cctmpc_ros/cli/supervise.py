"""Let a reckless controller drive a winding road, first alone and then behind the filter."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from cctmpc_ros.cli import options
from cctmpc_ros.config import Config
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.loading import load_as, make_controller
from cctmpc_ros.sim.plants import PLANTS
from cctmpc_ros.sim.road.demo import SWERVE_SECONDS, Reckless, winding_loop
from cctmpc_ros.sim.road.run import RoadRun, drive
from cctmpc_ros.sim.road.scenarios import Scenario, usual_speed
from cctmpc_ros.vehicle.paths import SpeedProfile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", nargs="?", default="road", help="a vehicle file (default road)")
    parser.add_argument("--plant", choices=PLANTS, default="design", help="the simulated car")
    options.add_seed(parser)
    parser.add_argument("--figure", type=Path, default="supervise.png", help="where to save it")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from cctmpc_ros.sim.figures import check_figure_path  # matplotlib is slow to import

    check_figure_path(arguments.figure)
    controller = load_as(arguments.config, _needs_a_vehicle, lambda car: make_controller(car))
    vehicle = controller.vehicle
    scenario = Scenario(
        winding_loop(),
        SpeedProfile.constant(usual_speed(vehicle)),
        duration=4 * SWERVE_SECONDS,
        obey_speed_limit=True,
    )
    world = arguments.plant, "random", 1.0, arguments.seed
    runs = {
        "alone": drive(Reckless(vehicle), scenario, *world),
        "supervised": drive(controller, scenario, *world, proposer=Reckless(vehicle)),
    }
    summary = {name: _summarise(each) for name, each in runs.items()}
    print(json.dumps(summary) if arguments.json else _table(summary))
    _save_figure(runs, arguments.figure)
    if not arguments.json:
        print(f"figure  {arguments.figure}")
    return 0


def _needs_a_vehicle(config: Config) -> Any:
    raise ArgumentError(f"{config.path} is a system; supervise needs a vehicle file, such as road")


def _summarise(run: RoadRun) -> dict[str, Any]:
    road = run.vehicle.road
    return {
        "seconds": len(run.time) * run.vehicle.period,
        "road_margin": float(min(road.left - run.offset.max(), road.right + run.offset.min())),
        "lateral_acceleration": float(np.abs(run.lateral_acceleration).max()),
        "guaranteed": float(run.guaranteed.mean()),
        "intervened": float(run.intervened.mean()),
    }


def _table(summary: dict[str, dict[str, Any]]) -> str:
    rows = {
        "driven [s]": ("seconds", ".1f"),
        "least margin to the road's edge [m]": ("road_margin", ".2f"),
        "peak lateral acceleration [m/s^2]": ("lateral_acceleration", ".2f"),
        "ticks guaranteed": ("guaranteed", ".0%"),
        "proposals changed": ("intervened", ".0%"),
    }
    lines = [" " * 36 + "".join(f"{name:>12}" for name in summary)]
    for label, (key, form) in rows.items():
        lines.append(f"{label:<36}" + "".join(f"{run[key]:>12{form}}" for run in summary.values()))
    return "\n".join(lines)


def _save_figure(runs: dict[str, RoadRun], path: Path) -> None:
    from matplotlib.figure import Figure

    from cctmpc_ros.sim.figures import write_figure

    guarded, figure = runs["supervised"], Figure(figsize=(9, 7), constrained_layout=True)
    offset, steering, felt = figure.subplots(3, sharex=True)
    road, comfort = guarded.vehicle.road, guarded.vehicle.comfort.lateral_acceleration
    offset.axhspan(-road.right, road.left, color="0.9", label="road")
    felt.axhspan(-comfort, comfort, color="0.9", label="limit")
    for (name, each), colour in zip(runs.items(), ("C3", "C0"), strict=True):
        offset.plot(each.time, each.offset, colour, label=name)
        felt.plot(each.time, each.lateral_acceleration, colour, label=name)
    steering.plot(guarded.time, guarded.proposal, "C3", label="proposed")
    steering.plot(guarded.time, guarded.command, "C0", label="commanded")
    offset.set(ylabel="offset [m]", title="A reckless controller, alone and behind the filter")
    steering.set(ylabel="steering [rad]")
    felt.set(ylabel="lateral acceleration [m/s²]", xlabel="time [s]")
    for axes in (offset, steering, felt):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    write_figure(figure, path)
