"""Small invented files, each of a kind that agencies publish, and what each truly holds."""

import bz2
import json
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayescpt as bc
from bayescpt.cli import detection
from bayescpt.cli.app import app

FILES = Path(__file__).parent / "files"
MONTHS, WEEKS = ("2019-01-01", "2021-12-01"), ("2020-07-06", "2021-08-23")
pytestmark = pytest.mark.filterwarnings("ignore::bayescpt.DataWarning")


@pytest.fixture(autouse=True)
def beside_the_files(monkeypatch):
    monkeypatch.chdir(FILES)


@pytest.fixture
def read(monkeypatch):
    """The data that a command hands to `detect`."""

    class Reached(Exception):
        pass

    def stop(data, **_):
        raise Reached(data)

    def read(command):
        with monkeypatch.context() as patch:
            patch.setattr(detection.bc, "detect", stop)
            with pytest.raises(Reached) as reached:
                CliRunner().invoke(app, ["detect", *shlex.split(command)], catch_exceptions=False)
        return reached.value.args[0]

    return read


def changes(command):
    arguments = ["detect", *shlex.split(command), "--json"]
    record = json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    return [(str(change["time"])[:10], change["kind"]) for change in record["changes"]]


def ends(data):
    return tuple(str(label)[:10] for label in data.periods.labels[[0, -1]])


def note(data, code):
    (found,) = [each for each in data.notes if each.code == code]
    return found


COUNTS = {
    "a_wrong_counts.xlsx": (694, (36,), ("1990", "2025")),
    "a_two_words_counts.tsv": (767, (36,), MONTHS),
    "a_event_date_case_count.xlsx": (720, (36,), MONTHS),
    "b_counts_by_area.csv": (1453, (36, 4), MONTHS),
    "b_counts_no_zero_rows.csv": (338, (36, 4), MONTHS),
    "f_week_codes.csv": (1185, (60,), WEEKS),
    "g_total_area.csv": (1446, (36, 4), MONTHS),
    "h_most_months_absent.csv": (745, (60,), ("2017-01-01", "2021-12-01")),
    "i_offset_counts.csv": (697, (36,), MONTHS),
    "k_row_as_header_counts.csv": (1423, (36, 4), MONTHS),
    "l_column_a_date.csv": (1648, (40, 4), ("2020-03-01", "2020-04-09")),
    "l_column_a_year.csv": (781, (20, 4), ("2001", "2020")),
    "m_satscan.cas": (802, (20, 4), ("2001", "2020")),
    "n_week_2020-53.csv": (1174, (60,), WEEKS),
    "n_week_ending.csv": (1174, (60,), WEEKS),
    "n_year_week_series.csv": (1174, (60,), WEEKS),
    "o_area_na.csv": (1775, (36, 5), MONTHS),
    "p_footer_source.csv": (729, (36,), MONTHS),
    "p_footer_total.csv": (729, (36,), MONTHS),
    "r_strata.csv": (2294, (36, 4), MONTHS),
    "s_negative.csv": (1177, (60,), ("2021-03-01", "2021-04-29")),
    "v_one_column.csv": (714, (36,), MONTHS),
    "w_all_zero.csv": (0, (36,), MONTHS),
    "y_areas_with_centroids.csv": (1473, (36, 4), MONTHS),
    "y_ds_y.csv": (1141, (60,), ("2021-03-01", "2021-04-29")),
}
UNSURE = ("k_row_as_header_counts.csv", "y_ds_y.csv")


@pytest.mark.parametrize("name", COUNTS)
def test_counts(read, name):
    counts = bc.read_counts(name)
    assert (counts.values.sum(), counts.shape, ends(counts)) == COUNTS[name]
    missing = {"h_most_months_absent.csv": 41, "s_negative.csv": 1}.get(name, 0)
    assert np.sum(counts.exposure == 0) == missing
    if name not in UNSURE:
        assert np.array_equal(read(name).values, counts.values)


EVENTS = {
    "a_two_words_events.tsv": (80, "2019-01-06", "2021-12-30"),
    "a_wrong_coordinates.tsv": (80, "2019-01-06", "2021-12-30"),
    "f_hhmm.csv": (80, "2021-06-01T01:46", "2021-06-04T23:24"),
    "f_year_week_events.csv": (200, "2020-01-06", "2021-12-20"),
    "j_many_columns.tsv": (60, "2019-02-18", "2021-12-08"),
    "j_open_quote.tsv": (60, "2019-02-18", "2021-12-08"),
    "j_two_quotes.tsv": (60, "2019-02-18", "2021-12-08"),
    "k_row_as_header_events.csv": (60, "2019-01-02", "2021-12-25"),
    "p_footer_end.csv": (60, "2019-01-28", "2021-11-14"),
    "y_zmap.dat": (60, "2019-02-07T07:17:39", "2021-12-21T16:27:22"),
    "y_zmap_header.dat": (60, "2019-02-07T07:17:39", "2021-12-21T16:27:22"),
}


@pytest.mark.parametrize("name", EVENTS)
def test_events(read, name):
    events, (n, first, last) = bc.read_events(name), EVENTS[name]
    assert len(events) == n
    assert (events.times.min(), events.times.max()) == (np.datetime64(first), np.datetime64(last))
    if name.startswith("k_"):
        assert len(read(name)) == n
    else:
        assert 11 <= events.x.min() < events.x.max() <= 11.6
        assert 46 <= events.y.min() < events.y.max() <= 46.4
        assert read(name).values.sum() == n


@pytest.mark.parametrize("name", ["u_wkt_point.csv", "u_lat_lon_pair.csv"])
def test_points_in_one_column(name):
    events = bc.read_events(name)
    box = events.x.min(), events.x.max(), events.y.min(), events.y.max()
    assert (len(events), *box) == (300, 10.975, 11.6178, 46.0044, 46.3987)


@pytest.mark.parametrize(
    ("command", "found"),
    [
        ("c_cumulative.csv --cumulative", []),
        ("d_stray_sign.csv", [("2020-07-01", "pattern")]),
        ("h_most_months_absent.csv", []),
        ("w_all_zero.csv --count cases", []),
    ],
)
def test_the_command_finds_the_planted_change(command, found):
    assert changes(command) == found


def test_the_first_line_says_what_was_read():
    first = CliRunner().invoke(app, ["detect", "p_footer_total.csv"]).stdout.splitlines()[0]
    assert first.startswith("Read 'p_footer_total.csv' as counts, from the column 'cases': 729 ev")


@pytest.mark.parametrize("name", UNSURE)
def test_a_doubtful_table_gets_commands_that_work(read, name):
    with pytest.raises(bc.InputError, match="Cannot tell") as refusal:
        read(name)
    commands = [line.split("detect ")[1] for line in str(refusal.value).splitlines()[1:]]
    assert read(commands[0]).values.sum() == COUNTS[name][0]
    assert len(read(commands[-1])) == len(pd.read_csv(name))


def test_measurements(read):
    for name, n in (("b_measurements.csv", 36), ("y_uneven_values.csv", 120)):
        series = read(name)
        assert series.values.tolist() == pd.read_csv(name)["value"].tolist()
        assert len(series.values) == n
    weekly = bc.read_series("n_year_week_series.csv", value="cases")
    assert (weekly.values.sum(), ends(weekly)) == (1174, WEEKS)
    assert np.bincount(bc.read_series("y_nearly_constant.csv").values.astype(int))[1] == 1
    stations = read("q_where_stations.csv --where 'pollutant = NO2'")
    assert stations.values.shape == (40, 4)
    assert stations.values.mean() == pytest.approx(36.096, abs=5e-4)


def test_cumulative_counts_are_refused_with_both_remedies(read):
    with pytest.raises(bc.InputError, match=r"cumulative.*\(--cumulative\).*--not-cumulative"):
        read("c_cumulative.csv --count cases")
    assert read("c_cumulative.csv --cumulative").values.sum() == 728
    assert read("c_cumulative.csv --not-cumulative").values.sum() == 22_480


def test_a_stray_event_is_named_and_can_be_kept(read):
    counts = read("d_stray_sign.csv")
    warning = note(counts, "stray-events")
    assert (counts.values.sum(), counts.n_outside, "line 202" in warning) == (499, 1, True)
    remedy = warning.rpartition("(")[2].removesuffix(").")
    assert read(f"d_stray_sign.csv {remedy}").values.sum() == 500


def test_counts_beside_coordinates(read):
    for options in ("", "--count cases", "--grid 4"):
        assert read(f"e_points_with_cases.csv {options}").values.sum() == 1150
    assert read("e_points_with_cases.csv --kind events").values.sum() == 300
    assert "'cases'" in note(bc.read_events("e_points_with_cases.csv"), "unread-counts")


def test_local_midnights_stay_in_their_day():
    table = pd.read_csv("i_offset_events.csv")
    for source in ("i_offset_events.csv", table.assign(date=pd.to_datetime(table["date"]))):
        events = bc.read_events(source)
        totals = events.to_counts("year").totals
        assert (len(totals), totals[0], totals.sum()) == (3, 56, 150)
        assert events.times.min() == np.datetime64("2019-01-01")
    table = pd.read_csv("i_offset_counts.csv")
    moved = table.assign(date=pd.to_datetime(table["date"], utc=True))
    assert ends(bc.read_counts(moved)) == MONTHS


def test_satscan_files_come_together(read):
    counts = read("m_satscan.cas --population m_satscan.pop")
    assert counts.exposure[[0, 5, 19], 0] == pytest.approx([2000, 2005, 2010])
    assert (counts.grid.names[0], counts.grid.y[0], counts.grid.x[0]) == ("Ashby", 46.1, 11.0)


def test_the_area_na():
    counts = bc.read_counts("o_area_na.csv")
    assert counts.values[:, counts.grid.names.get_loc("NA")].sum() == 344


def test_chosen_counts(read):
    counts = read("q_where_counts.csv --count cases --where 'disease = measles'")
    assert (counts.values.sum(), counts.shape) == (1410, (36, 4))
    assert "'disease'" in note(read("q_where_counts.csv"), "added-strata")


@pytest.mark.parametrize(("choice", "total"), [("missing", 1177), ("zero", 1177), ("net", 1170)])
def test_negative_counts(read, choice, total):
    counts = read(f"s_negative.csv --negative {choice}")
    assert (counts.values.sum(), np.sum(counts.exposure == 0)) == (total, choice == "missing")
    assert "-7" in note(counts, "negative-counts")


@pytest.mark.parametrize(
    ("name", "time"), [("t_minute_60.csv", "05:00:00"), ("t_minute_60_parts.csv", "05:01:01.33")]
)
def test_minute_60(name, time):
    events = bc.read_events(name)
    assert (len(events), events.times[12]) == (40, np.datetime64(f"2019-10-16T{time}"))


def test_frames_that_are_counts():
    frame = pd.read_csv("v_one_column.csv", index_col="date", parse_dates=True)
    assert bc.detect(frame).changepoints == [pd.Timestamp("2020-07-01")]
    table = pd.read_csv("b_counts_by_area.csv", parse_dates=["date"])
    for levels in (["date", "area"], ["area", "date"]):
        counts = bc.as_counts(table.set_index(levels)["cases"])
        assert (counts.values.sum(), counts.shape) == (1453, (36, 4))
    with pytest.raises(bc.InputError, match="not counts yet"):
        bc.as_counts(pd.DataFrame({"year": [1851, 1852, 1852]}))


@pytest.mark.parametrize(("name", "n"), [("x_tied_times.csv", 9), ("x_tied_among_others.csv", 48)])
def test_tied_times_give_one_change_at_most(read, name, n):
    with warnings.catch_warnings(action="ignore"):
        found = bc.detect(events := read(name)).changepoints
    assert (len(events), len(set(found))) == (n, len(found))


def test_bzip2_at_any_level(tmp_path):
    (tmp_path / "a.bz2").write_bytes(bz2.compress(Path("v_one_column.csv").read_bytes(), 1))
    assert bc.read_counts(tmp_path / "a.bz2").values.sum() == 714
