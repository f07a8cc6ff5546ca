from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import bayescpt as bc
from bayescpt.data import as_counts
from bayescpt.models.lgcp import support
from bayescpt.models.lgcp.pattern import PatternScores


def test_a_fine_grid_is_searched_in_blocks_that_keep_its_events_and_offsets(rng, monkeypatch):
    monkeypatch.setattr(support, "_MOST_CELLS", 12)
    by_block = rng.uniform(0.5, 2.0, (6, 4, 3))
    offset = np.kron(by_block, np.ones((2, 2)))[:, :7]
    values = rng.poisson(5 * offset)
    values[:, 2:4, 2:4] = 0
    counts = replace(as_counts(values), offset=offset)

    pooled = support.on_support(PatternScores(counts, bc.ICAR(), True)).counts
    padded = np.pad(values, ((0, 0), (0, 1), (0, 0)))
    assert_array_equal(pooled.values, padded.reshape(6, 4, 2, 3, 2).sum(axis=(2, 4)))
    assert_allclose(pooled.offset, by_block)
    area = pooled.grid.area / counts.grid.area[0, 0]
    assert_allclose(area, [[4, 4, 4], [4, 0, 4], [4, 4, 4], [2, 2, 2]])
