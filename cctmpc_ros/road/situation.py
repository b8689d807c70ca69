"""What the filter knows at a tick: its speed, the bends, the level in force and the state's box."""

from dataclasses import replace

import numpy as np

from cctmpc_ros.arrays import Array, greatest
from cctmpc_ros.causes import Cause, Reason
from cctmpc_ros.road.history import CommandHistory
from cctmpc_ros.road.lookahead import BendsAhead, Lookahead
from cctmpc_ros.road.preview import Curvatures
from cctmpc_ros.road.proof.budgets import row_at
from cctmpc_ros.road.proof.certificate import OPEN_LEVELS, Certificate
from cctmpc_ros.road.proof.model import P
from cctmpc_ros.road.proof.operating_point import OperatingPoint
from cctmpc_ros.road.reasons import TickInputs, broken_assumptions, keeps_to
from cctmpc_ros.road.section import StateBox
from cctmpc_ros.road.speed_bound import SpeedBound
from cctmpc_ros.road.stop import Stop

_POSE_SPACING = 0.005  # between the speeds at which the settled pose is tabulated


class Situation:
    """Each period, call `update` and then `sent`, or else `skip`.

    Attributes:
        reasons: The assumptions that this tick shows to be broken.
        within_proof: The proof's bounds hold for this tick, even if there are such reasons.
        forgetting: The seconds until the car has forgotten the last tick for which they did not.
        stopping: The only reason is a speed under the range, and the car has not gone far at it.
        path_changed: The path is not the one previewed, so earlier ticks show nothing about it.
    """

    bends: BendsAhead
    point: OperatingPoint
    box: StateBox
    reasons: list[Reason]
    within_proof: bool
    path_changed: bool
    stopping: bool
    standoff: float

    def __init__(self, certificate: Certificate) -> None:
        self._certificate, self._vehicle = certificate, certificate.vehicle
        self.lookahead, self.history = Lookahead(certificate), CommandHistory(certificate)
        self._speed = SpeedBound(certificate)
        self._tops = [certificate.regimes[k].budgets.fastest for k in certificate.regime_of]
        model = certificate.commands.model
        self._pose_speeds = speeds = certificate.commands.budgets.speeds(_POSE_SPACING)
        # The pose's two rows, and what a unit of curvature takes off the state.
        steady = np.column_stack([0 * speeds, model.steady(speeds)[:, :3]])
        self._poses = np.concatenate([model.settled(speeds)[0], steady[:, None]], 1)
        self.reset()

    def reset(self) -> None:
        self.lookahead.reset()
        self._speed.reset()
        self._path: Curvatures | None = None
        self.level, self.forgetting, self._along, self._limit = 0, 0.0, 0.0, 0.0
        self._engaged = 0.0  # seconds ago
        self._stop: Stop | None = None
        self._headings: tuple[float, float] | None = None

    @property
    def speed(self) -> float:
        return self._speed.value

    @property
    def feed_forward(self) -> float:
        return self.history.feed_forwards[self._regime]

    @property
    def budget(self) -> float:
        """For this tick's correction."""
        return self.history.budgets[self._regime]

    @property
    def last_correction(self) -> float:
        return self.history.last - self.feed_forward

    @property
    def within_budget(self) -> bool:
        return self.history.within_budget(self._regime)

    @property
    def heading_limit(self) -> float:
        return self._certificate.regimes[self._regime].heading_limit

    @property
    def driven(self) -> float:
        """The most that the car can have driven in a tick."""
        return float(self._certificate.commands.driven(self.speed))

    def turn_path(self, heading: float) -> None:
        if self._headings is not None:
            self._headings = self._headings[0] + heading, self._headings[1] - heading

    def remember(self, seconds: float) -> None:
        """The car takes this long to forget what is happening now."""
        self.forgetting = max(self.forgetting, seconds)

    def update(
        self, sample: TickInputs, path: Curvatures, faults: list[Reason], edges: Array | None
    ) -> None:
        """`edges` are those of the band that the car is known to be in, if there is one."""
        faults = faults + self._speed.follow(sample)
        reread = self._path is not None and self._follow(path)
        behind = greatest(np.abs(self.history.passed)) if reread else 0.0
        bends = self.lookahead.update(path, self.speed, sample.state.item(0), behind)
        self.path_changed = reread or not bends.as_foreseen

        top = self._tops[self.level] if edges is not None else np.inf
        limit = max(min(bends.speed_limit, top), self._limit)
        obeyed = keeps_to(limit, sample, self._vehicle)
        jumped = self._speed.obey(limit if obeyed else None)
        if self._path is None:
            doubt = self._vehicle.noise.steering_angle
            self.history.fill(sample.resting, doubt, path, self.speed, bends.rising)
        self.history.look(path, self.speed, bends.rising)
        if not bends.as_foreseen:
            self.history.lower_budgets()
        if edges is None or self.path_changed or faults or jumped or self.forgetting > 0:
            self._headings = None
        self._choose_level(bends.level, self._settled_pose(sample, path), sample.age, edges)
        self._headings = self.box.headings
        self._limit = min(bends.speed_limit, self._tops[self.level])
        self.bends = bends
        if (self.level, self._limit) != (bends.level, bends.speed_limit):
            self.bends = replace(bends, speed_limit=self._limit, steady=False, stays_steady=False)

        if path.known < self.history.reading(self._regime):
            faults.append(Reason(Cause.PREVIEW, "the path ends before a new command would act"))
        obeyed &= self.level >= bends.level
        self.reasons, within_proof = broken_assumptions(
            self._certificate, sample, self.speed, self.bends, obeyed, faults
        )
        self.within_proof = within_proof and not jumped
        self.forgetting -= self._vehicle.period
        self.stopping = False
        if not self.within_proof:
            self._note_breach(sample, path, bool(faults))
            if edges is None or not self.stopping:
                self.standoff = self.point.error.item(P)
        elif self.forgetting <= 0:
            self._stop = None
        if self._path is None and not self._runs_steadily(sample, path):
            self.remember(self._certificate.memory)
        self._path, self._along = path, 0.0

    def sent(self, angle: float) -> None:
        """End the tick with this true angle."""
        self.history.add(angle)
        self._engaged += self._vehicle.period
        self._along += self.point.pace * self._vehicle.period

    def skip(self) -> None:
        if self._path is not None:
            self.history.look(self._path, self.speed, self.bends.rising, self._along)
            self.sent(self.history.last)

    @property
    def _regime(self) -> int:
        return self._certificate.regime_of[self.level]

    def _note_breach(self, sample: TickInputs, path: Curvatures, faulty: bool) -> None:
        """A fault may have misplaced the wheels, and so may a stop where the curvature changes.
        After any other stop, only the tyres must settle."""
        certificate, forgetting = self._certificate, self.point.forgetting
        if faulty or sample.speed > certificate.fastest:
            forgetting = certificate.memory
        if sample.speed < certificate.slowest:
            self._stop = stop = self._stop or Stop(certificate, self.history)
            stop.go_on(sample.speed, path, self.history.reading(self._regime))
            self.stopping = stop.brief and [r.cause for r in self.reasons] == [Cause.SPEED_RANGE]
            if stop.misreading > self.point.mistimed:
                forgetting = self.lookahead.memory
        self.remember(forgetting)

    def _choose_level(self, needed: int, pose: Array, age: float, edges: Array | None) -> None:
        """A slower regime takes over at once. A faster one waits until the car fits it."""
        while self._tops[needed] < self.speed:
            needed -= 1
        last, standoff, actuator = self.level, 0.0, self._certificate.commands.actuator
        oldest = self._vehicle.noise.age
        fresh = 1 - age / oldest if age < oldest else 0.0
        engaged = 1 - actuator.still_to_come(self._engaged)
        waiting = edges is not None and self._tops[needed] > self._tops[last] >= self.speed
        choices = [needed, *(range(max(needed + 1, OPEN_LEVELS), last + 1) if waiting else ())]
        for self.level in choices:
            self.point = point = self._certificate.points[self.level].at(self.speed, fresh, engaged)
            # The tracker keeps clear enough of the edges for the faster regime to take over.
            self.standoff = standoff = max(standoff, point.standoff)
            if self.level == choices[-1] or self.within_budget:
                wheels = self.history.wheel_corrections(self._regime)
                # Each regime's feed-forward smears `theta` in its own way.
                same = self._regime == self._certificate.regime_of[last]
                headings = self._headings if same else None
                self.box = StateBox(point, pose, wheels, actuator, age, headings)
                if self.level == choices[-1] or edges is None or self._fits(edges):
                    return

    def _fits(self, edges: Array) -> bool:
        """With the last command held."""
        correction = self.last_correction
        inside = self.box.farthest(correction) <= edges
        aligned = self.box.steepest(correction) <= self.heading_limit
        return abs(correction) <= self.budget and bool((inside & aligned).all())

    def _deviation(self, sample: TickInputs, path: Curvatures) -> tuple[Array, Array]:
        """From steady cornering, and the pose's table for the measured speed."""
        speed = min(max(sample.speed, self._certificate.slowest), self._certificate.fastest)
        table = row_at(self._pose_speeds, self._poses, speed)
        deviation = sample.state - table[2] * path.values.item(0)
        if self._vehicle.noise.lateral_velocity is None:
            deviation[2] = 0.0
        return deviation, table

    def _settled_pose(self, sample: TickInputs, path: Curvatures) -> Array:
        deviation, table = self._deviation(sample, path)
        return np.asarray(table[:2].dot(deviation))

    def _runs_steadily(self, sample: TickInputs, path: Curvatures) -> bool:
        """On engaging, the car is taken to have, which the measurement must not contradict."""
        deviation, table = self._deviation(sample, path)
        angle = self._certificate.commands.model.angle(table[2, 3]).item()
        unsteady = deviation[2:] - table[2, 2:] * (sample.resting / angle - path.values[0])
        if self._vehicle.noise.lateral_velocity is None:
            unsteady[0] = 0.0
        return bool((np.abs(unsteady) <= self.point.steady_running).all())

    def _follow(self, path: Curvatures) -> bool:
        """A path that is not the one previewed acts at once. Returns whether this is one."""
        previous, along = self._path, self._along
        assert previous is not None

        def change(places: Array) -> Array:
            return path(places) - previous(places + along)

        explained = 0.0
        if path.previewed:  # the car's place is not exact, and the samples have moved
            commands = self._certificate.commands
            doubt = 2 * commands.place_error + self.driven
            explained = self.point.twist * (doubt + path.distances.item(1))
        changes = np.abs(change(self.history.read_places(self._regime)))
        if changed := greatest(changes) > explained:
            self.history.reread(change)
        return changed
