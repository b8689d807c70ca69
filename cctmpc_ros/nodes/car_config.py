"""The system files that our messages can carry."""

from __future__ import annotations

from cctmpc_ros.config import Config, load_config
from cctmpc_ros.errors import ConfigError
from cctmpc_ros.nodes.conversions import INPUT_FIELDS, STATE_FIELDS
from cctmpc_ros.nodes.parameters import Setting

CONFIG = Setting("config", "lane_change", "Preset name, or path of a YAML file")


def load_car(source: str) -> Config:
    """Read a system file, and refuse one that is not shaped like a car."""
    config = load_config(source)
    system = config.system
    shape = (system.states, system.inputs, len(system.output))
    if shape != (len(STATE_FIELDS), len(INPUT_FIELDS), 1) or config.speed_model is None:
        raise ConfigError(
            f"{config.path}: the nodes need a speed_dependent model with the states "
            f"({', '.join(STATE_FIELDS)}), the inputs ({', '.join(INPUT_FIELDS)}) and one output. "
            "Other systems run through the library or `cctmpc simulate`."
        )
    return config
