"""From a vehicle file to a design, and reading designs of every version."""

import json
import re
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml
from path_frame_car import WIND, run

from cctmpc_ros import Cause, ConfigError, load_controller
from cctmpc_ros.cli.main import main
from cctmpc_ros.files.documents import locate
from cctmpc_ros.loading import load_description
from cctmpc_ros.road.design import designer
from cctmpc_ros.road.design.summary import certified_bands

FIRST_RELEASE = Path(__file__).parents[1] / "released" / "files" / "vehicle.design.json"
NARROW_RANGE = {"speed": {"min_kmh": 68, "max_kmh": 76}}


def vehicle_file(folder, **changes):
    path = folder / "car.yaml"
    path.write_text(yaml.safe_dump(yaml.safe_load(locate("road").read_text()) | changes))
    return path


def shipped_design():
    return json.loads(locate("road").with_suffix(".design.json").read_text())


@pytest.mark.parametrize(("name", "top"), [("road", 130), ("commonroad_2", 100)])
@pytest.mark.slow
def test_the_bands_cover_the_range_and_say_where_the_guarantee_ends(name, top):
    design = load_description(name)
    bands = certified_bands(design)
    assert (bands[0]["from_kmh"], bands[-1]["to_kmh"]) == (design.vehicle.speed.min_kmh, 130)
    assert all(slow["to_kmh"] == fast["from_kmh"] for slow, fast in pairwise(bands))
    fitting = [band for band in bands if band["meets_the_file"]]
    assert fitting[0] is bands[0] and fitting[-1]["to_kmh"] >= top
    assert all((b["lateral"], b["yaw"], b["wind_share"]) == (0.25, 0.15, 1) for b in fitting)
    step = load_controller(name).step([0, 0, 0, 0], 0, 130 / 3.6)
    assert step.speed_limit * 3.6 == pytest.approx(fitting[-1]["to_kmh"])
    assert step.cause is (Cause.NONE if top == 130 else Cause.SPEED_RANGE)


@pytest.mark.slow
def test_a_data_sheet_becomes_a_controller_whose_brake_returns_to_zero(tmp_path, capsys):
    path = vehicle_file(tmp_path, max_braking_moment=1500, **NARROW_RANGE)
    with pytest.raises(ConfigError, match="cctmpc design"):
        load_controller(path)
    assert main(["design", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["bands"][0]["yaw"] >= 0.15
    record = run(load_controller(path), 20, 20.0, push=lambda t, step: WIND * (t > 1))
    moments = np.abs([step.input[1] for step in record.steps])
    assert record.guaranteed.all()
    assert 50 < moments.max() <= 1500 and moments[-1] < 0.02 * moments.max()

    with pytest.raises(ConfigError, match="cctmpc design"):
        load_controller(vehicle_file(tmp_path, max_braking_moment=1400, **NARROW_RANGE))


@pytest.mark.slow
def test_no_lag_and_no_dead_time_are_allowed(tmp_path):
    steering = {"max_angle": 0.5, "max_rate": 0.4, "lag": 0, "dead_time": 0}
    path = vehicle_file(tmp_path, steering=steering, **NARROW_RANGE)
    assert main(["design", str(path)]) == 0
    controller = load_controller(path)
    assert all(controller.step([0, 0, 0, 0], 0, speed=20).guaranteed for _ in range(3))


@pytest.mark.slow
def test_an_impossible_disturbance_is_refused_with_how_far_it_must_shrink(tmp_path, capsys):
    path = vehicle_file(tmp_path, disturbance={"lateral": 2, "yaw": 1.5}, **NARROW_RANGE)
    assert main(["design", str(path)]) == 2
    assert re.search(r"car\.yaml: disturbance: .* shrink to \d+%", capsys.readouterr().err)
    assert not list(tmp_path.glob("*.json"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mass": -1}, "mass: input should be greater than 0"),
        ({"mas": 1}, "did you mean 'mass'"),
        ({"speed": {"min_kmh": 90, "max_kmh": 50}}, "speed: max_kmh must exceed"),
        ({"steering": {"max_angle": 30, "max_rate": 1, "lag": 0, "dead_time": 0}}, "max_angle"),
        ({"steering": {"max_angle": 1, "max_rate": 1, "lag": 0, "dead_time": 240}}, "100 periods"),
        ({"version": 2}, "version"),
    ],
)
def test_a_bad_data_sheet_gets_one_line(tmp_path, changes, cause):
    with pytest.raises(ConfigError, match=cause) as raised:
        load_controller(vehicle_file(tmp_path, **changes))
    assert "car.yaml" in str(raised.value) and "\n" not in str(raised.value)


def test_tuning_and_the_least_share_need_no_new_design(tmp_path):
    given = yaml.safe_load(locate("road").read_text())["disturbance"] | {"least_share": 0.3}
    controller = load_controller(vehicle_file(tmp_path, disturbance=given))
    assert controller.vehicle.disturbance.least_share == 0.3
    step = controller.step([0, 0, 0, 0], 0, 20.0)
    assert step.guaranteed and step.disturbance_share == step.wind_share == 1


@pytest.mark.slow
def test_a_design_of_version_1_is_migrated_once_and_says_so_once(tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr("cctmpc_ros.road.design.reading.cache_folder", lambda: tmp_path / "cache")
    stored = Path(shutil.copy(FIRST_RELEASE, tmp_path))
    with pytest.warns(UserWarning, match=r"now absolute.*cctmpc design"):
        record = run(load_controller(stored), 8, 20.0, 1.0)
    assert record.guaranteed.all() and record.offset[-1] == pytest.approx(1, abs=0.02)
    assert stored.read_bytes() == FIRST_RELEASE.read_bytes()

    monkeypatch.delattr(designer, "BudgetSearch")
    assert load_controller(stored).step([0, 0, 0, 0], 0, 20.0).guaranteed
    assert not recwarn.list


@pytest.mark.slow
def test_a_design_of_version_1_that_no_longer_fits_still_steers(tmp_path, monkeypatch):
    monkeypatch.setattr("cctmpc_ros.road.design.reading.cache_folder", lambda: tmp_path / "cache")
    design = json.loads(FIRST_RELEASE.read_text())
    design["vehicle"]["disturbance"] |= {"lateral": 2, "yaw": 1.5}
    (tmp_path / "old.json").write_text(json.dumps(design))
    with pytest.warns(UserWarning, match="now absolute"):
        record = run(load_controller(tmp_path / "old.json"), 8, 20.0, 1.0)
    assert record.offset[-1] == pytest.approx(1, abs=0.02)
    assert {step.cause for step in record.steps} == {Cause.NO_PROOF}
    assert not record.guaranteed.any() and "shrink to" in record.steps[0].reason


def scaled(regime, key, factor):
    def change(design):
        budgets = design["regimes"][regime]
        budgets[key] = (factor * np.array(budgets[key])).tolist()

    return change


def harder(section, key, value):
    return lambda design: design["vehicle"][section].update({key: value})


@pytest.mark.parametrize(
    "tamper",
    [
        scaled(0, "curvature", 1.1),
        scaled(0, "twist", 1.5),
        scaled(0, "correction", 0.7),
        scaled(0, "course", 0.5),
        scaled(-1, "curvature", 1.2),
        harder("disturbance", "yaw", 0.2),
        harder("noise", "heading", 0.02),
        harder("noise", "age", 0.1),
        harder("steering", "max_angle", 0.03),
        harder("steering", "offset_tolerance", 0.001),
        harder("speed", "max_braking", 5),
        harder("road", "left", 1),
    ],
)
@pytest.mark.slow
def test_a_tampered_design_is_refused(tmp_path, tamper):
    design = shipped_design()
    tamper(design)
    (tmp_path / "bad.json").write_text(json.dumps(design))
    with pytest.raises(ConfigError, match=r"bad\.json: .*fails its check: .* km/h"):
        load_controller(tmp_path / "bad.json")
