"""Maps, GeoJSON and coordinates."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose

import bayescpt as bc
from bayescpt.results import earth, geojson

PLAIN = bc.LGCP(temporal=None, clustering=False, season=None)


def planted(west, south, side, **system):
    """On 6 × 6 cells, four rise fivefold in periods 4 and 5. The top row never has an event."""
    values = np.random.default_rng(0).poisson(6.0, (10, 6, 6))
    values[4:6, :2, 2:4] *= 5
    values[:, 5] = 0
    t, row, column = (np.repeat(axis.ravel(), values.ravel()) for axis in np.indices(values.shape))
    x, y = west + (column + 0.5) * side, south + (row + 0.5) * side
    events = bc.Events(t + 0.5, x, y, span=(0, 10), **system)
    return bc.detect(
        events.to_counts(1, (6, 6), (west, south, west + 6 * side, south + 6 * side)), PLAIN
    )


@pytest.fixture(scope="module")
def fiji():
    return planted(177.0, -19.0, 1.0, geographic=True)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_region_across_the_meridian_is_cut_there(fiji, tmp_path):
    fiji.to_geojson(tmp_path / "c.geojson")
    (feature,) = json.loads((tmp_path / "c.geojson").read_text())["features"]
    region = shapely.geometry.shape(feature["geometry"])
    likely = fiji.where()["probability"][0].to_series().loc[lambda p: p >= 0.5]
    y, x = np.transpose(likely.index.tolist())
    x = np.where(x > 180, x - 360, x)
    assert region.equals(shapely.union_all(shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5)))
    assert np.abs(region.bounds[::2]).tolist() == [180, 180]
    assert all(part.exterior.is_ccw for part in region.geoms)
    figures = feature["properties"]
    assert (figures["index"], figures["end_index"]) == (4, 6)
    assert figures["local_ratio_lower"] < 5 < figures["local_ratio_upper"]
    assert figures["finding"].startswith("From 4 to 5 only, the rate in part of Fiji (")
    assert "95% interval" in figures["finding"]


def test_a_map_outlines_the_region_and_leaves_empty_land_blank(fiji):
    axes = plt.figure().subplots(2)
    fiji.plot(["timeline", "where"], changes=0, ax=axes)
    mesh, *lines = axes[1].collections
    edge = next(line for line in lines if line.get_zorder() == 5)
    assert mesh.get_array().mask.tolist() == [[False] * 6] * 5 + [[True] * 6]
    assert shapely.Polygon(edge.get_segments()[0]).covers(shapely.box(179, -19, 181, -17))
    (episode,) = axes[0].patches
    assert (episode.get_x(), episode.get_width()) == (4, 2)
    (scale,) = axes[1].artists
    km = float(scale.txt_label.get_text().removesuffix(" km"))
    degrees = scale.size_bar.get_children()[0].get_width()
    metres = pyproj.Geod(ellps="WGS84").inv(0, -16, degrees, -16)[2]
    assert metres / 1000 == pytest.approx(km, rel=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"panels": "map"}, "'timeline'"),
        ({"changes": 1}, "0 to 0"),
        ({"figsize": 3}, "width and a height"),
        ({"ax": "left"}, "Matplotlib"),
    ],
)
def test_plot_names_its_choices(fiji, options, cause):
    with pytest.raises(bc.InputError, match=cause):
        fiji.plot(**options)


def test_plot_takes_a_size_and_counts_the_axes(fiji):
    assert fiji.plot("timeline", figsize=(4, 2)).get_size_inches().tolist() == [4, 2]
    with pytest.raises(bc.InputError, match="3 panels"):
        fiji.plot("segments", ax=plt.figure().subplots())


def test_projected_maps_carry_their_system():
    result = planted(500_000.0, 5_300_000.0, 10_000.0, crs="EPSG:32632")
    for maps in (result.where(), result.surfaces()):
        assert pyproj.CRS.from_cf(maps[maps["ratio"].grid_mapping].attrs).to_epsg() == 32632
        assert (maps["x"].standard_name, maps["y"].axis) == ("projection_x_coordinate", "Y")
    region = shapely.geometry.shape(result.to_geojson()["features"][0]["geometry"])
    y, x = np.mean(
        result.where()["probability"][0].to_series().loc[lambda p: p >= 0.5].index.tolist(), 0
    )
    centre = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(x, y)
    assert_allclose(region.centroid.coords[0], centre, atol=1e-4)
    assert "part of Germany" in result.findings()[0]
    assert "°N 9." in result.findings()[0]


def test_data_that_cannot_be_placed_say_why():
    planar = bc.detect(np.full((4, 2, 2), 5), PLAIN)
    assert "crs=" in planar.surfaces().comment
    for result, code in (planar, "unknown-crs"), (bc.detect([4] * 6, PLAIN), "no-places"):
        with pytest.raises(bc.InputError) as error:
            result.to_geojson()
        assert error.value.code == code


@pytest.mark.parametrize(
    ("crs", "shape"),
    [
        ("EPSG:6931", shapely.box(-5e5, -5e5, 5e5, 5e5) - shapely.box(1e5, 1e5, 2e5, 2e5)),
        ("EPSG:32760", shapely.box(7e5, 8e6, 9e5, 8.2e6)),
    ],
    ids=["around the pole", "across the meridian"],
)
def test_reprojected_shapes_keep_their_area(crs, shape):
    found = shapely.geometry.shape(
        geojson.collection([shape], [{}], crs)["features"][0]["geometry"]
    )
    assert found.is_valid
    assert np.abs(found.bounds[::2]).tolist() == [180, 180]
    area = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.segmentize(found, 1))[0]
    assert area == pytest.approx(shape.area, rel=0.005)


def test_lands_are_named_and_follow_a_map_past_the_meridian():
    x, y = np.array([-97.5, -101.8, 12.5]), np.array([35.5, 31.9, 41.9])
    assert earth.named(x, y, np.array([3.0, 2, 0]), "EPSG:4326") == "Oklahoma and Texas"
    assert earth.named(x - 50, y, np.ones(3), "EPSG:4326") == ""
    lands = earth.around((170, 60, 200, 70), "EPSG:4326")
    for lon, name in (175, "Russia"), (183, "Russia"), (200, "Alaska"):
        assert name in lands.names[shapely.contains_xy(lands.shapes, lon, 67.5)]
