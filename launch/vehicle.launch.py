"""The road controller, for a stack with odometry, a path and a drive-by-wire topic."""

import runpy
from pathlib import Path
from types import SimpleNamespace

common = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("common.py"))))

INPUTS = ("odometry", "path", "lane_offset", "steering_angle", "speed_command")
TOPICS = {name: name for name in (*INPUTS, "command", "ackermann_cmd", "predicted_path")}


def generate_launch_description():
    return common.describe(
        {**common.stack_arguments("vehicle.yaml"), **common.topic_arguments(TOPICS)},
        lambda given: common.controller("vehicle_node", given, TOPICS),
    )
