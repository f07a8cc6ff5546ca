import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import bayescpt as bc

VALUES = np.repeat([[60, 20, 20, np.nan], [20, 20, 60, np.nan]], 4, axis=0)
PAIRS = [(0, 1), (1, 2), (2, 3)]
PLACES = {
    "polygons": {"geometry": [shapely.box(x, 0, x + 1, 1) for x in range(4)]},
    "centroids": {"x": [0, 1, 2, 3], "y": [0, 0, 0, 0]},
    "ranks": {},
}


@pytest.mark.parametrize("kind", PLACES)
def test_each_region_is_drawn_with_its_own_intensity(kind):
    counts = bc.Counts.from_areas(VALUES, PAIRS, population=[1, 2, 4, 8], **PLACES[kind])
    result = bc.detect(counts, bc.LGCP(temporal=None, clustering=False))
    figure = result.plot("segments")
    figure.canvas.draw()
    plt.close(figure)
    axes, intensity = figure.axes[1], result.surfaces()["intensity"][1].to_numpy()
    if kind == "ranks":
        order = [int(label.get_text()) for label in axes.get_yticklabels()]
        assert sorted(order) == [0, 1, 2]
        assert_allclose(axes.lines[0].get_xdata(), intensity[order])
    else:
        assert_allclose(np.ma.filled(axes.collections[-1].get_array(), np.nan), intensity)
