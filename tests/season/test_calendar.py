import numpy as np
import pandas as pd
import pytest

import bayescpt as bc
from bayescpt.models.season.candidates import candidates, check_season
from bayescpt.models.season.lengths import clear_lengths


def dated(n, freq, start="2010-01-01"):
    times = pd.date_range(start, periods=n, freq=freq)
    return bc.Counts.from_array(np.ones(n, int), times=times).periods


@pytest.mark.parametrize(
    ("n", "freq", "names"),
    [
        (96, "MS", ["year"]),
        (24, "MS", ["year"]),
        (20, "MS", []),
        (30, "YS", []),
        (200, "W-MON", ["year"]),
        (800, "D", ["week", "year"]),
        (500, "h", ["day", "week"]),
    ],
)
def test_the_dates_offer_the_cycles_that_they_resolve_and_repeat(n, freq, names):
    assert [cycle.name for cycle in candidates("auto", dated(n, freq))] == names


def test_the_basis_is_the_mean_over_each_period_of_unequal_months():
    months = candidates("year", dated(36, "MS"))[0].basis(3)
    days = pd.date_range("2010-01-01", "2012-12-31 23:00", freq="h") + pd.Timedelta("30min")
    phase = (days.day_of_year - 1 + (days.hour + 0.5) / 24) / (365 + days.is_leap_year)
    expected = pd.Series(np.sin(6 * np.pi * phase)).groupby([days.year, days.month]).mean()
    np.testing.assert_allclose(months[:, 5], expected, atol=1e-5)


def test_weeks_keep_their_place_in_the_year_across_years_of_53():
    periods = dated(1100, "W-MON")
    phases = candidates("year", periods)[0].turns % 1
    np.testing.assert_allclose(phases, (periods.edges.day_of_year - 1) / 365.25, atol=0.003)


def test_a_week_starts_on_monday():
    (week,) = candidates("week", dated(21, "D", "2024-01-03"))  # a Wednesday
    assert week.turns[0] == pytest.approx(2 / 7)
    assert week.one_turn()[0][2] == "Wed"


@pytest.mark.parametrize("season", ["month", 1, True, np.nan, ["year", None], {"year": 1}])
def test_a_bad_setting_is_refused(season):
    with pytest.raises(bc.InputError) as error:
        check_season(season)
    assert error.value.code == "bad-season"


@pytest.mark.parametrize(
    ("season", "periods", "code"),
    [
        ("year", bc.Counts.from_array([1] * 40).periods, "season-needs-dates"),
        ("week", dated(40, "MS"), "season-too-short"),
        ("year", dated(15, "MS"), "season-too-long"),
    ],
)
def test_a_cycle_that_cannot_be_seen_is_refused(season, periods, code):
    with pytest.raises(bc.InputError) as error:
        candidates(season, periods)
    assert error.value.code == code


def test_a_clear_cycle_is_found_without_dates_and_a_step_is_none():
    rng, t = np.random.default_rng(0), np.arange(240)
    step = rng.normal(size=240) + 5 * (t > 100)
    assert clear_lengths(step) == []
    assert clear_lengths(step + 3 * np.sin(2 * np.pi * t / 12)) == [12]
    assert clear_lengths(np.where(t % 50 == 7, np.nan, step + 8 * (t % 12 == 3))) == [12]
    assert clear_lengths(step + 3 * np.sin(2 * np.pi * t / 10.4)) == [pytest.approx(10.4, abs=0.1)]
    assert clear_lengths(np.ones(240)) == []
    assert clear_lengths(step + 3 * np.sin(2 * np.pi * t / 30)) == [30]
    assert clear_lengths(step + 4 * (t % 30 < 15)) == []
