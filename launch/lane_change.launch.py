"""The paper's lane change: the controller, the simulated car and RViz, until Ctrl-C."""

import runpy
from pathlib import Path
from types import SimpleNamespace

common = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("common.py"))))

ARGUMENTS = {
    "config": (str, "lane_change", "Preset name or path of a YAML file"),
    **common.SIMULATION,
}


def nodes(given):
    return [
        *common.controller("controller_node", given, paired_speed=True),
        *common.simulation("plant_node", given, "lane_change.rviz"),
    ]


def generate_launch_description():
    return common.describe(ARGUMENTS, nodes)
