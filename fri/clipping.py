"""Two ways to clip a step's gradient. Both are our departures, and the paper has neither."""

import math
import statistics
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

import torch
from torch import Tensor, nn

from fri.sampling import rms

_NORMS_KEPT = 50  # The whole gradient is clipped to the median norm of this many earlier steps.


@contextmanager
def each_signal_clipped(encoder: nn.Module, samples: Tensor, order: int) -> Iterator[None]:
    """Clip each signal's gradient, for a loss that is computed inside this context.

    On its way back through the network, the gradient of a signal with close or faint pulses is
    amplified far more than the others, and a few such signals then dominate the batch. So at each
    dense layer, and again at the samples, a signal's gain is limited to the batch's median gain.
    A gain is relative to the signal's gradient at the last layer, so the loss still decides how
    much a large error counts. The result favours the typical signal.

    In a network that has no dense layer with `order` outputs, only the samples are clipped.
    """
    at_output: list[Tensor] = []  # The backward pass reaches the last layer first.

    def clip(gradient: Tensor, scale: Tensor | float = 1.0) -> Tensor:
        sizes = gradient.norm(dim=1, keepdim=True) * scale
        gains = sizes / at_output[0] if at_output else sizes
        # Signals that have no gradient are left out, or the median could be zero.
        limit = gains.masked_fill(gains == 0, math.nan).nanmedian()
        return gradient * torch.where(gains > limit, limit / gains, 1.0).to(gradient.dtype)

    def at_layer(gradient: Tensor) -> Tensor:
        if at_output:
            return clip(gradient)
        if gradient.shape[1] == order:
            sizes = gradient.norm(dim=1, keepdim=True)
            at_output.append(sizes.masked_fill(sizes == 0, math.inf))
        return gradient

    def watch(layer: nn.Module, inputs: object, output: Tensor) -> None:
        if output.requires_grad and output.shape[:-1] == samples.shape[:1]:
            output.register_hook(at_layer)

    if samples.requires_grad:  # The gradient is inversely proportional to the signal's size.
        samples.register_hook(partial(clip, scale=rms(samples.detach())))
    with ExitStack() as hooks:
        for layer in encoder.modules():
            if isinstance(layer, nn.Linear):
                hooks.enter_context(layer.register_forward_hook(watch))
        yield


def clip_to_median(parameters: Sequence[Tensor], norm: Tensor, norms: list[float]) -> None:
    """Clip the gradient to the median of the earlier norms, and add its own norm to them.

    That keeps a batch with one failed signal from undoing the progress of many others.
    """
    if norms:
        nn.utils.clip_grads_with_norm_(parameters, statistics.median(norms), norm)
    norms.append(norm.item())
    del norms[:-_NORMS_KEPT]
