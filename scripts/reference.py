"""Write docs/reference/ from the code. Run it after `source scripts/env`, since nodes import ROS.

The meanings of file keys come from docs/reference/keys.yaml. All else comes from docstrings, help
texts, schemas and the nodes' tables of settings.
"""

import argparse
import ast
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic.fields import FieldInfo

import cctmpc_ros
from cctmpc_ros.cli.main import make_parser
from cctmpc_ros.config.schema import SystemFile
from cctmpc_ros.files.validation import Section
from cctmpc_ros.vehicle.datasheet import Vehicle

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
NOTICE = "<!-- Written by scripts/reference.py. Change the code or keys.yaml, and run that. -->"
UNDOCUMENTED = "Undocumented."

# What is public besides the exports: (module, name, the methods that count; None for all).
RETURNED = (
    ("road.controller", "RoadController", None),
    ("road.step", "RoadStep", None),
    ("road.step", "OffsetForecast", None),
    ("tube.controller", "TubeController", None),
    ("tube.invariant", "InvariantSet", None),
    ("sets.template", "Template", ("vertices", "extent", "volume")),
)
HELPERS = (
    ("vehicle.paths", "read_path", None),
    ("vehicle.paths", "SmoothPath", ("__init__", "pose", "curvature")),
    ("vehicle.paths", "PathTracker", ("__init__", "project", "preview")),
    ("vehicle.paths", "Projection", None),
    ("sim.plants", "Car", ("__init__", "advance")),
    ("sim.plants", "CarState", ()),
    ("analysis.baselines", "load_baseline", None),
)
NODES = (
    "vehicle_node",
    "autoware_node",
    "controller_node",
    "bag_node",
    "road_plant_node",
    "plant_node",
)
COLUMNS = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}
SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def literal(value: object) -> str:
    text = yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]
    return "empty" if value == "" else f"`{text}`"


def docstring(thing: Any) -> Iterator[str]:
    """Its paragraphs, with the sections of Google's style as tables."""
    text = ast.get_docstring(definition(thing)) or UNDOCUMENTED
    for paragraph in text.split("\n\n"):
        title, _, body = paragraph.partition(":\n")
        if title in COLUMNS:
            entries = re.split(r"\n(?=\S)", textwrap.dedent(body))
            pairs = (" ".join(entry.split()).split(": ", 1) for entry in entries)
            yield table([COLUMNS[title], "Meaning"], ([f"`{a}`", b] for a, b in pairs))
        elif title == "Returns":
            yield "**Returns:** " + " ".join(body.split())
        else:
            yield paragraph


def definition(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def signature(function: Callable[..., Any], name: str) -> str:
    """As it is called, without the annotations."""
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    call = name + str(found.replace(parameters=bare, return_annotation=found.empty))
    return "```python\n" + textwrap.fill(call, 88, subsequent_indent=" " * 4) + "\n```"


def entry(thing: Any, methods: Sequence[str] | None = None) -> Iterator[str]:
    name = thing.__name__
    yield f"### `{name}`"
    if inspect.isfunction(thing):
        yield signature(thing, name)
    elif methods and "__init__" in methods:
        yield signature(thing.__init__, name)
    yield from docstring(thing)
    if inspect.isfunction(thing):
        return
    if issubclass(thing, Enum):
        members = re.findall(r'^    ([A-Z_]+) = "(\w+)"  # (.)(.*)', inspect.getsource(thing), re.M)
        if len(members) != len(thing):
            raise ValueError(f"each member of {name} needs a comment on its line")
        rows = ([f"`{key}`", f"`{value}`", a.upper() + b] for key, value, a, b in members)
        yield table(["Member", "Value", "Meaning"], rows)
        return
    for key, member in vars(thing).items():
        if key[0] != "_" and inspect.isfunction(member) and (methods is None or key in methods):
            yield f"#### `{name}.{key}`"
            yield signature(member, key)
            yield from docstring(member)


def api() -> Iterator[str]:
    yield "# Python API"
    yield (
        "This page is the whole public library. Other modules may change. Units are SI, and left "
        "is positive. [The overview](../index.md#the-words) defines the terms."
    )
    yield "## Exported by `cctmpc_ros`"
    exported = [getattr(cctmpc_ros, name) for name in cctmpc_ros.__all__]
    for thing in sorted(exported, key=lambda each: (inspect.isclass(each), is_error(each))):
        yield from entry(thing)
    yield "## What those return"
    for module, name, methods in RETURNED:
        yield from entry(getattr(import_module(f"cctmpc_ros.{module}"), name), methods)
    section = ""
    for module, name, methods in HELPERS:
        if module != section:
            yield f"## In `cctmpc_ros.{(section := module)}`"
        yield from entry(getattr(import_module(f"cctmpc_ros.{module}"), name), methods)


def is_error(thing: Any) -> bool:
    return inspect.isclass(thing) and issubclass(thing, Exception)


def option(action: argparse.Action) -> list[str]:
    words = ", ".join(action.option_strings)
    if action.nargs != 0:
        value = str(action.metavar or action.dest.upper())
        words += f" [{value}]" if action.nargs in ("?", "*") else f" {value}"
    meaning = (action.help or "").replace("%%", "%")
    parts = [meaning[:1].upper() + meaning[1:]]
    if action.choices:
        parts.append("One of " + ", ".join(map(literal, action.choices)))
    if action.required and action.option_strings:
        parts.append("It is required")
    return [f"`{words.strip()}`", ". ".join(parts)]


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "No command needs ROS. Each exits with 0 on success, and with 2 and one line that names "
        "the cause if it cannot use its input. `verify` and `reproduce` exit with 1 if a check "
        "fails."
    )
    (choices,) = (action.choices for action in make_parser()._actions if action.choices)
    for name, parser in dict(choices).items():
        yield f"## `cctmpc {name}`"
        yield parser.description
        for group in parser._action_groups[1:]:
            actions = [each for each in group._group_actions if each.dest != "help"]
            if group is parser._optionals:
                actions = parser._positionals._group_actions + actions
            else:
                yield group.title.capitalize() + ":"
            yield table(["Argument", "Meaning"], map(option, actions))


def parameters() -> Iterator[str]:
    from cctmpc_ros.nodes.control.lifecycle import AUTOSTART

    yield "# Node parameters"
    yield (
        "Only the parameters that are marked *live* can change while the node runs. "
        "[ROS interfaces](../ros.md) has the topics and the launch arguments."
    )
    for name in NODES:
        module = import_module(f"cctmpc_ros.nodes.{name}")
        managed = [AUTOSTART] if hasattr(module, "ManagedController") else []
        yield f"## `{name}`"
        yield inspect.cleandoc(module.__doc__ or "")
        rows = (
            [
                f"`{each.name}`" + ("" if each.read_only else " (live)"),
                literal(each.default),
                "{:g} to {:g}".format(*each.limits) if each.limits else "",
                each.description,
            ]
            for each in (*module.SETTINGS, *managed)
        )
        yield table(["Parameter", "Default", "Range", "Meaning"], rows)


def keys(section: type[Section], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """The keys that hold values, with their sections' names in front."""
    for name, field in section.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        inner = [kind for kind in kinds if hasattr(kind, "model_fields")]
        if inner:
            yield from keys(inner[0], f"{prefix}{name}.")
        else:
            yield prefix + name, field


def key_row(name: str, field: FieldInfo, meaning: str) -> list[str]:
    default = list(field.default) if isinstance(field.default, tuple) else field.default
    limits = [
        f"{sign} {getattr(limit, attribute):g}"
        for attribute, sign in SIGNS.items()
        for limit in field.metadata
        if hasattr(limit, attribute)
    ]
    shown = "required" if field.is_required() else "" if default is None else literal(default)
    return [f"`{name}`", shown, ", ".join(limits), meaning]


def file_keys(schema: type[Section], kind: str) -> Iterator[str]:
    page = yaml.safe_load((FOLDER / "keys.yaml").read_text(encoding="utf-8"))[kind]
    fields, meanings = dict(keys(schema)), page["keys"]
    if unmatched := fields.keys() ^ meanings.keys():
        raise ValueError(f"keys.yaml and the {kind} file differ in {sorted(unmatched)}")
    yield f"# Keys of a {kind} file"
    yield page["introduction"].strip()
    rows = (key_row(name, field, meanings[name]) for name, field in fields.items())
    yield table(["Key", "Default", "Range", "Meaning"], rows)


PAGES: dict[str, Callable[[], Iterator[str]]] = {
    "api.md": api,
    "commands.md": commands,
    "vehicle-keys.md": lambda: file_keys(Vehicle, "vehicle"),
    "system-keys.md": lambda: file_keys(SystemFile, "system"),
    "parameters.md": parameters,
}


def render(name: str) -> str:
    return "\n\n".join([NOTICE, *PAGES[name]()]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(render(name), encoding="utf-8")
