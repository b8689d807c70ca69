"""The figure of a run: tubes, inputs and the Lyapunov value."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.files.documents import check_replaceable
from cctmpc_ros.sim.system.run import Run

TUBE, TARGET, OPTIMAL, LIMIT = "#2b6cb0", "#2f9e44", "#d9480f", "#868e96"
_HEADING = 2  # its place in the car's state
_TICKS_BETWEEN_ARROWS = 15
# Matplotlib signs PNG, PDF, PostScript and SVG. In JPEG, TIFF and WebP only the kind can be told.
_FIGURE = re.compile(rb"(?s)(\x89PNG|%|<\?xml).*Matplotlib|\xff\xd8\xff|II\*|RIFF....WEBP")


def check_figure_path(path: Path) -> None:
    """Refuse to replace anything but an earlier figure."""
    check_replaceable(path, "figure", _FIGURE.match)


def write_figure(figure: Figure, path: Path) -> None:
    check_figure_path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110, format=path.suffix[1:] or "png")
    except (OSError, ValueError) as error:
        raise ArgumentError(f"{path}: cannot save the figure: {error}") from None


def save_figure(run: Run, path: Path | str) -> None:
    system = run.config.system
    outputs = [f"output {i}" for i in range(len(system.output))]
    lower = [f"input {i}" for i in range(system.inputs)] + ["lyapunov"]
    figure = Figure(figsize=(11, 3.4 * len(outputs) + 2.6), layout="constrained")
    axes = figure.subplot_mosaic(
        [[name] * len(lower) for name in outputs] + [lower],  # type: ignore[arg-type]
        gridspec_kw={"height_ratios": [3.4] * len(outputs) + [2.2]},
    )
    for i, name in enumerate(outputs):
        draw_tubes(axes[name], run, i)
    for i, name in enumerate(lower[:-1]):
        _draw_input(axes[name], run, i)
    draw_lyapunov(axes["lyapunov"], run)
    write_figure(figure, Path(path))


def _extents(run: Run, row: Array, sections: Iterable[Array | None]) -> Array:
    along = row @ run.config.template.V
    values = np.array([np.full(len(along), np.nan) if y is None else along @ y for y in sections])
    return np.array([values.min(axis=1), values.max(axis=1)])


def draw_tubes(axes: Axes, run: Run, output: int = 0) -> None:
    """One output inside its tube: along the road if there is a speed, else over time."""
    config, ticks = run.config, run.ticks
    row, n = config.system.output[output], config.system.states
    along = run.times
    if config.speed_model is not None:
        speeds = np.array([tick.speed for tick in ticks], dtype=float)
        along = (np.cumsum(speeds) - speeds) * config.period
    first_sections = [None if tick.step.tube is None else tick.step.tube[0] for tick in ticks]
    if not row[n:].any():  # with feedthrough, a section alone does not bound the output
        for sections, colour, alpha, label in (
            ([tick.step.target for tick in ticks], TARGET, 0.2, "target set"),
            (first_sections, TUBE, 0.45, "tube"),
        ):
            low, high = _extents(run, row[:n], sections)
            axes.fill_between(along, low, high, color=colour, alpha=alpha, lw=0, label=label)
        # As an outline, since the tube settles exactly on it.
        low, high = _extents(run, row[:n], [tick.optimal_set for tick in ticks])
        axes.step(along, low, color=OPTIMAL, where="post", lw=0.8, label="optimal invariant set")
        axes.step(along, high, color=OPTIMAL, where="post", lw=0.8)
    values = run.points @ row
    references = [tick.reference[output] for tick in ticks]
    axes.step(along, references, "k--", where="post", lw=0.8, label="reference")
    axes.plot(along, values, "k", lw=1.4, label="closed loop")
    lost = np.array([not tick.step.guaranteed for tick in ticks])
    if lost.any():
        axes.plot(along[lost], values[lost], "rx", label="not guaranteed")
    limits = np.array([config.system.limits.support(row), -config.system.limits.support(-row)])
    for index, limit in enumerate(limits[np.isfinite(limits)]):
        axes.axhline(limit, color=LIMIT, lw=2, label=None if index else "limit")
    if config.state_names[_HEADING : _HEADING + 1] == ("e_psi [rad]",):
        _draw_headings(axes, run, along, first_sections)
    is_one_state = np.count_nonzero(row) == 1 and row[:n].max() == 1
    name = config.state_names[int(row.argmax())] if is_one_state else f"output {output + 1}"
    axes.set_ylabel(name, parse_math=False)
    axes.set_xlabel("time [s]" if config.speed_model is None else "distance along the road [m]")
    axes.margins(x=0)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=8, frameon=False, columnspacing=1)


def _draw_headings(axes: Axes, run: Run, along: Array, sections: list[Array | None]) -> None:
    length = 2.0  # m
    intervals = _extents(run, np.eye(run.config.system.states)[_HEADING], sections).T
    for k in range(0, len(along) - 1, _TICKS_BETWEEN_ARROWS):
        angles = np.array([intervals[k, 0], intervals[k, 1]])
        x = np.append(along[k], along[k] + length * np.cos(angles))
        y = run.ticks[k].state[0] + np.append(0, length * np.sin(angles))
        label = "heading interval" if k == 0 else None
        axes.fill(x, y, facecolor="#fab005", edgecolor="#e67700", lw=1, zorder=3, label=label)


def _draw_input(axes: Axes, run: Run, index: int) -> None:
    column = run.config.system.states + index
    axes.step(run.times, run.points[:, column], where="post", color=TUBE, lw=1.2, zorder=3)
    for corner in run.config.system.limits.ranges:
        if np.isfinite(corner[column]):
            axes.axhline(corner[column], color=LIMIT, ls="--", lw=1)
    axes.set_ylabel(run.config.input_names[index], parse_math=False)
    axes.set_xlabel("time [s]")


def draw_lyapunov(axes: Axes, run: Run) -> None:
    floor = 1e-7  # below this the value is solver noise
    values = np.array([tick.lyapunov for tick in run.ticks])
    references = np.array([tick.reference for tick in run.ticks])
    changes = np.flatnonzero(np.diff(references, axis=0).any(axis=1)) + 1
    # A new reference makes a new function, so the line breaks there.
    for part in np.split(np.arange(len(values)), changes):
        axes.plot(run.times[part], np.maximum(values[part], floor), color=TUBE, lw=1.2)
    for change in changes:
        axes.axvline(run.times[change], color=LIMIT, ls="--", lw=1)
    axes.set_ylim(floor / 3, 10 * np.nanmax(np.append(values, 1.0)))
    axes.set_yscale("log")
    axes.set_ylabel("Lyapunov value")
    axes.set_xlabel("time [s]")
