"""The keys of a system file, format version 1."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cctmpc_ros.config.validation import Section

MAX_HORIZON = 200


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Vector = Annotated[list[float], BeforeValidator(_listed), Field(min_length=1)]
Matrix = Annotated[list[Vector], BeforeValidator(_listed), Field(min_length=1)]
# A number (times the identity), a list (the diagonal) or a full matrix.
Weight = Matrix


class VertexModel(Section):
    A: Matrix
    B: Matrix


class SpeedDependentModel(Section):
    """`A(v) = A + v A_speed + A_inverse_speed / v`, with `v` in m/s."""

    A: Matrix
    A_speed: Matrix
    A_inverse_speed: Matrix
    B: Matrix
    min_speed_kmh: float = Field(gt=0)
    max_speed_kmh: float = Field(gt=0)
    max_cut_kmh: float | None = None
    speed_tolerance: float = Field(0.0, ge=0)


class Model(Section):
    vertices: list[VertexModel] | None = Field(None, min_length=1)
    speed_dependent: SpeedDependentModel | None = None
    continuous: bool = False  # if so, forward Euler at `period` gives the discrete model


class Output(Section):
    C: Matrix
    D: Matrix | None = None


class Region(Section):
    """A box, half-spaces `H x <= h`, or both."""

    lower: Vector | None = None
    upper: Vector | None = None
    H: Matrix | None = None
    h: Vector | None = None


class MixedRows(Section):
    """`state x + input u <= bound`."""

    state: Matrix
    input: Matrix
    bound: Vector


class Constraints(Section):
    state: Region
    input: Region
    mixed: MixedRows | None = None


class Disturbance(Region):
    matrix: Matrix | None = None  # maps the region into the state space


class TemplateSpec(Section):
    polygon: int | None = Field(None, ge=3)
    transform: Matrix | None = None
    normals: Matrix | None = None
    offsets: Vector | None = None


class WeightSpec(Section):
    vertex: Weight
    center: Weight
    reference: Weight
    section: Weight
    input: Weight
    spread: float = Field(0.0, ge=0)
    steady_input: Weight | None = None


class ReferenceChange(Section):
    step: int = Field(ge=0)
    value: Vector


class SpeedProfile(Section):
    """From `from_step` on, accelerate at `gain (max speed - v) + acceleration` up to the max."""

    initial_kmh: float
    from_step: int = Field(0, ge=0)
    gain: float = 0.0
    acceleration: float = 0.0


class Scenario(Section):
    initial_state: Vector
    steps: int = Field(ge=1, le=1_000_000)
    references: list[ReferenceChange] = Field(min_length=1)
    speed: SpeedProfile | None = None


class SystemFile(Section):
    version: Literal[1] = 1
    period: float = Field(1.0, gt=0)
    states: list[str] | None = None
    inputs: list[str] | None = None
    model: Model
    output: Output
    constraints: Constraints
    disturbance: Disturbance
    template: TemplateSpec
    weights: WeightSpec
    horizon: int = Field(ge=1, le=MAX_HORIZON)
    gamma: float = Field(0.95, ge=0, lt=1)
    scenario: Scenario | None = None
