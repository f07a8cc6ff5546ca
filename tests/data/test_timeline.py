import calendar
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bayescpt.core.errors import DataWarning, InputError
from bayescpt.data import Events

pytestmark = pytest.mark.filterwarnings("error")
quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def random_dates(start, end, n, seed=0):
    first, last = (pd.Timestamp(t).as_unit("us").asm8.astype(np.int64) for t in (start, end))
    return pd.DatetimeIndex(np.random.default_rng(seed).integers(first, last, n).astype("M8[us]"))


@pytest.mark.parametrize(
    ("period", "freq"),
    [
        ("day", "D"),
        ("W", "W"),
        ("W-WED", "W-WED"),
        ("Month", "M"),
        ("ME", "M"),
        ("MS", "M"),
        ("quarter", "Q"),
        ("yearly", "Y"),
        ("YS-JUL", "Y-JUN"),
        ("YE-JUN", "Y-JUN"),
    ],
)
def test_calendar_periods_match_pandas(period, freq):
    dates = random_dates("1968-02-10", "1971-11-03", 3000)
    counts = Events(dates, span=("1968-02-10", "1971-11-03")).to_counts(period)
    expected = Counter(dates.to_period(freq).start_time)
    assert counts.values.tolist() == [expected[label] for label in counts.periods.labels]
    assert counts.values.sum() == 3000


def test_months_of_a_constant_daily_rate_have_a_constant_rate():
    days = pd.date_range("2019-01-01", "2020-12-31").repeat(50)
    for dates in (days, days + pd.Timedelta(hours=12)):
        counts = Events(dates).to_counts("month")
        lengths = [calendar.monthrange(y, m)[1] for y in (2019, 2020) for m in range(1, 13)]
        assert_allclose(counts.periods.exposure, np.array(lengths) / 30.436875)
        assert_allclose(counts.values / counts.periods.exposure, 50 * 30.436875)
    assert (counts.periods.unit, counts.periods.name(24)) == ("month", "2021-01")


def test_a_span_gives_partial_periods_and_zeros():
    events = Events(["2001-08-01", "2003-02-01"], span=("2001-07-01", "2004-04-01"))
    counts = events.to_counts("year")
    assert counts.values.tolist() == [1, 0, 1, 0]
    assert_allclose(counts.periods.exposure * 365.2425, [184, 365, 365, 91])


def test_events_on_the_spans_ends_are_kept():
    assert Events([0, 0.3, 1], span=(0, 1)).to_counts(0.5).values.tolist() == [2, 1]


def test_a_span_that_ends_on_the_last_recorded_year_includes_it():
    counts = Events(np.repeat(np.arange(1990, 2000), 9), span=(1990, 1999)).to_counts(1)
    assert counts.values.tolist() == [9] * 10


def test_a_span_that_cuts_rounded_times_excludes_its_end():
    with pytest.warns(DataWarning, match="45 events outside the span"):
        counts = Events(np.repeat(np.arange(1990, 2000), 9), span=(1990, 1995)).to_counts(1)
    assert counts.values.tolist() == [9] * 5


def test_a_catalogue_that_stops_half_way_gets_half_exposure():
    with pytest.warns(DataWarning, match="stop part of the way"):
        counts = Events(random_dates("2000", "2010-07-02", 2000)).to_counts("year")
    assert_allclose(counts.periods.exposure, [1] * 10 + [0.5], atol=0.02)


def test_a_catalogue_that_starts_half_way_gets_half_exposure():
    with pytest.warns(DataWarning, match="begin part of the way"):
        counts = Events(random_dates("2000-07-02", "2011", 2000).normalize()).to_counts("year")
    assert_allclose(counts.periods.exposure, [0.5] + [1] * 10, atol=0.02)


def test_a_sparse_catalogue_keeps_whole_periods():
    counts = Events(random_dates("2000", "2010-07-02", 30)).to_counts("year")
    assert_allclose(counts.periods.exposure, 1, atol=0.003)


def test_whole_periods_are_seldom_cut_short():
    warnings.simplefilter("ignore", DataWarning)
    catalogues = (Events(random_dates("2000", "2010", 1000, seed)) for seed in range(200))
    assert sum(e.to_counts("year").periods.exposure.min() < 0.99 for e in catalogues) <= 2


def test_times_known_to_the_year_cover_the_year():
    years = np.repeat(np.arange(1990, 2005), 200)
    for times, period in ((years, 10), (pd.to_datetime(years.astype(str)), "10 years")):
        with pytest.warns(DataWarning, match="end at 2005"):
            counts = Events(times).to_counts(period)
        assert_allclose(counts.periods.exposure, [10, 5], rtol=1e-3)
        assert_allclose(Events(times).to_counts().periods.exposure, np.ones(15), rtol=3e-3)


def test_periods_that_split_rounded_times_unevenly_are_warned_of():
    with pytest.warns(DataWarning, match="uneven shares"):
        Events(np.repeat(np.arange(20), 10)).to_counts(2.5)


def test_unobserved_intervals_reduce_exposure():
    events = Events([0.5, 1.2, 1.7, 2.5, 3.5], span=(0, 5))
    with pytest.warns(DataWarning, match="2 events in the unobserved"):
        counts = events.to_counts(1, unobserved=[(2.2, 3), (1.5, 2.4)])
    assert counts.values.tolist() == [1, 1, 0, 1, 0]
    assert_allclose(counts.periods.exposure, [1, 0.5, 0, 1, 1])


@quick
@given(
    ticks=st.lists(st.integers(0, 400), min_size=1, max_size=200),
    width=st.integers(1, 50),
    scale=st.sampled_from([0.1, 1 / 3, 365.25, 1e-7]),
    origin=st.sampled_from([0, 0.37, -1234.5, 1e6]),
)
def test_binning_matches_integer_arithmetic_in_any_unit(ticks, width, scale, origin):
    warnings.simplefilter("ignore", DataWarning)
    ticks = np.array(ticks)
    moved = Events((ticks[::-1] + origin) * scale)
    assert_array_equal(
        moved.to_counts(width * scale).values, np.bincount((ticks - ticks.min()) // width)
    )
    counts = moved.to_counts(width * scale, span=(origin * scale, (401 + origin) * scale))
    assert_array_equal(counts.values, np.bincount(ticks // width, minlength=-(-401 // width)))
    assert counts.periods.exposure.sum() == pytest.approx(401 * scale)


@pytest.mark.parametrize("rounded", [False, True])
def test_the_picked_period_ignores_origin_and_unit(rounded):
    warnings.simplefilter("ignore", DataWarning)
    times = np.random.default_rng(1).uniform(0, 173, 900)
    times = np.floor(times) if rounded else times
    plain, moved = Events(times).to_counts(), Events(7.3 * times - 1000.25).to_counts()
    assert 15 <= len(plain) <= 60
    assert_array_equal(plain.values, moved.values)
    assert_allclose(7.3 * plain.periods.exposure, moved.periods.exposure)


def test_weeks_move_with_the_data():
    dates = random_dates("2020-01-01", "2020-05-20", 500)
    weeks = Events(dates).to_counts("2 weeks").values
    assert_array_equal(Events(dates + pd.Timedelta(days=3)).to_counts("14D").values, weeks)


def test_named_periods_of_decimal_years_follow_the_calendar():
    counts = Events(pd.Series([1851.2, 1851.9, 1853.1], name="decimal_year")).to_counts("year")
    assert counts.values.tolist() == [2, 0, 1]
    assert counts.periods.labels.tolist() == [1851, 1852, 1853]
    assert counts.periods.labels.dtype.kind == "i"


def test_old_and_zoned_dates():
    old = Events(np.array(["1500-03-01", "1519-12-31"], dtype="M8[D]")).to_counts("decade")
    assert (old.values.tolist(), old.periods.name(1)) == ([1, 1], "1510")
    zoned = Events(pd.DatetimeIndex(["2020-01-01 00:30"], tz="Europe/Rome"))
    assert zoned.times[0] == np.datetime64("2019-12-31T23:30")
    assert "UTC" in zoned.notes[0]


def test_no_events_or_one():
    assert Events([], span=("2000", "2003")).to_counts("year").values.tolist() == [0, 0, 0]
    assert Events([7.5] * 8).to_counts().values.tolist() == [8]
    assert Events(["2020-03-04"]).to_counts().values.tolist() == [1]


def test_a_stray_time_is_refused_or_warned_of():
    dates = np.append(random_dates("2000", "2020", 100), np.datetime64("9999-01-01", "us"))
    with pytest.raises(InputError, match=r"9999.*stray"):
        Events(dates).to_counts("day")
    with pytest.warns(DataWarning, match="9999-01-01 is far"):
        Events(dates).to_counts()


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1.5, 2.5], {"period": "year"}, "plain numbers"),
        (["2020-01-01"], {"period": "30"}, "'30 days'"),
        ([1.5], {"period": "fortnightish"}, "Cannot read the period"),
        ([1.5], {"period": 0}, "above zero"),
        ([1.5], {"period": "nan"}, "above zero"),
        (["2020-01-01"], {"period": "1.5 months"}, "whole number of months"),
        ([1.5], {"span": (3, 2)}, "end after it starts"),
        ([1.5], {"span": (2, 3)}, "No event lies"),
        ([1.5], {"span": ("2020-01-01", "2021-01-01")}, "must be finite numbers"),
        (["2020-01-01"], {"span": ("01/02/2019", "2021")}, "must be dates"),
        ([1.5], {"span": (1, 2), "unobserved": [(0, 3)]}, "whole span"),
        ([1.5], {"grid": 5}, "no coordinates"),
        ([1.5, np.nan], {}, "row 1"),
        (["01/02/2020"], {}, "read_events"),
        ([], {}, "no events"),
    ],
)
def test_bad_requests_name_their_cause(times, options, message):
    with pytest.raises(InputError, match=message):
        Events(times).to_counts(**options)


def test_many_events_on_two_first_days_are_known_to_the_month():
    counts = Events(np.repeat(np.array(["2020-01", "2020-02"], "M8[us]"), 20)).to_counts()
    assert (counts.values.tolist(), counts.periods.unit) == ([20, 20], "month")
