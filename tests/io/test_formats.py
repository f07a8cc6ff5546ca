import datetime
import json
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

from bayescpt import Counts
from bayescpt.cli.app import app
from bayescpt.core.errors import DataWarning, InputError
from bayescpt.io import read_areas, read_events, read_window, table
from bayescpt.io.counts import read_counts

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.array(["2012-03-05T14:30:00", "2013-11-25T02:00:07"], dtype="M8[us]")
TABLE = pd.DataFrame({"time": TIMES, "lon": [-97.5, -98.125], "lat": [35.25, 36.5], "mag": [3, 4]})
POINTS = shapely.points(TABLE[["lon", "lat"]].to_numpy())
FRAME = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 2.5, 2)


def assert_as_table(events):
    assert_array_equal(events.times, TIMES)
    assert_allclose([events.x, events.y], [TABLE["lon"], TABLE["lat"]])
    assert events.geographic


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def geojson(path, shapes, rows, **extra):
    features = [
        {"type": "Feature", "geometry": shape, "properties": row}
        for shape, row in zip(shapes, rows, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **extra}))


def gis(path, shapes, crs="EPSG:4326", layer="first", **fields):
    pyogrio = pytest.importorskip("pyogrio")
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        list(fields.values()),
        list(fields),
        layer=layer,
        geometry_type=shapes[0].geom_type,
        crs=crs,
    )


def as_xlsx(path):
    rows = [[t.date(), t.time(), x, y] for t, x, y, _ in TABLE.itertuples(index=False)]
    header = [" Date", "TIME", "Longitude\n(°)", "Latitude"]
    workbook(path, About=[["Source", "a network"]], Data=[["Title"], [], header, *rows])


def as_geojson(path):
    points = [{"type": "Point", "coordinates": [p.x, p.y, None]} for p in POINTS]
    times = TIMES.astype("M8[ms]").astype(int).tolist()
    geojson(path, points, [{"time": time, "lat": 0, "ids": []} for time in times])


def as_parquet(path):
    pytest.importorskip("pyarrow")
    TABLE.set_index("time").to_parquet(path)


def as_geoparquet(path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    geo = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB"}}}
    columns = {"time": TIMES, "shape": shapely.to_wkb(POINTS)}
    parquet.write_table(arrow.table(columns, metadata={"geo": json.dumps(geo)}), path)


def as_zip(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/events.csv", TABLE.to_csv(index=False))


WRITERS = {
    "a.xlsx": as_xlsx,
    "a.geojson": as_geojson,
    "a.json": lambda path: TABLE.to_json(path, orient="records", date_format="iso"),
    "a.parquet": as_parquet,
    "geo.parquet": as_geoparquet,
    "a.zip": as_zip,
    "a.gpkg": lambda path: gis(path, POINTS, time=TIMES.astype("M8[ms]")),
    "a.shp": lambda path: gis(path, POINTS, time=TIMES.astype(str).astype(object)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_events_or_says_it_is_damaged(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    assert_as_table(read_events(path))
    path.write_bytes(path.read_bytes()[:50])
    with pytest.raises(InputError, match=name):
        read_events(path)


def test_frames_with_geometry():
    class GeoFrame(pd.DataFrame):
        """The little of a GeoDataFrame that is used."""

        crs = None

        @property
        def geometry(self):
            shapes = self["where"]
            shapes.crs = "EPSG:4326"
            return shapes

    assert_as_table(read_events(GeoFrame({"time": TIMES, "where": POINTS})))
    for shapes in (POINTS, shapely.to_wkt(POINTS)):
        frame = pd.DataFrame({"time": TIMES, "geometry": shapes})
        assert not read_events(frame).geographic
        assert_as_table(read_events(frame, geographic=True))
    with pytest.raises(InputError, match="not all single points"):
        read_events(pd.DataFrame({"time": TIMES, "geometry": FRAME}))


def test_projected_points_are_planar_and_absent_ones_are_counted(tmp_path):
    path, crs = tmp_path / "a.json", {"properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}
    geojson(path, [{"type": "Point", "coordinates": [1, 2]}, None], [{"t": 1}] * 2, crs=crs)
    with pytest.warns(DataWarning, match=r"1 row without coordinates \(feature 2\)"):
        assert not read_events(path).geographic


def test_a_sheet_is_never_guessed(tmp_path):
    path = tmp_path / "a.xlsx"
    workbook(path, A=[["date"], [datetime.date(2020, 1, 2)]], B=[["date"], ["2021-01-02"], ["x"]])
    with pytest.raises(InputError, match=r"'A', 'B'.*a\.xlsx#A"):
        read_events(path)
    assert read_events(f"{path}#a").times[0] == np.datetime64("2020-01-02")
    with pytest.raises(InputError, match="'x' as a date, in row 3"):
        read_events(f"{path}#B")


@pytest.mark.parametrize("name", ["w.shp", "w.gpkg"])
def test_windows_from_gis_files(tmp_path, name):
    gis(tmp_path / name, [FRAME], name=np.array(["frame"], object))
    assert read_window(tmp_path / name).equals(FRAME)


@pytest.mark.parametrize("form", ["a.geojson", "a.gpkg", "wkt.csv", "vertices.csv"])
def test_areas_by_name(tmp_path, form):
    path, codes = tmp_path / form, ["01", "02", "03"]
    boxes = [shapely.box(i, 0, i + 1, 1) for i in range(3)]
    if form == "a.geojson":
        geojson(path, [box.__geo_interface__ for box in boxes], [{"Code": c} for c in codes])
    elif form == "a.gpkg":
        gis(path, boxes, Code=np.array(codes, object))
    elif form == "wkt.csv":
        pd.DataFrame({"WKT": boxes, "Code": codes}).to_csv(path, index=False)
    else:
        vertices = pd.DataFrame(shapely.get_coordinates(boxes), np.repeat(codes, 5), ["x", "y"])
        vertices.to_csv(path, index_label="Code")
    areas = read_areas(path, "code")
    assert shapely.equals(areas[codes].to_numpy(), boxes).all()
    counts = Counts.from_areas(pd.DataFrame(1, range(2), codes), None, geometry=areas)
    assert counts.grid.adjacency.toarray()[0].tolist() == [0, 1, 0]


@pytest.mark.parametrize("wide", [False, True])
def test_a_file_of_outlines_gives_counts_their_neighbours(tmp_path, wide):
    boxes = [shapely.box(i, 0, i + 1, 1) for i in range(3)]
    names = [{"label": f"n{code}", "code": f"0{code}"} for code in (2, 3, 1)]
    geojson(tmp_path / "a.geojson", [box.__geo_interface__ for box in boxes], names)
    table = pd.DataFrame(
        5, pd.RangeIndex(2000, 2006, name="year"), pd.Index([1, 2, 3], name="area")
    )
    (table if wide else table.stack().rename("cases")).to_csv(tmp_path / "c.csv")
    counts = read_counts(tmp_path / "c.csv", geometry=tmp_path / "a.geojson")
    grid = counts.grid
    assert counts.periods.unit == "year"
    assert grid.adjacency.toarray().tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]
    assert list(grid.x) == [2.5, 0.5, 1.5]
    arguments = ["detect", str(tmp_path / "c.csv"), "--geometry", str(tmp_path / "a.geojson")]
    assert "outlines by 'code'" in CliRunner().invoke(app, arguments).stdout


def test_the_column_that_names_outlines_is_never_guessed(tmp_path):
    boxes, path = [shapely.box(i, 0, i + 1, 1) for i in range(2)], tmp_path / "a.csv"
    pd.DataFrame({"wkt": boxes, "fid": [1, 2], "zone": [2, 1]}).to_csv(path, index=False)
    table = pd.DataFrame({"year": [2000, 2000, 2001, 2001], "area": [1, 2, 1, 2], "cases": 3})
    with pytest.raises(InputError, match=r"'fid'.*'zone' could each"):
        read_counts(table, geometry=path)
    with pytest.raises(InputError, match="No column"):
        read_counts(table.assign(area=table["area"] + 7), geometry=path)
    named = read_counts(table.rename(columns={"area": "zone"}), area="zone", geometry=path)
    assert list(named.grid.x) == [1.5, 0.5]


def test_a_layer_is_never_guessed(tmp_path):
    path = tmp_path / "w.gpkg"
    gis(path, [FRAME.envelope], layer="box")
    gis(path, [FRAME], layer="frame")
    with pytest.raises(InputError, match="more than one layer"):
        read_window(path)
    assert read_window(f"{path}#frame").equals(FRAME)


@pytest.mark.parametrize(
    ("start", "module"), [(b"PAR1", "pyarrow.parquet"), (b"SQLite format 3\0", "pyogrio")]
)
def test_a_missing_reader_is_named(tmp_path, monkeypatch, start, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "a").write_bytes(start)
    with pytest.raises(InputError, match=f"pip install {module.split('.')[0]}$"):
        read_events(tmp_path / "a")


SPELLINGS = {
    "iso": lambda t: t.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "zoned": lambda t: (t + pd.Timedelta(hours=2)).strftime("%Y-%m-%d %H:%M:%S+02:00"),
    "words": lambda t: t.strftime("%d %b %Y %I:%M:%S %p"),
    "day first": lambda t: t.strftime("%d.%m.%Y %H:%M:%S"),
    "digits": lambda t: t.strftime("%Y%m%d%H%M%S"),
    "seconds": lambda t: t.timestamp(),
    "milliseconds": lambda t: int(t.timestamp()) * 1000,
    "nanoseconds": lambda t: int(t.timestamp()) * 10**9,
    "serial": lambda t: 25_569 + t.timestamp() / 86_400,
}


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    seed=st.integers(0, 1000),
    spelling=st.sampled_from(list(SPELLINGS)),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Événements\n\n"]),
    case=st.sampled_from([str.upper, str.title, " {} ".format]),
)
def test_any_way_of_saving_gives_the_same_events(
    tmp_path_factory, seed, spelling, marks, encoding, title, case
):
    rng = np.random.default_rng(seed)
    times = pd.to_datetime(rng.integers(2e8, 1.7e9, 30), unit="s")
    x, y = rng.uniform(-90, 90, (2, 30)).round(4)
    frame = pd.DataFrame({"datetime": times.map(SPELLINGS[spelling]), "lon": x, "lat": y})
    text = frame.rename(columns=case).to_csv(index=False, sep=marks[0], decimal=marks[1])
    path = tmp_path_factory.mktemp("saved") / "events.csv"
    path.write_text(title + text, encoding=encoding)
    events = read_events(path)
    assert np.abs(events.times - times.to_numpy()).max() <= np.timedelta64(1, "us")
    assert_allclose([events.x, events.y], [x, y])


WIDE = "id,time,lon,lat,note\n" + "".join(
    f"a{i},2012-03-05T14:{i // 60:02}:{i % 60:02}Z,{i % 7},5,text\n" for i in range(400)
)


@pytest.mark.parametrize(
    "last",
    [
        "",
        "\nb,,1,2,c",
        "# The end",
        "id,time,lon,lat,note",
        "b,2013-01-01T00:00+02:00,1,2,c",
        "b,2013-01-01,1,2,c",
        "b,1356-10-18T23:59:60Z,1,2,c",
        "b,now,1,2,c",
        "b,2013-01-01,1,2,c,d",
    ],
)
@pytest.mark.parametrize("zone", ["Z", ""])
def test_a_large_file_reads_as_a_small_one(tmp_path, monkeypatch, last, zone):
    def outcome():
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                events = read_events(path)
        except InputError as error:
            return str(error)
        return events.times, events.x, events.notes

    path = tmp_path / "events.csv"
    path.write_text((WIDE + last).replace("Z", zone))
    expected = outcome()
    monkeypatch.setattr(table, "_LARGE_BYTES", 0)
    np.testing.assert_equal(outcome(), expected)
