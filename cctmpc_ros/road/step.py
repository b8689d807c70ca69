"""What the road controller answers at each tick."""

from dataclasses import dataclass, field
from math import nan

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.tube.step import Step


@dataclass(frozen=True, eq=False)
class OffsetForecast:
    """The lateral offset ahead, in metres, as far as the car can get in a little over 3 s.

    Attributes:
        distance: From the car, along the path.
        offset: Where the tracker expects to be.
        low, high: Without a proposal or a new request, the true offset stays between these for at
            least 3 s. They are NaN without a guarantee.
    """

    distance: Array = field(default_factory=lambda: np.empty(0))
    offset: Array = field(default_factory=lambda: np.empty(0))
    low: Array = field(default_factory=lambda: np.empty(0))
    high: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class RoadStep(Step):
    """A `Step` whose tube is over `(p, theta)`: the offset in m and the heading in rad that the car
    settles into when a command sent now starts to act. Its sections divide the forecast evenly.

    Attributes:
        disturbance_share, wind_share: 1 with a guarantee, which is for the file's whole bounds, and
            otherwise 0.
        forecast: Where the car is expected to go, and the band that it will keep to.
        lateral_acceleration: The estimate of it now, in m/s^2.
        proposal: The command that was filtered, in rad: the caller's, or else the tracker's.
        intervened: The command differs from the proposal.
        speed_limit: In m/s. Whoever keeps to it, tick by tick, keeps the guarantee.
        state_box: Shape `(2, 4)`: the least and greatest `(e_y, v_y, e_psi, yaw rate)` in the tube
            at this speed. None without a guarantee.
    """

    disturbance_share: float = 0.0
    wind_share: float = 0.0
    forecast: OffsetForecast = field(default_factory=OffsetForecast)
    lateral_acceleration: float = 0.0
    proposal: float = nan
    intervened: bool = False
    speed_limit: float = nan
    state_box: Array | None = None
