"""Calibrate CommonRoad's multi-body car on one road, and drive another with the guarantee."""

import math
from pathlib import Path

from workflow import BuiltInCar, lobed_loop, main

from cctmpc_ros import load_controller
from cctmpc_ros.sim.plants import Car, CarState, Mismatch

OFFSET = math.radians(0.3)


class MultiBody(BuiltInCar):
    """With the preset's actuator and sensors, light gusts, and a steering offset of 0.3 degrees."""

    guess = Path(__file__).with_suffix(".yaml")
    period, wheelbase, cruise, look_ahead = 0.025, 2.58, 20.0, 1.3
    path = lobed_loop(radius=220, lobes=7, depth=0.05)

    def __init__(self, speed: float) -> None:
        truth = load_controller("commonroad_2").vehicle
        start = CarState(*map(float, self.path.pose(0.0)), speed, wheel_angle=-OFFSET)
        car = Car(truth, "multibody", start, Mismatch(steering_offset=OFFSET))
        super().__init__(truth, car, gust_share=0.3)


class OnAnotherRoad(MultiBody):
    path = lobed_loop(radius=400, lobes=3, depth=0.14)


if __name__ == "__main__":
    main(MultiBody, "multibody_run", OnAnotherRoad)
