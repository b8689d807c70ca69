"""Simulated cars in world coordinates, with their actuator, sensors and wind.

Of the rest of `sim`, it may import nothing.
"""

from cctmpc_ros.sim.plants.car import PLANTS, Car, CarState, SpunOut
from cctmpc_ros.sim.plants.mismatch import Mismatch
from cctmpc_ros.sim.plants.surroundings import DISTURBANCES, Sensors, disturbances, gusts

__all__ = [
    "DISTURBANCES",
    "PLANTS",
    "Car",
    "CarState",
    "Mismatch",
    "Sensors",
    "SpunOut",
    "disturbances",
    "gusts",
]
