"""What the launch files share. They run this file by its path, since launch/ is no package."""

from pathlib import Path

import yaml
from ament_index_python import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = "cctmpc_ros"

# Each argument is (type, default, description). One left empty is not passed on.
EVERYWHERE = {
    "namespace": (str, "", "Namespace of the nodes"),
    "solver": (str, "", "QP back end"),
    "use_sim_time": (bool, "", "Take the time from /clock"),
    "autostart": (bool, "", "false leaves the controller to a lifecycle manager"),
    "record": (str, "", "Path of a bag to record"),
}
SIMULATION = {
    "rviz": (bool, "true", "Start RViz"),
    "plant": (str, "", "For a vehicle file: design, drift or multibody"),
    "speed_kmh": (float, "", "For a vehicle file: the car's speed"),
    "disturbance": (str, "random", "The side wind: random, worst or none"),
    "seed": (int, "0", "Seed of the random wind"),
    "lock_step": (bool, "false", "The car waits for a slow command, and solves have no deadline"),
    "wait_for": (str, "", "Without RViz: a topic that needs a subscriber before the car starts"),
}
CONTROLLER = ("config", "solver", "use_sim_time", "autostart", "lock_step")
PLANT = ("config", "use_sim_time", "path", "noise", *(set(SIMULATION) - {"rviz"}))
TRUTH = {"true": True, "1": True, "false": False, "0": False}


def shared_file(*parts):
    return str(Path(get_package_share_directory(PACKAGE), "config", *parts))


def describe(arguments, actions):
    """Declare the arguments, and start whatever `actions` makes of their values."""
    arguments = {**arguments, **EVERYWHERE}

    def start(context):
        given = {}
        for name, (kind, _, _) in arguments.items():
            if text := context.launch_configurations[name]:
                try:
                    given[name] = TRUTH[text.lower()] if kind is bool else kind(text)
                except (KeyError, ValueError):
                    raise ValueError(f"{name}:={text} is not a valid {kind.__name__}") from None
        return actions(given)

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (_, default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def node(executable, given, names, remappings=(), essential=True, **fixed):
    """One of our nodes, with the named arguments as parameters, over those of any file."""
    values = {**{name: given[name] for name in names if name in given}, **fixed}
    # Without a type, launch would read a path as YAML.
    typed = {name: ParameterValue(value, value_type=type(value)) for name, value in values.items()}
    files = []
    if essential and "params_file" in given:
        files.append(str(Path(given["params_file"]).expanduser()))
        if not Path(files[0]).is_file():  # launch_ros would only warn, and run on the defaults
            raise FileNotFoundError(f"params_file {files[0]} does not exist")
    return Node(
        package=PACKAGE,
        executable=executable,
        namespace=given.get("namespace"),
        parameters=[*files, typed] if typed else files,
        remappings=list(remappings),
        output="screen",
        on_exit=Shutdown() if essential else None,
    )


def _clock_in_file(given):
    """The recorder does not get the parameter file, but must share the controller's clock."""
    text = Path(given["params_file"]).expanduser().read_bytes() if "params_file" in given else ""
    sections = [yaml.safe_load(text)]
    for section in sections:
        if isinstance(section, dict):
            if "use_sim_time" in section:
                return {"use_sim_time": bool(section["use_sim_time"])}
            sections += section.values()
    return {}


def controller(executable, given, topics=(), **fixed):
    """A controller and, if asked for, the recorder of its topics."""
    remappings = [(name, given[name]) for name in topics if given.get(name, name) != name]
    nodes = [node(executable, given, CONTROLLER, remappings, **fixed)]
    if "record" in given:
        path, given = given["record"], {**_clock_in_file(given), **given}
        nodes.append(node("bag_node", given, ["use_sim_time"], remappings, False, path=path))
    return nodes


def simulation(executable, given, view, **fixed):
    """A plant, and RViz if it is wanted and installed."""
    viewer = []
    if given.get("rviz") and "rviz2" not in get_packages_with_prefixes():
        viewer = [LogInfo(msg="rviz2 is not installed: running without it")]
    elif given.get("rviz"):
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            namespace=given.get("namespace"),
            arguments=["-d", shared_file(view)],
            parameters=[{"use_sim_time": given.get("use_sim_time", False)}],
        )
        # The first lane change would be over before the window opened.
        viewer, fixed = [rviz], {**fixed, "wait_for": "markers"}
    return [*viewer, node(executable, given, PLANT, paced=True, **fixed)]


def topic_arguments(defaults):
    return {name: (str, topic, f"Topic for `{name}`") for name, topic in defaults.items()}


def stack_arguments(params_file):
    """For a controller that joins somebody's stack."""
    return {
        "params_file": (str, shared_file("ros", params_file), "The controller's parameters"),
        "config": (str, "", "Preset name or vehicle file, in place of the parameter file's"),
    }
