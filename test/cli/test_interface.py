"""The public library and `cctmpc simulate`."""

import json

import numpy as np
import pytest

from cctmpc_ros import ArgumentError, ConfigError, __version__, load_controller
from cctmpc_ros.cli.main import main


def test_step_has_the_documented_shapes():
    controller = load_controller("lane_change", horizon=5)
    step = controller.step((0, 0, 0, 0), [1], speed=12)
    assert controller.template.F.shape == (8, 4)
    assert (step.input.shape, step.tube.shape, step.target.shape) == ((2,), (6, 8), (8,))
    assert step.status == "optimal" == str(step.status) and step.guaranteed is True


@pytest.mark.parametrize(
    ("state", "reference", "speed", "cause"),
    [
        ([0, 0, 0], 0, 12, "state must have 4"),
        ([[0, 0], [0, 0]], 0, 12, "state must be a vector"),
        ([0, 0, np.nan, 0], 0, 12, "state must be finite"),
        ("abcd", 0, 12, "state must be numeric"),
        ([0, 0, 0, 0], np.inf, 12, "reference must be finite"),
        ([0, 0, 0, 0], None, 12, "reference must be numeric"),
        ([0, 0, 0, 0], [1, 2], 12, "reference must have 1"),
        ([0, 0, 0, 0], 0, None, "pass `speed`"),
        ([0, 0, 0, 0], 0, float("nan"), "speed must be finite"),
    ],
)
def test_a_bad_argument_is_named_and_harms_nothing(state, reference, speed, cause):
    controller = load_controller("lane_change")
    with pytest.raises(ArgumentError, match=cause):
        controller.step(state, reference, speed=speed)
    assert controller.step([0, 0, 0, 0], 0, speed=12).guaranteed


@pytest.mark.parametrize(
    "option", [{"solver": "gurobi"}, {"horizon": 0}, {"horizon": 2.5}, {"deadline": -1}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ArgumentError, match=next(iter(option))):
        load_controller("lane_change", **option)


def test_a_system_without_a_speed_takes_none():
    with pytest.raises(ArgumentError, match="no speed"):
        load_controller("unstable_2d").step([0, 0], 0, speed=3)


def test_an_unknown_preset_lists_the_known_ones():
    with pytest.raises(ConfigError, match="lane_change"):
        load_controller("lane_chnage")


@pytest.mark.parametrize("preset", ["lane_change", "unstable_2d"])
@pytest.mark.slow
def test_simulate_prints_json_and_saves_a_figure(preset, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", preset, "--json", "--disturbance", "worst"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["violations"] == 0 and summary["guaranteed_fraction"] == 1
    assert (tmp_path / summary["figure"]).read_bytes().startswith(b"\x89PNG")


def test_the_command_reports_an_error_in_one_line(capsys):
    assert main(["simulate", "missing.yaml"]) == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_the_command_gives_the_librarys_version(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["--version"])
    assert ended.value.code == 0 and capsys.readouterr().out == f"cctmpc {__version__}\n"


def test_a_key_without_a_value_is_told_so():
    with pytest.raises(ConfigError, match=r"period: .*got no value"):
        load_controller({"period": None})
