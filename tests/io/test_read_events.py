import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayescpt.core.errors import DataWarning, InputError
from bayescpt.io import read_events

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = """time,place,lon,lat
2012-03-05T14:30:00,Café,-97.5,35.25
2013-11-25T02:00:07,Enid,-98.125,36.5
"""
TIMES = np.array(["2012-03-05T14:30:00", "2013-11-25T02:00:07"], dtype="M8[us]")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "events.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_events(path, **options)

    return write_and_read


FORMS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{f"split by {d!r}": CLEAN.replace(",", d) for d in ("\t", "|", ";", "  ", " , ")},
    **{f"ended by {e!r}": CLEAN.replace("\n", e) for e in ("\r\n", "\r", ",\n", "\n\n,,,\n")},
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "titles": "Earthquakes by time, 2024,,,\nDate,2024-05-01\n\n" + CLEAN,
    "comments": "# Source: a network\n" + CLEAN + "# End\n",
    "header": CLEAN.replace("time,place,lon,lat", "# Origin Time (UTC),Place, LONGITUDE ,Lat [°]"),
    "repeated header": CLEAN.replace("\n2013", "\ntime,place,lon,lat\n2013"),
    "compass": CLEAN.replace("-97.5,35.25", "97.5°W,35.25 N").replace("-98", "−98"),
    "date and time": CLEAN.replace("time", "Date,Time").replace("T1", ",1").replace("T0", ",0"),
    "digits": "YYMMDD,TIME,LON,LAT\n20120305,143000,-97.5,35.25\n20131125,020007.0,-98.125,36.5",
    "fields": (
        "YEAR,MONTH,DAY,HOUR,MINUTE,SECOND,LON,LAT\n"
        "2012,3,5,14,30,0,-97.5,35.25\n2013,11,25,2,0,7,-98.125,36.5"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_events(read, form):
    events = read(FORMS[form])
    assert_array_equal(events.times, TIMES)
    assert_allclose([events.x, events.y], [[-97.5, -98.125], [35.25, 36.5]])
    assert events.geographic


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2012-03-25", "2012-03-25"),
        ("2012-03-25T01:30:00.25+02:00", "2012-03-24T23:30:00.25"),
        ("2012-03-25 01:30:00 UTC", "2012-03-25T01:30"),
        ("2003-08-16T02:49:60", "2003-08-16T02:50"),
        ("2012-12-31 24:00", "2013-01-01"),
        ("1356-10-18T22:00:00Z", "1356-10-18T22:00"),
        ("2012/3/25 1:30", "2012-03-25T01:30"),
        ("25.03.2012", "2012-03-25"),
        ("3/25/2012 12:05:09 AM", "2012-03-25T00:05:09"),
        ("Sun, 25 Mar 2012 13:30:00 -0500", "2012-03-25T18:30"),
        ("March 25th, 2012 at 1 pm", "2012-03-25T13:00"),
        ("Mar 2012", "2012-03-01"),
    ],
)
def test_spellings_of_dates(text, expected):
    events = read_events(pd.DataFrame({"time": ["2000-01-01T00:00:00Z", text]}))
    assert_array_equal(events.times, np.array(["2000-01-01", expected], dtype="M8[us]"))


def test_a_time_without_a_zone_does_not_borrow_one(read):
    events = read("time\n2020-01-01T00:00+05:00\n2020-01-02T00:00\n")
    assert_array_equal(events.times, np.array(["2019-12-31T19", "2020-01-02"], dtype="M8[us]"))


def test_day_and_month_order_is_never_guessed(read):
    text = "date\n01/02/2024\n03/04/2024\n"
    with pytest.raises(InputError, match=r"'01/02/2024' \(line 2\).*--dayfirst"):
        read(text)
    assert read(text, dayfirst=True).times[0] == np.datetime64("2024-02-01")
    assert read(text, dayfirst=False).times[0] == np.datetime64("2024-01-02")
    assert read(text + "13/04/2024").times[0] == np.datetime64("2024-02-01")
    with pytest.raises(InputError, match="line 4"):
        read(text + "13/04/2024", dayfirst=False)


def test_two_digit_years_are_warned_of(read):
    with pytest.warns(DataWarning, match="two digits"):
        assert read("date\n25-Mar-98\n").times[0] == np.datetime64("1998-03-25")


def test_a_comma_that_could_mark_thousands_needs_the_option(read):
    text = "t;x;y\n1;1,234;2\n2;5,678;3\n"
    with pytest.raises(InputError, match="decimal="):
        read(text)
    assert read(text, decimal=",").x.tolist() == [1.234, 5.678]
    assert read(text, decimal=".").x.tolist() == [1234, 5678]


def test_numeric_times_keep_their_unit(read):
    years = read("decimal_year\n1851,2\n1853,75\n")
    assert years.to_counts("year").values.tolist() == [1, 0, 1]
    days = read("time_days,x,y\n0.5,1,2\n8,3,4\n", span=("0", "14"))
    assert days.to_counts("week").totals.tolist() == [1, 1]
    assert not days.geographic


def test_named_columns(read):
    text = "J;M;E;N;Size\n2020;1;7,1;50,9;3\n2020;2;7,2;51;\n"
    events = read(text, time="J,M", x="e", y="n", mark="size", geographic=True)
    assert_array_equal(events.times, np.array(["2020-01", "2020-02"], dtype="M8[us]"))
    assert_array_equal(events.marks, [3, np.nan])
    assert "longitude from 'E'" in events.notes[0]


def test_a_count_of_days_beside_a_date_is_not_a_time_of_day(read):
    text = "date,time\n2020-01-02,1\n2020-02-10,40\n"
    assert read(text, time="time").times.tolist() == [1, 40]
    with pytest.raises(InputError, match="More than one column"):
        read(text)


def test_dataframes_are_read_and_left_alone():
    frame = pd.DataFrame({"x": [1, 2], "y": ["3", "4"]}, index=pd.DatetimeIndex(TIMES))
    before = frame.copy()
    for source in (frame, frame.reset_index(names="seen"), frame.rename_axis("date")):
        assert_array_equal(read_events(source).times, TIMES)
    pd.testing.assert_frame_equal(frame, before)


def test_rows_with_missing_values_are_counted(read):
    with pytest.warns(DataWarning) as caught:
        events = read(CLEAN + "NA,a,1,2\n2014-01-01,b,No data,2\n2014-01-01,c,1,\n")
    assert len(events) == 2
    assert [str(warning.message) for warning in caught] == list(events.notes[2:])
    assert events.notes[2:] == (
        "Left out 1 row without a time (line 4).",
        "Left out 2 rows without coordinates (lines 5, 6).",
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,x,y\n", "no rows"),
        ("2012-03-05,1,2\n2012-03-06,1,2\n", "no header"),
        ("when,a\n1,2\n", r"'when', 'a'.*time= \(--time\)"),
        ("date,timestamp\n2012-03-05,2012-03-06\n", r"'date', 'timestamp'.*--time"),
        ("time,time\n1,2\n", "More than one column is called"),
        ("time,lon,lat,x,y\n1,2,3,4,5\n", r"x= \(--x\)"),
        ("time,lon\n1,2\n", r"y= \(--y\)"),
        ("time\n14:30\n", "no date"),
        ("date\n5000000\n", "serial"),
        ("date\n13/01/2020\n01/13/2020\n", "one way"),
        ("year,month,day\n2021,2,30\n", "'30'.*line 2"),
        (CLEAN + "2014-02-30,a,1,2\n", "'2014-02-30'.*line 4"),
        (CLEAN + "now,a,1,2\n", "'now'.*line 4"),
        (CLEAN + "2014-01-01 10:00 CST,a,1,2\n", "CST.*line 4"),
        (CLEAN + "\n2014-01-01,a,1x,2\n", "'1x'.*line 5, column 'lon'"),
        (CLEAN + "2014-01-01,a,inf,2\n", "'inf'.*line 4"),
        (CLEAN + "2014-01-01,a,1,-999\n", "latitude in line 4"),
        (CLEAN + "2014-01-01,a,b,1,2\n", "Line 4.*more fields"),
        ("t,x,y\n" + "1,2,3\n" * 400 + "1,2,3,4\n", "Line 402.*more fields"),
        (CLEAN + '2014-01-01,a,1,"2\n', "'\"2' as a number, in line 4"),
        (gzip.compress(CLEAN.encode())[:-12], "Cannot read"),
        (b"PK\x03\x04\x00", "spreadsheet"),
        ("<!DOCTYPE html>", "web page"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_bad_files_name_their_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_path_that_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match="no file"):
        read_events(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="Cannot read"):
        read_events(tmp_path)
