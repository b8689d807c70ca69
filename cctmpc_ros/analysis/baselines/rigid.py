"""Rigid tubes: every section is one invariant set, translated."""

import numpy as np

from cctmpc_ros.analysis.baselines.program import (
    Affine,
    NominalTrajectory,
    TubeProgram,
    steady_bounds,
    terminal_set,
)
from cctmpc_ros.arrays import Array
from cctmpc_ros.config import Config
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.sets.polytope import Polytope
from cctmpc_ros.tube.invariant import OptimalSets
from cctmpc_ros.tube.law import least_norm_weights
from cctmpc_ros.tube.qp import TrackingQp


def rigid_program(config: Config, horizon: int) -> TubeProgram:
    system, F = config.system, config.template.F
    n, H = system.states, system.limits.H
    qp = TrackingQp(system, config.template, config.weights, horizon, config.file.gamma)
    at_zero = qp.problem(qp.rows(system.models), np.zeros(n), np.zeros(len(system.output)))
    section = OptimalSets(qp).of(at_zero)
    if section is None:
        raise ArgumentError("no invariant set exists with this template")
    vertices, inputs = config.template.vertices(section.y), section.inputs
    slack = system.limits.h - (np.hstack([vertices, inputs]) @ H.T).max(axis=0)

    nominal = NominalTrajectory(config, horizon)
    admissible = Polytope(
        np.vstack([H @ nominal.terminal_point, H @ nominal.terminal_steady]),
        np.append(slack, steady_bounds(slack)),
    )
    dynamics = nominal.terminal_dynamics
    terminal = terminal_set(admissible, Affine(dynamics, np.zeros(len(dynamics))))

    def law(error: Array) -> Array:
        return least_norm_weights(vertices @ F.T, F @ error) @ inputs

    return TubeProgram(
        residual=Affine(nominal.residual, np.zeros(len(nominal.residual))),
        output=system.output @ nominal.steady,
        feasible=Polytope(
            np.vstack([*(H @ point for point in nominal.points), terminal.H @ nominal.terminal]),
            np.append(np.tile(slack, horizon), terminal.h),
        ),
        sections=Affine(F @ np.array([*nominal.states, nominal.steady[:n]]), section.y),
        shifted=Affine(nominal.shifted, np.zeros(len(nominal.shifted))),
        first_point=nominal.points[0],
        law=law,
    )
