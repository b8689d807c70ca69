"""The single-track model that the tracker and its estimator share, and the car's own scales.

`WHEELS` and `COMMAND` hold the tangent of the true angle, in which a slow car's turn is linear.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from cctmpc_ros.arrays import Array
from cctmpc_ros.units import GRAVITY
from cctmpc_ros.vehicle import lateral
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.lateral import HEADING, LATERAL_VELOCITY, YAW_RATE

# The states after the measured motion. The pushes are accelerations from outside, and the turning
# is the path's own, in rad/s.
MOTION, SIZE = lateral.MEASURED, 11
LATERAL_PUSH, YAW_PUSH, WHEELS, COMMAND, TURNING, COMMAND_RATE, TURNING_RATE = range(MOTION, SIZE)

_NODES_PER_DECADE = 32


@dataclass(frozen=True)
class Scales:
    """Every time, length and speed of the tracker is a multiple of one of these."""

    time: float  # s, of the response at speed
    distance: float  # m, of the response when slow
    rest: float  # m/s; below it the car stands
    tyre_time: float  # s for each m/s, in which the tyres take up a slip
    delay_share: float  # of `time`, which the lag and the dead time account for

    @classmethod
    def of(cls, vehicle: Vehicle) -> "Scales":
        tuning = vehicle.tracker
        pendulum = math.sqrt(vehicle.wheelbase / GRAVITY)  # similar cars' times go as this
        delay = lateral.lag(vehicle) + vehicle.steering.dead_time
        return cls(
            tuning.response_time or 0.8 * max(0.7 * pendulum, delay),
            tuning.response_distance or 0.3 * vehicle.wheelbase,
            min(max(0.06 * vehicle.wheelbase / pendulum, vehicle.noise.speed), 0.5),
            vehicle.mass / (vehicle.front_cornering_stiffness + vehicle.rear_cornering_stiffness),
            delay / max(0.7 * pendulum, delay),
        )

    def response(self, speed: float) -> float:
        """The time constant at this speed, in s."""
        at_speed = self.time + 0.6 * self.tyre_time * speed
        return math.hypot(at_speed, self.distance / max(speed, self.rest))

    def caution(self, speed: float) -> float:
        """From 1 when slow to 3, as the car's own response comes to count behind a delay.

        That response depends on the tyres, which are never known well: with 20% less grip at the
        rear, a neutral car at 130 km/h answers more than twice as strongly. So the tracker prices
        acceleration higher, and learns what its model misses faster, both by this factor.
        """
        return min(1 + 4 * self.delay_share * self.tyre_time * speed / self.response(speed), 3.0)


class TrackerModel:
    """`x' = flows[i] x` at `speeds[i]`, a geometric grid from rest to the highest speed."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle, self.scales = vehicle, Scales.of(vehicle)
        decades = math.log10(lateral.FASTEST / self.scales.rest)
        count = math.ceil(_NODES_PER_DECADE * decades)
        self.speeds = np.geomspace(self.scales.rest, lateral.FASTEST, count + 1)
        self._nodes_per_decade = count / decades
        self.flows = np.array([_flow(vehicle, speed) for speed in self.speeds])
        self.tick = self.transitions(vehicle.period)
        self.whole_ticks, self.early_time = lateral.split_dead_time(vehicle)

    def transitions(self, seconds: float | Array) -> Array:
        """The exact step at each speed, over one time for all or one for each."""
        return np.array([expm(flow) for flow in self.flows * np.reshape(seconds, (-1, 1, 1))])

    def locate(self, speed: float) -> tuple[int, float]:
        """The node below a speed, and the share of the way to the next. The ends hold beyond."""
        within = min(max(speed, self.scales.rest), lateral.FASTEST)
        position = self._nodes_per_decade * math.log10(within / self.scales.rest)
        index = min(int(position), len(self.speeds) - 2)
        return index, position - index


class NodeTable:
    """An array for each node of the model, interpolated between them."""

    def __init__(self, values: Array) -> None:
        self._values = list(np.ascontiguousarray(values))
        self._slopes = list(np.ascontiguousarray(np.diff(values, axis=0)))

    def at(self, index: int, share: float) -> Array:
        value: Array = self._values[index] + share * self._slopes[index]
        return value

    def dot(self, index: int, share: float, vector: Array) -> Array:
        """`at(index, share) @ vector`, without forming that matrix."""
        product: Array = self._values[index].dot(vector) + share * self._slopes[index].dot(vector)
        return product


def _flow(vehicle: Vehicle, speed: float) -> Array:
    A, B = lateral.rates(vehicle, speed)
    flow = np.zeros((SIZE, SIZE))
    flow[:MOTION, :MOTION], flow[:MOTION, WHEELS] = A, B[:, 0]
    flow[LATERAL_VELOCITY, LATERAL_PUSH] = flow[YAW_RATE, YAW_PUSH] = 1.0
    flow[HEADING, TURNING] = -1.0
    flow[WHEELS, [WHEELS, COMMAND]] = np.array([-1.0, 1.0]) / lateral.lag(vehicle)
    flow[COMMAND, COMMAND_RATE] = flow[TURNING, TURNING_RATE] = 1.0
    return flow
