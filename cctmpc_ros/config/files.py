"""Finds a file by preset name or path, and reads it as data."""

import codecs
import json
import re
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from cctmpc_ros.errors import ArgumentError, ConfigError

Source = str | PathLike[str]

MAX_FILE_BYTES = 1_000_000
_PACKAGE = Path(__file__).resolve().parent.parent
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark is a prefix of this one
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def presets() -> dict[str, Path]:
    installed = _PACKAGE / "presets"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "config"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def locate(source: Source) -> Path:
    if not isinstance(source, str | PathLike):
        raise ArgumentError(f"expected a preset name or a path, got {source!r}")
    known = presets()
    if isinstance(source, str) and source in known:
        return known[source]
    path = Path(source).expanduser()
    if not path.exists():
        raise ConfigError(f"{source}: no such file, and no such preset ({', '.join(known)})")
    return path


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text, in whichever usual encoding it was saved."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot read it: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise ConfigError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ConfigError(f"{path}: not valid {encoding} text") from None
        # Numbers and keys are ASCII, so guessing the code page wrongly can only garble a label.
        return raw.decode("cp1252", errors="replace")


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number, as YAML 1.2 does, and refuses a key given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"),
    list("-+.0123456789"),
)


def read_document(path: Path) -> dict[str, Any]:
    """The mapping in a YAML or JSON file. Nothing in the file is ever executed."""
    text = read_text(path)
    try:
        document = json.loads(text) if path.suffix == ".json" else yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ConfigError(f"{path}: {line}{error.problem}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise ConfigError(f"{path}: cannot parse it: {str(error).splitlines()[0]}") from None
    if not isinstance(document, dict):
        raise ConfigError(f"{path}: expected keys and values at the top level")
    return document
