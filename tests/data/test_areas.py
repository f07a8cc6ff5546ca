from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from bayescpt.core.errors import DataWarning, InputError
from bayescpt.data import Counts, as_counts
from bayescpt.datasets import southern_plains

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["a", "b", "c", "isle"]
WIDE = pd.DataFrame(np.arange(12).reshape(3, 4), [2001, 2002, 2003], NAMES)
LINKS = np.array([[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]])
PAIRS = [("a", "b"), ("c", "b")]
SHAPES = [shapely.box(x, 0, x + 1, 1) for x in (0, 1, 2, 5)]


def assert_same(one, other):
    if hasattr(one, "__dataclass_fields__"):
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, dict):
        assert list(one) == list(other)
        for key in one:
            assert_same(one[key], other[key])
    elif sparse.issparse(one):
        assert_array_equal(one.toarray(), other.toarray())
    elif isinstance(one, pd.Index):
        assert (list(one), one.dtype, one.name) == (list(other), other.dtype, other.name)
    elif isinstance(one, np.ndarray):
        assert_array_equal(one, other, strict=True)
    else:
        assert one == other


@pytest.mark.parametrize(
    "adjacency",
    [
        LINKS,
        sparse.coo_matrix(LINKS),
        PAIRS,
        pd.DataFrame(PAIRS),
        {"b": ["a", "c"], "isle": []},
        pd.DataFrame(LINKS, NAMES, NAMES).iloc[::-1, [1, 0, 3, 2]],
        None,
    ],
)
def test_every_form_of_adjacency_gives_one_graph(adjacency):
    counts = Counts.from_areas(WIDE, adjacency, geometry=SHAPES)
    assert_array_equal(counts.grid.adjacency.toarray(), LINKS)
    assert counts.grid.x.tolist() == [0.5, 1.5, 2.5, 5.5]
    assert "1 area without neighbours: isle." in counts.notes


def test_codes_match_as_text_or_numbers():
    table = pd.DataFrame([[1, 2]], columns=["08336", "9162"])
    counts = Counts.from_areas(table, [(8336, 9162.0)], population={9162: 5, 8336: 7})
    assert (counts.grid.adjacency.nnz, counts.grid.area.tolist()) == (2, [7, 5])


def test_a_long_table_in_any_order_is_the_wide_one():
    long = WIDE.stack().rename_axis(["year", "place"]).reset_index(name="cases")
    long["people"] = 100.0 + long["cases"]
    long["trend"], long["coast"] = long["year"] - 2000, long["place"] == "isle"
    counts = Counts.from_areas(
        long.sample(frac=1, random_state=0),
        PAIRS,
        columns=("year", "place", "cases"),
        population="people",
        covariates=["trend", "coast"],
    )
    order = counts.grid.names.argsort()
    assert_array_equal(counts.values[:, order], WIDE)
    assert_allclose(counts.exposure[:, order], 100 + WIDE)
    assert counts.covariates["trend"].tolist() == [[1], [2], [3]]
    assert counts.covariates["coast"][:, order].tolist() == [[0, 0, 0, 1]]


def test_absent_rows_are_missing_with_a_warning():
    with pytest.warns(DataWarning, match="no row for 1 pair"):
        counts = Counts.from_areas(WIDE.stack().drop((2002, "b")), PAIRS)
    assert np.argwhere(counts.exposure == 0).tolist() == [[1, 1]]


def test_the_offset_is_none_just_when_the_exposure_is_a_product():
    rng = np.random.default_rng(0)
    exposure = np.multiply.outer(rng.random(4), rng.random((2, 3)))
    for product in (True, False):
        counts = Counts.from_array(np.ones((4, 2, 3)), exposure=exposure)
        assert_allclose(counts.exposure, exposure)
        assert_allclose(counts[1:3].exposure, exposure[1:3])
        assert (counts.offset is None) == product
        exposure[1, 0, 0] *= 1.001


def test_covariates_follow_their_periods_and_labels():
    values = np.ones((3, 2, 2))
    counts = Counts.from_array(values, times=[2004, 2001, 2002], covariates={"t": [4, 1, 2]})
    assert counts.covariates["t"].ravel().tolist() == [1, 2, 0, 4]
    north = xr.DataArray([[3, 4], [1, 2]], {"y": [1.5, 0.5], "x": [0.5, 1.5]}).T
    more = counts.with_covariates(z=north, s=pd.Series({2002: 7, 2004: 8, 2001: 6}))
    assert more.covariates["z"].tolist() == [[[1, 2], [3, 4]]]
    assert more[1:].covariates["s"].ravel().tolist() == [7, 0, 8]


def test_aggregate_keeps_counts_exposure_and_weighted_means():
    weeks = pd.date_range("2020-01-06", periods=9, freq="7D")
    values = np.arange(18.0).reshape(9, 2)
    values[1, 0] = np.nan
    heat = np.arange(18.0).reshape(9, 2) ** 2
    counts = Counts.from_areas(values, [], times=weeks, population=[2, 3], covariates={"h": heat})
    for period in ("4 weeks", 4):
        longer = counts.aggregate(period)
        assert list(longer.periods.labels) == list(weeks[::4])
        assert longer.values.tolist() == [[10, 16], [44, 48], [16, 17]]
        assert_allclose(longer.exposure, [[6, 12], [8, 12], [2, 3]])
        assert_allclose(longer.covariates["h"][0], [heat[[0, 2, 3], 0].mean(), heat[:4, 1].mean()])
    assert counts.aggregate("month").periods.exposure.tolist() == [4, 4, 1]
    with pytest.raises(InputError, match="cannot be split"):
        counts.aggregate("day")


def examples():
    gappy = WIDE.astype(float).mask(WIDE == 5)
    extra = {"time/space": WIDE / 2, "coast": [0, 0, 0, 1]}
    zoned = pd.date_range("2020", periods=3, freq="ME", tz="Asia/Tokyo")
    lattice = np.ones((3, 2, 2))
    lattice[0, 0, 0] = np.nan
    return [
        Counts.from_areas(gappy, PAIRS, population=[1, 2, 3, 4], covariates=extra, geometry=SHAPES),
        Counts.from_areas(WIDE.to_numpy(), [], times=list("zyx")),
        Counts.from_array(lattice, times=zoned, covariates={"z": [[1, 2], [3, 4]]}),
        as_counts(pd.Series(1, pd.period_range("2020", periods=3, freq="Q"))),
        southern_plains().to_counts("year", 4),
    ]


@pytest.mark.parametrize("counts", examples())
def test_round_trips_lose_nothing(counts):
    assert_same(counts, Counts._from_dataset(counts._to_dataset()))
    assert_same(counts, as_counts(counts.to_xarray().T))


def test_selecting_regions_in_xarray_keeps_their_links():
    array = Counts.from_areas(WIDE, PAIRS).to_xarray().sel(region=["c", "isle", "b"])
    assert np.argwhere(as_counts(array).grid.adjacency.toarray()).tolist() == [[0, 2], [2, 0]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"adjacency": [("a", "d")]}, "without counts: d"),
        ({"adjacency": np.ones((3, 3))}, r"shape \(3, 3\)"),
        ({"adjacency": None}, "geometry="),
        ({"population": {"a": 1}}, "no population for 3 areas"),
        ({"population": [1, 0, 1, 1]}, "Area b has events but no population"),
        ({"population": [1, -1, 1, 1]}, "population of area b is -1"),
        ({"covariates": {"z": [1, 2]}}, r"'z' has shape \(2,\)"),
        ({"covariates": {"z": [1, np.nan, 2]}}, "'z' is missing"),
        ({"x": [1, 2, 3, 4]}, "both x and y"),
        ({"values": WIDE.reset_index(names="year")}, "'year' is not an area"),
        ({"values": pd.concat([WIDE.stack()] * 2)}, "more than one row"),
    ],
)
def test_bad_areas_name_their_cause(settings, message):
    with pytest.raises(InputError, match=message):
        Counts.from_areas(**{"values": WIDE, "adjacency": PAIRS} | settings)
