import datetime
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

from bayescpt.core.errors import InputError
from bayescpt.results.storage import container
from bayescpt.results.storage.decoder import Decoder
from bayescpt.results.storage.encoder import Encoder

seeded = settings(derandomize=True, deadline=None, max_examples=25, database=None)


@pytest.fixture(scope="module")
def through_a_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("encoding") / "value.nc"

    def round_trip(value):
        group = container.Group()
        node = json.dumps(Encoder(group).encode(value), allow_nan=False)
        container.write(path, {"bayescpt_version": "0", "node": node}, {"value": group})
        attrs, groups = container.read(path)
        if isinstance(value, pd.DataFrame | xr.Dataset) and len(value):
            xr.load_dataset(path, group="value", engine="h5netcdf")
        return Decoder(groups.get("value", {})).decode(json.loads(attrs["node"]))

    return round_trip


PLAIN = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.dates(),
    lambda inner: (
        st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text() | st.integers(), inner)
    ),
    max_leaves=8,
)


@seeded
@given(PLAIN)
def test_plain_values(through_a_file, value):
    assert repr(through_a_file(value)) == repr(value)


@seeded
@given(
    npst.arrays(
        st.sampled_from(["f8", "f4", "i8", "u1", "?", "U5", "M8[us]", "M8[s]", "m8[us]"]),
        npst.array_shapes(min_dims=0, min_side=0),
    )
)
def test_arrays(through_a_file, array):
    np.testing.assert_array_equal(through_a_file(array), array, strict=True)


DAYS = pd.date_range("2020-03-28", periods=3)
INDEXES = {
    "range": pd.RangeIndex(2, 8, 2),
    "dates": DAYS,
    "old dates": pd.DatetimeIndex(np.array(["1356-10-18", "NaT", "9999"], "M8[us]")),
    "zone": DAYS.tz_localize("Europe/Rome"),
    "utc": DAYS.tz_localize("UTC"),
    "dateutil": DAYS.tz_localize("dateutil/Europe/Rome"),
    "offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=5.5))),
    "periods": DAYS.to_period("D"),
    "durations": pd.to_timedelta([1, 2, 3], "h"),
    "text": pd.Index(["a/b", "Zürich", ""]),
    "text with gaps": pd.Index(["a\0", None, "\n"]),
    "mixed": pd.Index([1, "1", datetime.date(2020, 1, 1)]),
    "categories": pd.CategoricalIndex(["b", "a", "b"], ["b", "a"], ordered=True),
    "nullable": pd.Index([1, None, 3], dtype="Int64"),
    "intervals": pd.interval_range(0, 3),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_tables(through_a_file, kind):
    index = INDEXES[kind].rename("time")
    table = pd.DataFrame({"time": index, "a/b": [0.5, np.nan, np.inf], "a b": True}, index)
    for each in (table, table.iloc[:0]):
        pd.testing.assert_frame_equal(through_a_file(each), each, check_exact=True)


def test_tables_with_several_levels_and_lists(through_a_file):
    index = pd.MultiIndex.from_product([[0, 1], ["x"]], names=["segment", "term"])
    table = pd.DataFrame({7: [[1, 2], []], 8: [1, 2]}, index).rename_axis(columns="site")
    pd.testing.assert_frame_equal(through_a_file(table), table)


def test_datasets(through_a_file):
    dataset = xr.Dataset(
        {"a/b": (("time", "y"), np.eye(3, 2), {"units": "km²"}), "y_": ((), 1), "e": ("none", [])},
        {"time": DAYS, "y": ["p", "q"], "lon": ("y", [1.0, 2.0])},
        {"notes": ["one"], "flag": True},
    )
    xr.testing.assert_identical(through_a_file(dataset), dataset)


def test_data_are_never_reduced_to_a_description():
    with pytest.raises(InputError, match="cannot hold"):
        Encoder(container.Group()).encode(pd.DataFrame({"a": [object()]}))
