"""A slow regime takes over from a faster one, whose sections must stay true."""

from types import SimpleNamespace

import numpy as np
import pytest
from one_cause import World, drive, regime_of, switch
from single_track import steady_bend

from cctmpc_ros.road.history import CommandHistory
from cctmpc_ros.road.preview import Curvatures
from cctmpc_ros.road.proof.regime import Handover

RATES = {"speed": {"max_braking": 2, "max_acceleration": 2}}
FAST = {"speeds": (2, 9), "correction": 0.03, "curvature": 0.02, "twist": 1e-4, "course": 0.2}
SLOW = FAST | {"speeds": (2, 5), "correction": 0.06, "course": 0.3}


@pytest.mark.parametrize(
    ("budgets", "curvature"),
    [
        ({"twist": 1e-9}, lambda x: 0.02 + 0 * x),
        ({"curvature": 4e-3, "twist": 1e-3}, lambda x: 1e-3 * (x - 1)),
    ],
    ids=["a bend", "a ramp"],
)
def test_the_regimes_feed_forwards_differ_by_no_more_than_the_handover_allows(budgets, curvature):
    fast, slow = regimes = [regime_of(RATES, each | budgets) for each in (FAST, SLOW)]
    commands, distances = fast.commands, np.linspace(0, 10, 11)
    history = CommandHistory(
        SimpleNamespace(
            commands=commands, vehicle=commands.vehicle, memory=commands.memory, regimes=regimes
        )
    )
    history.look(Curvatures(distances, curvature(distances), np.inf, True), 5.0, 0.0)
    apart = abs(np.diff(history.feed_forwards).item())
    allowed = Handover(fast, slow).loads[0, -1] * history.budgets[1] - history.budgets[0]
    assert 0.3 * allowed < apart <= allowed + 1e-12


@pytest.mark.parametrize(
    ("file", "budgets"),
    [
        ({"steering": {"max_rate": 0.05}}, {}),
        ({"steering": {"max_rate": 9}}, {"twist": 3e-3}),
        ({"steering": {"max_rate": 9}}, {"correction": 0.2}),
    ],
    ids=["a slow rate", "more drift", "a wider margin"],
)
def test_the_run_in_lets_the_wheels_come_round_and_then_gain_what_the_turn_will_take(file, budgets):
    top, quiet = 5.0, {"curvature": 1e-4, "twist": 1e-9}
    world = World(file, SLOW | quiet | budgets, top, 5, correction=switch(1, 0.02, -1))
    fast, slow = regime_of(file, FAST | quiet), world.regime()
    drove, strongest = drive(world), world.budgets["correction"]
    turned_at = drove.distance[np.argmax(drove.corrected < -0.98 * strongest)] - 0.025 * top
    gained = (strongest - FAST["correction"]) / steady_bend(slow.commands.vehicle, 2.0)[1]
    steeper, wider = (
        max(getattr(slow.escape, name).max() - getattr(fast.escape, name)[..., 0].max(), 0)
        for name in ("drift", "margin")
    )
    needed = turned_at + steeper / gained + np.sqrt(2 * wider / gained)
    assert needed <= Handover(fast, slow).run_in < 1.5 * needed
