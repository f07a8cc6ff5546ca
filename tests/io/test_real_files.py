import numpy as np
import pandas as pd
import pytest

from bayescpt.core.errors import DataWarning
from bayescpt.datasets import SOUTHERN_PLAINS_WINDOW, southern_plains
from bayescpt.io import read_events, read_window
from tests.external import EXTERNAL

DATA = EXTERNAL / "data"
real = pytest.mark.skipif(not DATA.is_dir(), reason="needs data that cannot be shipped")
pytestmark = pytest.mark.filterwarnings("error")


def test_the_southern_plains():
    events = southern_plains()
    counts = events.to_counts(window=SOUTHERN_PLAINS_WINDOW)
    years = pd.DatetimeIndex(events.times).year
    assert counts.totals.tolist() == np.bincount(years - 2000).tolist()
    assert (counts.totals.sum(), counts.shape, events.marks.min()) == (1036, (25, 20, 15), 3.5)


@real
def test_italy_on_land():
    path = DATA / "italy_horus_1995_2014_m25.csv.gz"
    with pytest.warns(DataWarning, match="outside the window"):
        counts = read_events(path).to_counts(window=read_window(DATA / "italy_outline.csv"))
    assert (len(counts), counts.periods.unit) == (20, "year")
    assert counts.totals.sum() == pd.read_csv(path)["on_land"].sum()
    assert counts.totals.sum() + counts.n_outside == 17_517
    assert counts.grid.area.sum() == pytest.approx(301_000, rel=0.01)


@real
def test_germany_in_kilometres_and_days():
    window = pd.read_csv(DATA / "imdepi_window.csv")
    counts = read_events(DATA / "imdepi.csv", span=(0, 2557)).to_counts("30", 20, window)
    assert counts.totals.sum() == 636
    assert counts.grid.area.sum() == pytest.approx(357_000, rel=0.01)


@real
@pytest.mark.parametrize(
    ("name", "options", "first"),
    [
        ("usgs_comcat_all_month", {}, ("2015-08-01T00:07:41", -152.5796, 60.673)),
        ("ingv_fdsn_pipe_terremoti", {}, ("2005-04-01T02:47:07.06", 12.751, 46.173)),
        ("knmi_all_induced", {}, ("1986-12-26T07:47:51", 6.548, 52.992)),
        ("knmi_all_induced", {"time": "TIME"}, ("1986-12-26T07:47:51", 6.548, 52.992)),
        (
            "unfallatlas_2020",
            {"time": "UJAHR,UMONAT", "x": "XGCSWGS84", "y": "YGCSWGS84"},
            ("2020-01-01", 7.007810686, 50.93876246),
        ),
    ],
)
def test_downloads_as_their_providers_write_them(name, options, first):
    events = read_events(DATA / "raw" / f"{name}.csv", **options)
    assert (len(events), events.geographic) == (299, True)
    assert events.times[0] == np.datetime64(first[0])
    assert (events.x[0], events.y[0]) == pytest.approx(first[1:])


@real
@pytest.mark.parametrize(
    ("name", "n", "first"),
    [
        ("usgs_4.5_week.geojson", 91, ("2020-10-10T13:14:57.344", -112.3045, -28.5676)),
        ("noaa_signif_earthquakes.xlsx", 299, ("2009-06-02T02:17:03.5", 167.949, -17.757)),
    ],
)
def test_downloads_that_are_not_text(name, n, first):
    events = read_events(DATA / "raw" / name)
    assert (len(events), events.geographic) == (n, True)
    assert (events.times[0], events.x[0], events.y[0]) == (np.datetime64(first[0]), *first[1:])
