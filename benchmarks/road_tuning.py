"""The grid search behind the baselines' default tuning.

Each setting drives six short trials with sensor noise, on the design and on the drift plant. The
best one misses the fewest targets, and then has the least mean of value over target.
"""

from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from cctmpc_ros.loading import load_vehicle
from cctmpc_ros.sim.road.baselines import NominalMpc, Stanley
from cctmpc_ros.sim.road.trials import trials

GRIDS = {
    NominalMpc: {"comfort": (0.1, 0.2, 0.4), "bias_drift": (0.05, 0.2, 0.8)},
    Stanley: {"comfort": (0.3, 1.0, 3.0), "response": (0.0, 0.003, 0.006)},
}
ROWS = ("change, 30", "change, 80", "change, 130", "braking and", "and offset, 80", "sweep")
CARS = {"design": "road", "drift": "commonroad_2"}


def score(baseline: type, setting: dict[str, float]) -> tuple[int, float]:
    misses, ratios = 0, []
    for plant, preset in CARS.items():
        controller = baseline(load_vehicle(preset), **setting)
        for trial in trials():
            if any(part in trial.name for part in ROWS):
                summary = trial.run(controller, plant, seed=1)
                misses += len(summary["misses"])
                ratios += [
                    3.0 if summary[key] is None else min(summary[key] / most, 3.0)
                    for key, most in trial.targets.items()
                    if most
                ]
    return misses, float(np.mean(ratios))


def main() -> None:
    for baseline, grid in GRIDS.items():
        settings = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
        scored = [(score(baseline, setting), setting) for setting in settings]
        for (misses, ratio), setting in sorted(scored, key=lambda pair: pair[0]):
            print(f"{baseline.__name__} {setting}: {misses} missed, mean ratio {ratio:.3f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
