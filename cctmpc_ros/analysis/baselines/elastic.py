"""Elastic tubes: sections `F (x - z_k) <= a_k` with free offsets `a_k`, under one linear law."""

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov

from cctmpc_ros.analysis.baselines.program import (
    ROUNDING_MARGIN,
    Affine,
    NominalTrajectory,
    TubeProgram,
    root,
    steady_bounds,
    terminal_set,
)
from cctmpc_ros.arrays import Array
from cctmpc_ros.config import Config
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.sets.lp import solve_lp
from cctmpc_ros.sets.polytope import Polytope

_NO_SET = "no set with the template's normals is invariant under the LQR law"


def elastic_program(config: Config, horizon: int) -> TubeProgram:
    system, F = config.system, config.template.F
    (m, n), H, h = F.shape, system.limits.H, system.limits.h
    d = system.margin(F).clip(0) + ROUNDING_MARGIN
    nominal = NominalTrajectory(config, horizon, extra=(horizon + 1) * m)
    least = _least_offsets(F, nominal.closed_loop, d)
    L = _multipliers(F, least, F @ nominal.closed_loop)
    L_limits = _multipliers(F, least, H @ np.vstack([np.eye(n), nominal.K]))
    if np.abs(np.linalg.eigvals(L)).max() >= 1 - 1e-9:
        raise ArgumentError(_NO_SET)

    # The terminal set is over (x, theta, a). In the limit it needs room for the least section.
    steady_room = np.minimum(steady_bounds(h), h - L_limits @ least - 1e-6)
    on_steady = block_diag(H @ nominal.terminal_steady, -np.eye(m))
    admissible = Polytope(
        np.vstack([np.hstack([H @ nominal.terminal_point, L_limits]), on_steady]),
        np.concatenate([h, steady_room, np.zeros(m)]),
    )
    dynamics = block_diag(nominal.terminal_dynamics, L)
    terminal = terminal_set(admissible, Affine(dynamics, np.pad(d, (len(dynamics) - m, 0))))

    # The nominal states follow the model exactly: a jump in z_k is the same as a change in a_k,
    # once `a_k >= 0` is asked only of the last section.
    a = np.split(nominal.extra, horizon + 1)
    rows, bounds = [terminal.H @ np.vstack([nominal.terminal, a[-1]])], [terminal.h]
    for k, point in enumerate(nominal.points):
        rows += [L @ a[k] - a[k + 1], H @ point + L_limits @ a[k]]
        bounds += [-d, h]

    on_offsets = block_diag(np.eye(horizon * m), root(solve_discrete_lyapunov(L.T, np.eye(m))))
    residual = np.vstack([nominal.residual, on_offsets @ nominal.extra])
    at_least = on_offsets @ np.tile(least, horizon + 1)
    shifted = np.vstack([nominal.shifted, *a[1:], L @ a[-1]])
    sections = [F @ x + offsets for x, offsets in zip(nominal.states, a, strict=True)]
    return TubeProgram(
        residual=Affine(residual, np.pad(-at_least, (len(nominal.residual), 0))),
        output=system.output @ nominal.steady,
        feasible=Polytope(np.vstack(rows), np.concatenate(bounds)),
        sections=Affine(
            np.array([*sections, F @ nominal.steady[:n]]),
            np.vstack([np.zeros((horizon + 1, m)), least]),
        ),
        shifted=Affine(shifted, np.pad(d, (len(shifted) - m, 0))),
        first_point=nominal.points[0],
        law=lambda error: nominal.K @ error,
    )


def _least_offsets(F: Array, closed_loop: Array, d: Array) -> Array:
    """The smallest invariant set with normals `F`, by Trodden's LP.

    The unknowns are the offsets `a`, and for each facet a point of the set that reaches it.
    """
    m, n = F.shape
    reaching = np.hstack([np.eye(m), -block_diag(*(F @ closed_loop))])
    inside = np.hstack([-np.tile(np.eye(m), (m, 1)), np.kron(np.eye(m), F)])
    result = solve_lp(
        np.pad(-np.ones(m), (0, m * n)),
        np.vstack([reaching, inside]),
        np.pad(d, (0, m * m)),
    )
    if not result.success:
        raise ArgumentError(_NO_SET)
    return np.asarray(result.x[:m])


def _multipliers(F: Array, offsets: Array, rows: Array) -> Array:
    """`L >= 0` with `L F = rows`, so that `F e <= a` gives `rows e <= L a`; exact at `offsets`."""
    return np.array([solve_lp(offsets, bounds=(0, None), A_eq=F.T, b_eq=row).x for row in rows])
