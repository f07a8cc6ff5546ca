"""Large catalogues are sorted only near their ends. That must change nothing."""

import warnings

import numpy as np
import pytest

import bayescpt as bc
from bayescpt.data.time import coverage


def outcome(times, period):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.DataWarning)
        counts = bc.Events(times).to_counts(period)
    return counts.notes, counts.values.tolist(), counts.periods.exposure.tolist()


@pytest.mark.parametrize("period", [None, "year", "month"])
@pytest.mark.parametrize("odd", ["none", "finer", "stray"])
@pytest.mark.parametrize("unit", ["ms", "s", "m", "h", "D", "M"])
def test_sorting_the_ends_gives_what_sorting_all_does(unit, odd, period, rng, monkeypatch):
    times = np.datetime64("2000-04-11", "ms") + rng.integers(0, 3000 * 86_400_000, 20_000)
    times = times.astype(f"M8[{unit}]").astype("M8[ms]")
    if odd == "finer":
        times[times.argmax()] += np.timedelta64(1, "s")
    if odd == "stray":
        times[0] = np.datetime64("1930-01-01")
    whole = outcome(times, period)
    monkeypatch.setattr(coverage, "_MANY", 100)
    assert outcome(times, period) == whole


def test_only_the_earliest_of_many_times_are_sorted(rng):
    moments = rng.permutation(200_000).astype(float)
    assert coverage.earliest(moments, 99).tolist() == list(range(100))
    assert coverage.earliest(moments, 3).tolist() == list(range(25))
    assert len(coverage.earliest(moments % 10, 3)) == len(moments)
