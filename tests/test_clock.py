"""Dates and durations are times, not counts of their unit."""

import numpy as np
import pandas as pd
import pytest

import fri

KERNEL = fri.Rational([], [-10, -25], 250)
SECONDS = np.arange(60) / 20
DURATIONS = np.arange(60) * np.timedelta64(50, "ms")
DATES = np.datetime64("2026-01-05T10:00", "ns") + DURATIONS
KINDS = {
    "timedelta64": DURATIONS,
    "datetime64": DATES,
    "zoned series": pd.Series(DATES).dt.tz_localize("Europe/Berlin"),
    "datetimes": DATES.astype("datetime64[us]").tolist(),
    "timedeltas": DURATIONS.tolist(),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_system_and_a_shape_take_them(kind):
    assert fri.System(KERNEL, KINDS[kind]).times == pytest.approx(SECONDS)
    assert fri.Measured(KINDS[kind], KERNEL(SECONDS)).times == pytest.approx(SECONDS)


def test_lags_delays_and_ranges_may_be_durations():
    ends = DURATIONS.astype("timedelta64[ns]")[[0, 20]]
    assert KERNEL(DURATIONS) == pytest.approx(KERNEL(SECONDS))
    assert fri.Pulses(ends, [1, 1]).delays.tolist() == [0, 1]
    assert fri.System(KERNEL, SECONDS, delays=tuple(ends)).delays == (0, 1)
    assert fri.Rational([], [-1], 1, ends[1]).delay == 1


@pytest.mark.parametrize("times", [DURATIONS, DATES])
def test_pulses_are_found_in_seconds_from_the_first_sample(times):
    found = fri.recover(times, KERNEL(SECONDS[:, None] - [0.61, 1.72]) @ [4, 7], KERNEL)
    assert found.delays == pytest.approx([0.61, 1.72], abs=1e-4)


def test_dated_events_are_counted_from_the_first_sample_too():
    noise = np.random.default_rng(0).normal(0, 0.002, 60)
    kernel = fri.calibrate(DATES, KERNEL(SECONDS - 0.5) + noise, events=DATES[[10]])
    assert kernel(SECONDS) == pytest.approx(KERNEL(SECONDS), abs=0.05)


def test_dates_with_nothing_to_count_from_are_refused():
    with pytest.raises(fri.FriError, match="events are dates"):
        fri.calibrate(SECONDS, KERNEL(SECONDS - 0.5), events=DATES[[10]])
    with pytest.raises(fri.FriError, match="delays are dates"):
        fri.Pulses(DATES[:2], [1, 1])
