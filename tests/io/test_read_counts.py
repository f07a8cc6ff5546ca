import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import bayescpt as bc
from tests.external import EXTERNAL

FLU = EXTERNAL / "data"
LONG = "year,district,cases\n2020,01,3\n2020,02,0\n2020,03,1\n2021,01,5\n2021,02,\n2021,03,2\n"
WIDE = "year;01;02;03\n2020;3;0;1\n2021;5;NA;2\n"
PEOPLE = "name,code,population\nC,3,30\nA,1,10\nB,2,20\nElsewhere,4,40\n"


@pytest.fixture
def write(tmp_path):
    def write(text, name="counts.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize("table", [LONG, WIDE])
@pytest.mark.parametrize(
    "links",
    ["a,b,border\n1,2,9.5\n3,2,0.4\n", "1,2\n3,2\n", ",03,01,02\n01,0,0,1\n02,1,1,0\n03,0,0,1\n"],
)
def test_layouts_agree(write, table, links):
    counts = bc.read_counts(
        write(table), adjacency=write(links, "links.csv"), population=write(PEOPLE, "people.csv")
    )
    assert counts.grid.names.tolist() == ["01", "02", "03"]
    assert counts.values.tolist() == [[3, 0, 1], [5, 0, 2]]
    assert counts.exposure.tolist() == [[10, 20, 30], [10, 0, 30]]
    assert counts.grid.adjacency.toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def test_the_first_line_of_neighbours_is_not_lost_as_a_header(write):
    table = write("t,a,b,c\n1,1,2,3\n")
    assert bc.read_counts(table, adjacency=write("a,b\nb,c\n", "links.csv")).grid.adjacency.nnz == 4


def test_a_population_by_year(write):
    table = "date,area,n\n" + "".join(f"{m},{a},1\n" for m in ("2020-12", "2021-01") for a in "ab")
    people = pd.DataFrame({"area": list("abab"), "year": [2020, 2020, 2021, 2021]})
    counts = bc.read_counts(write(table), adjacency=[], population=people.assign(pop=[1, 2, 3, 5]))
    assert_allclose(counts.exposure / counts.periods.exposure[:, None], [[1, 2], [3, 5]])


def test_a_series_with_population_and_covariates(write):
    table = write('year,deaths,pop,heat\n2001,"1,204",200,0.5\n2000,4,100,1.5\n')
    counts = bc.read_counts(table, population="pop", covariates=["heat"])
    assert (counts.values.tolist(), counts.exposure.tolist()) == ([4, 1204], [100, 200])
    assert (counts.periods.unit, counts.covariates["heat"].tolist()) == ("person-year", [1.5, 0.5])


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("year,week,count\n2020,53,1\n2021,1,2\n", "2020-12-28"),
        ("week,count\n2020-W53,1\n2021-W01,2\n", "2020-12-28"),
        ("year,week,count\n2014,53,1\n2015,1,2\n", "2014-12-28"),
    ],
)
def test_numbered_weeks(write, text, first):
    labels = bc.read_counts(write(text)).periods.labels
    assert list(labels) == list(pd.date_range(first, periods=2, freq="7D"))


def test_netcdf(tmp_path):
    values, people = np.arange(12).reshape(3, 2, 2), [[1.0, 2.0], [3.0, 4.0]]
    variables = {
        "fires": (("time", "y", "x"), values),
        "pop": (("x", "y"), np.transpose(people)),
        "rain": ("time", [0.1, 0.2, 0.3]),
    }
    xr.Dataset(variables, {"time": [2000, 2001, 2002]}).to_netcdf(tmp_path / "grid.nc")
    counts = bc.read_counts(tmp_path / "grid.nc", population="pop", covariates=["rain"])
    assert_array_equal(counts.values, values)
    assert_array_equal(counts.exposure[0], people)
    assert counts.covariates["rain"].shape == (3, 1, 1)

    areas = bc.Counts.from_areas(values[:, 0], [("a", "b")], names=["a", "b"], population=[3, 4])
    areas.to_xarray().to_netcdf(tmp_path / "areas.nc")
    back = bc.read_counts(tmp_path / "areas.nc")
    assert (back.grid.adjacency.nnz, back.grid.area.tolist()) == (2, [3, 4])
    areas._to_dataset().to_netcdf(tmp_path / "stored.nc")
    back = bc.Counts._from_dataset(xr.load_dataset(tmp_path / "stored.nc"))
    assert back.grid.names.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,count\n2000,1.5\n", "'1.5' as a count, in line 2"),
        ("year,count\n2000,2.000\n2001,950\n", "'2.000'.*decimal mark"),
        ("year,count\n2000,<5\n", "'<5' as a number, in line 2"),
        ("year,count\n2000,1\n,2\n", "no time in 'year', in line 3"),
        ("year,a,b\n2000,1,2\n", "--count"),
        ("year,count\n2000,1\n2000,2\n", "several rows.*--area"),
        ("year,area,count\n2000,a,1\n2000,a,2\n", "several rows, in line 3.*--duplicates sum"),
        ("year,week,count\n2000,54,1\n", "'54' as a week"),
    ],
)
def test_bad_tables_name_their_cause(write, text, message):
    with pytest.raises(bc.InputError, match=message):
        bc.read_counts(write(text))


@pytest.mark.skipif(not FLU.exists(), reason="the influenza counts may not be shipped")
def test_influenza_by_district():
    counts = bc.read_counts(
        FLU / "flu_bybw_counts.csv.gz",
        time="t",
        adjacency=FLU / "flu_bybw_adjacency.csv",
        population=FLU / "flu_bybw_districts.csv",
    ).aggregate(4)
    table = pd.read_csv(FLU / "flu_bybw_counts.csv.gz")
    expected = table.groupby([(table["t"] - 1) // 4, "district"])["count"].sum().unstack()
    assert_array_equal(counts.values, expected[counts.grid.names.astype(int)])
    assert (counts.grid.adjacency.nnz, counts.grid.area[0]) == (672, 219149)
