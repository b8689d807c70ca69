"""The paper's lane change: the controller, the simulated car and RViz, until Ctrl-C."""

from ament_index_python import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, SetLaunchConfiguration, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

ARGUMENTS = [
    DeclareLaunchArgument("rviz", default_value="true", description="Start RViz"),
    DeclareLaunchArgument(
        "config", default_value="lane_change", description="Preset name or path of a YAML file"
    ),
    DeclareLaunchArgument(
        "solver", default_value="", description="QP back end; empty for the default"
    ),
    DeclareLaunchArgument(
        "disturbance",
        default_value="random",
        choices=["random", "worst", "none"],
        description="The side wind",
    ),
    DeclareLaunchArgument("seed", default_value="0", description="Seed of the random wind"),
    DeclareLaunchArgument(
        "lock_step",
        default_value="true",
        description="The car waits for a slow command; if false, it drives on and counts it late",
    ),
    DeclareLaunchArgument(
        "wait_for",
        default_value="",
        description="Without RViz: a topic that should have a subscriber before the car starts",
    ),
]


def typed(**kinds):
    """Launch arguments as parameters. Without a type, launch would read a path as YAML."""
    return {
        name: ParameterValue(LaunchConfiguration(name), value_type=kind)
        for name, kind in kinds.items()
    }


def essential(executable, *parameters):
    """One of our nodes, without which the rest may as well stop."""
    return Node(
        package="cctmpc_ros",
        executable=executable,
        parameters=[typed(config=str, lock_step=bool), *parameters],
        output="screen",
        on_exit=Shutdown(),
    )


def rviz():
    wanted = IfCondition(LaunchConfiguration("rviz"))
    if "rviz2" not in get_packages_with_prefixes():
        return [LogInfo(msg="rviz2 is not installed: running without it", condition=wanted)]
    view = PathJoinSubstitution([FindPackageShare("cctmpc_ros"), "config", "lane_change.rviz"])
    return [
        Node(package="rviz2", executable="rviz2", arguments=["-d", view], condition=wanted),
        # The lane change would be over before the window opened.
        SetLaunchConfiguration("wait_for", "markers", condition=wanted),
    ]


def generate_launch_description():
    controller = essential("controller_node", typed(solver=str), {"paired_speed": True})
    plant = essential("plant_node", typed(disturbance=str, seed=int, wait_for=str), {"paced": True})
    return LaunchDescription([*ARGUMENTS, *rviz(), controller, plant])
