import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from bayescpt.core.errors import DataWarning, InputError
from bayescpt.data import Events

pytestmark = pytest.mark.filterwarnings("error")
quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)
RADIUS = 6371.0072


def count(x, y, grid=None, window=None, geographic=False):
    events = Events(np.full(len(x), 0.5), x, y, span=(0, 1), geographic=geographic)
    return events.to_counts(1, grid, window)


def test_cells_match_a_histogram():
    t, x, y = np.random.default_rng(0).uniform(0, [[5], [6], [3]], (3, 2000))
    counts = Events(t, x, y, span=(0, 5)).to_counts(1, 6, (0, 0, 6, 3))
    expected, _ = np.histogramdd((t, y, x), (5, 3, 6), [(0, 5), (0, 3), (0, 6)])
    assert_array_equal(counts.values, expected)
    assert_allclose(counts.grid.area, 1)
    assert counts.grid.area_unit == "unit area"


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (0.1, 0.7), (1e3, 5e6), (1 / 3, -17.1)])
def test_events_on_cell_edges_bin_alike_in_any_unit(scale, origin):
    x, y = np.random.default_rng(0).integers(0, 11, (2, 500))
    expected, _, _ = np.histogram2d(y, x, 10, [(0, 10), (0, 10)])
    assert_array_equal(count(x * scale + origin, y * scale + origin, 10).values[0], expected)


def test_the_globe_has_its_area_and_cells_are_near_square():
    globe = count([0], [0], (9, 18), (-180, -90, 180, 90), True).grid
    assert globe.area.sum() == pytest.approx(510_065_622, rel=1e-6)
    north = count([5], [60], 20, (0, 55, 20, 65), True).grid
    assert (north.shape, north.area_unit) == ((20, 20), "km²")
    assert north.aspect == pytest.approx(2)


def test_clipped_cells_on_the_sphere_match_quadrature():
    grid = count([1], [21], (2, 2), [(0, 20), (40, 20), (0, 80)], True).grid
    upper, _ = quad(lambda lat: (80 - lat) * 40 / 60 * np.cos(np.radians(lat)), 50, 80)
    whole, _ = quad(lambda lat: (80 - lat) * 40 / 60 * np.cos(np.radians(lat)), 20, 80)
    square_degree = np.radians(RADIUS) ** 2
    assert_allclose(grid.area[1], [upper * square_degree, 0], rtol=1e-10)
    assert grid.area.sum() == pytest.approx(whole * square_degree, rel=1e-10)


def test_holes_and_islands_in_every_form():
    rings = [(1, 0, 0, 9), (2, 1, 1, 8), (3, 0, 3, 6), (4, 1, 4, 5)]
    table = pd.DataFrame(
        [(r, h, *p) for r, h, a, b in rings for p in [(a, a), (b, a), (b, b), (a, b)]],
        columns=["ring", "hole", "x", "y"],
    )
    boxes = [shapely.box(a, a, b, b) for _, _, a, b in rings]
    shape = (boxes[0] - boxes[1]) | (boxes[2] - boxes[3])

    class Layer:
        __geo_interface__ = {  # noqa: RUF012
            "type": "FeatureCollection",
            "features": [{"type": "Feature", "geometry": p.__geo_interface__} for p in shape.geoms],
        }

    for window in (table, shape, Layer()):
        with pytest.warns(DataWarning, match="2 events outside the window"):
            counts = count([0.5, 2, 3.5, 4.5], [0.5, 2, 3.5, 4.5], 7, window)
        assert counts.grid.area.sum() == pytest.approx(81 - 49 + 9 - 1)
        assert (counts.n_outside, counts.values.sum()) == (2, 2)


def test_events_on_the_boundary_land_in_cells_with_area():
    x = np.linspace(0, 0.7, 71)
    counts = count(x, 0.7 - x, 7, [(0, 0), (0.7, 0), (0, 0.7)])
    assert counts.values[0][counts.grid.area > 0.004].sum() == 71


@quick
@given(seed=st.integers(0, 10**6), ny=st.integers(1, 12), nx=st.integers(1, 12))
def test_events_and_area_are_conserved(seed, ny, nx):
    warnings.simplefilter("ignore", DataWarning)
    rng = np.random.default_rng(seed)
    angle, radius = np.linspace(0, 2 * np.pi, 9, endpoint=False), rng.uniform(0.2, 1, 9)
    vertices = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    x, y = np.vstack([rng.uniform(-1, 1, (100, 2)), vertices]).T
    counts = count(x, y, (ny, nx), vertices)
    triangles = radius * np.roll(radius, 1) * np.sin(2 * np.pi / 9) / 2
    assert counts.grid.area.sum() == pytest.approx(triangles.sum(), rel=1e-8)
    inside = sum(shapely.Polygon(vertices).covers(p) for p in shapely.points(x, y))
    assert (counts.values.sum(), counts.n_outside) == (inside, len(x) - inside)


@pytest.mark.parametrize(
    "window",
    [
        None,
        (170, -30, -170, -10),
        (170, -30, 190, -10),
        [(170, -30), (-170, -30), (-170, -10), (170, -10)],
        shapely.box(170, -30, 180, -10) | shapely.box(-180, -30, -170, -10),
    ],
)
def test_data_across_the_180th_meridian(window):
    x, y = np.random.default_rng(0).uniform([[-10], [-30]], [[10], [-10]], (2, 300))
    home = count(x, y, 8, None if window is None else (-10, -30, 10, -10), True)
    away = count(x % 360 - 180, y, 8, window, True)
    assert_array_equal(away.values, home.values)
    assert_allclose(away.grid.area, home.grid.area)


def test_events_at_a_point_or_on_a_line():
    point = count(np.full(100_000, 3.0), np.full(100_000, 4.0))
    assert point.values.max() == 100_000
    line = count(np.arange(10.0), np.zeros(10), 5)
    assert line.values.tolist() == [[[2] * 5]]


@pytest.mark.parametrize(("n", "side"), [(3, 2), (250, 10), (1000, 20), (20_000, 20)])
def test_the_picked_grid_grows_with_the_events(n, side):
    x, y = np.random.default_rng(0).random((2, n))
    counts = count(x, y, window=(0, 0, 1, 1))
    assert counts.grid.shape == (side, side)
    assert any("Picked a grid" in note for note in counts.notes)


@pytest.mark.parametrize("window", [(6, 19, 36, 47), (36, 6, 47, 19), (6, 47, 19, 36)])
def test_a_box_in_another_order_is_shown_in_the_right_one(window):
    x, y = np.random.default_rng(0).uniform([[6], [36]], [[19], [47]], (2, 50))
    with pytest.raises(InputError, match=r"would be \(6, 36, 19, 47\)"):
        count(x, y, 5, window, True)


@pytest.mark.parametrize(
    ("grid", "window", "message"),
    [
        (10_000, None, "coarser grid"),
        (0, None, "whole number"),
        (2.5, None, "whole number"),
        (5, (7, 7, 8, 8), "No event lies in the window"),
        (5, (0, 0, 0, 0), "not a box"),
        (5, (0, 0, np.nan, 1), "finite"),
        (5, (0, 0, 1), "must be a box"),
        (5, [(0, 0), (1, 1), (1, 0), (0, 1)], "Self-intersection"),
        (5, shapely.Point(0, 0), "no area"),
        (5, "0,0,1,1", "read_window"),
    ],
)
def test_bad_grids_and_windows_name_their_cause(grid, window, message):
    with pytest.raises(InputError, match=message):
        count([0.1, 0.9], [0.1, 0.9], grid, window)


def test_too_many_counts_are_refused():
    with pytest.raises(InputError, match="GB"):
        Events([0, 1e5], [0, 1], [0, 1]).to_counts(1, 100)


def test_swapped_degrees_are_refused():
    with pytest.raises(InputError, match="swapped"):
        Events([1], [35], [-97], geographic=True)
