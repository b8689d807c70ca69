"""One tick's measurements, and the assumptions of the guarantee that they can show to be broken."""

from dataclasses import dataclass

from cctmpc_ros.arrays import Array
from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.road.lookahead import BendsAhead
from cctmpc_ros.road.proof.certificate import Certificate
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.datasheet import Vehicle

_ROUNDING = 1e-9


@dataclass(slots=True, eq=False)
class TickInputs:
    """`state` is `(offset, heading, v_y, yaw rate)`, the order of the proof."""

    state: Array
    speed: float
    resting: float  # the true angle of the wheels, as measured or else as the yaw rate suggests
    age: float


def keeps_to(limit: float, sample: TickInputs, vehicle: Vehicle) -> bool:
    """As far as this measurement can tell."""
    return sample.speed <= limit + _speed_tolerance(vehicle, sample.age)[0]


def broken_assumptions(
    certificate: Certificate,
    sample: TickInputs,
    speed: float,
    bends: BendsAhead,
    obeyed: bool,
    faults: list[Reason],
) -> tuple[list[Reason], bool]:
    """The reasons, most telling first, and whether the proof's bounds still hold for this tick.

    They do for a car that has not `obeyed` the limit for a bend that it has not yet reached.
    """
    vehicle, slowest, fastest = certificate.vehicle, certificate.slowest, certificate.fastest
    above, below = _speed_tolerance(vehicle, sample.age)
    reasons = []
    if not slowest - below <= sample.speed <= fastest + above:
        text = (
            f"speed {sample.speed / KMH:.1f} km/h is outside the guaranteed range, "
            f"{slowest / KMH:.3g} to {fastest / KMH:.3g} km/h"
        )
        reasons.append(Reason(Cause.SPEED_RANGE, text))
    if sample.age > vehicle.noise.age + _ROUNDING:
        text = f"the state is {sample.age:.3f} s old, and noise.age allows {vehicle.noise.age:g} s"
        reasons.append(Reason(Cause.STATE_AGE, text))
    reasons += faults

    too_fast_here = speed > bends.cap + _ROUNDING
    if too_fast_here and bends.cap < slowest:
        text = "the bend is too tight, or starts too suddenly, for every speed in range"
        reasons.append(Reason(Cause.BEND_TOO_TIGHT, text))
    within_proof = not reasons and not too_fast_here
    if too_fast_here or not obeyed:
        text = (
            f"speed {sample.speed / KMH:.1f} km/h is above the limit for the path ahead, "
            f"{bends.speed_limit / KMH:.1f} km/h"
        )
        reasons.append(Reason(Cause.SPEED_LIMIT, text))
    return reasons, within_proof


def _speed_tolerance(vehicle: Vehicle, age: float) -> tuple[float, float]:
    """How far a measured speed of this age can be above and below the true one now."""
    noise, rates = vehicle.noise.speed + _ROUNDING, vehicle.speed
    age = min(age, vehicle.noise.age)
    return noise + rates.max_braking * age, noise + rates.max_acceleration * age
