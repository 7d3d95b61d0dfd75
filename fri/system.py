"""A kernel, its sampling instants and its recovery, as one object."""

import copy
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from fri import storage
from fri.encoder import Encoder
from fri.errors import FriError
from fri.files import write_atomically
from fri.kernels import Kernel
from fri.sampling import Sampler, add_noise, bound_db, least_squares, rms
from fri.signals import Array, Pulses, Ranges, finite_array, join

_METHODS = ("encoder", "refined", "search")
_ESTIMATES = ("centre", "median", "mean")
_CHUNK = 4096  # Signals handled at once, which bounds the memory for any batch.


class System:
    """A kernel and the instants at which it is read. It samples pulses and recovers them.

    :func:`fri.load` and :func:`fri.design` return one too. The arithmetic is in float64.

    Args:
        kernel: Any kernel, such as a :class:`fri.Rational` or another system's.
        times: The sampling instants, shape ``(N,)``, in seconds, rising.
        order: L, the number of pulses in a signal, at most N / 2.
        delays: The least and the greatest delay, in seconds. The default is the paper's.
        amplitudes: The least and the greatest amplitude. The default is the paper's.

    Example:
        >>> import fri
        >>> import numpy as np
        >>> kernel = fri.Rational([], [-10, -20 + 30j, -20 - 30j], 13000)
        >>> system = fri.System(kernel, np.arange(30) / 20, delays=(0, 1), amplitudes=(1, 9))
        >>> samples = system.sample(fri.Pulses([0.2, 0.7], [4, 7]), snr_db=40, seed=0)
        >>> system.recover(samples).delays.round(2)
        array([0.2, 0.7])
    """

    def __init__(
        self,
        kernel: Kernel,
        times: ArrayLike,
        order: int = Ranges.order,
        delays: tuple[float, float] = Ranges.delays,
        amplitudes: tuple[float, float] = Ranges.amplitudes,
    ) -> None:
        if not isinstance(kernel, Kernel):
            raise FriError(f"need a kernel, such as fri.Rational, not {type(kernel).__name__}")
        times, ranges = finite_array(times, "times", since=times), Ranges(order, delays, amplitudes)
        if times.ndim != 1 or not (np.diff(times) > 0).all():
            raise FriError("the times must be one row that rises")
        ranges.check_samples(len(times))
        self._sampler = Sampler(kernel, times, ranges)
        self._encoder: Encoder | None = None
        self._record: dict[str, Any] = {"recipe": {}}
        self._batches: dict[bool, Any] = {}  # The search's tables, without and with an offset.

    @property
    def order(self) -> int:
        """L, the number of pulses in a signal."""
        return self._sampler.ranges.order

    @property
    def times(self) -> Array:
        """The N sampling instants, in seconds."""
        return self._sampler.times.copy()

    @property
    def kernel(self) -> Kernel:
        """The kernel, g. ``system.kernel(t)`` maps times, of any shape, to g(t)."""
        return self._sampler.kernel

    @property
    def delays(self) -> tuple[float, float]:
        """The least and the greatest delay, in seconds."""
        return self._sampler.ranges.delays

    @property
    def amplitudes(self) -> tuple[float, float]:
        """The least and the greatest amplitude."""
        return self._sampler.ranges.amplitudes

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods that :meth:`recover` can use here, with the default first."""
        return ("search",) if self._encoder is None else _METHODS

    @property
    def record(self) -> dict[str, Any]:
        """How the model was made, with its recipe and the examples seen, as its file has it."""
        return copy.deepcopy(self._record)

    @torch.no_grad()
    def sample(self, pulses: Pulses, snr_db: float | None = None, seed: int | None = None) -> Array:
        """Filter the pulses with the kernel, and sample the result.

        Args:
            pulses: Delays and amplitudes of shape ``(..., L)``, for any L.
            snr_db: Each signal's mean square over the variance of the white noise that is
                added to it. ``None`` adds none.
            seed: Fixes the noise. ``None`` draws fresh noise.

        Returns:
            Samples of shape ``(..., N)``.
        """
        _check(pulses, snr_db)
        if isinstance(seed, int) and seed < 0:
            raise FriError(f"seed must not be negative, as {seed} is")
        *batch, order = pulses.delays.shape
        delays, amplitudes = (
            torch.from_numpy(values).reshape(math.prod(batch), order).split(_CHUNK)
            for values in (np.nan_to_num(pulses.delays), pulses.amplitudes)  # NaN is absent.
        )
        samples = torch.cat([self._sampler(*part) for part in zip(delays, amplitudes, strict=True)])
        if snr_db is not None:
            samples = add_noise(samples, snr_db, np.random.default_rng(seed))
        return samples.numpy().reshape(*batch, len(self.times))

    @torch.no_grad()
    def recover(
        self,
        samples: ArrayLike,
        method: str | None = None,
        *,
        estimate: str = "centre",
        offset: bool = False,
        stream: bool = False,
        at_most: bool = False,
    ) -> Pulses:
        """Estimate the pulses behind these samples.

        Args:
            samples: Shape ``(..., N)``.
            method: ``"encoder"`` is the paper's network. ``"refined"`` polishes its answer by
                least squares. ``"search"`` needs no network. The default is the encoder if
                the model has one and no option below is used, and otherwise the search.
            estimate: What the search answers with. ``"centre"``, the heart of the likeliest
                cluster of answers, is best for a typical signal. ``"mean"``, the posterior
                mean, is best by the pooled error. ``"median"`` lies between them on both.
            offset: Fit a constant under each signal too. The encoder cannot.
            stream: The rows of ``(frames, N)`` are consecutive frames of one unbroken record,
                so each holds the ringing of earlier ones. A frame's delays are on its own clock.
            at_most: The samples choose the count of pulses, from none to L. An absent pulse
                comes last, with delay NaN and amplitude 0.

        Returns:
            Pulses of shape ``(..., L)``, with the delays ascending.

        Example:
            >>> import fri
            >>> system = fri.load("designed")
            >>> samples = system.sample(fri.Pulses([-0.2, 0.3], [4, 7]), snr_db=60, seed=0)
            >>> found = system.recover(samples + 0.5, offset=True)
            >>> found.delays.round(3), round(float(found.offset), 2)
            (array([-0.2,  0.3]), 0.5)
        """
        method = self._method(method, estimate, offset, stream or at_most)
        values = finite_array(samples, "samples")
        *batch, count = values.shape
        if count != len(self.times):
            raise FriError(f"this model takes {len(self.times)} samples a signal, not {count}")
        if stream and len(batch) > 1:
            raise FriError(f"a stream has shape (frames, {count}), not {values.shape}")
        # An empty batch is answered like a batch of one, and then emptied, to get the same fields.
        rows = values.reshape(-1, count) if values.size else np.zeros((1, count))
        parts = [
            self._encode(chunk)
            if method == "encoder"
            else self._fit(chunk, method, estimate, offset, stream=stream, at_most=at_most)
            for chunk in torch.from_numpy(rows).split(len(rows) if stream else _CHUNK)
        ]
        return join(parts, tuple(batch))

    def _method(self, method: str | None, estimate: str, offset: bool, search_only: bool) -> str:
        """Return the method to use, or say why it cannot do what is asked."""
        if estimate not in _ESTIMATES:
            raise FriError(f"unknown estimate {estimate!r}: choose from {', '.join(_ESTIMATES)}")
        if method is None:
            return "search" if offset or search_only or estimate != "centre" else self.methods[0]
        if method not in _METHODS:
            raise FriError(f"unknown method {method!r}: choose from {', '.join(_METHODS)}")
        if method not in self.methods:
            raise FriError("this model has no encoder: use method 'search'")
        if search_only and method != "search":
            raise FriError(f"method {method!r} cannot take stream or at_most: use method 'search'")
        if (estimate != "centre" and method != "search") or (offset and method == "encoder"):
            wish = f"the posterior {estimate}" if estimate != "centre" else "an offset"
            raise FriError(f"method {method!r} cannot give {wish}: use method 'search'")
        return method

    def _encode(self, samples: Tensor) -> Pulses:
        """Take the delays from the network, and the amplitudes from least squares."""
        assert self._encoder is not None
        ranges = self._sampler.ranges
        places = torch.cat([self._encoder(part) for part in samples.split(64)])
        delays = ranges.centre + ranges.span * places.sort().values
        return Pulses(delays.numpy(), least_squares(self._sampler, samples, delays).numpy())

    def _fit(
        self, samples: Tensor, method: str, estimate: str, offset: bool, **options: bool
    ) -> Pulses:
        from fri.search.batch import Batch  # Numba is slow to import, and the encoder needs none.

        if offset not in self._batches:
            self._batches[offset] = Batch(self._sampler, bool(offset))
        first = None
        if method == "refined":
            assert self._encoder is not None
            # Single precision is ample for a start, and twice as fast.
            single, inputs = copy.deepcopy(self._encoder).float(), (samples / rms(samples)).float()
            first = 0.5 + torch.cat([single(part) for part in inputs.split(128)]).double().numpy()
        return self._batches[offset].recover(samples.numpy(), estimate, first, **options)

    def bound(self, pulses: Pulses, snr_db: float) -> float:
        """Return the Cramér-Rao bound on the delays' NMSE in dB, with the amplitudes unknown.

        It is the mean over the signals of each one's NMSE in dB, for an unbiased estimator with
        Gaussian errors at the bound. So it compares with the ``delay_db`` of ``fri evaluate``.

        Args:
            pulses: Delays and amplitudes of shape ``(..., L)``.
            snr_db: As in :meth:`sample`.

        Example:
            >>> import fri
            >>> round(fri.load("designed").bound(fri.Pulses([-0.2, 0.3], [4, 7]), snr_db=25))
            -60
        """
        _check(pulses, snr_db)
        if not pulses.delays.size:
            raise FriError("there are no pulses to bound")
        if np.isnan(pulses.delays).any():
            raise FriError("an absent pulse has no bound")
        return bound_db(self._sampler, pulses, snr_db)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which :func:`fri.load` opens."""
        model = storage.Model(self._sampler, self._encoder, self._record)
        write_atomically(Path(path).expanduser(), model.to_bytes())


def load(model: str | os.PathLike[str]) -> System:
    """Open a model: one that ships, by its name, or a file, by its path.

    Raises:
        FriError: The name is unknown, or the file is damaged, foreign or from a newer version.

    Example:
        >>> import fri
        >>> system = fri.load("learned-gaussian-15db")
        >>> system.order, len(system.times)
        (2, 21)
    """
    return system_of(storage.read_model(model))


def system_of(model: storage.Model) -> System:
    """Put a model to use."""
    sampler = model.sampler
    system = System(sampler.kernel.requires_grad_(False), sampler.times, **vars(sampler.ranges))
    system._record = model.record
    if model.encoder is not None:
        system._encoder = copy.deepcopy(model.encoder).double().requires_grad_(False)
    return system


def sampler_of(system: System) -> Sampler:
    """Return a system's forward model."""
    return system._sampler


def _check(pulses: Pulses, snr_db: float | None) -> None:
    if not isinstance(pulses, Pulses):
        raise FriError(f"the pulses must be fri.Pulses, not {type(pulses).__name__}")
    if snr_db is not None and not snr_db > -math.inf:
        raise FriError(f"snr_db must be a number, not {snr_db}")
