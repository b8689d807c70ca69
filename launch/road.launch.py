"""The road controller steers a nonlinear car round a winding road, with RViz, until Ctrl-C."""

import runpy
from pathlib import Path
from types import SimpleNamespace

common = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("common.py"))))

ARGUMENTS = {
    "config": (str, "road", "Preset name or path of a vehicle file"),
    "path": (str, "", "A CSV file of x and y in metres, in place of the built-in road"),
    "noise": (float, "", "Sensor noise, as a factor of the vehicle file's bounds"),
    **common.SIMULATION,
}


def nodes(given):
    # /tf is common to all namespaces, so each car needs a frame of its own.
    car = "/".join(filter(None, [given.get("namespace", "").strip("/"), "base_link"]))
    both = {"reference_point": "rear_axle", "child_frame_id": car}
    return [
        *common.controller("vehicle_node", given, ackermann=False, **both),
        *common.simulation("road_plant_node", given, "road.rviz", **both),
    ]


def generate_launch_description():
    return common.describe(ARGUMENTS, nodes)
