import json

import pytest
import shapely

from bayescpt.core.errors import InputError
from bayescpt.io import read_window

FRAME = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 2.5, 2)
VERTICES = "Ring;Hole;X;Y\n1;0;0;0\n1;0;4;0\n1;0;4;4\n1;0;0;4\n" + "".join(
    f"2;TRUE;{vertex}\n" for vertex in ("1;1", "2,5;1", "2,5;2", "1;2")
)
FEATURE = json.dumps({"type": "Feature", "geometry": FRAME.__geo_interface__})


@pytest.mark.parametrize("text", ["-105,28,-94,40", "(-105, 28, -94, 40)", "-105 28 -94 40"])
def test_a_box(text):
    assert read_window(text) == (-105, 28, -94, 40)


@pytest.mark.parametrize("text", [FRAME.wkt, FEATURE, VERTICES], ids=["wkt", "geojson", "table"])
def test_a_polygon_in_a_file(tmp_path, text):
    path = tmp_path / "window.txt"
    path.write_text(text, encoding="utf-8-sig")
    assert read_window(str(path)).equals(FRAME)


def test_wkt_longer_than_a_file_name():
    disc = shapely.Point(0, 0).buffer(1)
    assert read_window(disc.wkt).area == pytest.approx(disc.area)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3", "four numbers"),
        ("absent.csv", "nor a file that exists"),
        ("POLYGON((0 0, 1 1", "not valid WKT"),
        ("POINT (0 0)", "no area"),
        ('{"type": "Polygon"}', "not valid GeoJSON"),
    ],
)
def test_bad_windows_name_their_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_window(text)
