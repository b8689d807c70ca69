"""The answer of `cctmpc replay`, for people."""

import math
import textwrap
from typing import Any

from cctmpc_ros.recording.calibrate.fit import STEERING_OFFSET
from cctmpc_ros.recording.calibrate.text import number
from cctmpc_ros.recording.drive.loading import describe

_MOST_FAULTS = 5
_NOISE_UNITS = ("m", "m/s", "rad", "rad/s", "m/s")


def format_replay(result: dict[str, Any]) -> str:
    faults = _faults("Not covered", result["faults"])
    return "\n".join([*describe(result), "", *_table(result), *faults, "", *_advice(result)])


def _percent(share: float | None) -> str:
    """Rounded down, so that 100% means all."""
    return "-" if share is None else f"{math.floor(1000 * share + 1e-9) / 10:.1f}%"


def _table(result: dict[str, Any]) -> list[str]:
    covered, seen, bounds = result["covered"], result["measured"], result["bounds"]
    push, speed, wheels = bounds["disturbance"], bounds["speed"], seen["wheel_error"]

    def row(name: str, measured: float, bound: Any, unit: str) -> tuple[str, ...]:
        return f"  {name} [{unit}]", "", f"{measured:.3g}", number(bound)

    rows = [
        ("", "covered", "measured", "in the file"),
        ("disturbance and noise", _percent(covered["disturbance"]), "", ""),
        row("lateral push", seen["disturbance"]["lateral"], push["lateral"], "m/s^2"),
        row("yaw push", seen["disturbance"]["yaw"], push["yaw"], "rad/s^2"),
        *(
            row(f"{key.replace('_', ' ')} noise", noise, bounds["noise"][key], unit)
            for (key, noise), unit in zip(seen["noise"].items(), _NOISE_UNITS, strict=True)
        ),
        (
            "speed [km/h]",
            _percent(covered["speed"]),
            f"{seen['min_kmh']:.0f} to {seen['max_kmh']:.0f}",
            f"{speed['min_kmh']:g} to {speed['max_kmh']:g}",
        ),
        (
            "acceleration [m/s^2]",
            _percent(covered["acceleration"]),
            f"-{seen['braking']:.1f} to {seen['acceleration']:.1f}",
            f"-{speed['max_braking']:g} to {speed['max_acceleration']:g}",
        ),
        (
            "wheels off their model [rad]",
            _percent(covered["wheels"]),
            "-" if wheels is None else f"{wheels:.2g}",
            f"{bounds['steering']['tolerance']:g}",
        ),
        ("all of these", _percent(covered["all"]), "", ""),
    ]
    return [f"{a:<32}{b:>8}{c:>14}{d:>14}".rstrip() for a, b, c, d in rows]


def _faults(title: str, faults: list[dict[str, Any]]) -> list[str]:
    if not faults:
        return []
    longest = sorted(faults, key=lambda fault: -fault["seconds"])[:_MOST_FAULTS]
    if len(faults) > len(longest):
        title += f", the {len(longest)} longest of {len(faults):,}"
    lines = [
        f"  at {fault['start']:.1f} s for {fault['seconds']:.1f} s: {fault['reason']}"
        for fault in sorted(longest, key=lambda fault: fault["start"])
    ]
    return ["", f"{title}:", *lines]


def _advice(result: dict[str, Any]) -> list[str]:
    seen, bounds, suggestion = result["measured"], result["bounds"], result["suggestion"]
    lines = []
    if seen["bend_acceleration"] > (limit := bounds["comfort"]["lateral_acceleration"]):
        lines.append(
            f"The bends take up to {seen['bend_acceleration']:.1f} m/s^2. Beyond the file's "
            f"{limit:g} there is no guarantee, whatever the bounds."
        )
    if wrong := result["wrong_values"]:
        return [*lines, *_wrong(wrong)]
    if unnoticed := result["unnoticed"]:
        lines.append(
            "The monitor lets them pass, but these were measured well above their bounds: "
            f"{', '.join(unnoticed)}."
        )
    if sections := suggestion["sections"]:
        lines.append(
            f"These bounds cover {_percent(suggestion['covered'])}. Put them in place of the "
            "file's sections, and run `cctmpc design`:\n"
        )
        for name, section in sections.items():
            lines.append(f"{name}:")
            for key, value in section.items():
                old = bounds[name][key]
                lines.append(
                    f"  {key}: {number(value)}" + f"  # was {number(old)}" * (value != old)
                )
    elif not suggestion["faults"]:
        lines.append("The file's bounds cover the whole drive.")
    return [*lines, *_faults("No bounds were found that cover", suggestion["faults"])]


def _wrong(wrong: dict[str, Any]) -> list[str]:
    lines = ["The file does not describe this car:"]
    for key, each in wrong.items():
        found = "always 0, so it is unmeasured"
        if each["fit"] is not None:
            fit, spread = float(f"{each['fit']:.3g}"), float(f"{each['uncertainty']:.1g}")
            found = f"{number(round(fit, 5))} +-{number(round(spread, 5))}"
        wind = ", or a steady side force" * (key == STEERING_OFFSET)
        lines.append(f"  {key} is {number(each['file'])}, and the drive says {found}{wind}")
    advice = (
        "Wider bounds would only hide that. Run `cctmpc calibrate` on this bag, with this file "
    )
    return [*lines, textwrap.fill(f"{advice}as --config.", 100)]
