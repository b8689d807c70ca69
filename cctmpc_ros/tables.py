"""Rows of text as tables with even columns."""

from collections.abc import Sequence


def plain_table(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join("  ".join(row).rstrip() for row in _padded(rows))


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the heading."""
    heading, *body = _padded(rows)
    rule = ["-" * len(cell) for cell in heading]
    return "\n".join(f"| {' | '.join(row)} |" for row in (heading, rule, *body))


def _padded(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [list(map(str.ljust, row, widths)) for row in rows]
