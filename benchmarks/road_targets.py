"""Measure the road controller against its targets, and print one table.

python benchmarks/road_targets.py --tracks NORISRING.csv MONZA.csv --small-track LEVINE.csv
python benchmarks/road_targets.py --parts bends band

Without files, the laps are of generated circuits. `road_table.py` has the runs beside baselines.
"""

import argparse
import math
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from cctmpc_ros import load_controller
from cctmpc_ros.errors import CctmpcError
from cctmpc_ros.sim.plants import PLANTS
from cctmpc_ros.sim.road import foresight, metrics, scenarios, trials
from cctmpc_ros.sim.road.baselines import NominalMpc
from cctmpc_ros.sim.road.run import drive
from cctmpc_ros.sim.road.scenarios import Scenario
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.paths import SpeedProfile, read_path

controller_for = cache(load_controller)
PRESETS = ("road", "commonroad_2")
BENDS = {
    "road": {20: 0.8, 30: 1.15, 50: 1.15, 70: 1.15, 100: 0.9, 130: 0.6},
    "commonroad_2": {70: 1.0},
}
KINDS = {
    "Lane change, 30 to 130 km/h": r"lane change, \d",
    "Lane change, braking or aborted": r"lane change, \D",
    "Gusts, 30 to 130 km/h": "gusts",
    "Wrong car": "mismatch",
    "Stop and go": "stop",
    "30 to 130 km/h and back": "speed sweep",
}
MEASURES = {
    "settling_time": "within 0.2 m after, s",
    "overshoot": "overshoot, m",
    "max_lateral_acceleration": "acceleration, m/s²",
    "max_jerk": "jerk, m/s³",
    "max_lateral_error": "largest error, m",
    "max_distance_from_polyline": "distance from the points, m",
    "steady_error": "steady error, m",
    "command_rate_rms": "command rate, rad/s rms",
    "wheel_movement_at_rest": "wheels' travel at rest, rad",
    "max_command_step": "largest step of the command, rad",
    "violations": "ticks beyond a limit",
}


class Row(NamedTuple):
    name: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    def __str__(self) -> str:
        bounds = (("at least", self.least), ("at most", self.most))
        target = ", ".join(f"{word} {bound:.3g}" for word, bound in bounds if math.isfinite(bound))
        met = self.least <= self.value <= self.most
        return f"| {self.name} | {target} | {'{}' if met else '**{}**'} |".format(
            f"{self.value:.3g}"
        )


def speeds(_: argparse.Namespace) -> Iterator[Row]:
    for preset, top in zip(PRESETS, (130, 100), strict=True):
        controller, guaranteed = controller_for(preset), []
        for kmh in range(1, 140):
            controller.reset()
            guaranteed += [kmh] * controller.step(np.zeros(4), 0.0, kmh * KMH).guaranteed
        yield Row(f"`{preset}`: least guaranteed speed, km/h", min(guaranteed), most=5)
        yield Row(f"`{preset}`: highest, km/h", max(guaranteed), least=top)


def bends(_: argparse.Namespace) -> Iterator[Row]:
    for preset in PRESETS:
        for kmh in (10, 20, 30, 50, 70, 100, 130):
            allowed = controller_for(preset).bend_limit(kmh * KMH)[0]
            least = BENDS[preset].get(kmh, -math.inf)
            yield Row(f"`{preset}`: steady bend at {kmh} km/h, m/s²", allowed, least)


def band(_: argparse.Namespace) -> Iterator[Row]:
    controller, speed = controller_for("road"), 60 * KMH
    radius = speed**2 / (0.98 * controller.bend_limit(speed)[0])
    roads = ("straight", scenarios.straight(), 2.4), ("bend", scenarios.bend(radius, 900), 4.0)
    for name, path, most in roads:
        run = drive(controller, Scenario(path, SpeedProfile.constant(speed), duration=20), noise=1)
        width = (run.tube_high - run.tube_low)[run.time > 15].max()
        yield Row(f"`road`: band 3 s ahead, 60 km/h, {name}, m", width, most=most)


def proposals(_: argparse.Namespace) -> Iterator[Row]:
    for preset in PRESETS:
        controller = controller_for(preset)
        nominal = NominalMpc(controller.vehicle)
        for kmh in (30, 70, 100, 130):
            gusty = scenarios.on_a_straight(kmh * KMH, 30.0, gusts=0.6)
            changed = drive(controller, gusty, noise=1, proposer=nominal).intervened.mean()
            name = f"`{preset}`: nominal MPC's proposals changed in gusts, {kmh} km/h, %"
            yield Row(name, 100 * changed, most=10)


def runs(arguments: argparse.Namespace) -> Iterator[Row]:
    """The worst of each kind of run in `road_table.py`. CommonRoad's plants get its car."""
    for kind, pattern in KINDS.items():
        results = [
            trial.run(controller_for(PRESETS[plant != "design"]), plant)
            for trial in trials.trials()
            for plant in arguments.plants
            if re.match(pattern, trial.name)
        ]
        for key in results[0]["targets"]:
            pairs = [(_value(each, key), each["targets"][key]) for each in results]
            value, most = max(pairs, key=lambda pair: pair[0] - pair[1])
            yield Row(f"{kind}: {MEASURES[key]}", value, most=most)
        shares = [each["guaranteed_fraction"] for each in results]
        yield Row(f"{kind}: guaranteed on average, %", 100 * float(np.mean(shares)))


def _value(result: dict[str, Any], key: str) -> float:
    return result[key] if result["completed"] and result[key] is not None else math.inf


def laps(arguments: argparse.Namespace) -> Iterator[Row]:
    tracks = {file.stem: read_path(file) for file in arguments.tracks}
    for name, track in (tracks or {"circuit": scenarios.circuit(12.0)}).items():
        for preset in PRESETS:
            controller = controller_for(preset)
            vehicle, label = controller.vehicle, f"`{preset}` on {name} at the speed limit"
            scenario = trials.limited_lap(name, track, vehicle.speed.max_kmh).scenario
            run = drive(controller, scenario, noise=1)
            summary, fits = metrics.summarise(run), np.ones(len(run.time), dtype=bool)
            for tight in foresight.tight_sections(vehicle, scenario, controller.bend_limit):
                fits &= (run.distance < tight.start) | (run.distance > tight.end)
            yield Row(
                f"{label}: share driven, %", 100 * run.distance[-1] / track.length, least=99.9
            )
            yield Row("Ticks beyond a limit", summary["violations"], most=0)
            yield Row("Guaranteed where the bend fits, %", 100 * run.guaranteed[fits].mean(), 100)
            yield Row("Largest error, m", summary["max_lateral_error"])
            yield Row("Mean speed, km/h", summary["mean_speed"] / KMH)


def timing(_: argparse.Namespace) -> Iterator[Row]:
    """By CPU time, in a lane change in gusts on a winding road.

    The drives repeat exactly, so each tick's least of three times is free of the machine's noise.
    """
    for preset in PRESETS:
        ours = controller_for(preset)
        references = tuple((8.0 * k, scenarios.LANE * (-1) ** k) for k in range(8))
        scenario = Scenario(
            scenarios.circuit(400.0), SpeedProfile.constant(60 * KMH), references, 60, gusts=0.6
        )
        both = ours, NominalMpc(ours.vehicle)
        times = [[drive(each, scenario, noise=1).step_cpu_time for each in both] for _ in range(3)]
        own, other = 1e3 * np.percentile(np.min(times, 0), [50, 99], axis=1).T
        yield Row(f"`{preset}`: `step`, median, ms", own[0])
        yield Row(f"`{preset}`: `step` at p99, over the nominal MPC's", own[1] / other[1], most=3)


def vehicles(arguments: argparse.Namespace) -> Iterator[Row]:
    file = arguments.small_track
    track = read_path(file, controller_for("f1tenth").vehicle.wheelbase) if file else None
    for preset, trial in trials.reported_cases(lambda name: controller_for(name).vehicle, track):
        result = trial.run(controller_for(preset))
        for key, most in result["targets"].items():
            yield Row(f"`{preset}`: {trial.name}: {MEASURES[key]}", _value(result, key), most=most)


PARTS = {
    part.__name__: part for part in (speeds, bends, band, proposals, runs, laps, timing, vehicles)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--tracks", nargs="+", type=Path, default=[], help="CSVs of full-size laps")
    parser.add_argument("--small-track", type=Path, help="the CSV of a lap for the 1:10 car")
    parser.add_argument("--plants", nargs="+", choices=PLANTS, default=["design"], help="of `runs`")
    arguments = parser.parse_args()
    print("| Measure | Target | Result |\n|---|---|---|")
    for name in arguments.parts:
        for row in PARTS[name](arguments):
            print(row, flush=True)
    print("\nBold misses its target.")


if __name__ == "__main__":
    try:
        with threadpool_limits(1):
            main()
    except CctmpcError as error:
        sys.exit(str(error))
