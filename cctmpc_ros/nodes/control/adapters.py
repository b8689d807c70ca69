"""A system's controller and a car's, behind the one protocol that the nodes know."""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.config import Config
from cctmpc_ros.loading import make_controller
from cctmpc_ros.nodes.common.car_config import shaped_like_a_car
from cctmpc_ros.nodes.common.parameters import Setting, Settings
from cctmpc_ros.road.design import RoadDesign
from cctmpc_ros.road.inputs.measurement import Measurement
from cctmpc_ros.road.step import RoadStep
from cctmpc_ros.sets.template import Template
from cctmpc_ros.tube.invariant import InvariantSet
from cctmpc_ros.tube.step import Step
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.lateral import HEADING, MEASURED, OFFSET, SLOWEST

SETTINGS = (
    Setting("solver", "", "QP back end; empty for the default"),
    Setting("horizon", 0, "N; 0 for the config's", (0, 200)),
    Setting("deadline_fraction", 0.8, "Share of the period that a solve may take", (0.001, 1)),
    Setting("lock_step", False, "The plant waits for each command, so there is no deadline"),
)

StepT = TypeVar("StepT", bound=Step)

MOST_POINTS = 22  # of a band
_BOX = np.vstack([np.eye(MEASURED), -np.eye(MEASURED)])


@dataclass(frozen=True)
class TickRequest:
    """What one tick has to answer."""

    measurement: Measurement
    lane_offset: float
    due: float  # s, when the tick should have begun, on the monotonic clock
    proposal: float | None = None


class OffsetBand(NamedTuple):
    """A tube as lateral offsets along the road: arrays of one length, as in the Tube message."""

    ahead: Array
    offset: Array
    low: Array
    high: Array


class TubeSets(NamedTuple):
    """Polytopes `normals @ x <= y`, as in the Tube message."""

    period: float  # s between sections
    normals: Array
    sections: Array | None
    target: Array | None


class RoadFields(NamedTuple):
    """What only a road controller's step has. The defaults go out for any other."""

    proposal: float = math.nan
    intervened: bool = False
    speed_limit: float = math.nan
    lateral_acceleration: float = math.nan
    disturbance_share: float = math.nan
    wind_share: float = math.nan


_read_road_fields = attrgetter(*RoadFields._fields)


class Controller(Protocol):
    period: float
    deadline: float | None

    @property
    def template(self) -> Template: ...

    def reset(self) -> None: ...


class Adapter(Protocol[StepT]):
    """What differs between the two kinds of controller.

    Attributes:
        info: The fields of `ControllerInfo` that describe the design.
        remembers_commands: Its model counts on one command in each period.
        slow_below: The speed in m/s under which having no guarantee is ordinary.
    """

    info: dict[str, Any]
    remembers_commands: bool
    slow_below: float
    tube_topics: tuple[str, ...]

    @property
    def controller(self) -> Controller: ...

    def step(self, request: TickRequest) -> StepT: ...

    def skip(self) -> None:
        """Let one period pass without a command."""

    def optimal_set(self) -> InvariantSet | None: ...

    def road_fields(self, step: StepT) -> RoadFields: ...

    def sets(self, given: Measurement, step: StepT) -> dict[str, TubeSets]:
        """For each of `tube_topics`. Those on `tube` are over the fields of `LateralState`."""

    def band(self, given: Measurement, step: StepT) -> OffsetBand:
        """The tube of a result of `step`."""

    def layers(
        self, given: Measurement, step: Step, band: OffsetBand, best: InvariantSet | None
    ) -> dict[str, Any]:
        """The fields of the markers' `Scene` that show the tube."""


def _options(settings: Settings, period: float) -> dict[str, Any]:
    return {
        "solver": settings["solver"] or None,
        "horizon": settings["horizon"] or None,
        "deadline": None if settings["lock_step"] else settings["deadline_fraction"] * period,
    }


class SystemAdapter:
    remembers_commands, slow_below = False, -math.inf
    tube_topics: tuple[str, ...] = ("tube",)

    def __init__(self, config: Config, settings: Settings, speed_tolerance: float | None) -> None:
        self.controller = make_controller(
            shaped_like_a_car(config),
            speed_tolerance=speed_tolerance,
            **_options(settings, config.period),
        )
        (lower, upper), speeds = config.system.limits.ranges, config.speed_model
        self.info: dict[str, Any] = {
            "road_design": False,
            "max_steering_angle": max(-lower[-2], upper[-2]),
            "max_steering_rate": math.nan,
            "max_braking_moment": max(-lower[-1], upper[-1]),
            "max_lateral_acceleration": math.nan,
            "min_lateral_offset": lower[OFFSET],
            "max_lateral_offset": upper[OFFSET],
            "min_speed": speeds.lowest if speeds else math.nan,
            "max_speed": speeds.highest if speeds else math.nan,
            "dead_time": 0.0,
        }

    def step(self, request: TickRequest) -> Step:
        given = request.measurement
        return self.controller.step(given.state, request.lane_offset, speed=given.speed)

    def skip(self) -> None:
        pass

    def optimal_set(self) -> InvariantSet | None:
        return self.controller.optimal_set()

    def road_fields(self, step: Step) -> RoadFields:
        return RoadFields()

    def sets(self, given: Measurement, step: Step) -> dict[str, TubeSets]:
        controller = self.controller
        return {"tube": TubeSets(controller.period, controller.template.F, step.tube, step.target)}

    def band(self, given: Measurement, step: Step) -> OffsetBand:
        extent, sections = self.controller.template.extent, () if step.tube is None else step.tube
        low, high = np.reshape([extent(y, OFFSET) for y in sections], (-1, 2)).T
        ahead = given.speed * self.controller.period * np.arange(len(low), dtype=np.float64)
        return OffsetBand(ahead, (low + high) / 2, low, high)

    def layers(
        self, given: Measurement, step: Step, band: OffsetBand, best: InvariantSet | None
    ) -> dict[str, Any]:
        extent, sections = self.controller.template.extent, () if step.tube is None else step.tube
        headings = [bound for y in sections for bound in extent(y, HEADING)]
        return {
            "spacing": given.speed * self.controller.period,
            "sections": list(zip(band.low, band.high, strict=True)),
            "target": None if step.target is None else extent(step.target, OFFSET),
            "optimal_set": None if best is None else extent(best.y, OFFSET),
            "headings": (min(headings), max(headings)) if headings else None,
        }


class RoadAdapter:
    remembers_commands = True
    tube_topics: tuple[str, ...] = ("tube", "filter_tube")

    def __init__(
        self, design: RoadDesign, settings: Settings, speed_tolerance: float | None = None
    ) -> None:
        vehicle = design.vehicle
        self.controller = make_controller(
            design, speed_tolerance=speed_tolerance, **_options(settings, vehicle.period)
        )
        self.slow_below = vehicle.speed.min_kmh * KMH + vehicle.noise.speed
        self.info: dict[str, Any] = {
            "road_design": True,
            "max_steering_angle": vehicle.steering.max_angle,
            "max_steering_rate": vehicle.steering.max_rate,
            "max_braking_moment": vehicle.max_braking_moment,
            "max_lateral_acceleration": vehicle.comfort.lateral_acceleration,
            "min_lateral_offset": -vehicle.road.right,
            "max_lateral_offset": vehicle.road.left,
            "min_speed": vehicle.speed.min_kmh * KMH,
            "max_speed": vehicle.speed.max_kmh * KMH,
            "dead_time": vehicle.steering.dead_time,
        }

    def step(self, request: TickRequest) -> RoadStep:
        given = request.measurement
        if given.location and given.location.path_moved:
            self.controller.move_path(*given.location.path_moved)
        return self.controller.step(
            given.state,
            request.lane_offset,
            speed=given.speed,
            steering=given.steering,
            preview=given.preview,
            age=given.age,
            proposal=request.proposal,
            preview_length=given.preview_length,
        )

    def skip(self) -> None:
        self.controller.skip()

    def optimal_set(self) -> None:
        return None

    def road_fields(self, step: RoadStep) -> RoadFields:
        return RoadFields(*_read_road_fields(step))

    def sets(self, given: Measurement, step: RoadStep) -> dict[str, TubeSets]:
        own = TubeSets(self.controller.period, self.controller.template.F, step.tube, step.target)
        if step.tube is None or step.state_box is None:
            return {"tube": own._replace(normals=_BOX), "filter_tube": own}
        # Sections are spaced by distance, so their period is that at the present speed.
        metres = step.forecast.distance[-1] / (len(step.tube) - 1)
        own = own._replace(period=metres / max(given.speed, SLOWEST))
        low, high = step.state_box.copy()
        low[OFFSET], high[OFFSET] = step.forecast.low.min(), step.forecast.high.max()
        box = np.append(high, -low)
        outer = TubeSets(own.period, _BOX, np.tile(box, (len(step.tube), 1)), box)
        return {"tube": outer, "filter_tube": own}

    def band(self, given: Measurement, step: RoadStep) -> OffsetBand:
        forecast = step.forecast
        count = len(forecast.distance)
        kept = np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(int)
        ahead = forecast.distance[kept] + given.speed * given.age
        return OffsetBand(ahead, forecast.offset[kept], forecast.low[kept], forecast.high[kept])

    def layers(
        self, given: Measurement, step: Step, band: OffsetBand, best: InvariantSet | None
    ) -> dict[str, Any]:
        columns = (given.distance + band.ahead, band.offset, band.low, band.high)
        return {"plan": list(zip(*(column.tolist() for column in columns), strict=True))}
