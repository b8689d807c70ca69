"""Between the library's values and messages.

Every number passes through float(): a float field given anything else is silently corrupted.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from std_msgs.msg import Header

from cctmpc_ros.msg import ControllerStatus, LateralCommand, LateralState, PlantStatus, Tube
from cctmpc_ros.nodes.tick import Tick

STATE_FIELDS = ("lateral_offset", "lateral_velocity", "heading_error", "yaw_rate")
INPUT_FIELDS = ("steering_angle", "braking_moment")
OFFSET, HEADING = STATE_FIELDS.index("lateral_offset"), STATE_FIELDS.index("heading_error")


def nanoseconds(header: Header) -> int:
    return int(header.stamp.sec * 10**9 + header.stamp.nanosec)


def floats(values: ArrayLike | None) -> list[float]:
    """An array's entries in row-major order; none for None."""
    return [] if values is None else np.asarray(values, dtype=float).ravel().tolist()


def named(fields: Sequence[str], values: ArrayLike) -> dict[str, float]:
    return dict(zip(fields, floats(values), strict=True))


def state_from_message(message: LateralState) -> tuple[float, ...]:
    return tuple(getattr(message, field) for field in STATE_FIELDS)


def input_from_message(message: LateralCommand | PlantStatus) -> tuple[float, ...]:
    return tuple(getattr(message, field) for field in INPUT_FIELDS)


def state_message(header: Header, state: ArrayLike) -> LateralState:
    return LateralState(header=header, **named(STATE_FIELDS, state))


def command_message(header: Header, command: ArrayLike) -> LateralCommand:
    return LateralCommand(header=header, **named(INPUT_FIELDS, command))


def status_message(tick: Tick, lyapunov: float) -> ControllerStatus:
    step = tick.step
    return ControllerStatus(
        header=tick.measurement.header,
        status=step.status.value,
        guaranteed=bool(step.guaranteed),
        reason=step.reason,
        notes=list(step.notes),
        lane_offset=float(tick.measurement.lane_offset),
        speed=float(tick.measurement.speed),
        cost=float(step.cost),
        lyapunov=float(lyapunov),
        solve_time=float(step.solve_time),
        latency=float(tick.latency),
        polished=bool(step.polished),
    )


def tube_message(
    tick: Tick, normals: np.ndarray, period: float, optimal_set: ArrayLike | None
) -> Tube:
    facet_count, state_count = normals.shape
    return Tube(
        header=tick.measurement.header,
        period=float(period),
        state_count=state_count,
        facet_count=facet_count,
        normals=floats(normals),
        sections=floats(tick.step.tube),
        target=floats(tick.step.target),
        optimal_set=floats(optimal_set),
    )
