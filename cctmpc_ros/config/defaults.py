"""The weights that a file may leave out."""

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.sets.dynamics import half_widths
from cctmpc_ros.sets.template import Template
from cctmpc_ros.tube.system import System


def default_weights(system: System, template: Template) -> dict[str, Array]:
    """Each quantity counts as a share of its range, so that the choice of units is no matter."""
    units, n = half_widths(system), system.states
    vertices, facets = len(template.V), len(template.F)
    output_ranges = np.abs(system.output) @ units
    diagonals = {
        "vertex": 10 / vertices / units**2,
        "center": 1000 / units**2,
        "reference": 100 / np.where(output_ranges > 1e-100, output_ranges, 1.0) ** 2,
        "section": 1 / facets / (np.abs(template.F) @ units[:n]) ** 2,
        "input": 0.1 / vertices / units[n:] ** 2,
        "steady_input": 0.01 / units[n:] ** 2,
    }
    return {name: np.diag(diagonal) for name, diagonal in diagonals.items()}
