"""Paths and speed profiles: reading them, smoothing them, and finding a car on them.

Of the rest of `vehicle`, it may import only `lateral`.
"""

from cctmpc_ros.vehicle.paths.geometry import SmoothPath
from cctmpc_ros.vehicle.paths.readers import read_path, read_speed_profile
from cctmpc_ros.vehicle.paths.speed_profile import SpeedProfile
from cctmpc_ros.vehicle.paths.tracker import PathTracker, Projection

__all__ = [
    "PathTracker",
    "Projection",
    "SmoothPath",
    "SpeedProfile",
    "read_path",
    "read_speed_profile",
]
