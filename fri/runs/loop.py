"""The one training loop, for fixed and learned kernels and for FRIED-Net."""

import copy
import math
import statistics
import time
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from fri.encoder import Encoder
from fri.errors import FriError
from fri.kernels import Spline
from fri.runs.examples import batch
from fri.runs.recipe import Recipe
from fri.runs.soap import Soap
from fri.sampling import noise_std, rms
from fri.storage import Model, describe

_CURVE_POINTS = 50
_CLIP_MEMORY = 50  # Steps over which the median norm of the gradient is taken.
_DECODER_POINTS = 64  # FRIED-Net's decoder has this many straight pieces a sampling interval.
_LONGEST_AXIS = 400  # SOAP splits a longer input into positions and channels.


class Run:
    """A training run, advanced a step at a time."""

    def __init__(self, recipe: Recipe, parent: Model | None = None, device: str = "cpu") -> None:
        self.recipe, self.device = recipe, torch.device(device)
        self.sampler = recipe.sampler()
        self.encoder = _new_encoder(recipe)
        self.model = nn.ModuleDict({"kernel": self.sampler.kernel, "encoder": self.encoder})
        self.progress: dict[str, Any] = {"step": 0, "cpu_seconds": 0.0, "curve": []}
        self.progress |= {"losses": [], "norms": []}
        if parent is not None:
            assert parent.encoder is not None
            self.sampler.kernel.load_state_dict(parent.sampler.kernel.state_dict())
            self.encoder.load_state_dict(parent.encoder.state_dict())
            self.progress["cpu_seconds"] = parent.record["cpu_seconds"]
            self.progress["curve"] = list(parent.record["curve"])
        self.sampler.kernel.requires_grad_(recipe.kernel_rate > 0)
        self.model.to(self.device)
        self.centred = replace(self.sampler, times=self.sampler.times - recipe.ranges.centre)
        if recipe.decoder_from < 1:
            half_width = max(map(abs, self.sampler.kernel.support))
            decoder = Spline(half_width, _DECODER_POINTS * (recipe.samples + 1) + 1)
            decoder.through(self.sampler.kernel(decoder.knots)).requires_grad_(False)
            self.decoder = replace(self.centred, kernel=decoder.to(self.device))
        self.bfloat16 = recipe.bfloat16 and _has_bfloat16(self.device)
        self.optimisers = self._optimisers()

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        recipe = self.recipe
        groups = [{"params": list(self.sampler.kernel.parameters()), "lr": recipe.kernel_rate}]
        if recipe.optimiser == "adamw":
            groups.append({"params": list(self.encoder.parameters())})
            return [torch.optim.AdamW(groups, recipe.rate, weight_decay=recipe.weight_decay)]
        groups.append({"params": [p for p in self.encoder.parameters() if p.ndim == 1]})
        shapes: dict[Tensor, tuple[int, ...]] = {
            p: (len(p), -1) if p[0].numel() <= _LONGEST_AXIS else (len(p), recipe.samples, -1)
            for p in self.encoder.parameters()
            if p.ndim > 1
        }
        dtype = torch.bfloat16 if self.bfloat16 else torch.float32
        return [
            torch.optim.Adam(groups, recipe.rate, betas=(0.9, 0.99), fused=True),
            Soap(shapes, recipe.rate, recipe.weight_decay, dtype),
        ]

    @property
    def finished(self) -> bool:
        return self.progress["step"] >= self.recipe.steps

    def loss(self, step: int) -> Tensor:
        """Return the loss on this step's batch. Delays count as shares of their range."""
        recipe, span = self.recipe, self.recipe.ranges.span
        delays, amplitudes, noise = (column.to(self.device) for column in batch(recipe, step))
        clean = self.centred(delays, amplitudes)
        with torch.autocast(self.device.type, torch.bfloat16, enabled=self.bfloat16):
            places = self.encoder(clean + noise_std(clean, recipe.snr_db) * noise)
        if recipe.sort:
            places = places.sort().values
        errors = places - delays / span
        loss = errors.abs().mean() if recipe.loss == "l1" else errors.square().mean()
        if step >= recipe.decoder_from * recipe.steps:
            misfit = (self.decoder(places * span, amplitudes) - clean) / rms(clean)
            loss = loss + recipe.decoder_weight * misfit.square().mean()
        return loss

    def step(self) -> None:
        """Take one step, on a cosine schedule."""
        started = time.thread_time()
        recipe, progress, step = self.recipe, self.progress, self.progress["step"]
        self.model.zero_grad()
        loss = self.loss(step)
        progress["losses"].append(loss.item())
        # Any answer inside the range is less than one range off. A sane run never nears this.
        if not progress["losses"][-1] < 1e3:
            raise FriError(f"training diverged at step {step + 1} (loss {loss.item():.3g})")
        loss.backward()
        if recipe.clip:
            self._clip()
        scale = min(1, (step + 1) / (recipe.warm_up or 1))
        scale *= (1 + math.cos(math.pi * step / recipe.steps)) / 2
        for optimiser in self.optimisers:
            for group in optimiser.param_groups:
                group["lr"] = scale * group.setdefault("initial_lr", group["lr"])
            try:
                optimiser.step()
            except torch.linalg.LinAlgError as error:
                raise FriError(f"training diverged at step {step + 1} ({error})") from error
        progress["step"] += 1
        losses = progress["losses"]
        if len(losses) * _CURVE_POINTS >= recipe.steps or self.finished:
            progress["curve"].append([self.examples, float(f"{sum(losses) / len(losses):.5g}")])
            losses.clear()
        progress["cpu_seconds"] += time.thread_time() - started

    def _clip(self) -> None:
        """Keep a batch with one failed signal from undoing the fine work of many others."""
        norms = self.progress["norms"]
        limit = statistics.median(norms) if norms else math.inf
        norms.append(nn.utils.clip_grad_norm_(self.model.parameters(), limit).item())
        del norms[:-_CLIP_MEMORY]

    @property
    def examples(self) -> int:
        """The examples seen so far, a parent's included."""
        return self.recipe.inherited + self.progress["step"] * self.recipe.batch

    def state_dict(self) -> dict[str, Any]:
        """Return all that a new Run of this recipe needs to carry on."""
        optimisers = [optimiser.state_dict() for optimiser in self.optimisers]
        return {"model": self.model.state_dict(), "optimisers": optimisers, **self.progress}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.model.load_state_dict(state["model"])
        for optimiser, saved in zip(self.optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)
        self.progress = {key: state[key] for key in self.progress}

    def result(self) -> Model:
        """Return a copy of the model as it stands."""
        if not all(parameter.isfinite().all() for parameter in self.model.parameters()):
            raise FriError("training diverged: the weights are not finite")
        record = {"recipe": describe(self.recipe), "examples": self.examples}
        record |= {key: self.progress[key] for key in ("cpu_seconds", "curve")}
        sampler = replace(self.sampler, kernel=copy.deepcopy(self.sampler.kernel).cpu())
        return Model(sampler, copy.deepcopy(self.encoder).cpu(), record)


def _new_encoder(recipe: Recipe) -> Encoder:
    """Start with He's scale, and a small last layer, so that the first answers are in range."""
    encoder = Encoder(recipe.samples, recipe.ranges.order, **recipe.network)
    rng = torch.Generator().manual_seed(recipe.seed)
    for layer in encoder.modules():
        if isinstance(layer, nn.Linear | nn.Conv2d) and layer.bias is not None:
            scale = layer.weight[0].numel() ** -0.5
            gain = 0.05 if layer is encoder.last else math.sqrt(2)
            nn.init.normal_(layer.weight, std=gain * scale, generator=rng)
            nn.init.uniform_(layer.bias, -scale, scale, generator=rng)
    # Outputs that start in order stay in order. Otherwise they trade roles across thin regions
    # of the input, where the answer is far off.
    order = recipe.ranges.order
    encoder.last.bias.data = torch.arange(1, order + 1) / (order + 1) - 0.5
    return encoder


def _has_bfloat16(device: torch.device) -> bool:
    """Tell whether bfloat16 is native here. Emulated, it is far slower than float32."""
    if device.type == "cpu":
        # Older releases of torch cannot tell, and train in float32.
        known = hasattr(torch.cpu, "get_capabilities")
        return known and bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    return device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)
