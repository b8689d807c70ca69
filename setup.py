"""Builds the library and the command line for pip. Messages and nodes need colcon."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import setup
from setuptools.command.build_py import build_py

ROOT = Path(__file__).parent


class BuildWithPresets(build_py):
    """Copies the presets from config/, where ROS users look for them, into the package."""

    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        presets = Path(self.build_lib, "cctmpc_ros", "presets")
        presets.mkdir(parents=True, exist_ok=True)
        for preset in [*ROOT.glob("config/*.yaml"), *ROOT.glob("config/*.json")]:
            self.copy_file(str(preset), str(presets / preset.name))


setup(
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    cmdclass={"build_py": BuildWithPresets},
)
