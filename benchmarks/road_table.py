"""Drive every trial with the road controller and the baselines, and print one table.

python benchmarks/road_table.py --track TRACK.csv --speed-log SPEED.csv
python benchmarks/road_table.py --rows "lane change" --controllers tube --plants drift
python benchmarks/road_table.py --scaled --vehicle shuttle --controllers tube pursuit
"""

import argparse
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from cctmpc_ros import load_controller
from cctmpc_ros.errors import CctmpcError
from cctmpc_ros.loading import load_vehicle
from cctmpc_ros.sim.plants import DISTURBANCES, PLANTS
from cctmpc_ros.sim.road.baselines import NominalMpc, PurePursuit, Stanley
from cctmpc_ros.sim.road.run import Steerer
from cctmpc_ros.sim.road.trials import Trial, limited_lap, scaled_trials, trials
from cctmpc_ros.vehicle.paths import read_path, read_speed_profile

BASELINES = {"mpc": NominalMpc, "stanley": Stanley, "pursuit": PurePursuit}
TITLES = {"tube": "Tube MPC", "mpc": "Nominal MPC", "stanley": "Stanley", "pursuit": "Pure pursuit"}
GUARANTEED = "guaranteed_fraction_in_speed_range"
FORMATS = {
    "settling_time": "{:.1f} s",
    "overshoot": "{:.2f} m over",
    "max_lateral_acceleration": "{:.1f} m/s²",
    "max_jerk": "{:.1f} m/s³",
    "max_lateral_error": "{:.3f} m",
    "steady_error": "{:.3f} m steady",
    "wheel_movement_at_rest": "{:.4f} rad at rest",
    "max_command_step": "{:.4f} rad step",
    "command_rate_rms": "{:.3f} rad/s",
    "max_distance_from_polyline": "{:.3f} m from the points",
    "violations": "{} broken",
    GUARANTEED: "{:.1%} guaranteed",
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--track", type=Path, help="a path's CSV; without it there are no laps")
    parser.add_argument("--speed-log", type=Path, help="a speed profile's CSV, for a second lap")
    parser.add_argument(
        "--scaled", action="store_true", help="the trials that scale with --vehicle"
    )
    parser.add_argument("--rows", nargs="+", default=[""], help="parts of the rows' names")
    parser.add_argument("--controllers", nargs="+", choices=TITLES, default=list(TITLES))
    parser.add_argument("--plants", nargs="+", choices=PLANTS, default=PLANTS)
    parser.add_argument(
        "--vehicle", help="default: road on the design plant, commonroad_2 on the others"
    )
    parser.add_argument("--noise", type=float, default=1.0, help="of the file's bounds; default 1")
    parser.add_argument("--disturbance", choices=DISTURBANCES, default="none")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="1 for the best timings")
    parser.add_argument("--json", action="store_true", help="print JSON in place of Markdown")
    parser.add_argument("--save", type=Path, help="also write the JSON to this file")
    arguments = parser.parse_args()
    if arguments.scaled and not arguments.vehicle:
        parser.error("--scaled needs --vehicle")
    return arguments


@cache
def all_trials(track: Path | None, speed_log: Path | None, scaled: str | None) -> dict[str, Trial]:
    if not scaled:
        found = trials(track and read_path(track), speed_log and read_speed_profile(speed_log))
    else:
        vehicle = load_vehicle(scaled)
        found, speeds = scaled_trials(vehicle), vehicle.speed
        if track:
            path = read_path(track, vehicle.wheelbase)
            found.append(limited_lap(track.stem, path, speeds.max_kmh))
    return {trial.name: trial for trial in found}


@cache
def make_steerer(name: str, source: str) -> Steerer:
    return BASELINES[name](load_vehicle(source)) if name in BASELINES else load_controller(source)


def run_case(arguments: argparse.Namespace, case: tuple[str, str, str]) -> dict[str, Any]:
    row, plant, name = case
    trial = all_trials(
        arguments.track, arguments.speed_log, arguments.scaled and arguments.vehicle
    )[row]
    source = arguments.vehicle or ("road" if plant == "design" else "commonroad_2")
    with threadpool_limits(1):
        steerer = make_steerer(name, source)
        result = trial.run(steerer, plant, arguments.disturbance, arguments.noise, arguments.seed)
    shown = list(result["targets"])
    if "max_lateral_acceleration" not in shown and row.startswith("lane change"):
        shown = ["max_lateral_acceleration", "max_jerk", *shown]
    if name not in BASELINES and result[GUARANTEED] is not None:
        shown.append(GUARANTEED)
    labels = {"row": row, "controller": name, "vehicle": source, "period": steerer.vehicle.period}
    return {**labels, "shown": shown, **result}


def cell(result: dict[str, Any]) -> str:
    if not result["completed"]:
        return f"**{result['ending']}**"
    parts = []
    for key in result["shown"]:
        text = f"no {key}" if result[key] is None else FORMATS[key].format(result[key])
        parts.append(f"**{text}**" if key in result["misses"] else text)
    return ", ".join(parts)


def timing(results: list[dict[str, Any]]) -> str:
    worst = max(results, key=lambda result: result["step_ms"]["p99"])
    share = worst["step_ms"]["p99"] / 1e3 / worst["period"]
    text = f"{worst['step_ms']['p99']:.2f} ms, {share:.0%} of the period"
    cpu = max(result["step_ms"]["cpu_p99"] for result in results)
    return (text if share < 1 / 3 else f"**{text}**") + f" ({cpu:.2f} ms of CPU time)"


def markdown(results: list[dict[str, Any]], names: list[str]) -> str:
    groups: dict[tuple[str, str], list[str]] = {}
    for result in results:
        groups.setdefault((result["row"], result["plant"]), []).append(cell(result))
    own = [[result for result in results if result["controller"] == name] for name in names]
    met = [f"{sum(not result['misses'] for result in runs)} of {len(runs)}" for runs in own]
    rows = [
        ["Run", "Plant", *(TITLES[name] for name in names)],
        ["---"] * (2 + len(names)),
        *([*labels, *cells] for labels, cells in groups.items()),
        ["`step`, the highest p99 of any run", "all", *map(timing, own)],
        ["runs that meet their targets", "all", *met],
    ]
    return "\n".join([*(f"| {' | '.join(row)} |" for row in rows), "", "Bold misses its target."])


def main() -> None:
    arguments = parse_arguments()
    known = all_trials(arguments.track, arguments.speed_log, arguments.scaled and arguments.vehicle)
    rows = [row for row in known if any(part in row for part in arguments.rows)]
    if not rows:
        sys.exit(f"no row matches; there are: {'; '.join(known)}")
    names = list(dict.fromkeys(arguments.controllers))
    plants = list(dict.fromkeys(arguments.plants))
    cases = [(row, plant, name) for row in rows for plant in plants for name in names]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        running = pool.map(partial(run_case, arguments), cases)
        results = list(tqdm(running, total=len(cases), unit="run", leave=False, disable=None))
    print(json.dumps(results) if arguments.json else markdown(results, names))
    if arguments.save:
        arguments.save.write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    try:
        main()
    except CctmpcError as error:
        sys.exit(str(error))
