"""The `fri` command.

Each module here adds its commands with `register`, and imports heavy libraries only when one
of them runs. Results go to stdout; progress and warnings go to stderr.
"""

import argparse
import codecs
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module, metadata

from fri.cli.arguments import Parser
from fri.errors import FriError

_MODULES = ("evaluate", "train", "design", "circuit", "inspect", "calibrate", "recover")
_SPELLINGS = {"Ω": "Ohm", "µ": "u", "μ": "u", "±": "+/-", "−": "-"}


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="fri",
        description="Measure short pulses with a slow ADC behind an analog filter.",
        epilog="example:\n  fri evaluate learned-gaussian-15db",
    )
    parser.add_argument("--version", action="version", version=f"fri {_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _MODULES:
        import_module(f"fri.cli.{name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        codecs.register_error("fri", _spell)
        sys.stdout.reconfigure(errors="fri")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            try:
                arguments = _parser().parse_args(argv)
                arguments.run(arguments)
            finally:
                _flush()
    except FriError as error:
        _tell(f"error: {error}")
    except KeyboardInterrupt:
        _tell("interrupted")
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        return 141
    except OSError as error:
        _tell(f"error: {error.filename or 'cannot write the result'}: {error.strerror or error}")
    except MemoryError:
        _tell("error: this machine has too little memory for the job")
    else:
        return 0
    return 2


def _version() -> str:
    try:
        return metadata.version("fri-kernels")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Spell a character that stdout's encoding lacks, as a Windows pipe's lacks Ω."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _SPELLINGS.get(character, ascii(character)[1:-1]), error.start + 1


def _flush() -> None:
    try:
        sys.stdout.flush()
    except OSError:  # Python would try again at exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _tell(message: str) -> None:
    print("fri:", *message.splitlines(), file=sys.stderr)
