"""SOAP: Adam, run in the eigenbasis of each weight's gradient covariance.

The method is that of Vyas et al., arXiv 2409.11321. Regression to -60 dB is badly conditioned,
and this rotation is what lets a few million examples do the work of many more.
"""

from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _VARIANCE, _COVARIANCE = 0.95, 0.99, 0.95  # Decay of each running average.
_MEASURE_EVERY, _TURN_EVERY = 4, 40  # Steps between updates of the covariances and the bases.
_EARLY_TURNS = (1, 4, 10, 20)
_LONGEST_STEP = 4.0  # In units of the rate. With these decays, Adam's own steps stay under 1.7.


class Soap(torch.optim.Optimizer):
    """Optimise each weight as a tensor of the shape given for it, with one basis an axis.

    The rotations are computed in `dtype`.
    """

    def __init__(
        self,
        shapes: dict[Tensor, tuple[int, ...]],
        lr: float,
        weight_decay: float,
        dtype: torch.dtype,
    ) -> None:
        super().__init__(list(shapes), {"lr": lr, "weight_decay": weight_decay})
        self.shapes, self.dtype = shapes, dtype

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for weight, shape in self.shapes.items():
            if weight.grad is None:  # The network did not use it.
                continue
            direction = self._direction(weight.grad.reshape(shape), self.state[weight])
            weight.mul_(1 - group["lr"] * group["weight_decay"])
            weight.add_(direction.view_as(weight), alpha=-group["lr"])

    def _direction(self, gradient: Tensor, state: dict[str, Any]) -> Tensor:
        if not state:
            state.update(
                count=0,
                mean=torch.zeros_like(gradient),
                square=torch.zeros_like(gradient),
                covariances=[gradient.new_zeros(n, n) for n in gradient.shape],
                bases=[torch.eye(n, device=gradient.device) for n in gradient.shape],
            )
        count = state["count"] = state["count"] + 1
        bases = [basis.to(self.dtype) for basis in state["bases"]]
        rotated = _rotate(gradient.to(self.dtype), bases).float()
        state["mean"].lerp_(rotated, 1 - _MOMENTUM)
        state["square"].mul_(_VARIANCE).addcmul_(rotated, rotated, value=1 - _VARIANCE)
        unbias = (1 - _VARIANCE**count) ** 0.5 / (1 - _MOMENTUM**count)
        adam = (state["mean"] / state["square"].sqrt().add_(1e-12)).mul_(unbias)
        direction = _rotate(adam.to(self.dtype), [basis.T for basis in bases])

        if count % _MEASURE_EVERY == 0 or count < _EARLY_TURNS[-1]:
            for axis, covariance in enumerate(state["covariances"]):
                rows = gradient.movedim(axis, 0).flatten(1)
                covariance.addmm_(rows, rows.T, beta=_COVARIANCE)
        if count % _TURN_EVERY == 0 or count in _EARLY_TURNS:
            _turn(state)
        return direction


def _rotate(tensor: Tensor, bases: list[Tensor]) -> Tensor:
    """Apply each basis to its axis. Each product also moves that axis to the end."""
    shape = tensor.shape
    for basis in bases:
        tensor = tensor.reshape(len(basis), -1).T @ basis
    return tensor.view(shape)


def _turn(state: dict[str, Any]) -> None:
    """Move each basis one power iteration towards its covariance's eigenvectors."""
    bases = state["bases"]
    mean = _rotate(state["mean"], [basis.T for basis in bases])
    for axis, covariance in enumerate(state["covariances"]):
        if state["count"] == 1:
            bases[axis] = torch.linalg.eigh(covariance.double()).eigenvectors.flip(1).float()
            state["square"].fill_(state["square"].mean())
        else:
            image = covariance @ bases[axis]
            order = (bases[axis] * image).sum(0).argsort(descending=True, stable=True)
            state["square"] = state["square"].index_select(axis, order)
            bases[axis] = torch.linalg.qr(image[:, order]).Q.contiguous()
    state["mean"] = _rotate(mean, bases)
    if state["count"] % _TURN_EVERY == 0:
        # Behind a dead ReLU the variance decays to nothing. A turn can move momentum into such
        # an axis, and the step along it would have no bound.
        state["square"].clamp_(min=(state["mean"] / _LONGEST_STEP).square())
