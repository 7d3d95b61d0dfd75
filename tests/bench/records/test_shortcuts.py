"""The special cases that only save time. The tests count the calls of a slow step."""

from pkgutil import resolve_name
from unittest import mock

import numpy as np
import pytest

import fri
import fri.bench.records.record  # Every module must have its own names before any is replaced.
from fri.bench.records import settings
from simulation import bell, echo, lowpass, simulate

pytestmark = pytest.mark.filterwarnings("error")

TWO = lowpass(-0.4, -1)


def calls(step, record, kernel, **options):
    """Recover a record, and return the arguments of each call of a step, such as "passes.sweep"."""
    target = f"fri.bench.records.{step}"
    with mock.patch(target, autospec=True, side_effect=resolve_name(target)) as spy:
        fri.recover(*record, kernel, **options)
    return [call.args for call in spy.call_args_list]


@pytest.mark.parametrize(
    "step",
    [
        "noise.adc_step",
        "samples.tqdm",
        "counting.candidates",
        "counting.with_colour",
        "record.learn_noise",
        "window.minima.drop_pulse",
        "solution.Solution.window",
        "uncertainty._other_delays",
        "start.render",
        "response._averaged",
    ],
)
def test_a_clean_triggered_trace_skips_the_slow_steps(step):
    kernel = bell(2.5, scatter=0.03)
    times, values = simulate(kernel, [20.3], length=40, noise=1e-3)
    values += 0.05 * kernel(times - 23) * np.cos(times - 23)
    # A window is needed for the fit, for each of two new weightings, and for the error bars.
    assert len(calls(step, (times, values), kernel, pulses=1)) == 4 * step.endswith("window")


@pytest.mark.parametrize("step", ["solution.render", "window.Problem.atoms"])
def test_an_empty_list_of_pulses_is_not_evaluated(step):
    record = simulate(bell(2.5), [20.3], length=40, noise=1e-3)
    assert all(np.size(arguments[-1]) for arguments in calls(step, record, bell(2.5), pulses=1))


def test_a_residual_that_is_plainly_small_is_not_whitened_to_be_judged():
    record = simulate(bell(2.5), [20.3], length=40, noise=1e-3)
    assert not calls("solution.Solution.whitened", record, bell(2.5), pulses=1)


def test_no_second_pulse_is_sought_where_even_the_whole_misfit_would_be_too_little():
    record = simulate(bell(2.5), [20.3], length=40, noise=1e-4)
    assert not calls("window.Window.matches", record, bell(2.5), pulses=1)


@pytest.mark.parametrize(("delays", "ceiling"), [([20.3, 50.6], 2), ([20.3], 0.7)])
def test_several_pulses_or_a_clipped_one_are_tried_at_other_delays(delays, ceiling):
    assert calls(
        "uncertainty._other_delays", simulate(bell(2.5), delays, ceiling=ceiling), bell(2.5)
    )


def test_a_lone_pulse_and_the_noise_around_it_get_no_thorough_search():
    record = simulate(bell(8), [40.3])
    assert not calls("window.Window.with_more", record, bell(8), baseline="level")


def test_a_named_baseline_is_not_skipped():
    record = simulate(TWO, [20.3])
    assert calls("record.assume_white_noise", record, TWO, pulses=1, sign=1, baseline="resting")


@pytest.mark.parametrize(
    ("step", "count"),
    [
        ("learning.sweep", 2),
        ("record.sweep", 0),
        ("learning._kernel_colour", 0),
        ("passes.candidates", 0),
        ("uncertainty._weak", 0),
        ("window.minima.exchange", 0),
    ],
)
def test_a_clean_record_is_searched_twice_and_no_more(step, count):
    assert len(calls(step, simulate(TWO, [20.3, 70.6], length=100), TWO)) == count


@pytest.mark.parametrize("step", ["window.minima.extra_pulse", "window.Window.polish"])
def test_a_quiet_record_needs_no_fit(step):
    assert not calls(step, simulate(TWO, [], length=400), TWO, baseline="level")


def test_a_poor_match_is_not_fitted():
    descents = calls("window.descend", simulate(TWO, [], length=400), TWO, baseline="level")
    assert not any(len(delays) for _, _, delays, *_ in descents)


def test_a_finely_sampled_pulse_has_no_other_minima_to_try():
    assert not calls("window.Window.other_minima", simulate(bell(8), [40.3]), bell(8))


def test_pulses_that_did_not_move_are_not_pruned_again():
    record = simulate(TWO, [20.3])
    assert len(calls("window.Window.prune", record, TWO, baseline="level")) == 1


def test_pulses_under_a_low_threshold_are_not_moved():
    assert not calls("window.Window.other_minima", simulate(TWO, [20.3]), TWO, threshold=1.5)


def test_a_long_record_learns_its_noise_from_an_excerpt_and_shares_one_problem():
    record = simulate(TWO, [20.3], length=3 * settings.EXCERPT)
    ((excerpt,),) = calls("record.learn_noise", record, TWO)
    assert len(excerpt.samples.times) == settings.EXCERPT
    assert len(calls("solution._pose", record, TWO)) < excerpt.samples.windows


def test_many_pulses_are_not_searched_for_all_at_once():
    count = settings.MOST_SEARCHED + 1
    record = simulate(TWO, 5.3 + 10 * np.arange(count), length=100)
    assert not calls("counting.candidates", record, TWO, pulses=count)


def test_a_large_surplus_of_pulses_is_dropped_without_refitting():
    record = simulate(TWO, 5.3 + 10 * np.arange(30), np.linspace(0.5, 1, 30), 310)
    stores = [len(calls("solution.Solution.store", record, TWO, pulses=k)) for k in (1, 30)]
    assert stores[0] - stores[1] == settings.SURPLUS_REFITTED


def test_a_long_group_of_echoes_is_not_searched_again():
    delays = 15.3 + 7.1 * np.arange(2 * settings.MOST_REGROUPED + 1)
    assert not calls("passes.candidates", simulate(echo(1), delays, length=100), echo(1))


def test_a_group_of_echoes_is_searched_again_in_its_own_window_alone():
    record = simulate(echo(1), [30.3, 110.3], length=256)
    assert len(calls("passes._best_competitor", record, echo(1))) == 2
