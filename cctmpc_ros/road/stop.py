"""What a spell under the guaranteed range of speed leaves behind."""

import math

from cctmpc_ros.arrays import Array
from cctmpc_ros.road.history import CommandHistory
from cctmpc_ros.road.preview import Curvatures
from cctmpc_ros.road.proof.certificate import Certificate

_LONGEST = 2  # of a stop, in the distances that the car remembers at its least speed


class Stop:
    """Make one on the first tick under the range, and call `go_on` for each."""

    def __init__(self, certificate: Certificate, history: CommandHistory) -> None:
        self._period = certificate.vehicle.period
        self._left = _LONGEST * certificate.slowest * certificate.memory
        self._least, self._most = math.inf, -math.inf
        self._meet(history.passed)

    @property
    def brief(self) -> bool:
        """The car has not crawled far."""
        return self._left > 0

    @property
    def misreading(self) -> float:
        """On the error in the curvature that the feed-forward has read, counting on more speed."""
        return self._most - self._least

    def go_on(self, speed: float, path: Curvatures, reading: float) -> None:
        self._left -= abs(speed) * self._period
        self._meet(path.values[: int(path.distances.searchsorted(reading)) + 1])

    def _meet(self, curvatures: Array) -> None:
        self._least = min(self._least, float(curvatures.min()))
        self._most = max(self._most, float(curvatures.max()))
