"""The `fri` command.

Each module here adds its commands with `register`, and imports heavy libraries only when one
of them runs. Results go to stdout; progress and warnings go to stderr.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from fri.cli.arguments import Parser
from fri.errors import FriError

_MODULES = ("evaluate", "train", "design", "circuit", "inspect", "calibrate", "recover")


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="fri",
        description="Measure short pulses with a slow ADC behind an analog filter.",
        epilog="example:\n  fri evaluate learned-gaussian-15db",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _MODULES:
        import_module(f"fri.cli.{name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            arguments = _parser().parse_args(argv)
            arguments.run(arguments)
            sys.stdout.flush()
    except FriError as error:
        _tell(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        _tell("interrupted")
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _tell(message: str) -> None:
    print("fri:", *message.splitlines(), file=sys.stderr)
