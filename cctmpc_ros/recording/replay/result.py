"""How much of a drive a vehicle file covers, and which value is wrong or which bound too low."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.causes import Cause
from cctmpc_ros.progress import Progress, no_progress, progress_bar
from cctmpc_ros.recording.bag.format import BagError
from cctmpc_ros.recording.calibrate.fit import ACTUATOR, STEERING_OFFSET, TYRES, Fitted, fit
from cctmpc_ros.recording.drive import bounds
from cctmpc_ros.recording.drive.bounds import PUSH_KEYS, Verdicts, changed, raised, value
from cctmpc_ros.recording.drive.estimates import NOISE_KEYS, SLACK, Estimates
from cctmpc_ros.recording.drive.loading import RecordedDrive
from cctmpc_ros.recording.drive.stretches import within
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.datasheet import Vehicle

_SECTIONS = {"disturbance", "noise", "speed", "steering", "comfort"}
_SURE = 4.0  # standard deviations between a file's value and the fit
_EXPLAINED = 0.6  # of the pushes, at most, is left once the wrong values are corrected
_SIDEWAYS = "noise.lateral_velocity"


def replay(drive: RecordedDrive) -> dict[str, Any]:
    """The answer for `--json`."""
    vehicle, stretches = drive.as_recorded(drive.vehicle), drive.stretches
    speed, curvature = (
        np.concatenate([getattr(each.newest, name)[each.judged] for each in stretches])
        for name in ("speed", "curvature")
    )
    measured = Estimates(vehicle, stretches)
    with progress_bar("replaying", " ticks") as progress:
        verdicts = Verdicts(vehicle, stretches, progress)
        wrong = _wrong_values(drive, measured)
        wheels, advised, after = verdicts.clear(Cause.WHEELS), vehicle, verdicts
        if actuator := {key: wrong[key].value for key in ACTUATOR if key in wrong}:
            # What the right actuator would have spared is the wheels' fault.
            mended = Verdicts(changed(vehicle, actuator), stretches, progress)
            wheels &= verdicts.clear() | ~mended.clear()
        if verdicts.episodes and not wrong:
            advised, after = _wider(drive, measured, verdicts, progress)

    limits, judges_wheels = vehicle.speed, drive.commanded and measured.wheel_error is not None
    in_range = within(vehicle, speed, (limits.min_kmh, limits.max_kmh))
    pushes = np.abs(measured.pushes).max(axis=0)
    return {
        **drive.about,
        "bounds": drive.vehicle.model_dump(mode="json", include=_SECTIONS),
        "covered": {
            "all": float(np.mean(verdicts.clear() & in_range)),
            "disturbance": float(verdicts.clear(Cause.DISTURBANCE).mean()),
            "acceleration": float(verdicts.clear(Cause.ACCELERATION).mean()),
            "wheels": float(wheels.mean()) if judges_wheels or actuator else None,
            "speed": float(in_range.mean()),
        },
        "measured": {
            "disturbance": dict(zip(("lateral", "yaw"), pushes.tolist(), strict=True)),
            "steady_push": dict(
                zip(("lateral", "yaw"), measured.steady_push.tolist(), strict=True)
            ),
            "noise": {key: measured.noise[key] for key in NOISE_KEYS},
            "min_kmh": float(speed.min() / KMH),
            "max_kmh": float(speed.max() / KMH),
            "braking": measured.accelerations[0],
            "acceleration": measured.accelerations[1],
            "wheel_error": measured.wheel_error if judges_wheels else None,
            "bend_acceleration": float(np.max(speed**2 * np.abs(curvature))),
        },
        "faults": verdicts.episodes,
        "wrong_values": {
            key: {"file": value(drive.vehicle, key), "fit": fitted, "uncertainty": 2 * deviation}
            for key, (fitted, deviation) in wrong.items()
        },
        "unnoticed": [] if wrong else _exceeded(advised, measured),
        "suggestion": {
            "sections": _changed_sections(drive, _with_speeds(drive, advised, speed)),
            "covered": float(after.clear().mean()),
            "faults": after.episodes,
        },
    }


def _needed(vehicle: Vehicle, measured: Estimates) -> dict[str, float]:
    noise = {f"noise.{key}": measured.noise[key] for key in NOISE_KEYS}
    return dict(zip(PUSH_KEYS, measured.box(vehicle), strict=True)) | noise


def _exceeded(vehicle: Vehicle, measured: Estimates) -> list[str]:
    """The bounds that were measured to be clearly too low."""
    needed = _needed(vehicle, measured)
    return [key for key in needed if needed[key] > SLACK * (value(vehicle, key) or math.inf)]


def _wrong_values(drive: RecordedDrive, measured: Estimates) -> dict[str, Any]:
    """The values that the drive refutes, if their correction explains most of the misfit."""
    vehicle, wrong = drive.vehicle, dict[str, Any]()
    if vehicle.noise.lateral_velocity and not drive.log.has_lateral_velocity:
        vehicle, wrong[_SIDEWAYS] = changed(vehicle, {_SIDEWAYS: None}), (None, 0.0)
        measured = Estimates(drive.as_recorded(vehicle), drive.stretches)

    def is_refuted(key: str, fitted: Fitted) -> bool:
        old = value(vehicle, key)
        if key == STEERING_OFFSET and not any(measured.box(vehicle)):
            return False  # it may as well be a wind within the bounds
        harmless = vehicle.steering.offset_tolerance if key == STEERING_OFFSET else vehicle.period
        harmless = 0.15 * old if key in TYRES else harmless
        return bool(abs(fitted.value - old) > max(_SURE * fitted.deviation, harmless))

    def size(estimates: Estimates) -> float:
        box = vehicle.disturbance.lateral, vehicle.disturbance.yaw
        return float(np.linalg.norm(estimates.pushes / box))

    with suppress(BagError):  # too short to fit
        values = fit(drive, vehicle, no_progress, hold_out=False).values
        if refuted := {key: each for key, each in values.items() if is_refuted(key, each)}:
            mended = changed(vehicle, {key: each.value for key, each in values.items()})
            left = size(Estimates(drive.as_recorded(mended), drive.stretches))
            wrong |= refuted if left < _EXPLAINED * size(measured) else {}
    return wrong


def _wider(
    drive: RecordedDrive, measured: Estimates, verdicts: Verdicts, progress: Progress
) -> tuple[Vehicle, Verdicts]:
    """Start from what was measured, for the kinds of objection that were raised."""
    vehicle = drive.as_recorded(drive.vehicle)
    needed = _needed(vehicle, measured)
    start = {key: needed[key] for key in _exceeded(vehicle, measured)}
    if not verdicts.clear(Cause.DISTURBANCE).all():
        start |= {key: needed[key] for key in PUSH_KEYS}
    if not verdicts.clear(Cause.ACCELERATION).all():
        start |= dict(zip(bounds.ACCELERATION_KEYS, measured.accelerations, strict=True))
    if not verdicts.clear(Cause.WHEELS).all():
        start[bounds.TOLERANCE] = measured.wheel_error or 0.0
    vehicle, _ = bounds.cover(raised(vehicle, start), drive.stretches, progress)
    return vehicle, Verdicts(vehicle, drive.stretches, progress)


def _with_speeds(drive: RecordedDrive, vehicle: Vehicle, speed: Array) -> Vehicle:
    margin, (least, most) = vehicle.noise.speed, drive.about["judged_kmh"]
    low = min(max(math.floor((speed.min() + margin) / KMH), least), vehicle.speed.min_kmh)
    high = max(min(math.ceil((speed.max() - margin) / KMH), most), vehicle.speed.max_kmh)
    return changed(vehicle, {"speed.min_kmh": float(low), "speed.max_kmh": float(high)})


def _changed_sections(drive: RecordedDrive, advised: Vehicle) -> dict[str, Any]:
    if not drive.commanded:  # the actuator was not put to the test
        advised = advised.model_copy(update={"steering": drive.vehicle.steering})
    old, new = (each.model_dump(mode="json") for each in (drive.vehicle, advised))
    return {name: section for name, section in new.items() if section != old[name]}
