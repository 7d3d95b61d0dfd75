"""`fri.train`: a run of the user's own kernel, network, pulse or signals."""

import copy
import hashlib
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path

import torch
from numpy.typing import ArrayLike
from torch import nn
from tqdm import tqdm

from fri.encoder import Encoder, encode
from fri.errors import FriError
from fri.files import as_path, check_writable, write_atomically
from fri.kernels import Kernel, Shaped
from fri.kernels.base import check_kernel
from fri.kernels.saving import saved_form
from fri.runs.catalogue import EXAMPLES, custom
from fri.runs.devices import prepared
from fri.runs.examples import batch
from fri.runs.jobs import SEGMENT_SECONDS
from fri.runs.recipe import Parts, Recipe, Source
from fri.runs.run import Run
from fri.runs.starts import start
from fri.sampling import Sampler, default_times
from fri.signals import Array, Ranges, check_seed, finite_array, rising_times
from fri.storage import Model
from fri.system import System, system_of
from fri.training import noisy_samples

_LEAST_CHECKPOINTS = 20  # In a run, however short.


def train(
    kernel: Kernel | str = "learned-gaussian",
    encoder: nn.Module | None = None,
    times: ArrayLike | None = None,
    samples: int = 21,
    order: int = Ranges.order,
    delays: tuple[float, float] = Ranges.delays,
    amplitudes: tuple[float, float] = Ranges.amplitudes,
    snr_db: float | tuple[float, float] = 25,
    pulse: Kernel | None = None,
    source: Source | None = None,
    learn_kernel: bool = True,
    loss: str = "l1",
    examples: int = EXAMPLES,
    seed: int = 0,
    device: str = "cpu",
    checkpoint: str | os.PathLike[str] | None = None,
    *,
    rate: float | None = None,
) -> System:
    """Learn a kernel and an encoder together, as the paper does. The defaults are its signals.

    It trains copies, so your objects and torch's settings stay as they were. The same arguments
    give the same weights on the same processor. The default run takes a few minutes on one core.

    Args:
        kernel: Any :class:`fri.Kernel`, or the name of a start: ``"learned-gaussian"``,
            ``"learned-smooth"``, ``"gaussian"``, ``"pair"`` or ``"sallen-key"``. A model's name
            gives its kernel and its instants.
        encoder: Any torch module from samples ``(signals, N)`` to delays ``(signals, L)`` in
            seconds. It gets the samples unscaled. The default is the paper's network.
        times: The N sampling instants, in seconds. By default they span the filtered signal,
            or for a causal filter with no end the range of delays, as the paper's do.
        samples: N, where no ``times`` are given.
        order: L, the number of pulses in a signal.
        delays: The least and the greatest delay, in seconds.
        amplitudes: The least and the greatest amplitude.
        snr_db: One SNR, or a range ``(low, high)`` from which each example draws its own.
        pulse: The known pulse h(t), as any kernel. It is not learned. The default is a Dirac.
        source: A function ``(rng, count) -> fri.Pulses``, in place of uniform draws. It should
            take its random numbers from the NumPy generator ``rng``.
        learn_kernel: Learn the kernel's parameters, or a cascade's stages. A kernel with none,
            such as a Gaussian, a :class:`fri.Rational` or a :class:`fri.Measured`, stays fixed.
        loss: ``"l1"``, the paper's, or ``"mse"``.
        examples: How many signals to train on. Each is drawn afresh.
        seed: Fixes the examples, dropout, and the start of a network that you do not give.
        device: A torch device.
        checkpoint: A file that is written every few seconds. The same call resumes from it.
        rate: The network's learning rate. The default, 0.007, may be too high for a large one.

    Example:
        >>> import fri
        >>> system = fri.train(fri.Spline(knots=41), snr_db=(15, 40), examples=2000)  # Too few.
        >>> system.methods
        ('encoder', 'refined', 'search')
    """
    check_seed(seed)
    ranges = Ranges(order, delays, amplitudes)
    instants = None if times is None else rising_times(times)
    recipe = replace(
        custom(
            kernel if isinstance(kernel, str) else "own",
            ranges,
            _count(samples, "samples") if instants is None else len(instants),
            _snr(snr_db),
            "cpu",
        ),
        examples=_count(examples, "examples"),
        loss=loss,
        seed=int(seed),
    )
    if not learn_kernel:
        recipe = replace(recipe, kernel_rate=0.0)
    if rate is not None:
        if not (isinstance(rate, Real) and 0 < rate < math.inf):
            raise FriError(f"rate must be a positive number, not {rate!r}")
        recipe = replace(recipe, rate=float(rate))
    if not (source is None or callable(source)):
        raise FriError("the source must be a function (rng, count) -> fri.Pulses")
    path = None if checkpoint is None else as_path(checkpoint)
    if path:
        check_writable(path, "checkpoint")

    with prepared(device):
        sampler = _sampler(recipe, kernel, instants, pulse)
        parts = Parts(sampler, _encoder(recipe, encoder), source)
        if pulse is not None:
            recipe = replace(recipe, pulse=saved_form(pulse))
        given = {"kernel": kernel, "encoder": encoder, "times": instants, "source": source}
        names = {k: type(v).__name__ for k, v in given.items() if not isinstance(v, str | None)}
        if names:
            recipe = replace(recipe, own=names | {"digest": _digest(recipe, parts)})
        if encoder is not None:
            recipe = replace(recipe, network={})
        return system_of(_finish(Run(recipe, device=device, parts=parts), path))


def _finish(run: Run, checkpoint: Path | None) -> Model:
    """Train to the end. The last checkpoint stays, since the model is not yet saved."""
    saved = checkpoint.read_bytes() if checkpoint and checkpoint.exists() else b""
    if saved and not run.resume(saved):
        raise FriError(
            f"the checkpoint {checkpoint} is damaged or belongs to another run, with other "
            "arguments or other starting weights: seed torch before you make a network, or "
            "choose another file"
        )
    total, steps = run.recipe.steps * run.recipe.batch, run.recipe.steps / _LEAST_CHECKPOINTS
    with tqdm(
        desc="train", total=total, initial=run.examples, unit=" examples", unit_scale=True
    ) as bar:
        while not run.finished:
            run.advance(SEGMENT_SECONDS / 4, steps)
            if checkpoint:
                write_atomically(checkpoint, run.checkpoint())
            if run.progress.curve:
                bar.set_postfix(loss=run.progress.curve[-1][1], refresh=False)
            bar.update(run.examples - bar.n)
    return run.result()


def _sampler(
    recipe: Recipe, kernel: Kernel | str, times: Array | None, pulse: Kernel | None
) -> Sampler:
    """Return a copy of the user's kernel, ready to learn, with its pulse and its instants."""
    if isinstance(kernel, str):
        named = start(recipe)
        response, usual = named.kernel, named.times
    else:
        response = _copy(kernel, "kernel")
        if times is None and response.support[0] == -math.inf:
            raise FriError("a kernel with no start has no usual instants: give times, or a start")
        usual = default_times(response, recipe.ranges, recipe.samples)
    if recipe.kernel_rate:
        response = response.learnable()
    # A model's kernel comes wholly frozen. One that is partly frozen is meant to be.
    if not recipe.kernel_rate or not any(p.requires_grad for p in response.parameters()):
        response.requires_grad_(recipe.kernel_rate > 0)
    if pulse is not None:
        response = Shaped(response, _copy(pulse, "pulse").requires_grad_(False))
    sampler = Sampler(response, usual if times is None else times, recipe.ranges)
    delays = torch.linspace(*recipe.ranges.delays, 101, dtype=torch.float64)[1:-1]
    unseen = delays[~sampler.atoms(delays).any(-1)]
    if len(unseen):
        raise FriError(
            f"for a pulse at {unseen[0].item():.4g} s the kernel is zero at every sampling "
            "instant: its support and the times are in seconds, and must cover the range of delays"
        )
    return sampler


def _copy(kernel: Kernel, role: str) -> Kernel:
    if isinstance(kernel, Kernel) and hasattr(kernel, "_modules"):
        kernel = copy.deepcopy(kernel).double().cpu()
    check_kernel(kernel, role)
    return kernel


def _encoder(recipe: Recipe, encoder: nn.Module | None) -> nn.Module:
    if encoder is None:
        return recipe.encoder()
    if not isinstance(encoder, nn.Module):
        raise FriError(f"the encoder must be a torch module, not {type(encoder).__name__}")
    encoder = copy.deepcopy(encoder).cpu()
    if any(map(nn.parameter.is_lazy, encoder.parameters())):
        raise FriError("the encoder has lazy layers: call it once, so that they get their sizes")
    if isinstance(encoder, Encoder) and encoder.delays is None:
        encoder.delays = recipe.ranges.delays
    return encoder


@torch.no_grad()
def _digest(recipe: Recipe, parts: Parts) -> str:
    """Stand for objects that a recipe cannot name: their first weights, samples and answers."""
    first = noisy_samples(parts.sampler, batch(recipe, 0, parts.source))
    digest = hashlib.sha256(repr(parts.encoder).encode())
    for module in (parts.sampler.kernel, parts.encoder):
        for tensor in module.state_dict().values():
            digest.update(tensor.double().numpy().tobytes())
    # The answers tell of code that has changed, where the weights have not.
    answers = encode(copy.deepcopy(parts.encoder).eval(), first, recipe.ranges.order)
    for tensor in (first, answers):
        digest.update(tensor.float().numpy().tobytes())
    return digest.hexdigest()[:16]


def _snr(snr_db: float | Sequence[float]) -> float | tuple[float, float]:
    values = finite_array(snr_db, "the values of snr_db")
    if values.shape == (1,):
        return float(values[0])
    if values.shape != (2,) or values[0] > values[1]:
        raise FriError(f"snr_db must be one number or a range (low, high), not {snr_db!r}")
    return float(values[0]), float(values[1])


def _count(value: float, what: str) -> int:
    if not (isinstance(value, Real) and value >= 1 and float(value).is_integer()):
        raise FriError(f"{what} must be a whole number of at least 1, not {value!r}")
    return int(value)
