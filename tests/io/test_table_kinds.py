"""Relatives of the agencies' files: the same troubles in other words and layouts."""

import numpy as np
import pandas as pd
import pytest

import bayescpt as bc
from bayescpt.io.reader import Reader
from bayescpt.io.survey import survey

pytestmark = pytest.mark.filterwarnings("ignore::bayescpt.DataWarning")
DAYS = pd.date_range("2021-03-01", periods=30)
CASES = np.random.default_rng(1).poisson(8, (30, 3))
WIDE = pd.DataFrame(CASES, DAYS.rename("date"), pd.Index(["a", "b", "c"], name="county"))
LONG = WIDE.stack().rename("cases").reset_index()
EVENTS = [("events", None)]
PLACES = {"lon": np.tile([1.5, 2.5, 3.5], 30), "lat": np.tile([50.5, 51.5, 50.5], 30)}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def by_sex(*levels):
    parts = {"F": LONG["cases"] // 2, "M": LONG["cases"] - LONG["cases"] // 2}
    return pd.concat([LONG.assign(sex=s, cases=parts.get(s, LONG["cases"])) for s in levels])


def with_nation(name):
    return WIDE.assign(**{name: WIDE.sum(axis=1)}).stack().rename("cases").reset_index()


@pytest.mark.parametrize(
    "table",
    [
        by_sex("F", "M"),
        by_sex("F", "M", "All"),
        by_sex("T", "F", "M"),
        by_sex("F", "M").replace({"sex": {"F": "1", "M": "2"}}),
        with_nation("Norland"),
        pd.concat([LONG, pd.DataFrame({"Notes": ["Total"], "county": "a", "cases": 7})]),
        LONG.assign(county=["a", "B.", *LONG["county"][2:]]),
        with_nation("All areas"),
        pd.concat([WIDE.sum().rename("cases").reset_index().assign(date="Total"), LONG]),
        WIDE.cumsum().stack().rename("cumulative_cases").reset_index(),
        WIDE.T.rename(columns=lambda day: f"{day:%d.%m.%Y}").assign(Total=1).reset_index(),
        LONG.assign(state="Dale", tests=np.arange(90) ** 2 % 97, rate=LONG["cases"] / 7),
    ],
)
def test_layouts_give_the_same_counts(saved, table):
    counts = bc.read_counts(saved(table))
    assert (counts.values.tolist(), list(counts.periods.labels)) == (CASES.tolist(), list(DAYS))


def test_a_column_for_each_area_or_month(saved):
    assert (
        bc.read_counts(saved(WIDE.reset_index()), area="columns").values.tolist() == CASES.tolist()
    )
    months = pd.date_range("2001", periods=12, freq="MS").strftime("%b")
    table = pd.DataFrame(CASES[:8].reshape(2, 12), pd.Index([2001, 2002], name="Year"), months)
    for read in (bc.read_counts, bc.read_series):
        data = read(saved(table.reset_index()))
        assert (data.values.tolist(), data.periods.name(-1)) == (
            CASES[:8].ravel().tolist(),
            "2002-12",
        )
    assert len(bc.read_series(saved(table.reset_index()), value="Jul").values) == 2


def test_what_cannot_be_added_up(saved):
    mixed = pd.concat([LONG.assign(measure="cases"), LONG.assign(measure="tests")])
    with pytest.raises(bc.InputError, match="--where \"measure = 'cases'\""):
        bc.read_counts(saved(mixed))
    twice = saved(pd.concat([LONG, LONG[:1].assign(cases=50)]))
    with pytest.raises(bc.InputError, match="Area a has a second row for one period, in line 92"):
        bc.read_counts(twice)
    assert bc.read_counts(twice, duplicates="sum").values.sum() == CASES.sum() + 50


def test_counties_of_one_name_stay_apart(saved):
    table = LONG.assign(
        county=np.tile(["Lake", "Lake", "Pike"], 30), state=np.tile(list("XYX"), 30)
    )
    assert bc.read_counts(saved(table)).grid.names.tolist() == ["Lake, X", "Lake, Y", "Pike, X"]


def test_running_totals_that_start_late_or_again():
    months = pd.date_range("2019-01-01", periods=30, freq="MS")
    own = pd.Series(CASES[:, 0], months)
    to_date = bc.read_counts(own.groupby(months.year).cumsum(), cumulative=True)
    assert to_date.values.tolist() == own.tolist()
    late = bc.read_counts(own.cumsum() + 900, cumulative=True)
    assert (late.exposure[0], late.values[1:].tolist()) == (0, own[1:].tolist())


def test_growth_is_not_taken_for_running_totals(rng):
    for rates in (np.linspace(5, 200, 30), 3 * 1.4 ** np.arange(30)):
        cases = rng.poisson(rates)
        assert bc.read_counts(pd.Series(cases, DAYS)).values.tolist() == cases.tolist()


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("yearweek,x1\n202052,a\n202101,b\n", "2020-12-21"),
        ("period\n2020-52\n2021-01\n", "2020-12-21"),
        ("Epi year,Epi week\n2020,W52\n2021,W01\n", "2020-12-21"),
        ("year,quarter\n2020,Q3\n2021,Q1\n", "2020-07-01"),
        ("Report year,Report month\n2020,3\n2021,1\n", "2020-03-01"),
        ("year,seen\n2020,2020-03-05\n2020,2020-04-05\n", "2020-03-05"),
        ("Crash date,time,updated\n2020-03-05,14:30,2022-01-01\n", "2020-03-05T14:30"),
        ("acq_date,acq_time\n2020-03-05,0146\n2020-03-06,2310\n", "2020-03-05T01:46"),
        ("time,lon,lat\nUTC,degrees_east,degrees_north\n2020-03-05,1,2\n", "2020-03-05"),
    ],
)
def test_times_under_other_names(saved, text, first):
    assert bc.read_events(saved(text)).times[0] == np.datetime64(first)


def test_a_cell_over_two_lines_keeps_the_lines_numbers(saved):
    with pytest.raises(bc.InputError, match="'x' as a number, in line 4"):
        bc.read_events(saved('date,note,x,y\n2020-01-01,"a\nb, c",1,2\n2020-01-02,d,x,2\n'))


def test_satscan_lists_only_cases(saved):
    saved("a 10 20\nb 300 400\nc 50 60\n", "s.geo")
    saved("a 2001 10 1\na 2001 5 2\nb 2001 20 1\nc 2001 30 1\n", "s.pop")
    counts = bc.read_counts(saved("a 1 2001 1\na 2 2001 2\nb 4 2003 1\nb 1 2003 1\n", "s.cas"))
    assert counts.values.tolist() == [[3, 0, 0], [0, 0, 0], [0, 5, 0]]
    assert (counts.exposure[1].tolist(), counts.grid.geographic) == ([15, 20, 30], False)


@pytest.mark.parametrize(
    ("table", "likely"),
    [
        (LONG.drop(columns="county").assign(**PLACES), [("counts", "cases")]),
        (LONG.assign(**PLACES, cases=0.5).rename(columns={"cases": "NO2"}), [("stations", "NO2")]),
        (pd.DataFrame({"date": DAYS, "flow": CASES[:, 0] / 7}), [("series", "flow")]),
        (
            LONG.rename(columns={"cases": "obs_count"}).assign(**PLACES, no2=CASES.ravel() / 7),
            [("counts", "obs_count"), ("stations", "obs_count"), ("stations", "no2")],
        ),
        (WIDE["a"].reset_index(), [("counts", "a"), ("series", "a")]),
        (LONG.assign(lon=np.arange(90) / 7, lat=3.5, deaths=CASES.ravel(), cases=1), EVENTS),
        (LONG.sample(200, replace=True, random_state=0).rename(columns={"cases": "age"}), EVENTS),
    ],
)
def test_what_a_table_holds(saved, table, likely):
    found = survey(saved(table), Reader([], None, None), *[None] * 5, [])
    assert [reading[:2] for reading in found.likely] == likely
