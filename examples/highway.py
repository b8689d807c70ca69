"""Record, calibrate, design and drive with the guarantee, on a winding road in highway-env."""

from pathlib import Path

import numpy as np
from highway_env.envs import HighwayEnv
from highway_env.road.lane import SineLane
from highway_env.road.road import Road, RoadNetwork
from workflow import main

from cctmpc_ros.sim.plants import CarState
from cctmpc_ros.vehicle.paths import SmoothPath

MAX_ANGLE, MAX_ACCELERATION = np.pi / 4, 5.0  # what an action of 1 means


def lane(offset: float) -> SineLane:
    """4 m wide, with bends of 200 m radius."""
    return SineLane([0, offset], [5000, offset], amplitude=8, pulsation=0.025, phase=0)


class WindingHighway(HighwayEnv):
    def _create_road(self) -> None:
        self.road = Road(RoadNetwork(), np_random=self.np_random)
        for offset in (-2, 2):
            self.road.network.add_lane("start", "end", lane(offset))


class Highway:
    guess = Path(__file__).with_suffix(".yaml")
    period, wheelbase, cruise, look_ahead = 0.025, 5.0, 18.0, 1.0
    path = SmoothPath([lane(0).position(along, 0) for along in range(0, 5000, 2)])

    def __init__(self, speed: float) -> None:
        config = {
            "action": {"type": "ContinuousAction", "dynamical": True},
            "observation": {"type": "AttributesObservation", "attributes": ["time"]},
            "policy_frequency": 40,
            "simulation_frequency": 80,
            "vehicles_count": 0,
        }
        self.env = WindingHighway(config)
        self.car = self.env.vehicle
        *position, self.car.heading = map(float, self.path.pose(0.0))
        self.car.position, self.car.speed = np.array(position), speed
        self.car.on_state_update()

    def sense(self) -> CarState:
        return CarState(*self.car.state[:, 0].tolist(), self.car.action["steering"])

    def advance(self, angle: float, speed: float) -> None:
        acceleration = (speed - self.car.speed) / self.period
        self.env.step(np.array([acceleration / MAX_ACCELERATION, angle / MAX_ANGLE]))


if __name__ == "__main__":
    main(Highway, "highway_run")
