"""The road controller: a tracker proposes, and a safety filter decides."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from cctmpc_ros.arrays import JUST_INSIDE, Array, as_number, as_vector
from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.road.bend_table import BendTable
from cctmpc_ros.road.design import RoadDesign
from cctmpc_ros.road.filter import Filtered, SafetyFilter
from cctmpc_ros.road.level_schedule import FORECAST_TIME
from cctmpc_ros.road.lookahead import sample_distances
from cctmpc_ros.road.monitor import Monitor
from cctmpc_ros.road.preview import Curvatures, Preview
from cctmpc_ros.road.proof.model import ActuatorModel, CorneringModel, largest_step
from cctmpc_ros.road.reasons import TickInputs
from cctmpc_ros.road.step import OffsetForecast, RoadStep
from cctmpc_ros.road.tracker import Tracker
from cctmpc_ros.road.tube import PublishedTube, published_template
from cctmpc_ros.sets.template import Template
from cctmpc_ros.tube.controller import as_deadline
from cctmpc_ros.tube.step import Status
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.datasheet import MAX_AGE
from cctmpc_ros.vehicle.lateral import MEASURED

# Inputs are cut off here. Far beyond anything drivable, it only keeps the arithmetic finite.
_LARGEST = 1e6
_FORECAST_SHARES = np.linspace(0, 1, 22)
_PROOF_ORDER = [0, 2, 1, 3]


class RoadController:
    """Made by `load_controller` from a road design. Call `step` once every `period`.

    Attributes:
        vehicle: The vehicle file's values.
        period: The model's step, in seconds.
        deadline: Seconds after which a tick gives up on the solver, or None.
        template: The shape of `step.tube`; `template.F` holds its normals, over `(p, theta)`.
    """

    def __init__(
        self, design: RoadDesign, horizon: int, solver: str | None, deadline: float | None
    ) -> None:
        self.vehicle = vehicle = design.vehicle
        self.period = vehicle.period
        self.deadline = as_deadline(deadline)
        self._model, self._actuator = CorneringModel(vehicle), ActuatorModel(vehicle)
        self._tracker, self._monitor = Tracker(vehicle), Monitor(vehicle)
        certificate = design.certificate()
        self._refusal = design.refusal
        self._filter: SafetyFilter | None = None
        self._bends = BendTable(certificate) if certificate else None
        self._distances = sample_distances(vehicle, 2 * FORECAST_TIME * vehicle.speed.max_kmh * KMH)
        self.template: Template = published_template(vehicle)
        if certificate is not None:
            self._filter = SafetyFilter(certificate, horizon, solver)
            self._tube = PublishedTube(certificate, self._filter.band, self.template)
            self._distances = self._filter.situation.lookahead.distances
        self._last: float | None = None

    def reset(self) -> None:
        """Forget the drive so far. The next `step` engages afresh."""
        for part in self._parts:
            part.reset()
        self._last = None

    def step(
        self,
        state: Sequence[float] | Array,
        reference: float | Sequence[float] | Array,
        speed: float | None = None,
        curvature: float = 0.0,
        steering: float | None = None,
        preview: Preview | None = None,
        age: float = 0.0,
        *,
        proposal: float | None = None,
        preview_length: float | None = None,
    ) -> RoadStep:
        """Answer one tick. `input[0]` is the angle to command, in rad.

        Args:
            state: `(e_y, v_y, e_psi, yaw rate)` at the centre of gravity, in SI units.
            reference: The wanted offset from the path in m, left positive.
            speed: In m/s.
            curvature: Of the line that the car is on, in 1/m, left positive: for a path of
                curvature `k`, that is `k / (1 - k e_y)`. It is assumed to go on.
            steering: The measured wheel angle in rad. The first command starts from it.
            preview: Maps distances in m, from where the car is now, to that curvature there.
                It takes the place of `curvature`.
            age: Seconds since `state` was measured. The guarantee allows the file's `noise.age`.
            proposal: A command in rad from any controller, to be filtered in the tracker's place.
            preview_length: How many metres of `preview` are known. By default, all are.

        Returns:
            The command, the verdict, the speed limit and the tube.

        Raises:
            ArgumentError: An argument is wrong. The controller is then unchanged.
        """
        started = time.perf_counter()
        x, wanted = _finite(state, MEASURED, "state"), _number(reference, "reference")
        wheels = None if steering is None else _angle(steering, "steering")
        asked = None if proposal is None else _number(proposal, "proposal")
        sample = self._sample(x, speed, wheels, age)
        path = Curvatures.sample(self._distances, curvature, preview, preview_length)

        faults = self._monitor.check(x, sample.speed, path.values[0], wheels, sample.age)
        reachable = wanted
        if self._filter is not None:
            self._filter.look(sample, path, faults)
            reachable = self._filter.reachable(wanted)
        tracked = self._tracker.propose(x, reachable, sample.speed, wheels, path, sample.age)
        low, high = limits = self._limits(sample)
        proposed, distances = tracked if asked is None else asked, self._forecast_distances(sample)
        if self._filter is None:
            text = f"this vehicle has no design that fits: {self._refusal}"
            answer = _without_guarantee(Reason(Cause.NO_PROOF, text))
            return self._send(
                sample, proposed, min(max(proposed, low), high), 0.0, distances, answer
            )

        filtered = self._filter.apply(asked, tracked, wanted, limits)
        notes = _notes(filtered, out_of_reach=asked is None and reachable != wanted)
        if filtered.reasons:
            answer = _without_guarantee(filtered.reasons[0]) | {"notes": notes}
        else:
            time_left = self.deadline and self.deadline - (time.perf_counter() - started)
            goal = wanted if asked is None else None
            answer = self._tube.plan(filtered, goal, distances, time_left)
            answer["notes"] += notes
        answer["speed_limit"] = filtered.bends.speed_limit
        return self._send(sample, proposed, filtered.command, filtered.moment, distances, answer)

    def skip(self) -> None:
        """Let one period pass in which no command was sent, so that the last one still holds."""
        if self._last is not None:
            for part in self._parts:
                part.skip()

    def move_path(self, offset: float, heading: float) -> None:
        """Say by how much a new path changes the errors, so that this counts as no disturbance.

        Args:
            offset: The new `e_y` less the old, in m.
            heading: The new `e_psi` less the old, in rad.

        Raises:
            ArgumentError: One of them is not a finite number.
        """
        change = _finite([offset, heading], 2, "the change").tolist()
        if self._last is not None:
            for part in self._parts:
                part.move_path(*change)

    def bend_limit(self, speed: float) -> tuple[float, float]:
        """The tightest steady bend that `speed_limit` allows at a speed in m/s.

        Returns:
            Its lateral acceleration in m/s^2, twice. It is 0 above the guaranteed range.

        Raises:
            ArgumentError: `speed` is not a finite number.
        """
        speed, table = as_number(speed, "speed"), self._bends
        fits = table and 0 < speed <= table.fastest * (1 + 1e-9)
        bend = table.steady_curvature(speed) * speed**2 if table and fits else 0.0
        return bend, bend

    def ramp_length(self, speed: float) -> float:
        """The least distance in m over which that bend may build up from a straight."""
        speed = as_number(speed, "speed")
        return self._bends.ramp_length(speed) if self._bends else np.inf

    @property
    def _parts(self) -> list[Tracker | Monitor | SafetyFilter]:
        return [self._tracker, self._monitor, *([self._filter] if self._filter else [])]

    def _sample(
        self, state: Array, speed: float | None, wheels: float | None, age: float
    ) -> TickInputs:
        if speed is None:
            raise ArgumentError("this system depends on the speed: pass `speed` in m/s")
        speed, age = _number(speed, "speed"), as_number(age, "age")
        if not 0 <= age <= MAX_AGE:
            raise ArgumentError(f"age must be from 0 to {MAX_AGE} s, got {age}")
        steering = self.vehicle.steering
        if wheels is not None:
            resting = wheels + steering.offset
        elif speed > 2 * self.vehicle.noise.speed:
            resting = float(self._model.angle(np.array(speed))) * state.item(3) / speed
        else:
            resting = steering.offset
        resting = min(
            max(resting, steering.offset - steering.max_angle), steering.offset + steering.max_angle
        )
        return TickInputs(state[_PROOF_ORDER], speed, resting, age)

    def _limits(self, sample: TickInputs) -> tuple[float, float]:
        """The least and the greatest command that the actuator's limits allow."""
        steering = self.vehicle.steering
        last = sample.resting - steering.offset if self._last is None else self._last
        # The filter's speed bounds the true one, and is the one that its escapes count on.
        now = self._filter and self._filter.situation
        speed = now.speed if now and now.within_proof else sample.speed
        step = JUST_INSIDE * largest_step(self.vehicle, self._actuator, speed)
        return max(last - step, -steering.max_angle), min(last + step, steering.max_angle)

    def _forecast_distances(self, sample: TickInputs) -> Array:
        """As far as the car can get."""
        gained = (
            2 * self.vehicle.noise.speed + self.vehicle.speed.max_acceleration * FORECAST_TIME / 2
        )
        return _FORECAST_SHARES * ((max(sample.speed, 0.0) + gained) * FORECAST_TIME)

    def _send(
        self,
        sample: TickInputs,
        proposed: float,
        command: float,
        moment: float,
        distance: Array,
        answer: dict[str, Any],
    ) -> RoadStep:
        """End the tick. `answer` has the fields of the verdict, and the tube's `bounds`."""
        u = np.array([command, moment][: self.vehicle.inputs])
        offset = self._tracker.planned_offsets(
            distance / max(sample.speed, self.vehicle.noise.speed)
        )
        low, high = answer.pop("bounds")
        step = RoadStep(
            input=u,
            forecast=OffsetForecast(distance, np.fmin(np.fmax(offset, low), high), low, high),
            lateral_acceleration=self._tracker.lateral_acceleration,
            proposal=proposed,
            intervened=command != proposed,
            **{"speed_limit": self.vehicle.speed.max_kmh * KMH, **answer},
        )
        self._last = command
        self._tracker.sent(command)
        self._monitor.send(u)
        return step


def _without_guarantee(reason: Reason) -> dict[str, Any]:
    return {
        "status": Status.RECOVERY,
        "guaranteed": False,
        "cause": reason.cause,
        "reason": reason.text,
        "bounds": np.full((2, len(_FORECAST_SHARES)), np.nan),
    }


def _notes(filtered: Filtered, out_of_reach: bool) -> tuple[str, ...]:
    notes = ["the wanted offset is too near the road's bound"] if out_of_reach else []
    if filtered.bends.too_tight_in < np.inf and not filtered.reasons:
        notes.append("a bend ahead fits no speed in range, and will end the guarantee")
    if filtered.level > filtered.bends.level and not filtered.reasons:
        notes.append("after a tight turn, the speed limit stays low until the steering is calm")
    return tuple(notes)


def _finite(value: object, size: int, name: str) -> Array:
    return np.minimum(np.maximum(as_vector(value, size, name), -_LARGEST), _LARGEST)


def _number(value: object, name: str) -> float:
    return min(max(as_number(value, name), -_LARGEST), _LARGEST)


def _angle(value: float, name: str) -> float:
    angle = as_number(value, name)
    if abs(angle) > np.pi / 2:
        raise ArgumentError(f"{name} must be the road wheels' angle in rad, got {angle}")
    return angle
