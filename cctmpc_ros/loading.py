"""From a preset name or a file to a controller."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, TypeVar, overload

from threadpoolctl import threadpool_limits

from cctmpc_ros.arrays import as_number
from cctmpc_ros.config import Config, load_config
from cctmpc_ros.config.schema import MAX_HORIZON
from cctmpc_ros.designing import design_mapping
from cctmpc_ros.errors import ArgumentError, ConfigError
from cctmpc_ros.files.documents import Source, locate, read_document
from cctmpc_ros.road.band import DEFAULT_HORIZON
from cctmpc_ros.road.controller import RoadController
from cctmpc_ros.road.design import RoadDesign, describes_a_vehicle, read_design, read_vehicle
from cctmpc_ros.tube.controller import TubeController
from cctmpc_ros.tube.speed_hull import ShrinkingHull
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.datasheet import Vehicle

OfSystem = TypeVar("OfSystem")
OfVehicle = TypeVar("OfVehicle")

_MAX_ROAD_HORIZON = 30


def load_controller(
    source: Source | Mapping[str, Any],
    *,
    solver: str | None = None,
    horizon: int | None = None,
    deadline: float | None = None,
    speed_tolerance: float | None = None,
) -> TubeController | RoadController:
    """Build the controller that a preset, a file or a mapping describes.

    Args:
        source: A preset's name, or the path of a system file, a vehicle file or a design. Or a
            mapping with the keys of one of those, whose values may be NumPy arrays. Whatever a
            mapping leaves open is designed first, as by `make_design`.
        solver: The QP back end; None for the default.
        horizon: `N`, in place of the file's.
        deadline: Seconds after which a tick gives up on the solver. With none, runs repeat exactly.
        speed_tolerance: In m/s, in place of the file's: the speed signal's peak-to-peak noise.

    Returns:
        A `TubeController` for a system, and a `RoadController` for a vehicle.

    Raises:
        ConfigError: The source cannot be read, a key is wrong, or no design can be had.
        ArgumentError: One of the other arguments is wrong.
    """
    return make_controller(
        design_mapping(source) if isinstance(source, Mapping) else load_description(source),
        solver=solver,
        horizon=horizon,
        deadline=deadline,
        speed_tolerance=speed_tolerance,
    )


def load_description(source: Source) -> Config | RoadDesign:
    """Read whichever kind of file `source` is."""
    return load_as(source, lambda config: config, lambda design: design)


def load_vehicle(source: Source) -> Vehicle:
    """The values of a vehicle file or a road design. They need not have been designed for."""
    path = locate(source)
    document = read_document(path)
    if not describes_a_vehicle(document):
        raise ConfigError(f"{path}: this needs a vehicle file or a road design, such as `road`")
    return read_vehicle(document, path)


def load_as(
    source: Source, system: Callable[[Config], OfSystem], vehicle: Callable[[RoadDesign], OfVehicle]
) -> OfSystem | OfVehicle:
    """Read a file of either kind, and hand it to the function for that kind.

    This is where systems and cars part. Callers pass two implementations of one protocol, such as
    `Episode`, and need not know afterwards which of them they hold.
    """
    path = locate(source)
    document = read_document(path)
    if describes_a_vehicle(document):
        return vehicle(read_design(document, path))
    return system(load_config(path))


@overload
def make_controller(
    description: Config,
    *,
    solver: str | None = None,
    horizon: int | None = None,
    deadline: float | None = None,
    speed_tolerance: float | None = None,
) -> TubeController: ...
@overload
def make_controller(
    description: RoadDesign,
    *,
    solver: str | None = None,
    horizon: int | None = None,
    deadline: float | None = None,
    speed_tolerance: float | None = None,
) -> RoadController: ...
def make_controller(
    description: Config | RoadDesign,
    *,
    solver: str | None = None,
    horizon: int | None = None,
    deadline: float | None = None,
    speed_tolerance: float | None = None,
) -> TubeController | RoadController:
    """`load_controller`, for a file that is already read."""
    if isinstance(description, RoadDesign):
        if speed_tolerance:
            raise ArgumentError("a road design takes its speed tolerance from `noise.speed`")
        horizon = _horizon(horizon, DEFAULT_HORIZON, _MAX_ROAD_HORIZON)
        # Thousands of tiny matrix exponentials: on a busy machine, BLAS threads take seconds.
        with threadpool_limits(1):
            return RoadController(description, horizon, solver, deadline)
    config = description
    horizon = _horizon(horizon, config.file.horizon, MAX_HORIZON)
    qp = config.qp(horizon)
    return TubeController(qp, config.period, solver, deadline, _hulls(config, speed_tolerance))


def _horizon(given: int | None, default: int, most: int) -> int:
    if given is None:
        return default
    if isinstance(given, bool) or not isinstance(given, Integral) or not 1 <= given <= most:
        raise ArgumentError(f"horizon must be an integer from 1 to {most}, got {given!r}")
    return int(given)


def _hulls(config: Config, tolerance: float | None) -> ShrinkingHull | None:
    given = config.file.model.speed_dependent
    if given is None or config.speed_model is None:
        if tolerance:
            raise ArgumentError("this system has no speed: leave `speed_tolerance` out")
        return None
    tolerance = as_number(
        given.speed_tolerance if tolerance is None else tolerance, "speed_tolerance"
    )
    if tolerance < 0:
        raise ArgumentError(f"speed_tolerance must not be negative, got {tolerance}")
    highest_cut = (given.max_cut_kmh or given.max_speed_kmh) * KMH
    return ShrinkingHull(config.speed_model, highest_cut, tolerance)
