import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from pyproj.database import query_crs_info
from pyproj.enums import PJType

import bayescpt as bc
from bayescpt.data.space import crs

UTM = "EPSG:32632"
LOCAL = "+proj=laea +lat_0=46 +lon_0=11 +datum=WGS84 +units=km"
LON, LAT = np.array([11.1, 11.4, 11.9]), np.array([46.1, 46.3, 46.2])
BOX = shapely.box(11, 46, 11.5, 46.5)


def projected(system):
    return pyproj.Transformer.from_crs(4326, system, always_xy=True).transform(LON, LAT)


def geojson(path, shapes, system=None):
    features = [
        {"type": "Feature", "properties": values, "geometry": shape.__geo_interface__}
        for shape, values in shapes
    ]
    named = {"crs": {"type": "name", "properties": {"name": system}}} if system else {}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **named}))
    return path


@pytest.mark.parametrize("kind", [PJType.GEOGRAPHIC_2D_CRS, PJType.PROJECTED_CRS])
def test_degrees_are_told_from_lengths(kind):
    for info in query_crs_info("EPSG", kind)[::40]:
        assert crs.is_geographic(f"EPSG:{info.code}") == (kind == PJType.GEOGRAPHIC_2D_CRS)


@pytest.mark.parametrize(("code", "degrees"), [(6318, True), (4087, False), (4807, True)])
def test_a_file_brings_its_system(tmp_path, code, degrees):
    points = [(shapely.Point(2, 50), {"t": 1})]
    events = bc.read_events(geojson(tmp_path / "e.json", points, f"urn:ogc:def:crs:EPSG::{code}"))
    assert (events.geographic, events.crs) == (degrees, f"EPSG:{4326 if code == 4807 else code}")
    # 50 grads are 45 degrees.
    assert events.y[0] == pytest.approx(45 if code == 4807 else 50, abs=1e-3)


@pytest.mark.parametrize("system", [UTM, LOCAL])
def test_a_window_is_reprojected_either_way(tmp_path, system):
    in_degrees = bc.read_window(geojson(tmp_path / "w.json", [(BOX, {})]))
    planar = crs.reproject(BOX, "EPSG:4326", system)
    in_lengths = bc.read_window(geojson(tmp_path / "p.json", [(planar, {})], system))
    for events, window in (
        (bc.Events([1, 2, 3], *projected(system), crs=system), in_degrees),
        (bc.Events([1, 2, 3], LON, LAT, geographic=True), in_lengths),
    ):
        with pytest.warns(bc.DataWarning, match="1 event outside"):
            counts = events.to_counts(1, 2, window)
        unit = crs.km_per_unit(events.crs) or 1
        assert counts.grid.area.sum() * unit**2 == pytest.approx(2139, rel=0.005)
        assert "reprojected" in [note.code for note in counts.notes]


def test_outlines_keep_their_system_or_take_the_one_asked_for(tmp_path):
    shapes = [(BOX, {"area": "a"}), (shapely.box(11.5, 46, 12, 46.5), {"area": "b"})]
    path = geojson(tmp_path / "a.json", shapes)
    table = pd.DataFrame({"t": [1, 1, 2, 2], "area": list("abab"), "cases": 3})
    own, moved = (bc.read_counts(table, geometry=path, crs=c).grid for c in (None, UTM))
    assert (own.geographic, own.crs, moved.geographic, moved.crs) == (True, "EPSG:4326", False, UTM)
    assert (moved.x[0], moved.adjacency.nnz) == (pytest.approx(673_450, abs=200), 2)


def test_the_system_is_saved_with_every_kind_of_data():
    x, y = projected(UTM)
    events = bc.Events([1, 2, 3], x, y, crs=32632)
    areas = bc.Counts.from_areas(np.ones((2, 3)), [], x=LON, y=LAT, crs=4258)
    for data in (events, bc.Stations.from_array(np.ones((2, 3)), x, y, crs=UTM)):
        assert type(data)._from_dataset(data._to_dataset()).crs == UTM
    for counts, held in ((events.to_counts(1, 2), (UTM, False)), (areas, ("EPSG:4258", True))):
        for back in (
            bc.Counts._from_dataset(counts._to_dataset()),
            bc.as_counts(counts.to_xarray()),
        ):
            assert (back.grid.crs, back.grid.geographic) == held


def test_a_bad_system_is_refused():
    with pytest.raises(bc.InputError, match="Cannot read 'UTM' as a coordinate system"):
        bc.Events([1], [1], [1], crs="UTM")
    with pytest.raises(bc.InputError, match="not in degrees"):
        bc.Events([1], [1], [1], crs=UTM, geographic=True)
