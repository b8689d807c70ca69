"""The tutorials, followed to the letter. Their `bash` blocks need ROS: see test_manual_nodes.py."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from manual import ROOT, blocks, commands

from cctmpc_ros.cli.main import main

pytestmark = pytest.mark.slow


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Saves a page's files, and runs its commands and its Python. Returns the Python's names."""
    monkeypatch.chdir(tmp_path)
    for folder in ("config", "examples"):
        Path(folder).symlink_to(ROOT / folder)

    def follow(page):
        names = {}
        for language, text, name in blocks(ROOT / "docs" / page):
            if language == "yaml":
                Path(name).write_text(text)
            elif language == "python":
                exec(compile(text, page, "exec"), names)
            for program, *arguments in commands(text) if language == "sh" else ():
                if program == "cctmpc":
                    assert main(arguments) == 0, arguments
                else:
                    program = sys.executable if program == "python" else program
                    subprocess.run([program, *arguments], check=True)
        return names

    return follow


def test_your_vehicle(follow):
    follow("tutorials/your-vehicle.md")
    van = yaml.safe_load(Path("van.yaml").read_text())
    assert van["front_cornering_stiffness"] == pytest.approx(110_000, rel=0.1)
    assert van["rear_cornering_stiffness"] == pytest.approx(150_000, rel=0.1)
    assert van["steering"]["dead_time"] == pytest.approx(0.1, abs=0.025)
    design = json.loads(Path("van.design.json").read_text())
    ends = design["least_speed"], design["regimes"][0]["speeds"][-1]
    assert ends == pytest.approx((20 / 3.6, 40 / 3.6))


def test_supervising(follow):
    assert follow("tutorials/supervising.md")["steps"][-1].intervened
    assert Path("supervise.png").is_file()


def test_autoware(follow):
    follow("tutorials/autoware.md")
    assert Path("my_car.png").is_file()


def test_any_linear_system(follow):
    assert 0.9 < follow("tutorials/linear-system.md")["x"][0] <= 1
    assert Path("stage.design.json").is_file()


def test_the_road_controller_from_python(follow):
    assert follow("road-controller.md")["car"].state.y > 20
