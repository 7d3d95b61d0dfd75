"""The errors that the paper's tables report, on test signals that nothing is trained on."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from tqdm import tqdm

from fri import metrics
from fri.encoder import encode
from fri.errors import FriError
from fri.limits import check_limit
from fri.paper import published_for
from fri.sampling import least_squares
from fri.signals import (
    TEST,
    Array,
    Pulses,
    Ranges,
    ascending,
    check_seed,
    finite_array,
    generator,
    join,
)
from fri.system import System, load, sampler_of

if TYPE_CHECKING:
    import pandas as pd

SNRS = (5, 15, 25, 40)
SEPARATIONS = (0.05, 0.06, 0.07, 0.08, 0.09, 0.10)  # Of the resolution test (Eq. 3).
SIGNALS = 10_000
RESOLUTION_SIGNALS = 1_000
SEED = 100  # Of the book's test signals and their noise.
FIGURES = ("delay_db", "delay_pooled_db", "amplitude_db", "outlier_rate")

# A system's default, one of its methods by name, or a function from samples to delays.
Method = str | Callable[..., Any] | None
Subject = System | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Score:
    """The true and the recovered pulses of one test, and the errors between them."""

    truth: Pulses
    estimate: Pulses
    span: float = 1.0

    @property
    def errors_db(self) -> Array:
        """Each signal's delay NMSE."""
        return metrics.nmse_db(self.truth.delays, self.estimate.delays)

    @property
    def delay_db(self) -> float:
        """The mean of dB: the figure that we compare with the paper's."""
        return metrics.mean_db(self.truth.delays, self.estimate.delays)

    @property
    def delay_pooled_db(self) -> float:
        return metrics.pooled_db(self.truth.delays, self.estimate.delays)

    @property
    def amplitude_db(self) -> float:
        return metrics.mean_db(self.truth.amplitudes, self.estimate.amplitudes)

    @property
    def outlier_rate(self) -> float:
        return metrics.outlier_rate(self.truth.delays, self.estimate.delays, self.span)

    def figures(self) -> dict[str, float]:
        """Return the four error figures by name."""
        return {name: getattr(self, name) for name in FIGURES}

    def intervals(self) -> dict[str, tuple[float, float]]:
        """Return the 95% bootstrap interval of each of `figures`."""
        delays = self.truth.delays, self.estimate.delays
        amplitude_errors = metrics.nmse_db(self.truth.amplitudes, self.estimate.amplitudes)
        return {
            "delay_db": metrics.mean_interval(self.errors_db),
            "delay_pooled_db": metrics.interval(metrics.pooled_db, *delays),
            "amplitude_db": metrics.mean_interval(amplitude_errors),
            "outlier_rate": metrics.mean_interval(metrics.outliers(*delays, self.span)),
        }


def draw_test_signals(
    ranges: Ranges, count: int, separation: float | None = None, seed: int = SEED
) -> Pulses:
    """Return the test signals. They depend on nothing else, so every method gets the same."""
    if separation is None:
        return ranges.draw(count, generator(TEST, 0, seed))
    if ranges.order < 2:
        raise FriError("a separation needs two pulses or more")
    return ranges.draw_spaced(count, separation, generator(TEST, 1, seed))


def run_test(
    system: System,
    snr_db: float,
    method: Method = None,
    signals: int | Pulses = SIGNALS,
    separation: float | None = None,
    progress: Callable[[int], object] = lambda signals: None,
    estimate: str = "centre",
    seed: int = SEED,
) -> Score:
    """Sample and recover some signals: one row of `evaluate`, with each signal's answer."""
    ranges = sampler_of(system).ranges
    count = len(signals.delays) if isinstance(signals, Pulses) else signals
    check_limit("test signals", count)
    check_limit("samples in all test signals", count * len(system.times))
    if not isinstance(signals, Pulses):
        signals = draw_test_signals(ranges, count, separation, seed)
    samples = system.sample(signals, snr_db, seed)
    parts = []
    for start in range(0, count, 1000):
        chunk = samples[start : start + 1000]
        if callable(method):
            parts.append(_recover_with(method, system, chunk))
        else:
            parts.append(system.recover(chunk, method, estimate=estimate))
        progress(len(chunk))
    return Score(signals, join(parts, (count,)), ranges.span)


def evaluate(
    system: Subject | Mapping[str, Subject] | Sequence[Subject],
    snr_db: float | Sequence[float] = SNRS,
    method: Method | Mapping[str, Method] | Sequence[Method] = None,
    signals: int | Pulses = SIGNALS,
    separation: float | Sequence[float] | None = None,
    seed: int = SEED,
) -> "pd.DataFrame":
    """Score systems and methods as the paper does. All of them get the same pulses.

    Args:
        system: A :class:`fri.System`, a model's name or file, or a dict of these by their labels.
        snr_db: One SNR, or several. Two numbers are two SNRs, not a range.
        method: A method's name, your own function, or a dict of these by their labels. ``None``
            is each system's default. A function takes NumPy samples of shape ``(signals, N)``,
            and returns delays of shape ``(signals, L)``, or :class:`fri.Pulses`. With delays
            alone, the amplitudes come from least squares.
        signals: How many random signals, or your own :class:`fri.Pulses`.
        separation: The resolution test: neighbouring pulses are this many seconds apart. It may
            be a list.
        seed: Fixes the signals and the noise. The default gives the book's, so choose your
            settings on another. No seed gives signals that training draws.

    Returns:
        A row for each ``model``, ``method`` and ``snr_db``, and ``separation`` if given.
        ``delay_db`` is the mean over ``signals`` of each one's NMSE in dB, as in the paper.
        ``delay_pooled_db`` is the NMSE of all of them together, ``amplitude_db`` the mean of dB
        for the amplitudes, and ``outlier_rate`` the share with a delay off by more than 3.8% of
        the range. Each has its 95% interval, as in ``delay_db_low`` and ``delay_db_high``.
        ``bound_db`` is :meth:`System.bound`. ``paper_delay_db`` is the paper's figure, or its
        best for a kernel that it lacks, and NaN where its tables have no such test.

    Example:
        >>> import fri
        >>> table = fri.evaluate("learned-gaussian-25db", 25, ["encoder", "refined"], signals=200)
        >>> table[["method", "snr_db", "paper_delay_db"]]
            method  snr_db  paper_delay_db
        0  encoder    25.0           -50.6
        1  refined    25.0           -50.6
    """
    import pandas as pd  # Slow to import, and recovery needs none.

    check_seed(seed)
    systems = {label: _opened(one) for label, one in _labelled(system, "system").items()}
    methods = _labelled(method, "method")
    for (label, one), chosen in product(systems.items(), methods.values()):
        if not (chosen is None or callable(chosen) or chosen in one.methods):
            raise FriError(f"{label} has no method {chosen!r}: it has {', '.join(one.methods)}")
    snrs = _numbers(snr_db, "snr_db")
    truths = _signals(list(systems.values()), signals, separation, seed)
    as_in_the_paper = separation is None and not isinstance(signals, Pulses)

    rows = []
    tests = list(product(systems.items(), methods.items(), snrs, truths.items()))
    with tqdm(desc="evaluate", total=len(tests), unit=" tests", delay=2, leave=False) as bar:
        for (model, one), (name, chosen), snr, (spacing, truth) in tests:
            score = run_test(one, snr, chosen, truth, seed=seed)
            row = {"model": model, "method": name or one.methods[0], "snr_db": snr}
            if spacing is not None:
                row["separation"] = spacing
            row |= {"signals": len(truth.delays)} | score.figures()
            for figure, (low, high) in score.intervals().items():
                row |= {f"{figure}_low": low, f"{figure}_high": high}
            paper = published_for(one, snr) if as_in_the_paper else None
            row["bound_db"] = one.bound(truth, snr)
            row["paper_delay_db"] = np.nan if paper is None else paper
            rows.append(row)
            bar.update()
    return pd.DataFrame(rows)


def _recover_with(method: Callable[..., Any], system: System, samples: Array) -> Pulses:
    """Run a user's own method, and complete its answer as the paper completes the encoder's."""
    answer: Any
    if isinstance(method, torch.nn.Module):
        answer = encode(copy.deepcopy(method).eval(), torch.from_numpy(samples), system.order)
    else:
        answer = method(samples.copy())
    if answer is None:
        raise FriError("the method returned None, where it must return delays")
    given = answer.delays if isinstance(answer, Pulses) else answer
    delays, shape = finite_array(given, "the method's delays"), (len(samples), system.order)
    if delays.shape != shape:
        raise FriError(
            f"the method must return delays of shape (signals, L) = {shape}, not {delays.shape}"
        )
    if isinstance(answer, Pulses):
        return ascending(answer)
    with torch.no_grad():
        atoms = sampler_of(system).atoms(torch.from_numpy(delays))
    return ascending(Pulses(delays, least_squares(atoms, torch.from_numpy(samples)).numpy()))


def _signals(
    systems: list[System], signals: int | Pulses, separation: Any, seed: int
) -> dict[float | None, Pulses]:
    """Return the pulses that all the systems get, for each separation."""
    ranges = sampler_of(systems[0]).ranges
    if isinstance(signals, Pulses):
        order = signals.delays.shape[-1]
        if separation is not None:
            raise FriError("separation draws its own pulses, so signals must be a count")
        if not signals.delays.size or any(system.order != order for system in systems):
            raise FriError(
                f"the signals have the shape {signals.delays.shape}, but the last axis must be "
                f"each system's order, L = {', '.join(str(s.order) for s in systems)}"
            )
        rows = Pulses(signals.delays.reshape(-1, order), signals.amplitudes.reshape(-1, order))
        if not rows.delays.any(1).all():
            raise FriError("a signal whose delays are all zero has no NMSE")
        return {None: ascending(rows)}
    if not isinstance(signals, Integral) or signals < 1:
        raise FriError(f"signals must be a count of at least 1, or fri.Pulses, not {signals!r}")
    check_limit("test signals", signals)
    if any(sampler_of(system).ranges != ranges for system in systems):
        raise FriError(
            "the systems differ in their order or ranges, so they cannot get the same random "
            "pulses: score them apart, or give your own signals"
        )
    spacings = [None] if separation is None else _numbers(separation, "separation")
    return {spacing: draw_test_signals(ranges, signals, spacing, seed) for spacing in spacings}


def _labelled(given: Any, what: str) -> dict[Any, Any]:
    """Return one thing, a list or a dict as a dict by labels. `None` keeps no label."""
    if not isinstance(given, Mapping):
        things = given if isinstance(given, list | tuple) else [given]
        given = {_label(thing): thing for thing in things}
        if len(given) < len(things):
            raise FriError(f"two of the {what}s have one name: give a dict, with your own labels")
    if not given:
        raise FriError(f"there is no {what} to score")
    return dict(given)


def _label(thing: Any) -> str | None:
    if isinstance(thing, str | os.PathLike):
        return os.fspath(thing)
    if isinstance(thing, System):
        return "system"
    return None if thing is None else getattr(thing, "__name__", type(thing).__name__)


def _opened(system: Any) -> System:
    if not isinstance(system, System | str | os.PathLike):
        raise FriError(f"need a fri.System or a model's name, not {type(system).__name__}")
    return system if isinstance(system, System) else load(system)


def _numbers(values: Any, what: str) -> list[float]:
    numbers = finite_array(values, f"the values of {what}")
    if numbers.ndim != 1 or not numbers.size:
        raise FriError(f"{what} must be one number, or a list of them")
    return numbers.tolist()
