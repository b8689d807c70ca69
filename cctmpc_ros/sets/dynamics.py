"""What the set computations need to know of a system."""

from typing import Protocol

import numpy as np

from cctmpc_ros.arrays import Array
from cctmpc_ros.sets.polytope import Polytope


class Dynamics(Protocol):
    """`x+ = A x + B u + w` under limits."""

    @property
    def models(self) -> Array:
        """`(p, n, n + n_u)`: the vertices `[A_i B_i]`."""

    @property
    def limits(self) -> Polytope:
        """Over `(x, u)`."""

    @property
    def disturbances(self) -> Array:
        """`(q, n)`: `w` lies in the hull of these rows."""


def half_widths(system: Dynamics) -> Array:
    """Half the range of each state and input: their natural units."""
    lower, upper = system.limits.bounding_box
    return np.asarray((upper - lower) / 2)


def unit_limits(system: Dynamics) -> tuple[Array, Array]:
    """The limits `H (x, u) <= h`, with rows of length 1 in natural units."""
    norms = np.linalg.norm(system.limits.H * half_widths(system), axis=1)
    return system.limits.H / norms[:, None], system.limits.h / norms
