"""From a bag and the options of a command to a drive."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cctmpc_ros.errors import ArgumentError, ConfigError
from cctmpc_ros.files.documents import locate
from cctmpc_ros.loading import load_vehicle
from cctmpc_ros.progress import progress_bar
from cctmpc_ros.recording.bag.format import CONTROL, STEERING_REPORT, TRAJECTORY, BagError
from cctmpc_ros.recording.bag.reader import open_bag
from cctmpc_ros.recording.drive.bounds import changed
from cctmpc_ros.recording.drive.log import DriveLog
from cctmpc_ros.recording.drive.sources import find_sources
from cctmpc_ros.recording.drive.stretches import ANY_SPEEDS, Stretch, cut
from cctmpc_ros.road.inputs.odometry import OdometryFeed
from cctmpc_ros.vehicle.datasheet import Vehicle
from cctmpc_ros.vehicle.odometry import point_ahead

_MOST_CAUSES = 5


@dataclass(frozen=True)
class Request:
    """What is None is taken from the `info` of the controller in the bag, if there is one."""

    bag: Path
    config: str | None
    topics: dict[str, str | None]  # as for `find_sources`
    namespace: str = ""
    reference_point: str | None = None
    reference_ahead: float | None = None
    twist_in_fixed_frame: bool = False
    keep_speeds: bool = False


@dataclass(frozen=True, eq=False)
class RecordedDrive:
    vehicle: Vehicle
    log: DriveLog
    stretches: list[Stretch]
    about: dict[str, Any]  # where it came from and what was left out, for `--json`

    @property
    def commanded(self) -> bool:
        return len(self.log.commands) > 0

    def as_recorded(self, vehicle: Vehicle) -> Vehicle:
        """The vehicle that the stretches' commands go into. A measured angle acts at once."""
        if self.commanded:
            return vehicle
        error = vehicle.steering.offset_tolerance + vehicle.noise.steering_angle
        values = {"dead_time": 0.0, "lag": 0.0, "offset_tolerance": error}
        return changed(vehicle, {f"steering.{key}": value for key, value in values.items()})


def load_drive(request: Request) -> RecordedDrive:
    if not abs(request.reference_ahead or 0.0) <= 20:
        raise ArgumentError("--reference-ahead must be from -20 to 20 m")
    with open_bag(request.bag) as bag:
        sources = find_sources(bag, request.topics, request.namespace)
        info = bag.first(sources.info)
        config = request.config or _recorded_config(info)
        vehicle = load_vehicle(config)
        if info and request.reference_point is None and request.reference_ahead is None:
            ahead = float(info.odometry_ahead)
        else:
            guides = [sources.path] if sources.path else [sources.command, sources.steering]
            autoware = any(g and g.kind in (TRAJECTORY, CONTROL, STEERING_REPORT) for g in guides)
            point = request.reference_point or ("rear_axle" if autoware else "centre_of_gravity")
            ahead = point_ahead(vehicle, point) + (request.reference_ahead or 0.0)
        feed = OdometryFeed(ahead, twist_in_fixed_frame=request.twist_in_fixed_frame)
        with progress_bar("reading", " messages") as progress:
            log = DriveLog(bag, sources, vehicle, feed, progress)
        notes = sorted(bag.flaws) + [
            f"left out {count:,} message{'s' * (count > 1)} of {why}"
            for why, count in log.left_out.most_common(_MOST_CAUSES)
        ]
        kmh = (vehicle.speed.min_kmh, vehicle.speed.max_kmh) if request.keep_speeds else ANY_SPEEDS
        try:
            stretches = cut(log, vehicle, kmh)
        except BagError as error:
            raise BagError("; ".join([str(error), *notes])) from None
    topics = {
        "odometry": sources.odometry,
        "path": sources.path,
        "command": sources.command if len(log.commands) else None,
        "steering": sources.steering if len(log.measured) else None,
    }
    about = {
        "config": config,
        "topics": {use: topic.name if topic else None for use, topic in topics.items()},
        "odometry_ahead": ahead,
        "recorded_seconds": float(log.track.time[-1]) + vehicle.period,
        "judged_seconds": sum(int(each.judged.sum()) for each in stretches) * vehicle.period,
        "judged_kmh": list(kmh),
        "notes": notes,
    }
    return RecordedDrive(vehicle, log, stretches, about)


def describe(about: dict[str, Any]) -> list[str]:
    """`RecordedDrive.about`, for people."""
    topics, (low, high), ahead = about["topics"], about["judged_kmh"], about["odometry_ahead"]
    point = f"{abs(ahead):g} m {'ahead of' if ahead > 0 else 'behind'}" if ahead else "at"
    steering = [
        f"{words} {topics[use]}"
        for use, words in (("command", "commands on"), ("steering", "measured on"))
        if topics[use]
    ]
    return [
        f"vehicle   {about['config']}",
        f"odometry  {topics['odometry']}, {point} the centre of gravity",
        *[f"path      {topics['path']}"] * bool(topics["path"]),
        f"steering  {', '.join(steering)}",
        f"judged    {about['judged_seconds']:.1f} s of {about['recorded_seconds']:.1f} s, "
        f"at {low:g} to {high:g} km/h",
        *(f"note      {note}" for note in about["notes"]),
    ]


def _recorded_config(info: Any) -> str:
    if info is None:
        raise BagError("it does not say which vehicle drove: name a vehicle file with --config")
    try:
        locate(info.config)
    except ConfigError:
        raise BagError(
            f"its vehicle file, {info.config!r}, is not to be found here: name it with --config"
        ) from None
    return str(info.config)
