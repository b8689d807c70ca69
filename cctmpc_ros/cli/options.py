"""Options that several subcommands share."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cctmpc_ros.config import Config, load_config
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.files.documents import locate, read_document
from cctmpc_ros.road.design import describes_a_vehicle
from cctmpc_ros.solvers import DEFAULT_SOLVER, SOLVERS

if TYPE_CHECKING:
    from cctmpc_ros.recording.drive.loading import RecordedDrive

_TOPICS = {
    "odometry": "the odometry",
    "steering": "the measured road-wheel angle, or `none`",
    "command": "the steering command, or `none` to go by the measured angle",
}


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"expected a whole number from {least} to {most}")
        return int(text)

    return parse


def number(least: float, most: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            raise argparse.ArgumentTypeError(f"expected a number from {least:g} to {most:g}")
        return value

    return parse


def system_file(source: str, command: str) -> Config:
    path = locate(source)
    if describes_a_vehicle(read_document(path)):
        raise ArgumentError(f"{source} is a vehicle; {command} needs a system file")
    return load_config(path)


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", help="a preset's name, or the path of a file")


def add_solver(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--solver", choices=SOLVERS, help=f"QP back end (default {DEFAULT_SOLVER})")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=whole_number(0, 2**32 - 1), default=0, help="default 0")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_drive(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, help="a bag's folder, or an .mcap or .db3 file")
    parser.add_argument(
        "--config", help="a vehicle file, road design or preset (default: the recorded one)"
    )
    parser.add_argument("--namespace", default="", help="look for topics only in this one")
    for use, meaning in _TOPICS.items():
        parser.add_argument(f"--{use}", metavar="TOPIC", help=meaning)
    parser.add_argument(
        "--reference-point",
        metavar="POINT",
        help="what the odometry describes: centre_of_gravity, rear_axle or front_axle",
    )
    parser.add_argument(
        "--reference-ahead", type=float, metavar="METRES", help="how far ahead of that it really is"
    )
    parser.add_argument(
        "--twist-in-fixed-frame", action="store_true", help="the velocity is along the map's axes"
    )
    parser.add_argument(
        "--keep-speeds", action="store_true", help="judge only ticks in the file's speed range"
    )


def read_drive(arguments: argparse.Namespace, needs_path: bool) -> "RecordedDrive":
    from cctmpc_ros.recording.drive.loading import Request, load_drive  # slow to import

    topics = {use: getattr(arguments, use) for use in [*_TOPICS, *["path"] * needs_path]}
    given = {key: each for key, each in vars(arguments).items() if key in Request.__annotations__}
    return load_drive(Request(topics=topics, **given))
