"""Scoring a system on test signals, which nothing is trained or tuned on."""

from collections.abc import Callable
from dataclasses import dataclass

from fri import metrics
from fri.limits import check_limit
from fri.signals import TEST, Array, Pulses, Ranges, generator, join
from fri.system import System, sampler_of

SNRS = (5, 15, 25, 40)
SEPARATIONS = (0.05, 0.06, 0.07, 0.08, 0.09, 0.10)
SIGNALS = 10_000
RESOLUTION_SIGNALS = 1_000
NOISE_SEED = 0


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
        names = ("delay_db", "delay_pooled_db", "amplitude_db", "outlier_rate")
        return {name: getattr(self, name) for name in names}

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


def draw_test_signals(ranges: Ranges, count: int, separation: float | None = None) -> Pulses:
    """Return the test signals. They depend on nothing else, so every method gets the same."""
    if separation is None:
        return ranges.draw(count, generator(TEST, 0))
    return ranges.draw_spaced(count, separation, generator(TEST, 1))


def run_test(
    system: System,
    snr_db: float,
    method: str | None = None,
    signals: int = SIGNALS,
    separation: float | None = None,
    progress: Callable[[int], object] = lambda signals: None,
    estimate: str = "centre",
) -> Score:
    """Sample and recover random signals, or signals whose pulses are `separation` apart."""
    check_limit("test signals", signals)
    check_limit("samples in all test signals", signals * len(system.times))
    ranges = sampler_of(system).ranges
    truth = draw_test_signals(ranges, signals, separation)
    samples = system.sample(truth, snr_db, NOISE_SEED)
    parts = []
    for start in range(0, signals, 1000):
        parts.append(system.recover(samples[start : start + 1000], method, estimate=estimate))
        progress(len(parts[-1].delays))
    return Score(truth, join(parts, (signals,)), ranges.span)
