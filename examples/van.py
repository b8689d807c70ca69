"""Record two minutes of a simulated van to a bag, for the tutorial "Your vehicle"."""

import argparse
import math
from pathlib import Path

from workflow import BuiltInCar, lobed_loop, record

from cctmpc_ros.sim.plants import Car, CarState
from cctmpc_ros.vehicle.datasheet import Vehicle

OFFSET = math.radians(0.3)
TRUTH = Vehicle.model_validate(
    {
        "mass": 2000,
        "yaw_inertia": 4000,
        "front_axle": 1.3,
        "rear_axle": 1.6,
        "front_cornering_stiffness": 110_000,
        "rear_cornering_stiffness": 150_000,
        "steering": {
            "max_angle": 0.6,
            "max_rate": 0.5,
            "lag": 0.2,
            "dead_time": 0.1,
            "offset": OFFSET,
        },
        "road": {"left": 1.5, "right": 1.5},
        "comfort": {"lateral_acceleration": 3},
        "speed": {"min_kmh": 20, "max_kmh": 40},
        "disturbance": {"lateral": 0.25, "yaw": 0.15},
    }
)


class Van(BuiltInCar):
    """With noisy sensors, in light gusts."""

    period, wheelbase, cruise, look_ahead = TRUTH.period, TRUTH.wheelbase, 16.0, 0.9
    path = lobed_loop(radius=150, lobes=9, depth=0.03)

    def __init__(self, speed: float) -> None:
        start = CarState(*map(float, self.path.pose(0.0)), speed)
        super().__init__(TRUTH, Car(TRUTH, "design", start), gust_share=0.2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bag", type=Path, help="the folder to make")
    bag = parser.parse_args().bag
    if bag.exists():
        parser.error(f"{bag} already exists")
    record(Van, bag, seconds=120)
