"""Drive the lane change with both nodes as processes, print a summary and save a figure."""

from __future__ import annotations

import argparse
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions

from cctmpc_ros.analysis.figures import save_figure
from cctmpc_ros.analysis.plant import DISTURBANCES, ScenarioPlant
from cctmpc_ros.analysis.run import Run
from cctmpc_ros.analysis.summary import format_summary, summarise
from cctmpc_ros.config import Config
from cctmpc_ros.errors import CctmpcError
from cctmpc_ros.nodes.car_config import load_car
from cctmpc_ros.nodes.children import launch_command, node_command, running
from cctmpc_ros.nodes.isolation import private_domain
from cctmpc_ros.nodes.recorder import Recorder
from cctmpc_ros.solvers import SOLVERS

PATIENCE = 60.0  # s without a new tick


class DemoError(CctmpcError):
    """The nodes did not see the run through."""


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__, allow_abbrev=False)
    parser.add_argument("--config", default="lane_change", help="a preset's name, or a path")
    parser.add_argument("--solver", choices=SOLVERS, default="", help="QP back end")
    parser.add_argument("--disturbance", choices=DISTURBANCES, default="random")
    parser.add_argument("--seed", type=int, default=0, help="of the random wind (default 0)")
    parser.add_argument("--real-time", action="store_true", help="the car does not wait")
    parser.add_argument("--figure", type=Path, help="where to save it (default NAME.png)")
    return parser.parse_args(argv)


def commands(options: argparse.Namespace) -> list[list[str]]:
    """The launch file where there is a `ros2`, and otherwise the same two nodes directly."""
    both = {"config": options.config, "lock_step": not options.real_time}
    controller = {**both, "solver": options.solver}
    plant = {
        **both,
        "disturbance": options.disturbance,
        "seed": options.seed,
        "wait_for": "plant_status",
    }
    if shutil.which("ros2"):
        return [launch_command("lane_change.launch.py", {**controller, **plant, "rviz": False})]
    return [
        node_command("controller_node", {**controller, "paired_speed": True}),
        node_command("plant_node", {**plant, "paced": True}),
    ]


def record(
    config: Config, steps: int, processes: Sequence[subprocess.Popen[bytes]]
) -> tuple[Run, int]:
    """The first `steps` ticks, and the number of late commands among them."""
    node = rclpy.create_node("recorder")
    recorder = Recorder(node, config)
    seen, since = 0, time.monotonic()
    while seen < steps:
        rclpy.spin_once(node, timeout_sec=0.1)
        if len(recorder.run.ticks) > seen:
            seen, since = len(recorder.run.ticks), time.monotonic()
        elif any(process.poll() is not None for process in processes):
            raise DemoError(f"a node stopped after {seen} ticks; its output is above")
        elif time.monotonic() - since > PATIENCE:
            raise DemoError(f"nothing came for {PATIENCE:g} s after {seen} ticks")
    return Run(config, recorder.run.ticks[:steps]), sum(recorder.late[:steps])


def drive(options: argparse.Namespace) -> int:
    config = load_car(options.config)
    # Also refuses a bad scenario or seed, before any process starts.
    steps = ScenarioPlant(config, options.disturbance, options.seed).scenario.steps
    with ExitStack() as stack:
        domain = stack.enter_context(private_domain())
        print(f"Running on loopback, with ROS_DOMAIN_ID={domain}", file=sys.stderr)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.shutdown)
        processes = [
            stack.enter_context(running(command, sys.stderr.buffer))
            for command in commands(options)
        ]
        run, late_commands = record(config, steps, processes)

    summary = summarise(run)
    print(format_summary(summary))
    print(f"late commands  {late_commands}")
    figure = options.figure or Path(f"{config.path.stem}.png")
    save_figure(run, figure)
    print(f"figure         {figure}")
    if any(process.returncode for process in processes):
        raise DemoError("a node did not exit cleanly; its output is above")
    return 1 if summary["violations"] else 0


def main(argv: Sequence[str] | None = None) -> int:
    options = parse(argv)
    # However we are stopped, unwind, so that the nodes stop too.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        return drive(options)
    except CctmpcError as error:
        print(f"demo: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
