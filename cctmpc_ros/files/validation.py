"""Checks a document against a schema, and words any fault as one line."""

import reprlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from cctmpc_ros.errors import ArgumentError, ConfigError


class Section(BaseModel):
    """A part of a file. Unknown keys, non-finite numbers and booleans as numbers are errors."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    @field_validator("*", mode="before")
    @classmethod
    def _no_boolean_for_a_number(cls, value: Any, info: ValidationInfo) -> Any:
        kinds = _leaves(cls.model_fields[str(info.field_name)].annotation)
        if not kinds & {bool, Any, str} and _holds_boolean(value):
            raise ValueError("true, false, yes, no, on and off are not allowed here")
        return _unquoted(value) if info.field_name == "version" else value


def _unquoted(version: Any) -> Any:
    """A version may be quoted, as any other number may."""
    quoted = isinstance(version, str) and version.isdecimal() and len(version) < 10
    return int(version) if quoted else version


def _leaves(annotation: Any) -> set[Any]:
    inner = [_leaves(argument) for argument in get_args(annotation)]
    return set().union(*inner) if inner else {annotation} if callable(annotation) else set()


def _holds_boolean(value: Any) -> bool:
    level = [value]  # no recursion: a file can nest lists deeper than Python's stack
    while level and bool not in map(type, level):
        level = [item for each in level if isinstance(each, list) for item in each]
    return bool(level)


SectionT = TypeVar("SectionT", bound=Section)


def validate(schema: type[SectionT], document: dict[str, Any], path: Path) -> SectionT:
    _check_version(schema, _unquoted(document.get("version")), path)
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        fault = min(error.errors(), key=_precedence)
    location = fault["loc"]
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        keys = list(_fields(schema, location[:-1]))
        similar = get_close_matches(str(location[-1]), keys, n=1)
        hint = f"did you mean {similar[0]!r}?" if similar else f"here go {', '.join(keys)}"
        cause = f"unknown key; {hint}"
    elif fault["type"] == "missing":
        cause = "this key is required"
    elif fault["type"] == "model_type":
        cause = "expected keys and values"
    elif fault["input"] is None and fault["type"].endswith("_type"):
        cause += " (got no value)"
    elif isinstance(fault["input"], str | int | float):
        cause += f" (got {reprlib.repr(fault['input'])})"
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    key = key if key.isprintable() and len(key) < 200 else reprlib.repr(key.lstrip("."))
    raise ConfigError(f"{path}: {key.lstrip('.') or 'top level'}: {cause[0].lower()}{cause[1:]}")


def _precedence(fault: Any) -> tuple[bool, bool]:
    """A wrong format explains all else. A misspelt key also shows up as a missing one."""
    return fault["loc"] != ("format",), fault["type"] != "extra_forbidden"


def _check_version(schema: type[Section], version: Any, path: Path) -> None:
    """Before all else, since a newer file may have any keys."""
    field = schema.model_fields.get("version")
    known = get_args(field.annotation) if field else ()
    if known and isinstance(version, int | float) and version > max(known):
        raise ConfigError(
            f"{path}: version: {version} is newer than this release reads (up to {max(known)}); "
            "upgrade cctmpc_ros"
        )


def _fields(annotation: Any, location: Sequence[int | str] = ()) -> dict[str, Any]:
    """The keys of the section at `location`. Its parts that are no keys, such as indices, pass."""
    fields = dict(getattr(annotation, "model_fields", {}))
    for argument in get_args(annotation):
        fields |= _fields(argument)
    for part in location:
        fields = _fields(fields[part].annotation) if part in fields else fields
    return fields


@contextmanager
def blame(path: Path, key: str) -> Iterator[None]:
    """Put the file and the key in front of an `ArgumentError` raised inside."""
    try:
        yield
    except ArgumentError as error:
        raise ConfigError(f"{path}: {key}: {error}") from None
