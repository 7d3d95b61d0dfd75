"""One run of the paper's loop: its parts put together, its progress, and its checkpoints."""

import copy
import io
import math
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import torch
from torch import Tensor, nn

from fri import training
from fri.encoder import Encoder, encode
from fri.errors import FriError
from fri.kernels import Kernel, Shaped
from fri.runs import devices
from fri.runs.decoder import Decoder
from fri.runs.examples import batch
from fri.runs.optimisers import clip_to_median, optimisers
from fri.runs.recipe import POWERS, Parts, Recipe
from fri.storage import Model, describe
from fri.training import Examples

_CURVE_POINTS = 50
_DIVERGED = 1e3  # Any answer inside the range is less than one range off.


@dataclass
class Progress:
    """How far a run has come. Its time and its curve include those of its parents."""

    step: int = 0
    cpu_seconds: float = 0.0
    curve: list[list[float]] = field(default_factory=list)  # Examples seen, and the mean loss.
    losses: list[float] = field(default_factory=list)  # Since the curve's last point.
    norms: list[float] = field(default_factory=list)  # Of the latest gradients.


class Run:
    """A training run, advanced a step at a time. It changes the parts that it is given."""

    def __init__(
        self,
        recipe: Recipe,
        parent: Model | None = None,
        device: str = "cpu",
        parts: Parts | None = None,
    ) -> None:
        parts = parts or recipe.parts()
        self.recipe, self.device = recipe, torch.device(device)
        self.sampler, self.encoder, self.source = parts.sampler, parts.encoder, parts.source
        self.progress = Progress()
        if parent is not None:
            assert parent.encoder is not None
            self.sampler.kernel.load_state_dict(parent.sampler.kernel.state_dict())
            self.encoder.load_state_dict(parent.encoder.state_dict())
            self.progress = Progress(0, parent.record["cpu_seconds"], list(parent.record["curve"]))
        self.decoder = Decoder(self.sampler) if recipe.decoder_from < 1 else None
        if self.decoder:
            self.decoder.kernel.to(self.device)
        self.model = nn.ModuleDict({"kernel": self.sampler.kernel, "encoder": self.encoder})
        self.model.to(self.device).train()
        # Only our own network knows which of its layers need more digits than bfloat16 has.
        ours = isinstance(self.encoder, Encoder)
        self.bfloat16 = recipe.bfloat16 and ours and devices.has_bfloat16(self.device)
        self.optimisers = optimisers(recipe, self.sampler.kernel, self.encoder, self.bfloat16)
        self._descent: Iterator[float] | None = None

    @property
    def finished(self) -> bool:
        return self.progress.step >= self.recipe.steps

    @property
    def examples(self) -> int:
        """The examples seen so far, a parent's included."""
        return self.recipe.inherited + self.progress.step * self.recipe.batch

    def loss(self, step: int) -> Tensor:
        """Return the loss on this step's batch."""
        recipe = self.recipe
        examples = Examples(*(part.to(self.device) for part in batch(recipe, step, self.source)))
        devices.seed(self.device, (recipe.seed * 1_000_003 + step) % 2**32)
        estimates = self._estimate(training.noisy_samples(self.sampler, examples))
        loss = training.delay_loss(
            estimates, examples.delays, recipe.ranges.span, POWERS[recipe.loss], recipe.sort
        )
        if self.decoder and step >= recipe.decoder_from * recipe.steps:
            loss = loss + recipe.decoder_weight * self.decoder.loss(estimates, examples)
        self._check(loss, step)
        return loss

    def _estimate(self, samples: Tensor) -> Tensor:
        with torch.autocast(self.device.type, torch.bfloat16, enabled=self.bfloat16):
            if isinstance(self.encoder, Encoder) and not self.recipe.sort:
                return self.encoder.unsorted(samples)
            return encode(self.encoder, samples, self.recipe.ranges.order)

    def _check(self, loss: Tensor, step: int) -> None:
        error = loss.item() ** (1 / POWERS[self.recipe.loss])
        if step == 0 and _DIVERGED <= error < math.inf:
            raise FriError(
                f"the encoder's first answers are {error:.0f} times the range of delays off: "
                f"it must give seconds, so scale its output to {self.recipe.ranges.delays}"
            )
        if not error < _DIVERGED:
            raise FriError(f"training diverged at step {step + 1} (loss {loss.item():.3g})")
        if not loss.requires_grad:
            raise FriError("there is nothing to learn: no gradient reaches the encoder or kernel")

    def step(self) -> None:
        """Take one step, and note its loss and its time."""
        started, progress = time.thread_time(), self.progress
        if self._descent is None:
            self._descent = training.descend(
                self.loss,
                self.optimisers,
                self.recipe.steps,
                first=progress.step,
                warm_up=self.recipe.warm_up,
                adjust_gradients=self._clip,
            )
        try:
            progress.losses.append(next(self._descent))
        except torch.linalg.LinAlgError as error:
            raise FriError(f"training diverged at step {progress.step + 1} ({error})") from error
        progress.step += 1
        if len(progress.losses) * _CURVE_POINTS >= self.recipe.steps or self.finished:
            mean = sum(progress.losses) / len(progress.losses)
            progress.curve.append([self.examples, float(f"{mean:.5g}")])
            progress.losses.clear()
        progress.cpu_seconds += time.thread_time() - started

    def _clip(self) -> None:
        if self.recipe.clip:
            self.progress.norms = clip_to_median(self.model.parameters(), self.progress.norms)

    def advance(self, seconds: float, steps: float = math.inf) -> None:
        """Take a step, and then more, until the time or the steps are used or the run ends."""
        deadline, last = time.monotonic() + seconds, self.progress.step + steps
        self.step()
        while not self.finished and time.monotonic() < deadline and self.progress.step < last:
            self.step()

    def checkpoint(self) -> bytes:
        """Return all that a new Run of this recipe needs to carry on."""
        state = {
            "recipe": describe(self.recipe),
            "model": self.model.state_dict(),
            "optimisers": [optimiser.state_dict() for optimiser in self.optimisers],
            "progress": asdict(self.progress),
        }
        content = io.BytesIO()
        torch.save(state, content)
        return content.getvalue()

    def resume(self, checkpoint: bytes) -> bool:
        """Carry on from a checkpoint, if it is whole and of this recipe. Say whether it was."""
        try:
            state = torch.load(io.BytesIO(checkpoint), map_location="cpu", weights_only=True)
            progress = Progress(**state["progress"])
        except Exception:  # torch.load raises many kinds.
            return False
        if state["recipe"] != describe(self.recipe):
            return False
        self.model.load_state_dict(state["model"])
        for optimiser, saved in zip(self.optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)
        self.progress, self._descent = progress, None
        return True

    def result(self) -> Model:
        """Return a copy of the model as it stands."""
        if not all(parameter.isfinite().all() for parameter in self.model.parameters()):
            raise FriError("training diverged, or a gradient was NaN: the weights are not finite")
        self.model.zero_grad()
        record: dict[str, Any] = {
            "recipe": describe(self.recipe),
            "examples": self.examples,
            "cpu_seconds": self.progress.cpu_seconds,
            "curve": list(self.progress.curve),
        }
        kernel = _learned(copy.deepcopy(self.sampler.kernel).cpu())
        encoder = copy.deepcopy(self.encoder).cpu().eval()
        return Model(replace(self.sampler, kernel=kernel), encoder, record)


def _learned(kernel: Kernel) -> Kernel:
    if isinstance(kernel, Shaped):
        return Shaped(kernel.kernel.learned(), kernel.pulse)
    return kernel.learned()
