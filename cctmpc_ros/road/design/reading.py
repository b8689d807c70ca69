"""Reads vehicle files and road designs, and migrates the designs of version 1."""

import contextlib
import hashlib
import warnings
from pathlib import Path
from typing import Any, Literal

from cctmpc_ros.errors import ArgumentError, ConfigError
from cctmpc_ros.files.documents import (
    DESIGN_SUFFIX,
    cache_folder,
    presets,
    read_document,
    write_text,
)
from cctmpc_ros.files.validation import Section, blame, validate
from cctmpc_ros.progress import progress_bar
from cctmpc_ros.road.design.stored import FORMAT, RoadDesign
from cctmpc_ros.vehicle.datasheet import Vehicle


class _FirstVersion(Section):
    """Its bands were made for a weaker claim, so only its vehicle carries over."""

    format: Literal["cctmpc-road-design"]
    version: Literal[1] = 1
    vehicle: Vehicle
    bands: list[dict[str, Any]]


def describes_a_vehicle(document: dict[str, Any]) -> bool:
    """Whether a file is a vehicle file or a road design, as against a system or its design."""
    own_keys = Vehicle.model_fields.keys() - {"version", "period", "disturbance"}
    if "format" in document:
        return bool(document["format"] == FORMAT)
    return "model" not in document and not own_keys.isdisjoint(document)


def read_vehicle(document: dict[str, Any], path: Path) -> Vehicle:
    """The vehicle of a vehicle file or of a design."""
    if "format" in document:
        return _read_stored(document, path).vehicle
    return validate(Vehicle, document, path)


def read_design(document: dict[str, Any], path: Path) -> RoadDesign:
    """A design file's design; for a vehicle file, the design made from the very same values."""
    if "format" in document:
        stored = _read_stored(document, path)
        return _current(stored, stored.vehicle, path)
    vehicle = validate(Vehicle, document, path)
    beside = path.with_suffix(DESIGN_SUFFIX)
    if beside.is_file() and describes_a_vehicle(found := read_document(beside)):
        stored = _read_stored(found, beside)
        if _proved_values(stored.vehicle) == _proved_values(vehicle):
            return _current(stored, vehicle, beside)
    # A copy of a preset needs no design of its own. The first release's started at 30 km/h.
    for preset in presets().values():
        shipped = preset.with_suffix(DESIGN_SUFFIX)
        if shipped.is_file() and describes_a_vehicle(found := read_document(shipped)):
            stored = _read_stored(found, shipped)
            if _proved_values(stored.vehicle) == _proved_values(vehicle):
                return _current(stored, vehicle, shipped)
            first_release = stored.vehicle.speed.model_copy(update={"min_kmh": 30.0})
            released = stored.vehicle.model_copy(update={"speed": first_release})
            if _proved_values(released) == _proved_values(vehicle):
                return _migrated(vehicle, path)
    raise ConfigError(f"{path}: no design for these values yet: run `cctmpc design {path}`")


def _read_stored(document: dict[str, Any], path: Path) -> RoadDesign | _FirstVersion:
    if "bands" in document and document.get("version", 1) in (1, "1"):
        return validate(_FirstVersion, document, path)
    return validate(RoadDesign, document, path)


def _proved_values(vehicle: Vehicle) -> str:
    """The tracker's tuning, and keys without effect, call for no new design."""
    ignored: dict[str, Any] = {"tracker": True, "disturbance": {"least_share"}}
    return vehicle.model_dump_json(exclude=ignored)


def _current(stored: RoadDesign | _FirstVersion, vehicle: Vehicle, path: Path) -> RoadDesign:
    if isinstance(stored, _FirstVersion):
        return _migrated(vehicle, path)
    design = stored.model_copy(update={"vehicle": vehicle})
    with blame(path, "regimes"):
        design.certificate()
    return design


def _migrated(vehicle: Vehicle, path: Path) -> RoadDesign:
    """Designed afresh the first time, and from the user's cache after that."""
    from cctmpc_ros.road.design.designer import design_vehicle

    name = f"road-design-2-{hashlib.sha256(_proved_values(vehicle).encode()).hexdigest()[:24]}.json"
    with contextlib.suppress(ConfigError, OSError, RuntimeError):
        cached = cache_folder() / name
        return _current(validate(RoadDesign, read_document(cached), cached), vehicle, cached)
    warnings.warn(
        f"{path} is from the first release, and is being designed again. Its disturbance bounds "
        f"are now absolute, and hold in full. To keep the result, run `cctmpc design {path}`",
        stacklevel=2,
    )
    try:
        with progress_bar("designing", "step") as progress:
            design = design_vehicle(vehicle, progress)
    except ArgumentError as error:
        design = RoadDesign(vehicle=vehicle, refusal=str(error))
    with contextlib.suppress(ConfigError, OSError, RuntimeError):
        write_text(cache_folder() / name, design.model_dump_json(exclude_none=True))
    return design
