"""The benchmark's report as text. Its tables are Markdown."""

from collections.abc import Sequence
from typing import Any

from cctmpc_ros.tables import markdown_table

_TIMES = ("median_ms", "p99_ms", "worst_ms")


def format_report(report: dict[str, Any]) -> str:
    machine = report["machine"]
    versions = ", ".join(f"{name} {number}" for name, number in machine["versions"].items())
    parts = [
        f"{machine['processor']}, {machine['cores']} cores, load {machine['load']} at the start\n"
        f"{versions}"
    ]
    for replay in report["replays"]:
        ratios = ", ".join(
            f"{_words(key)} {ratio:.1f}x" for key, ratio in replay["speed_up"].items() if ratio
        )
        parts += [
            f"{replay['name']}: {replay['variables']} variables, {replay['rows']} rows, "
            f"{replay['ticks']} ticks, replayed {report['repeats']}x",
            _table([{"contender": name, **row} for name, row in replay["contenders"].items()]),
            f"The whole step against plain PIQP's solve alone: {ratios}",
        ]
    if "horizons" in report:
        short, long = report["horizons"]
        ratios = ", ".join(
            f"{_words(key.rpartition('_')[0])} {long[key] / short[key]:.1f}x"
            for key in (*_TIMES, "memory_kb")
        )
        parts += [
            "The whole step by horizon",
            _table(report["horizons"]),
            f"Horizon {long['horizon']} against {short['horizon']}: {ratios}",
            "The whole step under a deadline, in closed loop",
            _table(report["deadlines"]),
            "The whole step from states that no tube holds",
            _table([report["recovery"]]),
        ]
    return "\n\n".join(parts)


def _words(key: str) -> str:
    return key.replace("_kb", " kB").replace("_", " ")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return (
            f"{value:.0f}" if value >= 100 else f"{value:.3g}" if value >= 0.1 else f"{value:.1g}"
        )
    return "-" if value is None else str(value)


def _table(rows: Sequence[dict[str, Any]]) -> str:
    body = ([_cell(value) for value in row.values()] for row in rows)
    return markdown_table([list(map(_words, rows[0])), *body])
