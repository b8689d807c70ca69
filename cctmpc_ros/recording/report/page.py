"""Writes the page: our markup, style and script, and the drive's data as one packed block."""

import base64
import gzip
import hashlib
import json
import os
from pathlib import Path
from string import Template
from typing import Any

from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.files.documents import check_replaceable, write_text
from cctmpc_ros.progress import progress_bar
from cctmpc_ros.recording.bag.reader import open_bag
from cctmpc_ros.recording.report.content import content
from cctmpc_ros.recording.report.gathering import ControllerLog, find_status

_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("drawing.js", "charts.js", "road.js", "tables.js", "main.js")


def write_report(
    bag: Path, output: Path | None = None, namespace: str | None = None, status: str | None = None
) -> tuple[Path, list[str]]:
    """Returns the page's file, and what the page says about flaws in the recording."""
    named = Path(os.path.abspath(bag.parent if bag.name == "metadata.yaml" else bag))
    name = named.name if named.is_dir() else named.stem
    output = output or Path(f"{name}.html")
    if output.suffix.lower() not in (".html", ".htm"):
        raise ArgumentError(f"{output}: the page's name must end in .html")
    check_replaceable(output, "report", lambda page: b"<title>Drive report</title>" in page[:1000])
    with open_bag(bag) as opened, progress_bar("reading", " messages") as progress:
        topic = find_status(opened, namespace, status)
        data = content(ControllerLog(opened, topic, progress), name, topic.name, opened.flaws)
    write_text(output, _page(data))
    return output, data["notes"]


def _page(data: dict[str, Any]) -> str:
    """Text from the bag travels only in the packed block, so it cannot become markup."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    script = "\n".join(map(_asset, _SCRIPTS))
    return Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode(),
    )


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
