"""Record, calibrate, design and drive with the guarantee, with PyBullet's 1:10 racecar."""

import cmath
import math
from pathlib import Path

import numpy as np
import pybullet
import pybullet_data
from pybullet_utils.bullet_client import BulletClient
from workflow import lobed_loop, main

from cctmpc_ros.sim.plants import CarState

# From its URDF: the indices of joints, left then right, and lengths in m.
REAR_WHEELS, HINGES, FRONT_WHEELS = (2, 3), (4, 6), (5, 7)
WHEEL_RADIUS, SIDES, REAR_AXLE = 0.05, np.array([0.1225, -0.1225]), 0.153
STEPS = 10  # of the physics in a period


class Racecar:
    guess = Path(__file__).with_suffix(".yaml")
    period, wheelbase, cruise, look_ahead = 0.02, 0.325, 3.0, 0.5
    path = lobed_loop(radius=6, lobes=3, depth=0.14)

    def __init__(self, speed: float) -> None:
        self.world = world = BulletClient(pybullet.DIRECT)
        world.setAdditionalSearchPath(pybullet_data.getDataPath())
        world.setGravity(0, 0, -9.81)
        world.setTimeStep(self.period / STEPS)
        world.loadURDF("plane.urdf", globalScaling=4)
        x, y, heading = map(float, self.path.pose(-speed - REAR_AXLE))
        facing = world.getQuaternionFromEuler([0, 0, heading])
        self.car = world.loadURDF("racecar/racecar.urdf", [x, y, 0.001], facing)
        world.setJointMotorControlArray(
            self.car, FRONT_WHEELS, pybullet.VELOCITY_CONTROL, forces=[0, 0]
        )
        self.pose = self.measure_pose()
        for _ in range(round(1 / self.period)):  # a run-up
            self.advance(0.0, speed)

    def measure_pose(self) -> tuple[complex, float]:
        (x, y, _), facing = self.world.getBasePositionAndOrientation(self.car)  # the rear axle's
        heading = self.world.getEulerFromQuaternion(facing)[2]
        return complex(x, y) + cmath.rect(REAR_AXLE, heading), heading

    def sense(self) -> CarState:
        """The velocities are means over a period, since the wheels' contacts chatter."""
        (before, old_heading), (centre, heading) = self.last_pose, self.pose
        turn = math.remainder(heading - old_heading, math.tau)
        velocity = (centre - before) * cmath.rect(1 / self.period, turn / 2 - heading)
        angle = np.mean([state[0] for state in self.world.getJointStates(self.car, HINGES)])
        velocities = velocity.real, velocity.imag, turn / self.period
        return CarState(centre.real, centre.imag, heading, *velocities, angle)

    def advance(self, angle: float, speed: float) -> None:
        """The model has neither a steering linkage nor a differential, so each wheel is told."""
        curvature = math.tan(angle) / self.wheelbase
        radii, control = 1 - SIDES * curvature, self.world.setJointMotorControlArray
        angles, spins = np.arctan(self.wheelbase * curvature / radii), speed * radii / WHEEL_RADIUS
        control(self.car, HINGES, pybullet.POSITION_CONTROL, angles, positionGains=[0.04] * 2)
        control(self.car, REAR_WHEELS, pybullet.VELOCITY_CONTROL, targetVelocities=spins)
        for _ in range(STEPS):
            self.world.stepSimulation()
        self.last_pose, self.pose = self.pose, self.measure_pose()


class OnAWiderCourse(Racecar):
    cruise = 2.1  # as fast as the recording: the wheels' chatter grows with the speed
    path = lobed_loop(radius=18, lobes=3, depth=0.14)


if __name__ == "__main__":
    main(Racecar, "racecar_run", OnAWiderCourse)
