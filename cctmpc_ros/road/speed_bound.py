"""The filter's speed: an upper bound on the true one, which changes no faster than the car can."""

from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.road.proof.certificate import Certificate
from cctmpc_ros.road.reasons import TickInputs

_ROUNDING = 1e-9


class SpeedBound:
    """Each tick, call `follow` and then `obey`.

    Attributes:
        value: In m/s, within the guaranteed range.
    """

    def __init__(self, certificate: Certificate) -> None:
        self._range = certificate.slowest, certificate.fastest
        self._rates, self._noise = certificate.commands.speed, certificate.vehicle.noise
        period = certificate.vehicle.period
        self._rise, self._fall = self._rates.rise * period, self._rates.fall * period
        self.reset()

    def reset(self) -> None:
        self._last: float | None = None
        self.value = self._followed = 0.0

    def follow(self, sample: TickInputs) -> list[Reason]:
        """Following at the file's rates keeps the bound as tight as one measurement's."""
        most = (
            sample.speed + self._noise.speed + self._rates.rise * min(sample.age, self._noise.age)
        )
        most = min(max(most, self._range[0]), self._range[1])
        followed = min(max(most, self._followed - self._fall), self._followed + self._rise)
        if self._last is not None and abs(followed - most) <= self._rates.excess + _ROUNDING:
            self._followed, self.value = followed, min(followed, self._last + self._rise)
            return []
        text = "the speed changes faster than the vehicle file allows"
        reasons = [] if self._last is None else [Reason(Cause.ACCELERATION, text)]
        self._followed = self.value = most
        self._last = None
        return reasons

    def obey(self, limit: float | None) -> bool:
        """A car that keeps to the `limit` is no faster than that. None says that it does not.

        Returns whether the bound has jumped, since the limit was wrongly counted on before.
        """
        if limit is None:
            jumped, self.value = self._followed > self.value + _ROUNDING, self._followed
        else:
            least = 0.0 if self._last is None else self._last - self._fall
            jumped, self.value = False, min(self.value, max(limit, least - _ROUNDING))
        self._last = self.value
        return jumped
