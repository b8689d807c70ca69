"""Times a homothetic step against PIQP on the full QP of the same template. About a minute.

    python benchmarks/homothetic.py [PRESET_OR_FILE] [--ticks N]

The full QP is written as a careful user would: with the vertices' mean as unknowns of its own, so
that every matrix is sparse. Only PIQP's solve is timed, at the certificate's tolerance.
"""

import argparse
import time

import numpy as np
import piqp
from scipy import sparse
from threadpoolctl import threadpool_limits

from cctmpc_ros.config import load_config
from cctmpc_ros.loading import make_controller
from cctmpc_ros.sim.system.plant import ScenarioPlant


class FullQp:
    """Over each section's and the target's `(y, u_1..u_v)`, the target's mean, and `theta`."""

    def __init__(self, config):
        system, template, weights = config.system, config.template, config.weights
        (v, n, m), n_u, N = template.V.shape, system.inputs, config.file.horizon
        gamma, M, eye, kron = config.file.gamma, system.steady_states(), sparse.eye, sparse.kron
        block = m + v * n_u
        sizes = [block] * (N + 2) + [n + n_u, M.shape[1]]
        *blocks, mean, theta = (
            eye(size, sum(sizes), k=first).tocsr()
            for size, first in zip(sizes, np.cumsum([0, *sizes]), strict=False)
        )
        target = blocks[-1]
        lift = sparse.hstack(
            [
                sparse.csr_matrix(np.pad(template.V, [(0, 0), (0, n_u), (0, 0)]).reshape(-1, m)),
                kron(eye(v), eye(n + n_u, n_u, k=-n)),
            ]
        ).tocsr()

        def square(rows, weight):
            return rows.T @ sparse.csr_matrix(weight) @ rows

        each_vertex = kron(np.ones((v, 1)), eye(n + n_u)).tocsr()
        spread = square(lift @ target - each_vertex @ mean, kron(eye(v), weights.vertex))
        steady = sparse.csr_matrix(M) @ theta
        self._output = sparse.csr_matrix(system.output) @ steady
        cost = (
            spread + square(mean - steady, weights.center) + square(self._output, weights.reference)
        )
        if weights.steady_input is not None:
            cost += square(steady[n:], weights.steady_input)
        stage = sparse.block_diag([weights.section, kron(eye(v), weights.input)])
        for k in range(N + 1):
            cost += square(blocks[k] - target, stage / (1 - gamma**2 * (k == N)))

        p, H, h = len(system.models), system.limits.H, system.limits.h
        shared = sparse.csr_matrix(np.vstack([*(template.F @ system.models), H]))
        onward = kron(
            np.ones((v, 1)), np.vstack([np.tile(np.eye(m), (p, 1)), np.zeros((len(h), m))])
        )
        following = [*blocks[1 : N + 1], gamma * blocks[N] + (1 - gamma) * target, target]
        rows = [-blocks[0][:m]]
        for own, after in zip(blocks, following, strict=True):
            rows += [kron(eye(v), shared) @ lift @ own - onward @ after[:m]]
            rows += [sparse.csr_matrix(template.E) @ own[:m]]
        bound = np.tile(np.append(np.tile(-system.margin(template.F), p), h), v)
        self._bounds = np.tile(np.pad(bound, (0, len(template.E))), N + 2)
        self._F, self._weight = template.F, weights.reference
        rows = sparse.vstack(rows).tocsc()
        rows.eliminate_zeros()
        self.shape = rows.shape
        self._solver = piqp.SparseSolver()
        settings = self._solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = 1e-6
        self._solver.setup(
            sparse.triu(2 * cost, format="csc"),
            c=np.zeros(sum(sizes)),
            A=(each_vertex.T @ lift @ target / v - mean).tocsc(),
            b=np.zeros(n + n_u),
            G=rows,
            h_u=np.pad(self._bounds, (m, 0)),
        )

    def solve(self, state, reference):
        """The seconds that it took, and the optimal cost."""
        pull = self._weight @ reference
        self._solver.update(
            c=-2 * self._output.T @ pull, h_u=np.append(-self._F @ state, self._bounds)
        )
        started = time.perf_counter()
        status = self._solver.solve()
        seconds = time.perf_counter() - started
        if status != piqp.PIQP_SOLVED:
            raise SystemExit(f"PIQP ended with {status.name}")
        return seconds, self._solver.result.info.primal_obj + reference @ pull


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config", nargs="?", default="quadrotor")
    parser.add_argument("--ticks", type=int, default=3, help="of the scenario (default 3)")
    arguments = parser.parse_args()
    config = load_config(arguments.config)
    controller, plant = make_controller(config), ScenarioPlant(config, "worst")
    full = FullQp(config)
    print(f"The full QP has {full.shape[1]} variables and {full.shape[0]} rows.")
    ratios = []
    for tick in range(arguments.ticks):
        theirs, full_cost = full.solve(plant.state, plant.reference)
        started = time.perf_counter()
        step = controller.step(plant.state, plant.reference, plant.speed)
        ours = time.perf_counter() - started
        ratios.append(theirs / ours)
        print(
            f"tick {tick}: step {1e3 * ours:.1f} ms ({step.status}, cost {step.cost:.4g}), "
            f"PIQP {1e3 * theirs:.0f} ms (cost {full_cost:.4g})"
        )
        plant.advance(step.input)
    print(f"{np.median(ratios):.0f} times faster at the median, {min(ratios):.0f} at least.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
