import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bayescpt.core.errors import DataWarning, InputError
from bayescpt.data import Counts, Events, as_counts
from bayescpt.datasets import southern_plains

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "data",
    [
        [3, None, 5],
        np.array([3, np.nan, 5]),
        np.ma.array([3, -999, 5], mask=[0, 1, 0]),
        pd.Series([3, pd.NA, 5], dtype="Int64"),
        pd.Series([5, 3, np.nan], index=[2, 0, 1]),
        pd.Series([3, np.nan, 5], index=["c", "b", "a"]),
        xr.DataArray([3, np.nan, 5]),
    ],
)
def test_containers_agree(data):
    counts = as_counts(data)
    assert (counts.values.tolist(), counts.values.dtype) == ([3, 0, 5], np.int64)
    assert counts.periods.exposure.tolist() == [1, 0, 1]


def test_nans_mark_missing_periods_and_outside_cells():
    values = np.ones((3, 2, 2))
    values[1] = values[:, 0, 1] = np.nan
    counts = as_counts(values)
    assert counts.totals.tolist() == [3, 0, 3]
    assert (counts.grid.area.tolist(), counts.grid.area_unit) == ([[1, 0], [1, 1]], "cell")
    assert counts.offset is None
    values[2, 1, 1] = np.nan
    counts = as_counts(values)
    assert_array_equal(counts.exposure, ~np.isnan(values))
    assert "1 blank count as missing" in counts.notes[-1]


@pytest.mark.parametrize("zone", [None, "Europe/Rome"])
@pytest.mark.parametrize("freq", ["MS", "ME", "QS", "QE", "YS", "YE", "YE-JUN", "D"])
def test_a_constant_rate_stays_constant_after_resampling(freq, zone):
    hours = pd.date_range("2015-07-01", "2021-07-01", freq="h", tz=zone, inclusive="left")
    series = pd.Series(1, hours).resample(freq).sum().iloc[1:-1]
    for kept in (series, series.drop(series.index[2])):
        counts = as_counts(kept)
        seen = counts.periods.exposure > 0
        rate = counts.values[seen] / counts.periods.exposure[seen]
        assert_allclose(rate, rate[0])
        assert list(counts.periods.labels) == list(series.index)


def test_other_indexes_of_months_give_their_lengths():
    months = pd.period_range("2020-01", periods=6, freq="M")
    starts = months.to_timestamp()
    for index in (months, months.astype(str), starts.date, starts + pd.Timedelta(days=14)):
        counts = as_counts(pd.Series(1, index))
        assert_allclose(counts.periods.exposure * 30.436875, [31, 29, 31, 30, 31, 30])
        assert (counts.periods.name(1), counts.periods.name(6)) == ("2020-02", "2020-07")


def test_absent_periods_are_missing():
    counts = as_counts(pd.Series([4, 1, 2], index=[2005, 1990, 1995]))
    assert counts.periods.labels.tolist() == [1990, 1995, 2000, 2005]
    assert counts.values.tolist() == [1, 2, 0, 4]
    assert counts.periods.exposure.tolist() == [5, 5, 0, 5]
    assert "missing, not zero: 2000" in counts.notes[-1]


def test_uneven_times_last_until_the_next():
    with pytest.warns(DataWarning, match="unevenly"):
        counts = Counts.from_array([1, 1, 1, 1], times=[0, 1, 2.5, 4.2])
    assert_allclose(counts.periods.exposure, [1, 1.5, 1.7, 1.5])


def test_exposure_follows_its_period_when_sorted():
    counts = Counts.from_array([1, 2], times=[2001, 2000], exposure=[0.5, 1])
    assert (counts.values.tolist(), counts.periods.exposure.tolist()) == ([2, 1], [1, 0.5])


@pytest.mark.parametrize(
    ("times", "names"),
    [
        ([17.5, 18.0], ["17.5", "18", "18.5"]),
        (["spring", "summer"], ["spring", "summer", "end"]),
        (pd.date_range("2012-03-05", periods=2), ["2012-03-05", "2012-03-06", "2012-03-07"]),
        (pd.date_range("2012-03-05", periods=2, freq="6h"), ["00:00", "06:00", "12:00"]),
    ],
)
def test_names(times, names):
    periods = Counts.from_array([1, 2], times=times).periods
    assert [periods.name(i).removeprefix("2012-03-05 ") for i in range(3)] == names


def test_slices_keep_their_periods():
    counts = Counts.from_array([1, 2, 3, 4], times=range(2000, 2004))[1:-1]
    assert (counts.values.tolist(), counts.periods.edges.tolist()) == ([2, 3], [2001, 2002, 2003])
    with pytest.raises(InputError, match="consecutive"):
        counts[::2]


def test_a_dataarray_in_any_order():
    values = np.arange(24).reshape(4, 2, 3)
    coords = {"when": pd.date_range("2020", periods=4), "lat": [-45, 45], "lon": [-120, 0, 120]}
    array = xr.DataArray(values, coords).transpose("lon", "when", "lat").isel(lat=[1, 0])
    counts = as_counts(array)
    assert_array_equal(counts.values, values)
    assert_allclose(counts.grid.area, 510_065_622 / 6, rtol=1e-6)


def test_xarray_round_trips():
    warnings.simplefilter("ignore", DataWarning)
    triangle = [(-105, 28), (-94, 28), (-94, 40)]
    for counts in (
        southern_plains().to_counts("year", 6, triangle, unobserved=[("2003-06", "2005")]),
        Events([0.1, 0.7], span=(0, 0.9)).to_counts(0.25),
        Counts.from_array(np.ones((2, 1, 3)), times=["b", "a"]),
        as_counts(pd.Series(1, pd.period_range("2020", periods=3, freq="Q"))),
        as_counts(pd.Series(1, pd.date_range("2020", periods=3, freq="ME", tz="Asia/Tokyo"))),
    ):
        back = as_counts(counts.to_xarray().T)
        assert_array_equal(back.values, counts.values)
        assert (back.notes, back.n_outside) == (counts.notes, counts.n_outside)
        for part in ("periods", "grid") if counts.grid else ("periods",):
            for field in getattr(counts, part).__dataclass_fields__:
                assert_array_equal(*(getattr(getattr(c, part), field) for c in (back, counts)))


def test_an_array_whose_exposures_no_longer_hold_is_not_taken_silently():
    array = southern_plains().to_counts("quarter", 2).to_xarray()
    with pytest.raises(InputError, match="coarsened along 'time'"):
        as_counts(array.coarsen(time=4).sum())
    with pytest.warns(DataWarning, match="lost its 'exposure'"):
        as_counts(array.resample(time="YS").sum(keep_attrs=True))


def test_uneven_dates_last_until_the_next():
    dates = pd.to_datetime(["2020-01-01", "2020-01-03", "2020-01-06"]).as_unit("us")
    with pytest.warns(DataWarning, match="unevenly"):
        assert as_counts(pd.Series(1, dates)).periods.exposure.tolist() == [2, 3, 3]


def test_events_are_binned():
    counts = as_counts(southern_plains())
    assert (len(counts), counts.periods.unit, counts.totals.sum()) == (25, "year", 1036)
    assert max(counts.grid.shape) == 20


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, -1], "negative"),
        ([1, 2.5], "whole numbers"),
        ([1, np.inf], "finite"),
        (["1", "2"], "text"),
        ([[1, 2], [3, 4]], r"not \(2, 2\)"),
        ([[1, 2], [3]], "regular array"),
        ([], "empty"),
        ([np.nan], "nothing was observed"),
        (5, "shape"),
        ({"a": 1}, "not dict"),
        (pd.Series([1, 2], index=[2000, 2000]), "2000 appears more than once"),
        (pd.DataFrame({"time": [1]}), "read_events"),
        (xr.DataArray(np.ones((2, 2, 2)), dims=["a", "b", "c"]), "which of the dimensions"),
    ],
)
def test_bad_counts_name_their_cause(data, message):
    with pytest.raises(InputError, match=message):
        as_counts(data)


def test_events_need_exposure_and_area():
    with pytest.raises(InputError, match="no exposure"):
        Counts.from_array([1, 2], exposure=[1, 0])
    with pytest.raises(InputError, match="no area"):
        Counts.from_array(np.ones((1, 1, 2)), area=[[1, 0]])
