"""Path and speed files: which columns they need, and in which units."""

import re
import reprlib
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError, ConfigError, warn
from cctmpc_ros.files.documents import Source
from cctmpc_ros.files.table import Table, read_table
from cctmpc_ros.units import KMH
from cctmpc_ros.vehicle.lateral import FASTEST
from cctmpc_ros.vehicle.paths.geometry import FULL_SIZE, SmoothPath
from cctmpc_ros.vehicle.paths.speed_profile import SpeedProfile

_SPEED_WINDOW = 0.25  # s; a logged speed's noise would otherwise become acceleration


@dataclass(frozen=True)
class _Quantity:
    label: str
    names: str  # a pattern for whole words of a heading
    unit: str
    units: dict[str, float]  # patterns too, each with its size in `unit`; the first match counts


_LENGTHS = {
    "mm|millimet(re|er)s?": 1e-3,
    "cm|centimet(re|er)s?": 1e-2,
    "km|kilomet(re|er)s?": 1e3,
    "ft|feet|foot": 0.3048,
    "inch|inches|in$": 0.0254,
    "yd|yards?": 0.9144,
    "mi|miles?": 1609.344,
    "m|met(re|er)s?": 1.0,
}
_TIMES = {
    "ms|msecs?|millis|millisec(ond)?s?": 1e-3,
    "us|usecs?|micros|microsec(ond)?s?": 1e-6,
    "ns|nsecs?|nanos|nanosec(ond)?s?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "s|secs?|seconds?": 1.0,
}
_SPEEDS = {"mph": 0.44704, "kph": KMH, "fps": 0.3048, "kn|kts?|knots?": 1.852 * KMH} | {
    f"({length.replace('$', '')}) ?(p|per )?({time})": metres / seconds
    for length, metres in _LENGTHS.items()
    for time, seconds in _TIMES.items()
}
_X = _Quantity("x", "p?x|xpos|posx|east|easting", "m", _LENGTHS)
_Y = _Quantity("y", "p?y|ypos|posy|north|northing", "m", _LENGTHS)
_TIME = _Quantity("time", "t|time|timestamp|stamp|secs?|seconds", "s", _TIMES)
_SPEED = _Quantity("speed", "v|vx|vel|velocity|speed", "m/s", _SPEEDS)
_NO_UNIT = "pos|pose|position|utm|utc|enu|gps|map"
_MARKED_UNIT = re.compile(r"[(\[]\s*(.*?)\s*[)\]]|([a-z]*/[a-z]+|°|(?<![a-z])(?:deg|rad|rpm)\b)")


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", heading[:200]))


def _has(heading: str, pattern: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", _words(heading)))


def _other_words(heading: str, quantity: _Quantity) -> list[str]:
    known = "|".join([*quantity.units, quantity.names, _NO_UNIT])
    return re.sub(rf"\b({known})\b", "", _words(heading)).split()


def _find(header: list[str], quantity: _Quantity) -> int | None:
    """The column with the plainest heading that names the quantity: `x` before `normal_x`."""
    named = [i for i, heading in enumerate(header) if _has(heading, quantity.names)]
    return min(named, key=lambda i: len(_other_words(header[i], quantity)), default=None)


def _header(table: Table, *quantities: _Quantity) -> list[str]:
    """The nearest row that names the most quantities, with the units from the rows below it."""

    def named(row: list[str]) -> int:
        return len({_find(row, each) for each in quantities} - {None}) * (sum(map(bool, row)) > 1)

    def all_units(row: list[str]) -> bool:
        return all(re.fullmatch("|".join(_LENGTHS | _TIMES | _SPEEDS), _words(c)) for c in row)

    rows = table.comments + table.headings
    if not rows:
        return []
    best = max(reversed(range(len(rows))), key=lambda i: named(rows[i]))
    is_comment = best < len(table.comments)
    if table.separator == "," and not is_comment:
        for line, row in zip(table.lines, table.rows, strict=True):
            if any(row[len(rows[best]) :]):
                cause = f"{len(row)} cells under {len(rows[best])} headings; with decimal commas"
                raise table.fault(line, f"{cause}, separate the columns by semicolons")
    below = [row for i, row in enumerate(rows) if i != best and all_units(row)]
    below = below or ([] if is_comment else rows[best + 1 :])
    columns = zip_longest(rows[best], *below, fillvalue="")
    return [
        name + "".join(f" [{unit.strip('[]()')}]" for unit in units if unit)
        for name, *units in columns
    ]


def _unit(table: Table, heading: str, quantity: _Quantity) -> float:
    """The size of the unit that a heading names."""
    for pattern, size in quantity.units.items():
        if _has(heading, pattern):
            return size
    for marked in map("".join, _MARKED_UNIT.findall(heading)):
        if marked == "°" or _other_words(marked, quantity):
            raise ConfigError(
                f"{table.path}: {marked!r} is no unit of {quantity.label} that can be read: "
                f"convert the column {heading!r} to {quantity.unit}, and head it so"
            )
    if _has(heading, quantity.names) and _other_words(heading, quantity):
        warn(f"{table.path}: {heading!r} names no known unit, and is read in {quantity.unit}")
    return 1.0


def _read(table: Table, header: list[str], *quantities: _Quantity) -> Array:
    """Columns by their headings; by position only if there are no headings, or just two."""
    found = [_find(header, quantity) for quantity in quantities]
    if found[0] == found[1]:  # a heading that names both is a title
        found = [None, None]
    headed = [heading for heading in header if _words(heading)]
    if None in found and len(headed) > 2:
        missing = quantities[found.index(None)].label
        listed = ", ".join(map(reprlib.repr, headed[:30]))
        raise ConfigError(f"{table.path}: no column is headed {missing!r}; the headings: {listed}")
    index_columns = 1 if header[:1] == [""] and len(header) > 2 else 0
    spare = (i for i in range(index_columns, 4) if i not in found)
    columns = [next(spare) if column is None else column for column in found]
    values = table.numbers(columns)
    for index, (column, quantity) in enumerate(zip(columns, quantities, strict=True)):
        heading = "".join(header[column : column + 1])
        values[:, index] *= _unit(table, heading, quantity)
        if found[index] is None and len(headed) > 1:
            warn(f"{table.path}: no column is headed {quantity.label!r}; {heading!r} is taken")
    return values


def read_path(source: Source, wheelbase: float = FULL_SIZE) -> SmoothPath:
    """A CSV file of x and y in driving order, in metres unless its headings say otherwise.

    Args:
        source: The file's path.
        wheelbase: In m, as for `SmoothPath`.

    Raises:
        ConfigError: The file cannot be read, or its points make no path.
    """
    table = read_table(Path(source).expanduser())
    header = _header(table, _X, _Y)
    in_degrees = any(_has(heading, "lat|latitude|lon|lng|longitude") for heading in header)
    if in_degrees and _find(header, _X) is None:
        raise ConfigError(f"{table.path}: has latitude and longitude; convert to x and y in metres")
    try:
        return SmoothPath(_read(table, header, _X, _Y), wheelbase=wheelbase)
    except ArgumentError as error:
        raise ConfigError(f"{table.path}: {error}") from None


def read_speed_profile(source: Source) -> SpeedProfile:
    """A CSV file of time and speed, in seconds and m/s unless its headings say otherwise."""
    table = read_table(Path(source).expanduser())
    header = _header(table, _TIME, _SPEED)
    by_distance = any(_has(first, "|".join([*_LENGTHS, "dist|distance"])) for first in header[:1])
    if by_distance and _find(header, _TIME) is None and _find(header, _SPEED) != 0:
        raise ConfigError(f"{table.path}: gives speed by distance; a column of time is needed")
    times, speeds = _read(table, header, _TIME, _SPEED).T
    for faulty, cause in (
        (np.diff(times, prepend=times[0]) < 0, "the time goes back"),
        (speeds < 0, "the speed is negative"),
        (speeds > FASTEST, f"the speed is over {FASTEST:g} m/s; for km/h, head it `speed_kmh`"),
    ):
        if faulty.any():
            raise table.fault(table.lines[int(faulty.argmax())], cause)
    times = times - times[0]
    _, window, counts = np.unique(times // _SPEED_WINDOW, return_inverse=True, return_counts=True)
    return SpeedProfile(np.bincount(window, times) / counts, np.bincount(window, speeds) / counts)
