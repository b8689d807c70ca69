"""The keys of a vehicle file, format version 1. SI units unless a key says otherwise."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_serializer, model_validator

from cctmpc_ros.files.validation import Section
from cctmpc_ros.vehicle.tuning import TrackerTuning

MAX_DEAD_TIME_TICKS = 100
MAX_AGE = 0.5  # s; an older state is refused
UNMEASURED = "unmeasured"

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class Steering(Section):
    """At the road wheels. They follow the command after `dead_time`, with a first-order `lag`."""

    max_angle: float = Field(gt=0, lt=1.5)
    max_rate: Positive
    lag: NonNegative
    dead_time: NonNegative
    tolerance: Positive = 0.02  # a measured angle farther from the model is a fault
    offset: float = 0.0  # the true angle less the commanded and measured one
    offset_tolerance: NonNegative = 0.0  # how wrong `offset` may be

    @model_validator(mode="after")
    def _offset_within_reach(self) -> "Steering":
        if abs(self.offset) + self.offset_tolerance >= self.max_angle / 2:
            raise ValueError("offset and its tolerance are in rad, and must be under max_angle / 2")
        return self


class Comfort(Section):
    lateral_acceleration: Positive  # a hard limit, part of the guarantee
    lateral_jerk: Positive = 5.0  # shapes lane changes; not part of the guarantee
    max_jerk: Positive | None = None  # a hard limit on speed^2 * command rate / wheelbase


class RoadBounds(Section):
    """How far the centre of gravity may be from the path, on each side."""

    left: Positive
    right: Positive


class SpeedRange(Section):
    min_kmh: float = Field(ge=3)
    max_kmh: float = Field(le=250)
    max_braking: NonNegative = 4.0
    max_acceleration: NonNegative = 2.5

    @model_validator(mode="after")
    def _ordered(self) -> "SpeedRange":
        if self.max_kmh <= self.min_kmh:
            raise ValueError("max_kmh must exceed min_kmh")
        return self


class DisturbanceBounds(Section):
    """Unmodelled accelerations, either way: the hull of a box and of the wind."""

    lateral: Positive  # m/s^2
    yaw: Positive  # rad/s^2
    wind: tuple[float, float] = (0.0, 0.0)  # the strongest gust's lateral and yaw acceleration
    least_share: float = Field(1.0, ge=0.3, le=1)  # read, and without effect


class NoiseBounds(Section):
    """The largest error of each measurement."""

    lateral_offset: Positive = 0.03
    lateral_velocity: Positive | None = 0.02  # None where the file says `unmeasured`
    heading: Positive = 0.002
    yaw_rate: Positive = 0.002
    speed: Positive = 0.25
    steering_angle: Positive = 0.0005
    age: float = Field(default=0.05, ge=0, le=MAX_AGE)  # s; the oldest state that is guaranteed

    @field_validator("lateral_velocity", mode="before")
    @classmethod
    def _read_unmeasured(cls, value: Any) -> Any:
        if value is None:
            raise ValueError(f"give a bound in m/s, or the word `{UNMEASURED}`")
        return None if value == UNMEASURED else value

    @model_serializer(mode="wrap")
    def _write_unmeasured(self, write: Any) -> Any:
        """Here and not on the field, which `exclude_none` would drop in favour of the default."""
        unmeasured = {"lateral_velocity": UNMEASURED} if self.lateral_velocity is None else {}
        return write(self) | unmeasured


class Vehicle(Section):
    version: Literal[1] = 1
    period: float = Field(0.025, ge=0.005, le=0.1)
    mass: Positive
    yaw_inertia: Positive
    front_axle: Positive  # from the centre of gravity
    rear_axle: Positive
    front_cornering_stiffness: Positive  # N/rad, of the whole axle
    rear_cornering_stiffness: Positive
    steering: Steering
    max_braking_moment: NonNegative = 0.0  # Nm about the vertical axis; 0 for steering only
    comfort: Comfort
    road: RoadBounds
    speed: SpeedRange
    disturbance: DisturbanceBounds
    noise: NoiseBounds = NoiseBounds()
    tracker: TrackerTuning = TrackerTuning()

    @model_validator(mode="after")
    def _dead_time_within_limit(self) -> "Vehicle":
        if self.steering.dead_time > MAX_DEAD_TIME_TICKS * self.period:
            raise ValueError(
                f"steering.dead_time exceeds the limit of {MAX_DEAD_TIME_TICKS} periods"
            )
        return self

    @property
    def wheelbase(self) -> float:
        return self.front_axle + self.rear_axle

    @property
    def inputs(self) -> int:
        return 2 if self.max_braking_moment else 1
