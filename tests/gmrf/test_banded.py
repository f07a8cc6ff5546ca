import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from bayescpt.numerics.gmrf import banded, wide


def random_banded(n, bandwidth, rng):
    lower = np.triu(np.tril(rng.normal(size=(n, n))), -bandwidth)
    return lower + lower.T + (3.0 * bandwidth + 9) * np.eye(n)


@pytest.mark.parametrize(("n", "bandwidth"), [(1, 0), (9, 1), (9, 8), (40, 4), (61, 23), (150, 70)])
def test_matches_dense_algebra(n, bandwidth, rng):
    dense, rows = random_banded(n, bandwidth, rng), rng.normal(size=(2, n))
    band = banded.to_band(sparse.csr_array(dense))
    assert_allclose(banded.from_band(band).toarray(), dense)
    assert banded.cholesky(band)
    assert banded.log_determinant(band) == pytest.approx(np.linalg.slogdet(dense)[1])
    assert_allclose(banded.solve(band, rows), np.linalg.solve(dense, rows.T).T, atol=1e-12)
    inverse = banded.from_band(banded.inverse_band(band)).toarray()
    assert_allclose(inverse, np.linalg.inv(dense) * (dense != 0), atol=1e-12)


@pytest.mark.parametrize(("n", "bandwidth"), [(20, 3), (96, 95), (301, 90)])
def test_blocks_match_dense_algebra(n, bandwidth, rng):
    dense, rows = random_banded(n, bandwidth, rng), rng.normal(size=(3, n))
    band = banded.to_band(sparse.csr_array(dense))
    assert banded.cholesky(band)
    expected = np.linalg.solve(np.linalg.cholesky(dense).T, rows.T).T
    assert_allclose(wide.backward_rows(band, rows), expected, atol=1e-12)
    inverse = banded.from_band(wide.inverse_band(band)).toarray()
    assert_allclose(inverse, np.linalg.inv(dense) * (dense != 0), atol=1e-12)


def test_factorises_and_solves_every_small_shape(rng):
    for n in range(1, 30):
        for bandwidth in range(n):
            dense = random_banded(n, bandwidth, rng)
            band = banded.to_band(sparse.csr_array(dense))
            assert banded.cholesky(band)
            found = np.tril(banded.from_band(band).toarray())
            assert_allclose(found, np.linalg.cholesky(dense), atol=1e-12)
            padded = np.full(n + 8, np.nan)  # a load that passed the end would spread these
            padded[:n] = x = rng.normal(size=n)
            banded.forward(band, padded[:n])
            banded.backward(band, padded[:n])
            assert_allclose(dense @ padded[:n], x, atol=1e-12)


@pytest.mark.parametrize("bandwidth", [3, 70])
def test_reports_an_indefinite_matrix(bandwidth, rng):
    dense = random_banded(100, bandwidth, rng)
    dense[50, 50] = -1.0
    assert not banded.cholesky(banded.to_band(sparse.csr_array(dense)))
