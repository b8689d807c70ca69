"""Rigid and elastic tube MPC for tracking: the paper's two points of comparison.

Of the rest of `analysis`, it may import nothing.
"""

from cctmpc_ros.analysis.baselines.controller import BaselineController
from cctmpc_ros.analysis.baselines.elastic import elastic_program
from cctmpc_ros.analysis.baselines.program import TubeProgram
from cctmpc_ros.analysis.baselines.rigid import rigid_program
from cctmpc_ros.config import Config, load_config
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.files.documents import Source
from cctmpc_ros.files.validation import blame

__all__ = ["load_baseline"]

MAX_HORIZON = 30  # the programs are dense
PROGRAMS = {"etmpc": elastic_program, "rtmpc": rigid_program}


def load_baseline(source: Source, kind: str, *, horizon: int | None = None) -> BaselineController:
    """Build a baseline with the `step` and `reset` of `load_controller`'s controllers.

    Args:
        source: A preset's name or a file's path. The system must have a single vertex model.
        kind: `rtmpc` for rigid tubes, `etmpc` for elastic ones.
        horizon: The number of transitions, in place of the file's.

    Raises:
        ConfigError: The file cannot be used, or this baseline does not apply to its system.
        ArgumentError: `kind` or `horizon` is wrong.
    """
    config = load_config(source)
    return BaselineController(config, make_program(config, kind, horizon))


def make_program(config: Config, kind: str, horizon: int | None = None) -> TubeProgram:
    if kind not in tuple(PROGRAMS):
        raise ArgumentError(f"unknown baseline {kind!r}; choose from {', '.join(PROGRAMS)}")
    horizon = config.file.horizon if horizon is None else horizon
    if type(horizon) is not int or not 1 <= horizon <= MAX_HORIZON:
        raise ArgumentError(f"horizon must be an integer from 1 to {MAX_HORIZON}, got {horizon!r}")
    with blame(config.path, "model"):
        if len(config.system.models) != 1:
            raise ArgumentError("rigid and elastic tube MPC need a single vertex model")
        return PROGRAMS[kind](config, horizon)
