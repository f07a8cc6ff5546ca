import json
import sys

import numpy as np
import pandas as pd
import pytest

import bayescpt as bc
from bayescpt.cli import main

NILE = bc.datasets.nile()


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "series.csv").write_text(text)
        return str(tmp_path / "series.csv")

    return write


@pytest.fixture
def command(monkeypatch, capsys):
    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayescpt", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command


def test_gaps_decimal_commas_and_covariates(write):
    text = "Gauge 7\nDate;Flow;Rain\n30.01.2020;1,5;3\n31.01.2020;No data;2\n02.02.2020;2,25;\n"
    with pytest.warns(bc.DataWarning, match="without every covariate as missing: 2020-02-02"):
        series = bc.read_series(write(text), covariates="rain")
    assert series.values == pytest.approx([1.5, np.nan, np.nan, 2.25], nan_ok=True)
    assert series.observed.tolist() == [True, False, False, False]
    assert series.periods.labels[2] == pd.Timestamp("2020-02-01")


def test_hours_are_averaged_to_days():
    hours = pd.DataFrame(
        {"no2": np.arange(54.0)}, pd.date_range("2024-01-01", periods=54, freq="h")
    )
    with pytest.warns(bc.DataWarning, match="usual 24 rows: 2024-01-03"):
        assert bc.read_series(hours, period="day").values.tolist() == [11.5, 35.5, 50.5]


def test_hour_ending_values_belong_to_the_day_that_they_close(write):
    rows = "".join(f"2024-01-01,{hour:02}:00:00,{hour}\n" for hour in range(1, 25))
    series = bc.read_series(write(f"All Data GMT hour ending\nDate,Time,NO2\n{rows}"), period="day")
    assert series.values.tolist() == [12.5]


def test_a_table_without_times_keeps_its_order_and_gaps(write):
    with pytest.warns(bc.DataWarning, match="rows in their order"):
        series = bc.read_series(write("flow\n3\nNA\n1\n2\n"))
    assert series.values == pytest.approx([3, np.nan, 1, 2], nan_ok=True)


def test_codes_for_a_gap(write):
    path = write("year,v\n2001,1\n2002,-999\n2003,3\n2004,2\n")
    assert bc.read_series(path, missing=-999).observed.tolist() == [True, False, True, True]
    with pytest.warns(bc.DataWarning, match="-999"):
        assert bc.read_series(path).values[1] == -999


def test_an_exact_repeat_is_left_out(write):
    with pytest.warns(bc.DataWarning, match="1 row that repeated"):
        series = bc.read_series(write("year,v\n2001,1\n2002,2\n2002,2\n2003,3\n"))
    assert series.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,v\n2001,1\n2002,<0.5\n", "'<0.5' as a number, in line 3, column 'v'"),
        ("year,v\n2001,1\n2001,2\n", "2001 appears more than once"),
        ("year,a,b\n2001,1,2\n", "Say which column.*'a', 'b'"),
        ("year,v\n", "no rows"),
    ],
)
def test_bad_files(write, text, message):
    with pytest.raises(bc.InputError, match=message):
        bc.read_series(write(text))


def test_detect_command(command, write):
    code, out, _ = command("detect", write(NILE.to_csv()), "--value", "flow", "--json")
    record = json.loads(out)
    assert (code, [change["time"] for change in record["changes"]]) == (0, [1899])
    assert record["segment_means"] == pytest.approx([1098, 850], abs=10)
    code, _, err = command("detect", write(NILE.to_csv()), "--value", "flow", "--grid", "5")
    assert (code, "--grid" in err) == (2, True)


def test_homogeneity_command(command, write, tmp_path):
    nile = "homogeneity", write(NILE.to_csv()), "--draws", 199
    code, out, _ = command(*nile, "--json", "--plot", tmp_path / "tests.png")
    tests = json.loads(out)["tests"]
    assert code == 0
    assert [(test["time"], test["index"]) for test in tests.values()] == [(1899, 28)] * 5
    assert (tests["pettitt"]["statistic"], tests["snht"]["p_value"]) == (1617, 1 / 200)
    assert (tmp_path / "tests.png").read_bytes().startswith(b"\x89PNG")
    assert command(*nile, "--test", "snht,buishand-u")[1].startswith("2 of 2 tests find a shift")
    code, _, err = command(*nile, "--test", "mann")
    assert (code, "--test takes cusum" in err) == (2, True)
