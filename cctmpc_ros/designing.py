"""Designing and saving from Python, for systems and vehicles alike."""

import os
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from cctmpc_ros.config import Config, read_system
from cctmpc_ros.config import design as systems
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.files.documents import Source
from cctmpc_ros.files.mappings import MAPPING, as_document, open_source
from cctmpc_ros.files.validation import Section, blame
from cctmpc_ros.progress import no_progress
from cctmpc_ros.road.design import RoadDesign, describes_a_vehicle, read_design, read_vehicle
from cctmpc_ros.road.design.designer import design_vehicle
from cctmpc_ros.sets.synthesis import DEFAULT_STARTS


def make_design(
    source: Source | Mapping[str, Any],
    *,
    search: bool = False,
    max_vertices: int | None = None,
    starts: int = DEFAULT_STARTS,
    seed: int = 0,
) -> dict[str, Any]:
    """Design a controller as `cctmpc design` does, for `load_controller` or `save_design`.

    Args:
        source: A preset's name, a file's path, or a mapping with a file's keys.
        search: Find a template even if the system gives one.
        max_vertices: The most vertices of a template for full tubes. More give a larger region and
            a slower step. None chooses by the number of states and the period.
        starts: How many starting points the search has.
        seed: Of those starting points.

    Returns:
        The keys of a design file, as plain data.

    Raises:
        ConfigError: A key is wrong, or no invariant set was found.
    """
    for name, value, least in (
        ("starts", starts, 1),
        ("seed", seed, 0),
        ("max_vertices", max_vertices or 2, 2),
    ):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise ArgumentError(f"{name} must be an integer from {least} on, got {value!r}")
    document, path = open_source(source)
    design: Section
    with threadpool_limits(1):
        if describes_a_vehicle(document):
            design = _vehicle_design(document, path)
        else:
            how = systems.Search(search, seed, starts, max_vertices)
            design = systems.as_design(systems.complete(read_system(document, path), path, how))
    return design.model_dump(mode="json", exclude_none=True)


def save_design(design: Mapping[str, Any], path: Source) -> None:
    """Write what `make_design` returned as JSON: all of it, or nothing.

    Raises:
        ArgumentError: `design` is none, or `path` holds anything but an earlier design.
        ConfigError: A key of `design` is wrong, or the file cannot be written.
    """
    if not isinstance(design, Mapping) or "format" not in design:
        raise ArgumentError("expected a design, as `make_design` returns it")
    document, target = as_document(design), Path(os.path.expanduser(path))
    read = read_design if describes_a_vehicle(document) else read_system
    checked = read(document, MAPPING)
    systems.check_design_target(target)
    systems.save_design(checked, target)


def design_mapping(mapping: Mapping[str, Any]) -> Config | RoadDesign:
    """What a mapping describes, with whatever it leaves open designed."""
    document = as_document(mapping)
    with threadpool_limits(1):
        if not describes_a_vehicle(document):
            return systems.complete(read_system(document, MAPPING), MAPPING, systems.Search())
        if "format" in document:
            return read_design(document, MAPPING)
        return _vehicle_design(document, MAPPING)


def _vehicle_design(document: dict[str, Any], path: Path) -> RoadDesign:
    vehicle = read_vehicle(document, path)
    with blame(path, "disturbance"):
        return design_vehicle(vehicle, no_progress)
