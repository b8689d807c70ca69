"""The `cctmpc` command."""

import argparse
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from threadpoolctl import threadpool_limits

from cctmpc_ros import __version__, cli
from cctmpc_ros.errors import CctmpcError

_SUPPORT_MODULES = ("main", "options")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="cctmpc", description="Tube MPC for tracking.")
    parser.add_argument("--version", action="version", version=f"cctmpc {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    # Every other module here is a subcommand, with `add_arguments` and `run`.
    for found in pkgutil.iter_modules(cli.__path__):
        if found.name not in _SUPPORT_MODULES:
            module = import_module(f"{cli.__name__}.{found.name}")
            command = subparsers.add_parser(
                found.name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
            )
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's labels may not fit the locale
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    try:
        # The matrices are small: BLAS threads only add jitter.
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: print(f"warning: {text}", file=sys.stderr)
            return int(arguments.run(arguments))
    except CctmpcError as error:
        print(f"cctmpc: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
