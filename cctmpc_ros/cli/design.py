"""Find a template for a system file, prove it by LP, and save the design."""

import argparse
import json
from pathlib import Path

from cctmpc_ros.analysis.progress import progress_bar
from cctmpc_ros.cli import options
from cctmpc_ros.config.design import design_path, make_design, save_design
from cctmpc_ros.sets.synthesis import DEFAULT_STARTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    parser.add_argument("-o", "--output", type=Path, help="default NAME.design.json")
    parser.add_argument(
        "--search", action="store_true", help="find a template even if the file gives one"
    )
    parser.add_argument(
        "--starts",
        type=options.whole_number(1, 1000),
        default=DEFAULT_STARTS,
        help=f"starting points of the search (default {DEFAULT_STARTS})",
    )
    options.add_seed(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    target = design_path(arguments.config, arguments.output)
    with progress_bar("searching", "start") as progress:
        design = make_design(
            arguments.config,
            search=arguments.search,
            seed=arguments.seed,
            starts=arguments.starts,
            progress=progress,
        )
    save_design(design, target)
    found = design.invariant_set
    facets, vertices = len(found.offsets), len(found.inputs)
    if arguments.json:
        sizes = {"facets": facets, "vertices": vertices, "volume": found.volume}
        print(json.dumps({"design": str(target), **sizes}))
    else:
        print(f"template       {facets} facets, {vertices} vertices")
        print(f"invariant set  volume {found.volume:.4g}, verified by LP")
        print(f"design         {target}")
    return 0
