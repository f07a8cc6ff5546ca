"""A hole in the record, and events far from the rest."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayescpt as bc
from bayescpt.cli.app import app

pytestmark = pytest.mark.filterwarnings("error")
START = np.datetime64("2010-01-01", "s")


@pytest.fixture
def without_2015(rng):
    times = START + rng.integers(0, 3652 * 86_400, 4000).astype("m8[s]")
    return times[times.astype("M8[Y]") != np.datetime64("2015")]


@pytest.mark.parametrize("unit", ["s", "D", "M", "Y"])
def test_a_year_without_rows_is_missing(without_2015, unit):
    events = bc.Events(without_2015.astype(f"M8[{unit}]"))
    with pytest.warns(bc.DataWarning, match="no events from 2015-01-01 to 2016-01-01"):
        counts = events.to_counts("year")
    assert (counts.periods.exposure > 0.99).tolist() == [year != 5 for year in range(10)]
    assert (counts.periods.exposure[5], counts.values.sum()) == (0, len(events))
    assert events.to_counts("year", unobserved=[]).periods.exposure.all()


def test_a_hole_within_a_period_shortens_it(rng):
    times = rng.uniform(0, 10, 60_000)
    events = bc.Events(times[(times < 4.2) | (times > 4.8)], span=(0, 10))
    with pytest.warns(bc.DataWarning, match=r"no events from 4\.[12]"):
        counts = events.to_counts(1)
    assert counts.periods.exposure[4] == pytest.approx(0.4, abs=0.005)
    assert counts.values.sum() == len(events)


def test_a_missing_season_takes_one_year(rng):
    days = 365.25 * rng.choice([0, 1, 2, 4, 5], 1000) + rng.uniform(170, 260, 1000)
    events = bc.Events(START + (86_400 * days).astype("m8[s]"), span=(2010, 2016))
    with pytest.warns(bc.DataWarning, match="no events from 2013-01-01 to 2014-01-01"):
        assert events.to_counts("year").periods.exposure.round(2).tolist() == [1, 1, 1, 0, 1, 1]


def test_seasons_and_bursts_are_no_holes(rng):
    for years in (2, 3, 8):
        days = 365.25 * rng.integers(0, years, 3000) + rng.uniform(60, 300, 3000)
        events = bc.Events(START + (86_400 * days).astype("m8[s]"), span=(2010, 2010 + years))
        assert events.to_counts("month").exposure.all()
    bursts = np.repeat([1, 2, 9, 10.5, 11], 100) + rng.exponential(0.05, 500)
    assert bc.Events(bursts, span=(0, 12)).to_counts(0.5).exposure.all()


def test_a_hole_is_not_a_change(without_2015, tmp_path):
    path = tmp_path / "events.csv"
    pd.DataFrame({"time": without_2015}).to_csv(path, index=False)

    def run(*options):
        arguments = ["detect", str(path), "--json", *options]
        return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)

    with pytest.warns(bc.DataWarning, match="hole in the record"):
        found = run()
    told = run("--unobserved", "2015-01-01,2016-01-01", "--period", "year")
    assert found["changes"] == told["changes"] == []
    assert any("no events from 2015-01-01" in note for note in found["notes"])
    assert "Not observed, so missing: 2015." in told["notes"]


def test_tables_take_unobserved_intervals():
    table = pd.DataFrame({"year": range(2000, 2006), "cases": [5, 7, 0, 0, 6, 4]})
    observed = [True, True, False, False, True, True]
    assert (bc.read_counts(table, unobserved=[(2002, 2004)]).exposure > 0).tolist() == observed
    assert bc.read_series(table, unobserved=[(2002, 2004)]).observed.tolist() == observed


@pytest.mark.parametrize("west", [11, 179.7])
def test_the_window_fits_the_body_of_the_events(rng, west):
    x, y = (west + rng.uniform(0, 0.6, 400) + 180) % 360 - 180, rng.uniform(46, 46.4, 400)
    assert bc.Events(range(400), x, y, geographic=True).to_counts().n_outside == 0
    x[:3], y[3:5] = x[:3] - 5, 30
    with pytest.warns(bc.DataWarning, match=r"5 events far from the rest \(rows 0, 1, 2, 3, 4\)"):
        counts = bc.Events(range(400), x, y, geographic=True).to_counts()
    assert (counts.n_outside, np.ptp(counts.grid.x_edges)) == (5, pytest.approx(0.6, abs=0.02))
