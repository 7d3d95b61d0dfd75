"""The one exception that bad input raises, and the warning that a doubtful result gives."""

from importlib import import_module
from types import ModuleType


class FriError(ValueError):
    """Input that cannot be used. The message is one line, and names the cause.

    Attributes:
        code: A short name for the cause, such as ``"no-times"``, where a program might act on
            it; otherwise ``None``. A message may be reworded, but its code stays.
    """

    def __init__(self, *message: object, code: str | None = None) -> None:
        super().__init__(*message)
        self.code = code


class FriWarning(UserWarning):
    """A doubt about a result. Its `code` is as that of a `FriError`."""

    def __init__(self, *message: object, code: str | None = None) -> None:
        super().__init__(*message)
        self.code = code


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise FriError(
            f"{module} is missing: install fri-kernels with its '{extra}' extra "
            f"(in a clone: pip install '.[{extra}]')"
        ) from error


def first_line(error: Exception) -> str:
    """Return the start of another library's message, to quote in one of ours."""
    return (str(error).strip() or type(error).__name__).splitlines()[0]
