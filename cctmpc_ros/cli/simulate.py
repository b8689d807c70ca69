"""Run a closed loop without ROS, print a summary and save a figure."""

import argparse
import json
from pathlib import Path

from cctmpc_ros.analysis.plant import DISTURBANCES
from cctmpc_ros.analysis.run import simulate
from cctmpc_ros.analysis.summary import format_summary, summarise
from cctmpc_ros.cli import options
from cctmpc_ros.config import load_config
from cctmpc_ros.loading import make_controller


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    options.add_solver(parser)
    parser.add_argument("--horizon", type=int, help="N, in place of the file's")
    parser.add_argument("--disturbance", choices=DISTURBANCES, default="random")
    options.add_seed(parser)
    parser.add_argument(
        "--steps", type=options.whole_number(1, 1_000_000), help="ticks, in place of the scenario's"
    )
    parser.add_argument("--figure", type=Path, help="where to save it (default NAME.png)")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from cctmpc_ros.analysis.figures import save_figure  # matplotlib is slow to import

    config = load_config(arguments.config)
    controller = make_controller(config, solver=arguments.solver, horizon=arguments.horizon)
    record = simulate(config, controller, arguments.disturbance, arguments.seed, arguments.steps)
    figure = arguments.figure or Path(f"{config.path.stem}.png")
    summary = {**summarise(record), "figure": str(figure)}
    # The summary comes first, so that it survives a figure that cannot be saved.
    print(json.dumps(summary) if arguments.json else format_summary(summary))
    save_figure(record, figure)
    if not arguments.json:
        print(f"figure         {figure}")
    return 0
