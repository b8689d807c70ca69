"""System files: reading, checking, and the `Config` that results."""

from dataclasses import dataclass
from pathlib import Path

from cctmpc_ros.config.assembly import Assembler
from cctmpc_ros.config.files import Source, locate, read_document
from cctmpc_ros.config.schema import Scenario, SystemFile
from cctmpc_ros.config.validation import validate
from cctmpc_ros.sets.template import Template
from cctmpc_ros.tube.qp import Weights
from cctmpc_ros.tube.system import System
from cctmpc_ros.vehicle.speed_hull import SpeedModel


@dataclass(frozen=True, eq=False)
class Config:
    """A checked system file. `system` has the widest hull."""

    path: Path
    file: SystemFile
    system: System
    template: Template
    weights: Weights
    speed_model: SpeedModel | None
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    scenario: Scenario | None

    @property
    def period(self) -> float:
        return self.file.period


def load_config(source: Source) -> Config:
    """Read a preset by name, or a file by path."""
    path = locate(source)
    file = validate(SystemFile, read_document(path), path)
    assembler = Assembler(path, file)
    system, template = assembler.system(), assembler.template()
    return Config(
        path=path,
        file=file,
        system=system,
        template=template,
        weights=assembler.weights(system, template),
        speed_model=assembler.speed_model(),
        state_names=assembler.names("states"),
        input_names=assembler.names("inputs"),
        scenario=assembler.scenario(system),
    )
