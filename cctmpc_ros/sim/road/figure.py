"""The figure of a drive: the route, the offset in its tube, and each quantity with its limits."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from cctmpc_ros.arrays import Array
from cctmpc_ros.sim.figures import LIMIT, OPTIMAL, TARGET, TUBE, write_figure
from cctmpc_ros.sim.road.run import BAND_SECONDS, RoadRun
from cctmpc_ros.units import KMH

_CAUSE_COLOURS = ("#e03131", "#9c36b5", "#f08c00", "#0c8599", "#5c3c00")


def save_figure(run: RoadRun, path: Path | str) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    axes = figure.subplot_mosaic(
        "OOO;RAS;RVF", gridspec_kw={"height_ratios": [1.5, 1, 1], "width_ratios": [1, 1.2, 1.2]}
    )
    _draw_offset(axes["O"], run)
    _draw_route(axes["R"], run)
    axes["A"].plot(run.time, run.lateral_acceleration, color=TUBE, lw=1)
    for side in (-1, 1):
        axes["A"].axhline(side * run.vehicle.comfort.lateral_acceleration, color=LIMIT, ls="--")
    axes["S"].plot(run.time, run.command, color=OPTIMAL, lw=0.8, label="command")
    axes["S"].plot(run.time, run.wheel_angle, color=TUBE, lw=1, label="wheels")
    axes["V"].plot(run.time, run.speed_limit / KMH, color=LIMIT, lw=2.5, label="speed limit")
    axes["V"].plot(run.time, run.speed / KMH, color=TUBE, lw=1, label="car")
    axes["V"].set_ylim(0, 1.1 * max(run.speed.max() / KMH, run.vehicle.speed.max_kmh))
    axes["F"].plot(run.time, run.command - run.proposal, color=OPTIMAL, lw=0.8)
    for name, label in (
        ("A", "lateral acceleration [m/s²]"),
        ("S", "steering angle [rad]"),
        ("V", "speed [km/h]"),
        ("F", "filter's change [rad]"),
    ):
        axes[name].set(xlabel="time [s]", ylabel=label)
        axes[name].margins(x=0)
    for name in "OSVR":
        axes[name].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5, frameon=False)
    write_figure(figure, Path(path))


def standing_promises(run: RoadRun) -> NDArray[np.bool_]:
    """The ticks whose band no new request replaced before the car got there."""
    standing = np.ones(len(run.time), dtype=bool)
    for request in np.flatnonzero(np.diff(run.reference)) + 1:
        standing[:request] &= run.tube_distance[:request] <= run.distance[request]
    return standing


def _draw_offset(axes: Axes, run: RoadRun) -> None:
    axes.fill_between(
        run.tube_distance,
        run.tube_low,
        run.tube_high,
        where=standing_promises(run).tolist(),
        color=TUBE,
        alpha=0.25,
        lw=0,
        label=f"promised {BAND_SECONDS:g} s before",
    )
    axes.step(run.distance, run.reference, "k--", where="post", lw=0.8, label="reference")
    axes.plot(run.distance, run.offset, "k", lw=1.2, label="car")
    _mark_losses(axes, run, run.distance, run.offset, labelled=True)
    # Far-off road bounds would flatten an error of centimetres.
    for bound in (run.vehicle.road.left, -run.vehicle.road.right):
        if np.nanmax(np.abs([run.offset, run.tube_low, run.tube_high])) > abs(bound) / 3:
            axes.axhline(bound, color=LIMIT, lw=2)
    axes.set(xlabel="distance along the path [m]", ylabel="offset to the left [m]")
    axes.set_xlim(run.distance[0], max(run.distance[-1], run.distance[0] + 1))


def _mark_losses(axes: Axes, run: RoadRun, x: Array, y: Array, labelled: bool = False) -> None:
    """Dots on the ticks without a guarantee, in a colour for each cause."""
    causes, lost = np.array([str(step.cause) for step in run.steps]), ~run.guaranteed
    for cause, colour in zip(np.unique(causes[lost]), cycle(_CAUSE_COLOURS)):
        ticks, name = lost & (causes == cause), cause.replace("_", " ")
        label = f"no guarantee: {name}" if labelled else None
        axes.plot(x[ticks], y[ticks], ".", color=colour, ms=3, label=label)


def _draw_route(axes: Axes, run: RoadRun) -> None:
    path = run.scenario.path
    x, y, _ = path.pose(np.linspace(0, path.length, 5000))
    axes.plot(x, y, color=LIMIT, lw=4, alpha=0.4)
    axes.plot(run.x, run.y, "k", lw=1)
    _mark_losses(axes, run, run.x, run.y)
    axes.plot(run.x[0], run.y[0], "o", color=TARGET, label="start")
    axes.set(xlabel="x [m]", ylabel="y [m]")
    axes.set_aspect("equal", adjustable="datalim")
