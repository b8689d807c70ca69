"""The published car in path coordinates, with its actuator, apart from the library's plants."""

from collections import deque
from types import SimpleNamespace

import numpy as np

WIND = np.array([0.18, -0.22])
LAG, DEAD_TIME, PERIOD = 0.27, 0.24, 0.025


def rates(x, command, moment, speed, curvature, push):
    _, v_y, e_psi, r, wheels = x
    tyres = (-171.2893 * v_y + 85.2523 * r) / speed + 65.8919 * wheels
    turning = (42.1875 * v_y - 199.6488 * r) / speed + 43.6411 * wheels + 0.2287e-3 * moment
    return np.array(
        [
            v_y + speed * e_psi,
            tyres - speed * r + push[0],
            r - speed * curvature,
            turning + push[1],
            (command - wheels) / LAG,
        ]
    )


def _at(value, *arguments):
    return value(*arguments) if callable(value) else value


def run(
    controller,
    seconds,
    speed,
    reference=0.0,
    curvature=0.0,
    push=(0.0, 0.0),
    start=(0, 0, 0, 0, 0),
    measure=lambda t, x: {"state": x[:4], "steering": x[4]},
    coarse=False,
):
    """`speed`, `reference` and `curvature` may depend on time, and `push` on time and the step.

    `coarse` integrates as the paper does, by one Euler step a period.
    """
    controller.reset()
    substeps = 1 if coarse else 5
    h, x = PERIOD / substeps, np.array(start, dtype=float)
    queue = deque([(x[4], 0.0)] * round(DEAD_TIME / h))
    steps, states, accelerations = [], [], []
    for tick in range(round(seconds / PERIOD)):
        t = tick * PERIOD
        v, bend = _at(speed, t), _at(curvature, t)
        step = controller.step(
            reference=_at(reference, t), speed=v, curvature=bend, **measure(t, x)
        )
        w = _at(push, t, step)
        steps.append(step)
        states.append(x)
        accelerations.append(rates(x, 0, 0, v, bend, w)[1] + v * x[3])
        for _ in range(substeps):
            queue.append((step.input[0], step.input[1:].sum()))
            given = (*queue.popleft(), v, bend, w)
            x = x + h * rates(x if coarse else x + h / 2 * rates(x, *given), *given)
    return SimpleNamespace(
        steps=steps,
        offset=np.array(states)[:, 0],
        wheels=np.array(states)[:, 4],
        acceleration=np.array(accelerations),
        command=np.array([step.input[0] for step in steps]),
        guaranteed=np.array([step.guaranteed for step in steps]),
    )
