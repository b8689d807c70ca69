"""The benchmark's report. Its times are not judged here."""

import json

import pytest

from cctmpc_ros.analysis.bench.cases import five_state_car, record
from cctmpc_ros.analysis.bench.text import format_report
from cctmpc_ros.cli.main import main
from cctmpc_ros.solvers import SOLVERS


def bench(capsys, *arguments):
    assert main(["bench", *arguments, "--repeats", "1", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_every_back_end_is_certified_and_exact_where_plain_osqp_is_not(capsys):
    (replay,) = bench(capsys, "unstable_2d", "--steps", "18")["replays"]
    for name in ("whole step", *SOLVERS):
        figures = replay["contenders"][name]
        assert figures["certified_share"] == 1 and figures["cost_error"] <= 1e-4
        assert 0 < figures["reference_step_ms"] <= figures["worst_ms"]
    assert replay["contenders"]["plain OSQP"]["row_violation"] > 1e-6


@pytest.mark.slow
def test_the_whole_table(capsys):
    report = bench(capsys, "--steps", "2")
    assert [replay["variables"] for replay in report["replays"]] == [202, 372]
    assert {row["solver"] for row in report["deadlines"]} == set(SOLVERS)
    text = format_report(report)
    assert report["machine"]["processor"] in text and "Horizon 30 against 3" in text


def test_the_five_state_car_really_changes_lane():
    ticks = record(five_state_car())
    structure = ticks[0].problem.structure
    assert (*structure.V.shape, structure.models) == (32, 5, 10, 4)
    assert [ticks[0].state[0], ticks[-1].state[0]] == pytest.approx([-1.5, 1.5], abs=0.1)
