"""Gathers a bag's odometry and steering on one time axis that never goes back."""

import math
from array import array
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.progress import Progress
from cctmpc_ros.recording.bag import format as kinds
from cctmpc_ros.recording.bag.format import BagError, Topic
from cctmpc_ros.recording.bag.reader import Bag, Handler
from cctmpc_ros.recording.drive.sources import Sources
from cctmpc_ros.road.inputs.frames import TransformTree, seconds
from cctmpc_ros.road.inputs.measurement import MeasurementBuilder, wheel_angle
from cctmpc_ros.road.inputs.odometry import KEPT, OdometryFeed
from cctmpc_ros.road.inputs.path_feed import PathFeed, points_of
from cctmpc_ros.vehicle.datasheet import Vehicle

_OTHER_CLOCK = 1.0  # s; stamps farther apart than this do not belong together
_STRAIGHT = 0.05  # rad; without a path, the car is taken to follow straights this far apart

# From a message to its stamp, if it has one, and its angle and braking moment.
_Reading = Callable[[Any], tuple[float | None, float, float]]
_COMMANDS: dict[str, _Reading] = {
    kinds.STATUS: lambda m: (_due(m), m.steering_angle, m.braking_moment),
    kinds.COMMAND: lambda m: (None, m.steering_angle, m.braking_moment),
    kinds.CONTROL: lambda m: (seconds(m.stamp), m.lateral.steering_tire_angle, 0.0),
    kinds.ACKERMANN: lambda m: (seconds(m.header.stamp), m.drive.steering_angle, 0.0),
    kinds.FLOAT: lambda m: (None, m.data, 0.0),
}
_MEASURED: dict[str, _Reading] = {
    kinds.STATUS: lambda m: (_due(m), m.measured_steering, 0.0),
    kinds.STEERING_REPORT: lambda m: (seconds(m.stamp), m.steering_tire_angle, 0.0),
    kinds.FLOAT: _COMMANDS[kinds.FLOAT],
}


def _due(status: Any) -> float:
    return seconds(status.header.stamp) + float(status.state_age)


class Track(NamedTuple):
    """Odometry of the centre of gravity, one entry a message."""

    time: Array
    x: Array
    y: Array
    yaw: Array
    lateral_velocity: Array
    yaw_rate: Array
    speed: Array
    lateral_offset: Array  # from the path
    heading: Array
    curvature: Array
    moved_offset: Array  # how far changes of path have moved the offset so far
    moved_heading: Array

    def part(self, index: Any) -> "Track":
        return Track(*(column[index] for column in self))

    def steps(self) -> tuple[Array, Array]:
        """From each pose to the next: how far the car turned, and how far it slid to its left."""
        turns = np.angle(np.exp(1j * np.diff(self.yaw)))
        moves = np.diff(self.x + 1j * self.y) / np.exp(1j * (self.yaw[:-1] + turns / 2))
        return turns, moves.imag


class DriveLog:
    """Judges messages by the nodes' own input stage. Times are in seconds from the first odometry.

    Attributes:
        commands: Rows of time, angle and braking moment.
        measured: Rows of time, angle and 0.
        has_lateral_velocity: Whether the odometry ever gives one that is not 0.
        left_out: Messages that could not be used, by cause.
    """

    def __init__(
        self,
        bag: Bag,
        sources: Sources,
        vehicle: Vehicle,
        feed: OdometryFeed,
        progress: Progress | None,
    ) -> None:
        self._odometry, self._commands, self._measured = array("d"), array("d"), array("d")
        self.left_out: Counter[str] = Counter()
        self.has_lateral_velocity = False
        self._origin = self._stamp = self._lateness = math.nan
        closed = False if sources.path and sources.path.kind == kinds.TRAJECTORY else None
        self._paths = PathFeed("path", points_of, 0.0, closed, vehicle.wheelbase)
        self._transforms = TransformTree()
        self._inputs = MeasurementBuilder(vehicle, feed, self._paths, self._transforms)
        self._has_path, self._moved = sources.path is not None, (0.0, 0.0)
        self._count, self._axes_wrong = 0, list[bool]()

        handlers: dict[Topic | None, Handler] = {
            sources.odometry: self._on_odometry,
            sources.path: self._paths.accept,
        }
        for topic in {sources.steering, sources.command}:
            handlers[topic] = self._steering_handler(topic, sources)
        for each in sources.transforms:
            handlers[each] = partial(self._on_transforms, "tf_static" in each.name + each.role)
        bag.play(handlers, progress)
        if 2 * sum(self._axes_wrong) > len(self._axes_wrong):
            change = "leave out" if feed.twist_in_fixed_frame else "pass"
            raise BagError(
                f"the odometry's twist is in other axes: {change} --twist-in-fixed-frame"
            )
        track = Track(*np.array(self._odometry).reshape(-1, len(Track._fields)).T.copy())
        self.track = track if self._has_path or not len(track.time) else _along_straights(track)
        self.commands, self.measured = _in_order(self._commands), _in_order(self._measured)

    def _steering_handler(self, topic: Topic | None, sources: Sources) -> Handler:
        uses = [
            (readings[topic.kind], rows)
            for source, readings, rows in (
                (sources.command, _COMMANDS, self._commands),
                (sources.steering, _MEASURED, self._measured),
            )
            if topic and topic == source
        ]

        def handle(message: Any, arrival: float) -> None:
            for read, rows in uses:
                stamp, angle, moment = read(message)
                if math.isfinite(angle + moment + (time := self._time(stamp, arrival))):
                    try:
                        rows.extend((time, wheel_angle(angle), moment))
                    except ArgumentError as error:
                        self.left_out[f"steering, because {error}"] += 1

        return handle

    def _time(self, stamp: float | None, arrival: float) -> float:
        """Go by the arrival where there is no stamp from the odometry's clock."""
        if stamp is not None and abs(stamp - self._stamp) < _OTHER_CLOCK:
            return stamp - self._origin
        same_clock = abs(self._lateness) < _OTHER_CLOCK / 2
        return arrival - self._origin - (0.0 if same_clock else self._lateness)

    def _on_transforms(self, static: bool, message: Any, arrival: float) -> None:
        for stamped in message.transforms:
            self._transforms.add(stamped, static)

    def _on_odometry(self, message: Any, arrival: float) -> None:
        stamp, feed = seconds(message.header.stamp), self._inputs.odometry
        if math.isnan(self._origin):
            self._origin = stamp
        elif stamp < self._stamp - _OTHER_CLOCK:  # a new run: put it after the last, with a gap
            self._origin -= self._stamp - stamp + 5 * _OTHER_CLOCK
            self._stamp = stamp
            self._inputs.rewind()
        if not stamp <= self._stamp:
            self._stamp, self._lateness = stamp, arrival - stamp
        try:
            self._inputs.on_odometry(message, stamp)
            reading, self._count = feed.readings[-1], self._count + 1
            if self._count % KEPT == 0 and reading.motion.speed > 1:
                self._axes_wrong.append(feed.axes_seem_wrong())
            place = self._place(stamp) if self._has_path else (0.0,) * 5
        except ArgumentError as error:
            self.left_out[f"odometry, because {error}"] += 1
            return
        motion = reading.motion
        self.has_lateral_velocity |= reading.twist.imag != 0
        self._odometry.extend((stamp - self._origin, motion.x, motion.y, motion.heading))
        self._odometry.extend((motion.lateral_velocity, motion.yaw_rate, motion.speed, *place))

    def _place(self, now: float) -> tuple[float, ...]:
        self._paths.finish()
        found = self._inputs.measure(now, now, engaged=True)
        if found is None or found.location is None:
            faults = self._inputs.faults(now)
            raise ArgumentError(faults[0].text if faults else "no path has come yet")
        if moved := found.location.path_moved:
            self._moved = self._moved[0] + moved[0], self._moved[1] + moved[1]
        if found.astray:
            raise ArgumentError(found.astray.text)
        place = found.location.place
        return place.offset, place.heading_error, found.curvature, *self._moved


def _along_straights(track: Track) -> Track:
    """Make up a path that runs where the car heads, and is replaced as it turns."""
    yaw = np.unwrap(track.yaw)
    direction = (uniform_filter1d(yaw, 9, mode="nearest") / _STRAIGHT).round() * _STRAIGHT
    across = (np.diff(track.x + 1j * track.y) / np.exp(1j * direction[1:])).imag
    return track._replace(
        lateral_offset=np.append(0.0, np.cumsum(across)),
        heading=yaw - direction,
        moved_heading=-direction,
    )


def _in_order(values: "array[float]") -> Array:
    rows = np.array(values).reshape(-1, 3)
    return rows[rows[:, 0].argsort(kind="stable")]
