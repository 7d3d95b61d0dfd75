"""Model and filter files. They hold safetensors and JSON, so opening one runs no code."""

import difflib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from fri.encoder import Encoder
from fri.errors import FriError
from fri.files import DATA
from fri.kernels import Kernel
from fri.kernels.base import FILTER_FORMAT, FILTER_VERSION, from_saved_form, saved_form
from fri.sampling import Sampler
from fri.signals import Ranges, finite_array

FORMAT_VERSION = 1
SUFFIX = ".safetensors"
MODELS = DATA / "models"
_DAMAGE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, RuntimeError)


@dataclass(frozen=True, eq=False)
class Model:
    """What a model file holds. The record tells how it was made: recipe, examples, and so on."""

    sampler: Sampler
    encoder: Encoder | None
    record: dict[str, Any]

    def to_bytes(self) -> bytes:
        """Return the content of the file."""
        sampler, encoder = self.sampler, self.encoder
        settings = saved_form(sampler.kernel)
        settings.pop("parameters", None)  # They go in as tensors.
        if not settings["misfit"]:
            del settings["misfit"]
        description = {
            "format_version": FORMAT_VERSION,
            "ranges": asdict(sampler.ranges),
            "kernel": {"family": settings.pop("family"), "settings": settings},
            "encoder": None if encoder is None else encoder.settings,
            "record": self.record,
        }
        tensors = {"times": torch.from_numpy(sampler.times)}
        tensors |= sampler.kernel.state_dict(prefix="kernel.")
        if encoder is not None:  # It was trained in float32, so this loses nothing.
            tensors |= {k: v.float() for k, v in encoder.state_dict(prefix="encoder.").items()}
        tensors = {name: tensor.contiguous() for name, tensor in tensors.items()}
        return safetensors.torch.save(tensors, {"fri": json.dumps(description)})


def describe(recipe: Any) -> dict[str, Any]:
    """Return a recipe as a model file holds it."""

    def stated(fields: list[tuple[str, Any]]) -> dict[str, Any]:
        # Released files have no word of these options, so they are written only where used.
        options = ("clip", "stages", "pooled")
        return {name: value for name, value in fields if value or name not in options}

    return json.loads(json.dumps(asdict(recipe, dict_factory=stated)))


def read_model(model: str | os.PathLike[str]) -> Model:
    """Open a model that ships, by its name, or a file, by its path."""
    path = find(model)
    try:
        with safetensors.safe_open(path, "pt") as file:
            text = (file.metadata() or {}).get("fri")
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, OSError) as error:
        raise FriError(f"{path} is cut short, or is not a model file ({error})") from error
    if text is None:
        raise FriError(f"{path} is a safetensors file, but not a fri model")
    with _opening(path, "model"):
        description = json.loads(text)
        _check_version(description["format_version"], FORMAT_VERSION)
        return _rebuild(description, tensors)


def read_filter(path: str | os.PathLike[str]) -> Kernel:
    """Return the kernel of a filter file, a model file or a model that ships.

    Raises:
        FriError: There is no such file, or it is damaged, foreign or from a newer version.

    Example:
        >>> import fri, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fri.Rational([], [-10, -20], 200).save(f"{folder}/filter.json")
        ...     fri.read_filter(f"{folder}/filter.json").poles.real
        array([-10., -20.])
    """
    path = find(path, "filter or model")
    try:
        with path.open("rb") as file:
            start = file.read(9)
            # A safetensors file opens with eight bytes of length, and then its JSON.
            if path.suffix == SUFFIX or start[5:] == b"\0\0\0{":
                return read_model(path).sampler.kernel
            form = json.loads(start + file.read(1 << 28))
        if form.pop("format") != FILTER_FORMAT:
            raise KeyError("format")
    except OSError as error:
        raise FriError(f"{path}: cannot be read: {error.strerror}") from error
    except FriError:
        raise
    except _DAMAGE as error:
        raise FriError(f"{path}: is not a filter file or a model") from error
    with _opening(path, "filter"):
        _check_version(version := form.pop("version"), FILTER_VERSION)
        return from_saved_form({"family": "rational"} | form if version == 1 else form)


def find(model: str | os.PathLike[str], kind: str = "model") -> Path:
    """Return the file of a model that ships, or the path given."""
    shipped = {path.stem: path for path in sorted(MODELS.glob(f"*{SUFFIX}"))}
    if isinstance(model, str) and model in shipped:
        return shipped[model]
    path = Path(model).expanduser()
    if path.is_file():
        return path
    if path.is_dir():
        raise FriError(f"{path} is a folder, not a {kind} file")
    if path.suffix or path.name != str(model):
        raise FriError(f"no such {kind} file: {path}")
    near = difflib.get_close_matches(str(model), shipped, cutoff=0)
    raise FriError(f"unknown model {str(model)!r}: give a file's path, or try {', '.join(near)}")


@contextmanager
def _opening(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except FriError as error:
        raise FriError(f"{path}: {error}") from error
    except _DAMAGE as error:
        cause = " ".join(repr(error).split())
        raise FriError(f"{path} is a damaged {kind} file ({cause})") from error


def _check_version(version: int, newest: int) -> None:
    if version < 1:
        raise ValueError(f"version {version}")
    if version > newest:
        raise FriError(
            f"it has format version {version}, newer than the {newest} that this release reads, "
            "so it needs a newer release: upgrade fri-kernels"
        )


def _rebuild(description: dict[str, Any], tensors: dict[str, Tensor]) -> Model:
    def under(prefix: str) -> dict[str, Tensor]:
        return {k.removeprefix(prefix): v for k, v in tensors.items() if k.startswith(prefix)}

    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise ValueError("it holds NaN or infinite values")
    stated = description["kernel"]
    form = {"family": stated["family"], "parameters": under("kernel."), **stated["settings"]}
    times = finite_array(tensors["times"].numpy(), "times")
    sampler = Sampler(from_saved_form(form), times, Ranges(**description["ranges"]))
    encoder = None
    if settings := description["encoder"]:
        if (settings["samples"], settings["order"]) != (len(times), sampler.ranges.order):
            raise ValueError("its encoder does not fit its instants and order")
        with torch.device("meta"):  # Leaves the caller's random state alone.
            encoder = Encoder(**settings)
        encoder.load_state_dict(under("encoder."), assign=True)
    if not isinstance(description["record"]["recipe"], dict):
        raise ValueError("it has no recipe")
    return Model(sampler, encoder, description["record"])
