"""The figures and numbers of Badalamenti et al. (doi 10.1109/LCSYS.2024.3408750), made afresh."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cctmpc_ros.analysis.paper.phase_plane import save_phase_plane
from cctmpc_ros.analysis.paper.regions import NAMES, PUBLISHED_DIRECTIONS, Regions, compute_regions
from cctmpc_ros.config import load_config
from cctmpc_ros.loading import make_controller
from cctmpc_ros.sim.figures import draw_lyapunov, draw_tubes, write_figure
from cctmpc_ros.sim.system.run import Run, simulate
from cctmpc_ros.tables import markdown_table

# The paper's regions have five sections, which is four transitions.
_REGION_HORIZON = 4
_DISTANCES = {"cctmpc": (0.0179, 1e-4), "etmpc": (0.2816, 0.002816), "rtmpc": (1.1056, 0.011056)}
_LYAPUNOV_NOISE = 1e-5


@dataclass(frozen=True)
class Comparison:
    quantity: str
    published: float
    measured: float
    tolerance: float

    @property
    def matches(self) -> bool:
        return abs(self.measured - self.published) <= self.tolerance


def reproduce(folder: Path, solver: str | None = None) -> list[Comparison]:
    """Write the figures into `folder`, and compare the numbers."""
    plane, car = _run("unstable_2d", "worst", solver), _run("lane_change", "random", solver)
    regions = compute_regions(plane.config, _REGION_HORIZON)
    save_phase_plane(plane.config, regions, folder / "paper_phase_plane.png", plane)

    figure = Figure(figsize=(11, 3.8), layout="constrained")
    draw_tubes(figure.subplots(), car)
    write_figure(figure, folder / "paper_lane_change.png")

    figure = Figure(figsize=(11, 3.4), layout="constrained")
    for axes, run in zip(figure.subplots(1, 2), (plane, car), strict=True):
        draw_lyapunov(axes, run)
        axes.set_title(run.config.path.stem)
    write_figure(figure, folder / "paper_lyapunov.png")
    return [*_distances(regions), *_claims(plane), *_claims(car)]


def _run(preset: str, disturbance: str, solver: str | None) -> Run:
    config = load_config(preset)
    return simulate(config, make_controller(config, solver=solver), disturbance)


def _distances(regions: Regions) -> list[Comparison]:
    return [
        Comparison(
            f"{NAMES[kind]}: distance to the maximal invariant set",
            published,
            regions.distance(kind, PUBLISHED_DIRECTIONS),
            tolerance,
        )
        for kind, (published, tolerance) in _DISTANCES.items()
    ]


def _claims(run: Run) -> list[Comparison]:
    """What the paper proves, as counts of the ticks that contradict it."""
    ticks, limits, name = run.ticks, run.config.system.limits, run.config.path.stem
    same_reference = ~np.diff([tick.reference for tick in ticks], axis=0).any(axis=1)
    rises = ~(np.diff([tick.lyapunov for tick in ticks]) <= _LYAPUNOV_NOISE)
    counts = {
        "ticks without a tube": sum(not tick.step.guaranteed for tick in ticks),
        "ticks beyond a limit": sum(limits.violation(point) > 1e-6 for point in run.points),
        "rises of the Lyapunov value": int((rises & same_reference).sum()),
    }
    return [Comparison(f"{name}: {claim}", 0, count, 0) for claim, count in counts.items()]


def format_table(comparisons: list[Comparison]) -> str:
    """As Markdown."""
    rows = [["Quantity", "Published", "Measured", "Tolerance", "Match"]]
    for each in comparisons:
        numbers = (each.published, each.measured, each.tolerance)
        cells = [f"{number:.4f}" if each.tolerance else f"{number:g}" for number in numbers]
        rows.append([each.quantity, *cells, "yes" if each.matches else "NO"])
    return markdown_table(rows)
