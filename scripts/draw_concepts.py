"""Draw the overview's two pictures, a tick and a tube, into docs/images/."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Polygon

from cctmpc_ros import load_controller

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
INK, BLUE, GREEN, ORANGE = "#222222", "#1f66b0", "#2a8a4a", "#c8641e"
PROVED, UNPROVED, OUTSIDE = "#d6e6f7", "#fdeedd", "#eeeeee"


def block(axes: Axes, x: float, y: float, title: str, text: str, colour: str) -> None:
    """Centred on `(x, y)`, 20 wide and 12 high."""
    axes.add_patch(
        FancyBboxPatch((x - 9, y - 5), 18, 10, "round,pad=1", fc=colour, ec=INK, linewidth=1)
    )
    axes.text(x, y + 3, title, ha="center", va="center", weight="bold", size=11)
    axes.text(x, y - 1.7, text, ha="center", va="center", size=9)


def wire(axes: Axes, *points: tuple[float, float], dashed: bool = False) -> None:
    style = {"color": INK, "linewidth": 1.2, "linestyle": "--" if dashed else "-"}
    axes.plot(*np.array(points[:-1]).T, **style)
    arrow = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, **style}
    axes.annotate("", points[-1], points[-2], arrowprops=arrow)


def draw_tick() -> Figure:
    figure = Figure(figsize=(11.6, 5.6))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-14, 124), ylim=(0, 66))
    axes.axis("off")
    block(axes, 12, 34, "Input stage", "checks the inputs, finds\nthe car on the path", PROVED)
    block(axes, 46, 34, "Tracker", "estimates the state,\nand proposes an angle", UNPROVED)
    block(axes, 46, 55, "Your controller", "optional; proposes\nin the tracker's place", OUTSIDE)
    block(axes, 46, 13, "Monitor", "does the car behave\nas its file says?", PROVED)
    block(axes, 80, 55, "Speed limit", "reads the bends\nin the preview", PROVED)
    block(axes, 80, 34, "Safety filter", "changes the angle only\nto stay in the tube", PROVED)
    block(axes, 80, 13, "Verdict", "no assumption broken,\nand the tube checked?", PROVED)
    for y in (37, 31):
        wire(axes, (-12, y), (2, y))
    wire(axes, (22, 34), (36, 34))
    wire(axes, (29, 34), (29, 13), (36, 13))
    wire(axes, (29, 23.5), (74, 23.5), (74, 28))
    wire(axes, (29, 34), (29, 64), (80, 64), (80, 61))
    axes.plot([29, 29], [34, 23.5], "o", color=INK, markersize=4)
    wire(axes, (56, 34), (70, 34))
    wire(axes, (56, 55), (63, 55), (63, 38), (70, 38), dashed=True)
    wire(axes, (56, 13), (70, 13))
    wire(axes, (80, 49), (80, 40))
    wire(axes, (84, 28), (84, 19))
    for y, name, meaning in (
        (55, "speed_limit", "to your speed controller"),
        (34, "input, intervened", "to the steering"),
        (13, "guaranteed, cause", "to your fail-safe"),
    ):
        wire(axes, (90, y), (100, y))
        axes.text(101, y + 0.5, name, family="monospace", weight="bold", size=11)
        axes.text(101, y - 2.7, meaning, size=9)
    for x, y, label in (
        (-12, 38, "odometry"),
        (-12, 32, "path"),
        (15, 22.8, "state, preview"),
        (58.5, 31.2, "proposal"),
        (58.3, 14, "breaches"),
        (81, 44, "margin for bends"),
        (85, 22.8, "tube"),
    ):
        axes.text(x, y, label, size=9, style="italic")
    for x, colour, label in (
        (2, PROVED, "the guarantee rests on it"),
        (32, UNPROVED, "tuned freely; proves nothing"),
        (64, OUTSIDE, "not part of this package"),
    ):
        axes.add_patch(FancyBboxPatch((x, 1.4), 2, 1.4, "round,pad=0.2", fc=colour, ec=INK, lw=0.8))
        axes.text(x + 3.5, 1.4, label, size=9)
    return figure


def outline(corners: np.ndarray) -> np.ndarray:
    around = (corners - corners.mean(axis=0)) @ [1, 1j]
    return corners[np.argsort(np.angle(around))]


def draw_tube() -> Figure:
    """One real tick of the preset `unstable_2d`."""
    controller, state = load_controller("unstable_2d", horizon=4), np.array([-3.12, 2.95])
    step, template = controller.step(state, 5.0), controller.template
    assert step.guaranteed and step.tube is not None
    figure = Figure(figsize=(11.6, 4.6), constrained_layout=True)
    shape, tube = figure.subplots(1, 2, gridspec_kw={"width_ratios": [1, 2]})

    def label(axes: Axes, text: str, at: np.ndarray, offset: tuple[int, int], colour: str) -> None:
        arrow = {"arrowstyle": "-", "color": colour, "linewidth": 0.8}
        place = {"textcoords": "offset points", "ha": "center", "va": "center"}
        axes.annotate(text, at, offset, color=colour, size=10.5, arrowprops=arrow, **place)

    normals = template.F / np.linalg.norm(template.F, axis=1, keepdims=True)
    corners = outline(template.vertices(np.linalg.norm(template.F, axis=1)))
    shape.add_patch(Polygon(corners, fc=PROVED, ec=BLUE))
    shape.plot(*corners.T, "o", color=BLUE, markersize=5)
    for normal in normals:
        shape.arrow(*normal, *0.25 * normal, head_width=0.05, color=ORANGE)
    label(shape, "facet normal,\na row of $F$", 1.33 * normals[2], (40, 32), ORANGE)
    label(shape, "vertex $V_j\\,y$, with\nits own input $u_j$", corners[1], (-35, -62), BLUE)
    shape.text(0, 0, "$F x \\leq y$", ha="center", va="center", size=14)
    shape.set(xlim=(-1.8, 1.8), ylim=(-1.9, 1.9), aspect=1)
    shape.set_title("The template fixes the facets' directions")
    shape.axis("off")

    for k, y in enumerate(step.tube):
        corners = outline(template.vertices(y))
        tube.add_patch(Polygon(corners, fc=PROVED, ec=BLUE, alpha=0.7))
        tube.plot(*corners.T, ".", color=BLUE, markersize=4)
        top_left = corners[(corners @ [-1, 2]).argmax()]
        tube.text(
            *top_left + np.array([0.1, -0.45]) + (k == 0) * np.array([0.4, -0.2]),
            f"$y_{k}$",
            size=12,
        )
    target = outline(template.vertices(step.target))
    tube.add_patch(Polygon(target, fill=False, ec=GREEN, linewidth=2.5))
    tube.plot(*state, "o", color=INK)
    second = template.vertices(step.tube[1])
    label(tube, "the state now,\nin section $y_0$", state, (70, 5), INK)
    where = second[(second @ [1, 1]).argmin()]
    label(
        tube,
        "a section: it holds every state that\nthe one before can lead to",
        where,
        (-55, -62),
        BLUE,
    )
    where = target[(target @ [1, 3]).argmax()]
    label(tube, "the target $y_s$: a section\nthat leads into itself", where, (35, 55), GREEN)
    tube.set(
        xlabel="$x_1$", ylabel="$x_2$", title="A tube is a row of sections that leads to a target"
    )
    tube.margins(0.1)
    return figure


if __name__ == "__main__":
    draw_tick().savefig(IMAGES / "tick.png", dpi=100)
    draw_tube().savefig(IMAGES / "tube.png", dpi=100)
