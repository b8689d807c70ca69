"""The paper's lane change: the controller, the simulated car and RViz, until Ctrl-C."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, Shutdown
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
        default_value="false",
        description="Make the car wait for each command instead of running in real time",
    ),
    DeclareLaunchArgument(
        "wait_for_listener",
        default_value="false",
        description="Keep the car at the start until something subscribes to plant_status",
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


def generate_launch_description():
    view = PathJoinSubstitution([FindPackageShare("cctmpc_ros"), "config", "lane_change.rviz"])
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", view],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    controller = essential("controller_node", typed(solver=str), {"paired_speed": True})
    plant = essential("plant_node", typed(disturbance=str, seed=int, wait_for_listener=bool))
    return LaunchDescription([*ARGUMENTS, rviz, controller, plant])
