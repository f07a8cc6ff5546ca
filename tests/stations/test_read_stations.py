import json
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescpt as bc
from bayescpt.cli import main
from tests.external import EXTERNAL

UK_AIR = EXTERNAL / "data/raw/ukair_AirQualityDataHourly.csv"
SITES = pd.DataFrame({"site": ["007", "b"], "lon": [-3.0, 1.5], "lat": [52.0, 53.0]})
DAYS = pd.date_range("2024-01-01", periods=3, name="date")
VALUES = np.array([[1.0, 2.0], [3.0, np.nan], [5.0, 6.0]])


@pytest.fixture
def long():
    wide = pd.DataFrame(VALUES, DAYS, SITES["site"])
    return wide.melt(ignore_index=False).reset_index().merge(SITES)


def test_every_layout_gives_the_same_stations(long, tmp_path):
    wide = pd.DataFrame(VALUES, DAYS, ["007", "b"])
    wide.to_csv(tmp_path / "wide.csv")
    SITES.to_csv(tmp_path / "sites.csv", index=False)
    long.to_csv(tmp_path / "long.csv", index=False, sep=";", decimal=",")
    coords = {"time": DAYS.values, "station": ["007", "b"]}
    coords |= {name: ("station", SITES[name]) for name in ("lon", "lat")}
    array = xr.DataArray(VALUES, coords, ("time", "station"), name="o3")
    for source in [
        (long.sample(frac=1, random_state=0),),
        (long.drop(columns="site"),),
        (long.set_index(["date", "site"]),),
        (long.drop(columns=["lon", "lat"]), SITES.set_index("site")),
        (wide, SITES),
        (tmp_path / "wide.csv", tmp_path / "sites.csv"),
        (tmp_path / "long.csv",),
        (array.T,),
        (array.to_dataset(),),
    ]:
        stations = bc.read_stations(*source)
        np.testing.assert_array_equal(stations.values, VALUES)
        assert (stations.x.tolist(), stations.y.tolist()) == ([-3, 1.5], [52, 53])
        assert stations.geographic
        assert list(stations.periods.labels) == list(DAYS)


def test_repeated_rows(long):
    with pytest.warns(bc.DataWarning, match="1 reading given twice"):
        assert bc.read_stations(pd.concat([long, long[:1]])).values[0, 0] == 1
    clashing = pd.concat([long, long[:1].assign(value=2.0)])
    with pytest.raises(bc.InputError, match=r"'007' has different values.*duplicates='mean'"):
        bc.read_stations(clashing)
    assert bc.read_stations(clashing, duplicates="mean").values[0, 0] == 1.5


def test_a_name_spelled_two_ways_is_one_site(long):
    long = pd.concat([long.fillna(4.0)[:-1], long[-1:].assign(site="B.")])
    with pytest.warns(bc.DataWarning, match="Took 'B.' as the site 'b'"):
        assert bc.read_stations(long).to_frame()["b"].tolist() == [2, 4, 6]


def test_text_and_codes_among_the_values(long):
    long["value"] = ["1", "<LOD", "5", "-999", "no data", "6"]
    with pytest.raises(bc.InputError, match=r"'<LOD' as a number, in row 1.*missing="):
        bc.read_stations(long)
    with pytest.warns(bc.DataWarning, match="Kept -999"):
        bc.read_stations(long, missing="<LOD")
    with pytest.warns(bc.DataWarning, match="1 site with no values: b"):
        assert bc.read_stations(long, missing=["<LOD", -999, 6]).values.shape == (3, 1)


def test_covariates_and_what_is_left_out(long):
    long["wind"] = [1, 2, np.nan, 4, 5, 6]
    with pytest.warns(bc.DataWarning, match="1 row without a covariate"):
        stations = bc.read_stations(long, covariates="wind")
    np.testing.assert_array_equal(stations.covariates["wind"], [[1, 4], [2, np.nan], [np.nan, 6]])
    with pytest.raises(bc.InputError, match="More than one column could be the value"):
        bc.read_stations(long.rename(columns={"value": "o3"}))
    with pytest.raises(bc.InputError, match="no coordinates for 1 site: b"):
        bc.read_stations(long.drop(columns=["lon", "lat"]), SITES[:1])


def test_hours_become_days(rng):
    hours = pd.date_range("2024-03-01", periods=72, freq="h")
    wide = pd.DataFrame(rng.random((72, 2)), hours, ["007", "b"])
    wide.iloc[:6, 0] = wide.iloc[24:31, 0] = np.nan
    wide.iloc[1::2, 1] = np.nan  # this site reports every other hour
    expected = wide.resample("D").mean().to_numpy(copy=True)
    expected[1, 0] = np.nan
    direct = bc.read_stations(wide, SITES, period="day")
    for daily in (direct, bc.read_stations(wide, SITES).aggregate("day")):
        np.testing.assert_allclose(daily.values, expected)
        assert "Left out 1 mean of under 75% of the values." in daily.notes
    with pytest.raises(bc.InputError, match="shorter than the time between"):
        direct.aggregate("hour")


def test_uneven_times_need_a_period(long):
    long["date"] += pd.to_timedelta([0, 7, 190, 3, 0, 1001], "min")
    with pytest.raises(bc.InputError, match="unevenly spaced"):
        bc.read_stations(long)
    np.testing.assert_array_equal(bc.read_stations(long, period="day", coverage=0).values, VALUES)


def test_title_rows_give_sites_and_hour_ending_times(tmp_path):
    (tmp_path / "air.csv").write_text(
        "All Data GMT hour ending\nSite Name,,North,,,,South,\nLatitude,,56.5,,,,51,\n"
        "Longitude,,-3,,,,0.5,\nDate,Time,Ozone,Status,PM10,Status,Ozone,Status\n"
        "2024-01-01,23:00:00,1,V,8,V,2,V\n2024-01-01,24:00:00,3,V,9,V,No data,\nEnd\n"
    )
    stations = bc.read_stations(tmp_path / "air.csv", value="ozone")
    np.testing.assert_array_equal(stations.values, VALUES[:2])
    assert stations.locations.to_dict("index")["South"] == {"x": 0.5, "y": 51}
    assert stations.periods.labels[-1] == pd.Timestamp("2024-01-01 23:00")
    with pytest.raises(bc.InputError, match="one of 'Ozone', 'PM10'"):
        bc.read_stations(tmp_path / "air.csv")


@pytest.mark.skipif(
    not UK_AIR.exists(), reason="needs the UK-AIR download, which cannot be shipped"
)
def test_a_uk_air_download():
    daily = bc.read_stations(UK_AIR, period="day")
    first_day = pd.read_csv(UK_AIR, skiprows=10, nrows=24)["Nitrogen dioxide"]
    assert daily.values[0, 0] == pytest.approx(first_day.mean())
    assert (daily.sites[0], daily.y[0]) == ("Dundee Mains Loan", 56.475434)


@pytest.mark.parametrize("options", [(), ("--model", "gam"), ("--penalty", "mbic")])
def test_the_command_line(options, rng, tmp_path, monkeypatch, capsys):
    day, site = np.indices((40, 8)).reshape(2, -1)
    table = {"date": DAYS[0] + pd.to_timedelta(day, "D"), "site": site}
    table |= {"lon": rng.random(8)[site], "lat": rng.random(8)[site]}
    table["value"] = rng.normal(size=320) + 8 * (day >= 20)
    pd.DataFrame(table).to_csv(tmp_path / "s.csv", index=False)
    arguments = ["bayescpt", "detect", str(tmp_path / "s.csv"), "--json", *options]
    monkeypatch.setattr(sys, "argv", arguments)
    with pytest.raises(SystemExit, match="0"):
        main()
    record = json.loads(capsys.readouterr().out)
    assert [change["time"] for change in record["changes"]] == ["2024-01-21T00:00:00"]
    assert ("penalty" in record) == bool(options)
