"""Where a controller gets each tick's vertex models from."""

from dataclasses import dataclass
from typing import Protocol

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError


@dataclass(frozen=True, eq=False)
class Hull:
    """The vertex models of one tick."""

    models: Array  # the same object for as long as the hull stays the same
    grew: str = ""  # set on the tick when the hull left the previous one, to say why
    invalid: str = ""  # why the plant is not in this hull; then `models` is a best guess


class HullSource(Protocol):
    def hull(self, speed: float | None) -> Hull:
        """This tick's hull. Raises `ArgumentError`, and changes nothing, on a bad speed."""

    def reset(self) -> None:
        """Go back to the widest hull."""


class FixedHull:
    """For a system that has no speed."""

    def __init__(self, models: Array) -> None:
        self._hull = Hull(models)

    def hull(self, speed: float | None) -> Hull:
        if speed is not None:
            raise ArgumentError("this system has no speed: leave `speed` out")
        return self._hull

    def reset(self) -> None:
        """There is nothing to forget."""
