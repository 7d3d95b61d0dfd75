"""A user's own source, acquisition and loss: adapted to the loop, and tried before training."""

import copy
import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from fri.encoder import encode, in_precision_of
from fri.errors import FriError, warn
from fri.runs.recipe import POWERS
from fri.runs.run import Run
from fri.runs.task import task_of
from fri.signals import Pulses, Ranges, ascending
from fri.system import System
from fri.training import Acquire, Loss, Truth, acquired, check_loss, truth_of

Source = Callable[[Generator, int], Pulses]


def adapted(
    ranges: Ranges, device: str, source: Source | None, acquire: Acquire | None, loss: str | Loss
) -> dict[str, Any]:
    """Return the fields of `training.Task` that the user replaces."""
    if not (source is None or callable(source)):
        raise FriError("the source must be a function (rng, count) -> fri.Pulses")
    if not (acquire is None or callable(acquire)):
        raise FriError("acquire must be a function (system, truth, snr_db, rng) -> samples")
    if not (callable(loss) or loss in tuple(POWERS)):
        raise FriError(
            f"unknown loss {loss!r}: choose from {', '.join(POWERS)}, "
            "or give a function (system, samples, truth)"
        )
    functions: dict[str, Any] = {}
    if source is not None:
        functions["source"] = partial(_draw, source, ranges, device, cache(warn))
    if acquire is not None:
        functions["acquire"] = acquire
    if callable(loss):
        functions["loss"] = partial(_in_encoders_precision, loss)
    return functions


def _draw(
    source: Source, ranges: Ranges, device: str, warn_once: Callable, rng: Generator, count: int
) -> Truth:
    pulses, shape = source(rng, count), (count, ranges.order)
    if not isinstance(pulses, Pulses):
        raise FriError(f"the source must return fri.Pulses, not {type(pulses).__name__}")
    if pulses.delays.shape != shape:
        raise FriError(
            f"the source must return pulses of shape (count, L) = {shape}, "
            f"not {pulses.delays.shape}"
        )
    outside = np.abs(pulses.delays - ranges.centre) > (0.5 + 1e-6) * ranges.span
    if outside.any():
        raise FriError(
            f"the source drew a delay of {pulses.delays[outside][0]:.4g} s, outside "
            f"delays={ranges.delays}: give the range that it draws from"
        )
    if not np.allclose(pulses.amplitudes.clip(*ranges.amplitudes), pulses.amplitudes, atol=0):
        warn_once(
            f"the source draws amplitudes outside amplitudes={ranges.amplitudes}: give the range "
            "that it draws from, since the search, the flag and fri.evaluate rely on it",
            code="source-outside-amplitudes",
        )
    return truth_of(ascending(pulses), device)


def _in_encoders_precision(loss: Loss, system: System, samples: Tensor, truth: Truth) -> Tensor:
    """Call the loss with tensors that a user's network takes. Ours takes float64 as it is."""
    assert system.encoder is not None
    samples = in_precision_of(system.encoder, samples)
    return loss(system, samples, Truth(*(part.to(samples.dtype) for part in truth)))


def trial_digest(run: Run) -> str:
    """Try the first batch on a copy, and return a hash of the weights, samples, answers and loss.

    A checkpoint cannot name a user's code, so this hash tells whether that code has changed.
    """
    system, batch = copy.deepcopy(run.system), run.recipe.batch
    assert system.encoder is not None
    task = replace(task_of(run.recipe, system, 0, run.device), **run.functions)
    rng = task.generator(0)
    truth = task.source(rng, batch)
    samples = acquired(task.acquire, system, truth, task.snr_db(rng, batch), rng)
    if "acquire" in run.functions:
        _check_acquisition_gradient(system, samples)
    with torch.no_grad():
        results = [samples, encode(copy.deepcopy(system.encoder).eval(), samples, system.order)]
    if "loss" in run.functions:
        results.append(task.loss(system, samples, truth))
        check_loss(results[-1], 0)
        _check_loss_gradient(system, results[-1])

    digest = hashlib.sha256(repr(system.encoder).encode())
    for tensor in run.model.state_dict().values():
        digest.update(tensor.double().cpu().numpy().tobytes())
    for tensor in results:
        digest.update(tensor.detach().float().cpu().numpy().tobytes())
    return digest.hexdigest()[:16]


def _gradients(value: Tensor, module: torch.nn.Module) -> list[Tensor] | None:
    """Return the gradients that reach the module from a value, or None if it learns nothing."""
    learned = [weights for weights in module.parameters() if weights.requires_grad]
    if not (learned and value.requires_grad):
        return [] if learned else None
    gradients = torch.autograd.grad(value, learned, retain_graph=True, allow_unused=True)
    return [gradient for gradient in gradients if gradient is not None]


def _check_acquisition_gradient(system: System, samples: Tensor) -> None:
    gradients = _gradients(samples.pow(3).sum(), system.kernel)
    advice = "pass the gradient on, as x + (f(x) - x).detach() does, or set learn_kernel=False"
    if gradients == []:
        raise FriError(f"acquire gives samples with no gradient to learn the kernel by: {advice}")
    if gradients and not any(gradient.any() for gradient in gradients):
        warn(
            f"the gradient through acquire is zero, so the kernel will not learn: {advice}",
            code="no-kernel-gradient",
        )


def _check_loss_gradient(system: System, value: Tensor) -> None:
    assert system.encoder is not None
    if _gradients(value, system.encoder) == []:
        raise FriError("the loss has no gradient that reaches the encoder, so it cannot train it")
