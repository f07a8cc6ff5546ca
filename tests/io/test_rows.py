import numpy as np
import pandas as pd
import pytest

from bayescpt.core.errors import DataWarning, InputError
from bayescpt.io import read_events

pytestmark = pytest.mark.filterwarnings("error")

TABLE = pd.DataFrame(
    {
        "date": ["2010-01-01", "2011-06-01", "2012-01-01", "2013-01-01"],
        "x": [1, 2, 3, 4],
        "y": 1,
        "Mag": ["2,5", "3", "3,5", "10"],
        "Depth/Km": np.array([0.1, 5, 0.7, 7], dtype=np.float32),
        "event type": ["Earthquake", "quarry blast", "rock and ice", None],
    }
)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("mag >= 3", [2, 3, 4]),
        ("MAG>3 AND mag<1e1", [3]),
        ("mag = 3,5 or x < 2", [1, 3]),
        ("x > 3 or x < 3 and mag == 3.0", [2, 4]),
        ("Depth/Km <= 0.1", [1]),
        ("event type = earthquake", [1]),
        ("`event type` != quarry blast", [1, 3, 4]),
        ("event_type == 'rock and ice'", [3]),
        ("date >= 2011-06-01 and date < 2013", [2, 3]),
    ],
)
def test_a_condition_keeps_its_rows(where, kept):
    events = read_events(TABLE, where=where)
    assert events.x.tolist() == kept
    assert events.notes[1].startswith(f"Left out {4 - len(kept)} row")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        *((text, "Cannot read the condition") for text in ("", "mag", "mag >", "2 < mag < 4")),
        *((text, "Cannot read the condition") for text in ("x > 1 & x < 3", "(x > 1)", "x > f(1)")),
        ("size > 3", "no column 'size', for where="),
        ("mag > big", "cannot compare 'Mag' with 'big'"),
        ("mag > 11", "No row meets"),
    ],
)
def test_bad_conditions_name_their_cause(where, message):
    with pytest.raises(InputError, match=message):
        read_events(TABLE, where=where)


def test_rows_that_a_condition_cannot_judge_are_warned_of():
    with pytest.warns(DataWarning, match="1 row without a value"):
        events = read_events(TABLE.assign(Mag=[None, None, 1, 5]), where="mag > 3 or x = 1")
    assert events.x.tolist() == [1, 4]


@pytest.mark.parametrize(
    ("name", "values", "first"),
    [
        ("time", [1330957800, 1330957900], "2012-03-05T14:30"),
        ("time", [-1e12, 1602335697344], "1938-04-24T22:13:20"),
        ("date", [40973.60416666667, 41000], "2012-03-05T14:30"),
        ("date", [2012030514, 2012030515], "2012-03-05T14"),
        ("week", ["2012-W10", "2012W11"], "2012-03-05"),
        ("period", ["2012 Q2", "Q3 2012"], "2012-04-01"),
    ],
)
def test_dates_written_as_numbers(name, values, first):
    assert read_events(pd.DataFrame({name: values})).times[0] == np.datetime64(first)


@pytest.mark.parametrize(
    ("name", "values"),
    [("t", [1330957800, 1330957900]), ("time", [0, 5e8, 6e8]), ("time_days", [40973, 41000])],
)
def test_other_numbers_stay_plain(name, values):
    assert read_events(pd.DataFrame({name: values})).times.tolist() == values


def test_serials_under_a_doubtful_name_are_warned_of():
    with pytest.warns(DataWarning, match="40973 is 2012-03-05"):
        read_events(pd.DataFrame({"time": [40973, 41000]}))


def test_a_serial_date_with_a_fraction_of_a_day():
    events = read_events(pd.DataFrame({"date": [40973], "time": [0.75]}))
    assert events.times[0] == np.datetime64("2012-03-05T18")


def test_duplicates_are_warned_of_and_kept():
    with pytest.warns(DataWarning, match=r"2 duplicate rows.*\(rows 4, 5\)"):
        assert len(read_events(pd.concat([TABLE, TABLE[:2]]))) == 6
    assert len(read_events(pd.concat([TABLE, TABLE.assign(Mag="1")]))) == 8
    assert len(read_events(pd.DataFrame({"date": ["2020-01-01"] * 3}))) == 3


def test_points_at_the_origin_are_warned_of():
    rows = pd.DataFrame({"t": range(7), "x": [0, *range(50, 56)], "y": [0, *range(20, 26)]})
    for table in (rows, rows.set_axis(["t", "lon", "lat"], axis=1)):
        with pytest.warns(DataWarning, match=r"1 event at \(0, 0\).*row 0"):
            read_events(table)
    assert len(read_events(rows.assign(x=range(7), y=[0, 0, 1, 2, 3, 4, 5]))) == 7


def test_swapped_coordinates_are_warned_of():
    rows = pd.DataFrame({"t": range(3), "lon": [12, 13, 42], "lat": [42, 43, 12]})
    with pytest.warns(DataWarning) as caught:
        read_events(rows).to_counts(1, 2, (6, 36, 19, 47))
    assert "longitude and latitude swapped, 1 event" in str(caught[-1].message)


@pytest.mark.parametrize("places", [1, 4])
@pytest.mark.parametrize("times", [range(1990, 2020), pd.date_range("2001", periods=30, freq="MS")])
def test_a_table_of_counts_read_as_events_is_warned_of(times, places, rng):
    table = pd.DataFrame({"time": pd.Index(times).repeat(places)})
    table["cases"] = rng.poisson(9, len(table))
    with pytest.warns(DataWarning, match=f"{places} rows? each.*'cases'.*--count.*--value"):
        assert len(read_events(table)) == len(table)


def test_events_are_not_taken_for_a_table_of_counts(rng):
    years = np.arange(1990, 2020)
    rounded = pd.DataFrame({"year": years.repeat(rng.poisson(5, 30)), "depth": 10.0})
    scattered = pd.DataFrame({"time": rng.uniform(0, 100, 30), "depth": 10.0})
    for table in (rounded, scattered, pd.DataFrame({"year": years})):
        assert len(read_events(table)) == len(table)
    assert len(read_events(pd.DataFrame({"year": years, "size": 2.0}), mark="size")) == 30
