"""The closed loop of a controller and a simulated car on a path, and its record."""

import cmath
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.progress import Progress
from cctmpc_ros.road.step import RoadStep
from cctmpc_ros.sim.plants import Car, CarState, Sensors, SpunOut, disturbances, gusts
from cctmpc_ros.sim.road.scenarios import Scenario
from cctmpc_ros.tube.step import Step
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.paths import PathTracker

MAX_TICKS = 400_000
FINISHED = "finished"
BAND_SECONDS = 3.0
_PROBES = 5
_LOST_METRES = 7.0  # beyond the road's bound
_LOST_SECONDS = 10.0  # beyond it by any amount


class Steerer(Protocol):
    """The road controller, or a baseline."""

    vehicle: Vehicle

    def reset(self) -> None: ...

    @property
    def step(self) -> Callable[..., Step]:
        """Takes the arguments of `RoadController.step` as far as `preview`, by position."""


@dataclass(frozen=True, eq=False)
class RoadRun:
    """One value a tick in each array: the truth at the tick's start, and the answer to it."""

    vehicle: Vehicle
    scenario: Scenario
    plant: str
    ending: str  # FINISHED, or why the run stopped early
    steps: list[Step]  # without their tubes, which would fill the memory on a long drive
    time: Array
    x: Array
    y: Array
    distance: Array
    offset: Array
    reference: Array
    speed: Array
    asked_speed: Array  # the scenario's, or the speed limit where that is obeyed and lower
    lateral_acceleration: Array
    wheel_angle: Array
    demanded_rate: Array
    command: Array
    proposal: Array
    speed_limit: Array  # infinite for a baseline
    tube_low: Array  # the bounds on the offset that the tick forecast for 3 s on; NaN without any
    tube_high: Array
    tube_distance: Array  # where along the path those bounds apply
    step_time: Array
    step_cpu_time: Array

    @property
    def error(self) -> Array:
        return self.offset - self.reference

    @property
    def guaranteed(self) -> NDArray[np.bool_]:
        return np.array([step.guaranteed for step in self.steps])

    @property
    def intervened(self) -> NDArray[np.bool_]:
        return np.asarray(self.command != self.proposal)

    @property
    def command_steps(self) -> Array:
        """The first one is from the wheels' angle at the start, so far as sensors could tell it."""
        steps = np.abs(np.diff(self.command, prepend=self.wheel_angle[0]))
        steps[0] = max(steps[0] - self.vehicle.noise.steering_angle, 0.0)
        return steps


def _start(vehicle: Vehicle, scenario: Scenario, speed: float) -> CarState:
    """Settled on the path's first bend, as far as the car's limits allow that."""
    point, tangent, _ = scenario.path.frame(0.0)
    offset = scenario.reference(0.0) + scenario.initial_error
    unit = CarState.cornering(vehicle, speed, 1.0)
    demand = max(
        unit.lateral_acceleration / vehicle.comfort.lateral_acceleration,
        abs(unit.wheel_angle) / vehicle.steering.max_angle,
    )
    curvature = float(scenario.path.curvature(0.0, offset))
    state = CarState.cornering(vehicle, speed, curvature / max(1.0, abs(curvature) * demand))
    position = point + 1j * tangent * offset
    heading = state.heading + cmath.phase(tangent) + scenario.initial_heading
    return replace(state, x=position.real, y=position.imag, heading=heading)


class _RoadWatch:
    """Tells a car that has left the road from one that is still on its way to it."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._road, self._nearest, self._nearest_at = vehicle.road, math.inf, 0.0

    def has_left(self, time: float, offset: float) -> bool:
        beyond = max(offset - self._road.left, -offset - self._road.right, 0.0)
        if beyond <= self._nearest:
            self._nearest, self._nearest_at = beyond, time
        return beyond - self._nearest > _LOST_METRES or time - self._nearest_at > _LOST_SECONDS


def _filtering(step: Step, distance: float, speed: float) -> tuple[float, ...]:
    """The proposal, the speed limit, the band `BAND_SECONDS` ahead, and where that is."""
    if not isinstance(step, RoadStep):
        return step.input[0], math.inf, math.nan, math.nan, distance
    forecast, ahead, band = step.forecast, speed * BAND_SECONDS, [math.nan, math.nan]
    if step.guaranteed:
        band = [np.interp(ahead, forecast.distance, side) for side in (forecast.low, forecast.high)]
    return step.proposal, step.speed_limit, *band, distance + ahead


def _sense(tracker: PathTracker, seen: CarState, reference: float) -> tuple[Any, ...]:
    """The arguments of `step`."""
    where = tracker.project(seen.x, seen.y, seen.heading)
    state = np.array([where.offset, seen.lateral_velocity, where.heading_error, seen.yaw_rate])
    preview = partial(tracker.preview, offset=where.offset)
    return state, reference, seen.speed, where.curvature, seen.wheel_angle, preview


def _first_state(controller: Steerer, scenario: Scenario, options: dict[str, Any]) -> CarState:
    """At the scenario's first speed, or at the speed limit if that is to be obeyed."""
    state = _start(controller.vehicle, scenario, scenario.speed.at(0.0))
    for _ in range(_PROBES if scenario.obey_speed_limit else 0):
        controller.reset()
        arguments = _sense(PathTracker(scenario.path, 0.0), state, scenario.reference(0.0))
        step = controller.step(*arguments, **options)
        limit = _filtering(step, 0.0, state.speed)[1]
        if limit >= state.speed:
            break
        state = _start(controller.vehicle, scenario, limit)
    return state


def check_length(vehicle: Vehicle, scenario: Scenario) -> None:
    if scenario.expected_duration > MAX_TICKS * vehicle.period:
        raise ArgumentError(
            f"this drive would take {scenario.expected_duration / 3600:.3g} h; the limit is "
            f"{MAX_TICKS:,} ticks, or {MAX_TICKS * vehicle.period / 3600:.3g} h"
        )


def drive(
    controller: Steerer,
    scenario: Scenario,
    plant: str = "design",
    disturbance: str = "none",
    noise: float = 0.0,
    seed: int = 0,
    progress: Progress | None = None,
    proposer: Steerer | None = None,
) -> RoadRun:
    """Reset the controller and drive the scenario once.

    `noise` scales the file's bounds. A `proposer` sees what the road controller sees, and its
    command becomes the proposal. It is not told what became of that.
    """
    vehicle, path, profile = controller.vehicle, scenario.path, scenario.speed
    check_length(vehicle, scenario)
    period, expected_ticks = vehicle.period, round(scenario.expected_duration / vehicle.period)
    options: dict[str, Any] = {}  # what only the road controller takes
    if scenario.preview_length is not None:
        options["preview_length"] = scenario.preview_length
    car = Car(vehicle, plant, _first_state(controller, scenario, options), scenario.mismatch)
    sensors = Sensors(vehicle, noise, seed, scenario.mismatch)
    pushes = disturbances(vehicle, disturbance, seed)
    if scenario.gusts:
        pushes = gusts(vehicle, scenario.gusts, seed)
    true_tracker, sensed_tracker = PathTracker(path, 0.0), PathTracker(path, 0.0)
    for each in filter(None, (controller, proposer)):
        each.reset()
    rows: list[tuple[float, ...]] = []
    steps: list[Step] = []
    ending, watch, asked = "ran out of ticks", _RoadWatch(vehicle), car.state.speed
    for tick in range(MAX_TICKS):
        now, truth = tick * period, car.state
        place = true_tracker.project(truth.x, truth.y, truth.heading)
        parked = now >= profile.duration and not profile.speeds[-1] and not truth.speed
        if tick and (place.distance > path.length or now > scenario.duration - 1e-9 or parked):
            ending = FINISHED
            break
        reference = scenario.reference(now)
        arguments = _sense(sensed_tracker, sensors.measure(truth), reference)
        if proposer:
            options["proposal"] = float(proposer.step(*arguments).input[0])
        started, cpu_started = time.perf_counter(), time.thread_time()
        step = controller.step(*arguments, **options)
        spent = (time.perf_counter() - started, time.thread_time() - cpu_started)
        proposal, limit, *band = _filtering(step, place.distance, truth.speed)
        position = (now, truth.x, truth.y, place.distance, place.offset, reference)
        motion = (truth.lateral_acceleration, truth.wheel_angle, truth.demanded_rate)
        answer = (step.input[0], proposal, limit, *band, *spent)
        rows.append((*position, truth.speed, asked, *motion, *answer))
        steps.append(_without_tube(step))
        asked = min(profile.at(now + period), limit if scenario.obey_speed_limit else math.inf)
        if progress and tick % 200 == 199:
            progress(tick, max(expected_ticks, tick))

        if watch.has_left(now, place.offset):
            ending = "the car left the road"
            break
        if abs(place.heading_error) > math.pi / 2:
            ending = "the car turned away from the path"
            break
        try:
            car.advance(step.input, asked, next(pushes))
        except SpunOut as error:
            ending = str(error)
            break
    return RoadRun(vehicle, scenario, plant, ending, steps, *np.array(rows).T)


def _without_tube(step: Step) -> Step:
    return Step(
        step.input,
        step.status,
        step.guaranteed,
        step.reason,
        step.cost,
        solve_time=step.solve_time,
        polished=step.polished,
        cause=step.cause,
    )
