"""Compiles the C source for one set of sizes, once, and loads it."""

import contextlib
import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from cctmpc_ros.errors import CctmpcError

_SOURCE = Path(__file__).with_name("interior_point.c")
# No -ffast-math: it would break the checks for NaN, and change the whole process's rounding.
_FLAGS = ("-O2", "-std=gnu11", "-fno-math-errno", "-ffp-contract=fast", "-fPIC", "-shared")
_CPU_KEYS = ("model name", "flags", "Features", "CPU part")

Sizes = tuple[tuple[str, int], ...]


class BuildError(CctmpcError):
    """The `structured` back end cannot be compiled on this machine."""


def load_library(sizes: Sizes) -> ctypes.CDLL:
    """The solver for these sizes, from the user's cache if it is there."""
    return _load(sizes, _compiler())


def _compiler() -> tuple[str, ...]:
    chosen = shlex.split(os.environ.get("CC", ""))
    for name, *options in [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if path := shutil.which(name):
            return (path, *options)
    missing = f"CC names {chosen[0]!r}, which is not there" if chosen else "none is on the PATH"
    raise BuildError(f"the solver 'structured' needs a C compiler (gcc or clang), but {missing}")


@cache
def _load(sizes: Sizes, compiler: tuple[str, ...]) -> ctypes.CDLL:
    command = [*compiler, *_FLAGS, *(f"-D{name}={value}" for name, value in sizes)]
    built = Path(compiler[0]).stat()
    key = repr((command, built.st_size, built.st_mtime_ns, _source_and_cpu()))
    name = f"structured-{hashlib.sha256(key.encode()).hexdigest()[:24]}.so"
    # A cache that cannot be written, or run from, only costs a compilation at each start.
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cctmpc_ros")
        return _load_from(folder / name, command)
    try:
        with tempfile.TemporaryDirectory(prefix="cctmpc_ros-") as scratch:
            return _load_from(Path(scratch, name), command)
    except OSError as error:
        raise BuildError(f"the solver 'structured' could not be built: {error}") from None


def _load_from(path: Path, command: list[str]) -> ctypes.CDLL:
    if not _is_whole(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        # Built aside and renamed, so that no other process meets half a file.
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            output = Path(scratch, path.name)
            _compile(command, output)
            code = output.read_bytes()
            output.write_bytes(code + hashlib.sha256(code).digest())
            output.replace(path)
    return ctypes.CDLL(str(path.absolute()))


def _is_whole(path: Path) -> bool:
    """Whether the file ends in its own checksum. One cut short by a power cut would crash us."""
    content = path.read_bytes() if path.is_file() else b""
    return hashlib.sha256(content[:-32]).digest() == content[-32:]


def _compile(command: list[str], output: Path) -> None:
    for tuning in (["-march=native"], []):  # not every compiler knows every processor
        result = subprocess.run(
            [*command, *tuning, str(_SOURCE), "-o", str(output), "-lm"],
            capture_output=True,
            text=True,
            errors="replace",
        )
        if result.returncode == 0:
            return
    cause = result.stderr.strip()[-2000:] or f"exit code {result.returncode}"
    raise BuildError(f"{command[0]} could not compile the solver 'structured': {cause}")


@cache
def _source_and_cpu() -> tuple[list[bytes], list[str]]:
    sources = [path.read_bytes() for path in sorted(_SOURCE.parent.glob("*.[ch]"))]
    cpu = [platform.machine(), *platform.libc_ver()]
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
        cpu += [line for line in first.splitlines() if line.startswith(_CPU_KEYS)]
    except OSError:
        cpu.append(platform.node())
    return sources, cpu
