"""From odometry at any point of the car's centre line to the motion of its centre of gravity."""

import math
from dataclasses import dataclass, replace
from typing import Any

from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.paths import Projection

REFERENCE_POINTS = ("centre_of_gravity", "rear_axle", "front_axle")


@dataclass(frozen=True)
class PlanarMotion:
    """One point of a car: its pose in a fixed frame, and its velocity along the car's own axes."""

    x: float
    y: float
    heading: float
    speed: float
    lateral_velocity: float
    yaw_rate: float

    def moved(self, ahead: float) -> "PlanarMotion":
        """The motion of the point that lies `ahead` metres nearer the car's nose."""
        return replace(
            self,
            x=self.x + ahead * math.cos(self.heading),
            y=self.y + ahead * math.sin(self.heading),
            lateral_velocity=self.lateral_velocity + ahead * self.yaw_rate,
        )

    def state(self, place: Projection) -> tuple[float, float, float, float]:
        """The controller's four states, given this pose's projection on a path."""
        return place.offset, self.lateral_velocity, place.heading_error, self.yaw_rate


def point_ahead(vehicle: Vehicle, name: str) -> float:
    """How far a named point is ahead of the centre of gravity, in metres."""
    points = dict(zip(REFERENCE_POINTS, (0.0, -vehicle.rear_axle, vehicle.front_axle), strict=True))
    try:
        return points[name.replace("center", "centre")]
    except KeyError:
        raise ArgumentError(
            f"unknown reference point {name!r}; choose from {', '.join(REFERENCE_POINTS)}"
        ) from None


def yaw(orientation: Any) -> float:
    """The heading of a quaternion with fields x, y, z and w, whatever its length."""
    x, y, z, w = orientation.x, orientation.y, orientation.z, orientation.w
    if not 1e-6 < x * x + y * y + z * z + w * w < 1e6:
        raise ArgumentError("its orientation is not a rotation")
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def centre_of_gravity(odometry: Any, odometry_ahead: float) -> PlanarMotion:
    """Read anything with the fields of `nav_msgs/Odometry`, or raise `ArgumentError`.

    Args:
        odometry: Its twist is along the car's axes, as that message defines.
        odometry_ahead: How far the point that it describes is ahead of the centre of gravity.
    """
    pose, twist = odometry.pose.pose, odometry.twist.twist
    position = pose.position.x, pose.position.y
    velocity = twist.linear.x, twist.linear.y, twist.angular.z
    if not all(abs(value) <= 1e9 for value in (*position, *velocity)):
        raise ArgumentError("it is not finite")
    return PlanarMotion(*position, yaw(pose.orientation), *velocity).moved(-odometry_ahead)
