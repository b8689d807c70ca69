"""Checks a document against a schema, and words any fault as one line."""

from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from cctmpc_ros.errors import ArgumentError, ConfigError


class Section(BaseModel):
    """A part of a file. Unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


SectionT = TypeVar("SectionT", bound=Section)


def validate(schema: type[SectionT], document: dict[str, Any], path: Path) -> SectionT:
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, but the misspelling is the cause.
        fault = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    location = fault["loc"]
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        similar = get_close_matches(str(location[-1]), _keys(schema), n=1)
        cause = "unknown key" + (f"; did you mean {similar[0]!r}?" if similar else "")
    elif fault["type"] == "missing":
        cause = "this key is required"
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    raise ConfigError(f"{path}: {key.lstrip('.') or 'top level'}: {cause[0].lower()}{cause[1:]}")


def _keys(annotation: Any) -> set[str]:
    if isinstance(annotation, type) and not get_args(annotation):
        fields = getattr(annotation, "model_fields", {})
        return set(fields).union(*(_keys(field.annotation) for field in fields.values()))
    return set().union(*(_keys(argument) for argument in get_args(annotation)))


@contextmanager
def blame(path: Path, key: str) -> Iterator[None]:
    """Put the file and the key in front of an `ArgumentError` raised inside."""
    try:
        yield
    except ArgumentError as error:
        raise ConfigError(f"{path}: {key}: {error}") from None
