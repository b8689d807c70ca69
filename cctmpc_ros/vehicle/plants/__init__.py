"""Simulated cars in world coordinates, with their actuator, sensors and wind."""

from cctmpc_ros.vehicle.mismatch import Mismatch
from cctmpc_ros.vehicle.plants.car import PLANTS, Car, CarState, SpunOut
from cctmpc_ros.vehicle.plants.surroundings import DISTURBANCES, Sensors, disturbances

__all__ = [
    "DISTURBANCES",
    "PLANTS",
    "Car",
    "CarState",
    "Mismatch",
    "Sensors",
    "SpunOut",
    "disturbances",
]
