"""From a drive and a guess to the vehicle that `cctmpc calibrate` writes."""

import math
from typing import Any

import numpy as np

from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.progress import progress_bar
from cctmpc_ros.recording.calibrate.fit import (
    ACTUATOR,
    KEYS,
    STEERING_OFFSET,
    TYRES,
    Fit,
    Piece,
    fit,
)
from cctmpc_ros.recording.drive import bounds
from cctmpc_ros.recording.drive.bounds import PUSH_KEYS, changed, raised, rounded_up, value
from cctmpc_ros.recording.drive.estimates import NOISE_KEYS, Estimates, peak_errors
from cctmpc_ros.recording.drive.loading import RecordedDrive
from cctmpc_ros.units import GRAVITY, KMH
from cctmpc_ros.vehicle.datasheet import MAX_AGE, Vehicle
from cctmpc_ros.vehicle.lateral import lag

_OFFSET_TOLERANCE = "steering.offset_tolerance"
_NOISE = tuple(f"noise.{key}" for key in (*NOISE_KEYS, "steering_angle"))
_LOWERABLE = (*PUSH_KEYS, *_NOISE, _OFFSET_TOLERANCE)
_BOUNDS = (*_LOWERABLE, "noise.age", *bounds.ACCELERATION_KEYS, bounds.TOLERANCE)
_LEAST_SHARE = 0.1  # of the guess, to which a bound may be lowered
_SOFTEST = 1.0  # no tyre has less cornering stiffness for its load, in 1/rad
_REFUTED = 3.5  # standard deviations between the guess and the fit
_WORSE = 2.0  # times the misfit on the part used, beyond which the other part is badly fitted


def calibrate(
    drive: RecordedDrive, margin: float, lower: bool
) -> tuple[Vehicle, Fit, dict[str, Any]]:
    """The vehicle, the fit behind it, and the answer for `--json`.

    Args:
        drive: With the guess as its vehicle.
        margin: Each bound is at least this many times what the drive needed.
        lower: Whether bounds may fall below the guess's.
    """
    guess = drive.vehicle
    if not drive.log.has_lateral_velocity:
        guess = changed(guess, {"noise.lateral_velocity": None})
    with progress_bar("fitting", " rounds") as progress:
        found = fit(drive, guess, progress)
    _check_steering(guess, found)
    values, advice = _choose(guess, found)
    vehicle = changed(guess, {key: each["value"] for key, each in values.items()})
    if values[STEERING_OFFSET]["source"] != "guess":
        start = changed(vehicle, {_OFFSET_TOLERANCE: 0.0}) if lower else vehicle
        vehicle = raised(start, {_OFFSET_TOLERANCE: 3 * found.values[STEERING_OFFSET].deviation})
    vehicle, uncovered = _bounded(drive, vehicle, margin, lower)
    check = {
        "seconds": _seconds(found.held_out),
        "yaw_rate_rms": {
            "guess": _misfit(guess, found.held_out),
            "fit": _misfit(vehicle, found.held_out),
            "fit_where_used": _misfit(vehicle, found.used),
        },
    }
    answer = {
        **drive.about,
        "notes": drive.about["notes"] + _untried_speeds(drive),
        "fitted_seconds": _seconds(found.used),
        "values": values,
        "margin": margin,
        "bounds": {
            key: {"guess": value(drive.vehicle, key), "value": value(vehicle, key)}
            for key in _BOUNDS
        },
        "check": check,
        "uncovered_at": uncovered,
        "advice": [*advice, *_cautions(drive, found, check["yaw_rate_rms"], uncovered)],
    }
    return vehicle, found, answer


def _check_steering(guess: Vehicle, found: Fit) -> None:
    """Refuse a signal that cannot be the road wheels' angle: any fit to it would mislead."""
    pairs = [(p.simulate(guess)[0].wheel_angle, p.measured.yaw_rate) for p in found.used]
    angle, yaw_rate = np.hstack(pairs)
    front = found.values[TYRES[0]]
    load = guess.mass * GRAVITY * guess.rear_axle / guess.wheelbase
    if np.ptp(angle) < 1e-9:
        fault = "never changes" if yaw_rate.std() > 3 * guess.noise.yaw_rate else ""
    elif np.corrcoef(angle, yaw_rate)[0, 1] < -0.8:
        fault = "has the wrong sign"
    else:
        fault = "is far too large" * (front.value + 3 * front.deviation < _SOFTEST * load)
    if fault:
        raise ArgumentError(
            f"the recorded steering {fault} for how the car turns: it must be the road wheels' "
            "angle in rad, positive to the left. Choose the topic with --command and --steering"
        )


def _choose(guess: Vehicle, found: Fit) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """A value that the drive cannot tell keeps its guess, unless the drive refutes that."""
    fast = round(math.sqrt(100 * guess.wheelbase) / KMH)  # about where slip rivals the steering
    fast = min(fast, round(guess.speed.max_kmh))
    groups = {
        TYRES: f"drive bends or a slalom at a third of the lateral acceleration limit, at {fast} "
        "km/h or more and at half that",
        ACTUATOR: "record both the command and the measured angle, and steer briskly to and fro",
        (STEERING_OFFSET,): "drive for longer, on a level road, out and back",
    }
    values, advice = {}, []
    for keys, remedy in groups.items():
        rough = [key for key in keys if key in found.values and not _is_told(guess, found, key)]
        refuted = bool(rough) and found.distance(guess, rough) > _REFUTED
        for key in keys:
            old, fitted = value(guess, key), found.values.get(key)
            source = "rough" if refuted and key in rough else "guess" if key in rough else "fit"
            values[key] = {"guess": old, "value": old, "uncertainty": None, "source": "guess"}
            if fitted and source != "guess":
                new = round(float(f"{fitted.value:.4g}"), 5) + 0.0  # never minus zero
                uncertainty = 2 * fitted.deviation
                values[key] |= {"value": new, "uncertainty": uncertainty, "source": source}
        if unsure := [key for key in keys if values[key]["source"] != "fit"]:
            verb = "tells only roughly" if refuted else "cannot tell"
            advice.append(f"This drive {verb} {' and '.join(unsure)}: {remedy}.")
    return {key: values[key] for key in KEYS}, advice


def _is_told(guess: Vehicle, found: Fit, key: str) -> bool:
    fitted = found.values[key]
    if key in TYRES:
        return fitted.deviation <= 0.1 * fitted.value
    return fitted.deviation <= (guess.period if key in ACTUATOR else math.radians(0.1))


def _bounded(
    drive: RecordedDrive, vehicle: Vehicle, margin: float, lower: bool
) -> tuple[Vehicle, list[float]]:
    """First what was measured, then whatever more the controller's monitor asks for."""

    def least(key: str, floor: float = 0.0) -> float | None:
        old = value(vehicle, key)
        return old and min(rounded_up(max(_LEAST_SHARE * old, floor)), old)

    measured = Estimates(drive.as_recorded(vehicle), drive.stretches)
    noise = {f"noise.{key}": margin * each for key, each in measured.noise.items()}
    for key, peak in peak_errors(vehicle, drive.stretches, measured).items():
        noise[f"noise.{key}"] = max(noise[f"noise.{key}"], margin * peak)
    if not drive.commanded:  # the angle was compared with itself
        noise.pop("noise.steering_angle", None)
    if lower:
        vehicle = changed(vehicle, {key: least(key) for key in noise})
    vehicle = raised(vehicle, noise)

    # Wheels that are quicker than the controller's model can be are a push to it.
    modelled = changed(vehicle, {"steering.lag": lag(vehicle)})
    measured = Estimates(drive.as_recorded(modelled), drive.stretches)
    if lower:  # but not below what the drive could have shown
        floors = zip(PUSH_KEYS, measured.resolution.tolist(), strict=True)
        vehicle = changed(vehicle, {key: least(key, floor) for key, floor in floors})
    ages = np.concatenate([(each.time - each.newest.time)[each.judged] for each in drive.stretches])
    needed = dict(zip(bounds.ACCELERATION_KEYS, measured.accelerations, strict=True))
    needed[bounds.TOLERANCE] = (measured.wheel_error or 0.0) * drive.commanded
    needed["noise.age"] = min(float(np.quantile(ages, 0.99)), MAX_AGE / margin)
    vehicle = raised(vehicle, {key: margin * each for key, each in needed.items()})
    vehicle = raised(vehicle, dict(zip(PUSH_KEYS, measured.box(vehicle, margin), strict=True)))

    start = drive.as_recorded(vehicle)
    with progress_bar("checking", " ticks") as progress:
        covered, uncovered = bounds.cover(start, drive.stretches, progress)
    higher = [key for key in _BOUNDS if value(covered, key) != value(start, key)]
    return raised(vehicle, {key: margin * value(covered, key) for key in higher}), uncovered


def _untried_speeds(drive: RecordedDrive) -> list[str]:
    fastest = max(float(each.newest.speed[each.judged].max()) for each in drive.stretches) / KMH
    allowed = drive.vehicle.speed.max_kmh
    note = (
        f"the drive reached {fastest:.0f} of the file's {allowed:g} km/h: faster, bounds may fail"
    )
    return [note] if fastest < 0.8 * allowed else []


def _seconds(pieces: list[Piece]) -> float:
    return sum(float(np.ptp(piece.track.time[piece.counted])) for piece in pieces)


def _misfit(vehicle: Vehicle, pieces: list[Piece]) -> float | None:
    """Of the yaw rate, simulated from the steering alone."""
    errors = [(p.simulate(vehicle)[0].yaw_rate - p.measured.yaw_rate)[p.counted] for p in pieces]
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2))) if errors else None


def _cautions(drive: RecordedDrive, found: Fit, rms: Any, uncovered: list[float]) -> list[str]:
    cautions, gain = [], found.gain
    if not drive.log.has_lateral_velocity and drive.vehicle.noise.lateral_velocity:
        cautions.append("The odometry's lateral velocity is always 0, so it counts as unmeasured.")
    if abs(gain.value - 1) > max(4 * gain.deviation, 0.03):
        more = f"{abs(gain.value - 1):.0%} {'more' if gain.value > 1 else 'less'}"
        cautions.append(
            f"The car turns at least {more} than its steering angle says: check the wheelbase "
            "and the steering's ratio."
        )
    if rms["fit"] is None:
        cautions.append("The drive is too short to check the fit on a part of its own.")
    elif rms["fit"] > _WORSE * rms["fit_where_used"]:
        cautions.append("The fit is much worse on the part that it did not use: see the figure.")
    if uncovered:
        times = ", ".join(f"{time:.1f}" for time in uncovered)
        cautions.append(f"No sensible bounds cover the drive at {times} s: look for a jump there.")
    return cautions
