"""A road design as it is stored: format `cctmpc-road-design`, version 2.

It holds only what the search chose. Every bound is derived again from the vehicle's values when the
design is checked, so no stored number is taken on trust.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PrivateAttr, model_validator
from threadpoolctl import threadpool_limits

from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.files.validation import Section
from cctmpc_ros.road.proof.budgets import Budgets, Profile
from cctmpc_ros.road.proof.certificate import Certificate
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.datasheet import Positive, Vehicle

FORMAT = "cctmpc-road-design"

_Values = Annotated[list[Positive], Field(min_length=2, max_length=100)]
_PROFILES = ("correction", "free_correction", "curvature", "twist")


class StoredRegime(Section):
    """See `Budgets`. Each list has a value for each of `speeds`, in m/s."""

    speeds: _Values
    correction: _Values
    free_correction: _Values
    curvature: _Values
    twist: _Values
    course: float = Field(gt=0, le=1)

    @model_validator(mode="after")
    def _aligned(self) -> "StoredRegime":
        if {len(getattr(self, key)) for key in _PROFILES} != {len(self.speeds)}:
            raise ValueError("each budget needs one value for each speed")
        if np.diff(self.speeds).min() <= 0:
            raise ValueError("the speeds must rise")
        if any(np.diff(getattr(self, key)).max() > 0 for key in _PROFILES):
            raise ValueError("no budget may rise with the speed")
        if np.less(self.free_correction, self.correction).any():
            raise ValueError("free_correction must be at least correction")
        return self

    @classmethod
    def of(cls, budgets: Budgets) -> "StoredRegime":
        profiles = {key: getattr(budgets, key).values.tolist() for key in _PROFILES}
        return cls(speeds=budgets.correction.speeds.tolist(), course=budgets.course, **profiles)

    def budgets(self, slowest: float) -> Budgets:
        speeds = np.array(self.speeds)
        profiles = {key: Profile(speeds, np.array(getattr(self, key))) for key in _PROFILES}
        return Budgets(slowest, course=self.course, **profiles)


class RoadDesign(Section):
    """Without regimes, `refusal` says why none fit. It then steers, unguaranteed."""

    format: Literal["cctmpc-road-design"] = "cctmpc-road-design"
    version: Literal[2] = 2
    vehicle: Vehicle
    least_speed: Positive | None = None
    regimes: list[StoredRegime] | None = Field(default=None, min_length=1, max_length=8)
    refusal: str | None = None
    _checked: list[Certificate] = PrivateAttr(default_factory=list)

    @model_validator(mode="after")
    def _whole(self) -> "RoadDesign":
        if not (self.regimes is None) == (self.least_speed is None) == (self.refusal is not None):
            raise ValueError("a design has either regimes and their least speed, or a refusal")
        if self.regimes and self.least_speed:
            allowed = self.vehicle.speed
            ends = [*(regime.speeds[-1] for regime in self.regimes), self.least_speed]
            inside = (
                allowed.min_kmh * 0.999 <= ends[-1] / KMH < ends[0] / KMH <= allowed.max_kmh * 1.001
            )
            if not inside or np.diff(ends).max() >= 0:
                raise ValueError("the regimes' top speeds must fall, within the vehicle's range")
        return self

    @classmethod
    def of(cls, vehicle: Vehicle, budgets: list[Budgets]) -> "RoadDesign":
        regimes = [StoredRegime.of(each) for each in budgets]
        return cls(vehicle=vehicle, least_speed=budgets[0].slowest, regimes=regimes)

    def certificate(self) -> Certificate | None:
        """Check the design, once. Raises `ArgumentError` if it fails."""
        if self.regimes is None or self.least_speed is None:
            return None
        if not self._checked or self._checked[0].vehicle is not self.vehicle:
            budgets = [regime.budgets(self.least_speed) for regime in self.regimes]
            # Hundreds of tiny matrix exponentials: on a busy machine, BLAS threads take seconds.
            with threadpool_limits(1), np.errstate(all="ignore"):
                self._checked = [Certificate(self.vehicle, budgets)]
        if fault := self._checked[0].fault:
            raise ArgumentError(f"the design fails its check: {fault}. Run `cctmpc design` on it")
        return self._checked[0]
