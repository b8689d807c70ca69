"""Film the README's picture: the preset `road` steering, and guarding a reckless controller.

python scripts/animate_road.py docs/images/road.gif
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from PIL import Image

from cctmpc_ros import load_controller
from cctmpc_ros.sim.road.demo import Reckless
from cctmpc_ros.sim.road.run import RoadRun, drive
from cctmpc_ros.sim.road.scenarios import LANE, on_a_straight
from cctmpc_ros.units import KMH

SPEED, SECONDS, TICKS_A_FRAME = 60 * KMH, 16.0, 4
BEHIND, AHEAD = 45.0, 55.0  # m
BLUE, RED, BAND = "#1f66b0", "#d12f2f", "#a9cdf2"
BODY = np.array([2.3 + 0j, 1.5 + 0.45j, -2.3 + 0.45j, -2.3 - 0.45j, 1.5 - 0.45j])


class Filmed:
    """A road controller that keeps its forecasts, which a run does not."""

    def __init__(self) -> None:
        self._controller = load_controller("road")
        self.vehicle, self.reset = self._controller.vehicle, self._controller.reset
        self.forecasts: list[Any] = []

    def step(self, *arguments: Any, **options: Any) -> Any:
        step = self._controller.step(*arguments, **options)
        self.forecasts.append(step.forecast)
        return step


def draw_road(axes: Axes, run: RoadRun, tick: int, title: str) -> None:
    road, here = run.vehicle.road, run.distance[tick]
    axes.clear()
    axes.set(xlim=(here - BEHIND, here + AHEAD), ylim=(-4.2, 4.2), xticks=[], ylabel="offset [m]")
    axes.set_yticks([-road.right, 0, road.left])
    axes.axhspan(-road.right, road.left, facecolor="#eeeeee", edgecolor="#555555", zorder=0)
    dashes = 12.0 * np.arange((here - BEHIND) // 12, (here + AHEAD) // 12 + 1)
    axes.hlines(0 * dashes, dashes, dashes + 5, "white", linewidth=2.5, zorder=2)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
    axes.set_title(title, loc="left", weight="bold", size=11)
    verdict = "guaranteed" if run.guaranteed[tick] else "NOT guaranteed"
    felt, most = abs(run.lateral_acceleration[tick]), run.vehicle.comfort.lateral_acceleration
    axes.set_title(f"{felt:.1f} of {most:g} m/s²    {verdict}", loc="right", size=10, color=BLUE)


def draw_car(axes: Axes, run: RoadRun, tick: int, colour: str) -> None:
    """A marker for the centre of gravity, which is what the limits are for."""
    axes.plot(run.distance[: tick + 1], run.offset[: tick + 1], color=colour, zorder=3)
    if tick < len(run.time):
        body = BODY + complex(run.distance[tick], run.offset[tick])
        axes.add_patch(Polygon(np.c_[body.real, body.imag], color=colour, zorder=4))


def name_car(axes: Axes, run: RoadRun, tick: int, side: float, colour: str, name: str) -> None:
    place = run.distance[tick], run.offset[tick] + side
    axes.text(*place, name, color=colour, ha="center", va="center", clip_on=True)


def frames() -> Iterator[Image.Image]:
    steering, guarding = Filmed(), Filmed()
    lanes = ((0.0, -LANE), (1.0, LANE), (9.0, -LANE))
    world = "design", "worst", 1.0
    steered = drive(steering, on_a_straight(SPEED, SECONDS, references=lanes), *world)
    straight, reckless = on_a_straight(SPEED, SECONDS), Reckless(guarding.vehicle)
    guarded, alone = drive(guarding, straight, *world, proposer=reckless), drive(reckless, straight)

    leaving = int(np.argmax(alone.offset > 1.0))  # its name stays there, beside its trail
    figure = Figure(figsize=(8.6, 3.9), dpi=100)
    canvas, (top, bottom) = FigureCanvasAgg(figure), figure.subplots(2)
    figure.subplots_adjust(0.07, 0.02, 0.99, 0.92, hspace=0.28)
    for tick in range(0, len(steered.time), TICKS_A_FRAME):
        draw_road(top, steered, tick, "Steering: lane changes at 60 km/h, in the worst gusts")
        forecast = steering.forecasts[tick]
        along = steered.distance[tick] + forecast.distance
        top.fill_between(along, forecast.low, forecast.high, color=BAND, linewidth=0, zorder=1)
        middle = max(forecast.low[10] + 1.2, forecast.high[10] - 1.7)
        top.text(
            along[10], middle, "the car will stay in here", color=BLUE, ha="center", va="center"
        )
        draw_car(top, steered, tick, BLUE)
        draw_road(bottom, guarded, tick, "Guarding: a reckless controller aims off the road")
        draw_car(bottom, alone, tick, RED)
        draw_car(bottom, guarded, tick, BLUE)
        name_car(bottom, alone, min(tick, leaving), 1.2, RED, "alone")
        inward = -1.1 if guarded.offset[tick] >= 0 else 1.1
        name_car(bottom, guarded, tick, inward, BLUE, "behind the filter")
        canvas.draw()
        yield Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")


def save(pictures: list[Image.Image], path: Path) -> None:
    """With one palette and no dithering, so that what stands still costs nothing."""
    palette = pictures[len(pictures) // 12].quantize(48, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    first.save(path, save_all=True, append_images=rest, duration=25 * TICKS_A_FRAME, loop=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("gif", type=Path)
    save(list(frames()), parser.parse_args().gif)
