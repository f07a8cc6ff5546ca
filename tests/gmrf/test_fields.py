import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayescpt.numerics.gmrf import banded, bases, structures
from bayescpt.numerics.gmrf.field import Field
from tests import oracles

STRUCTURES = {
    "rw1": structures.random_walk(7, 1),
    "rw2": structures.random_walk(7, 2),
    "icar": structures.kronecker_sum((5, 3), 1),
    "spline": structures.kronecker_sum((5, 4), 2),
    "rw2d": structures.thin_plate((5, 4)),
    "rw2d strip": structures.thin_plate((5, 1)),
    "rw2d 2x2": structures.thin_plate((2, 2)),
}


def dense_precision(field, precisions):
    matrix = sum(tau * k.toarray() for tau, k in zip(precisions, field.penalties, strict=True))
    return matrix + field.null.T * field.null_precisions @ field.null


@pytest.mark.parametrize("structure", STRUCTURES.values(), ids=STRUCTURES)
def test_null_space_scale_and_determinant(structure):
    dense = structure.matrix.toarray()
    assert np.linalg.matrix_rank(dense) == structure.rank
    assert_allclose(dense @ structure.null.T, 0, atol=1e-12)
    field = Field.isotropic(structure)
    assert oracles.scale(field.penalties[0].toarray()) == pytest.approx(1)
    expected = np.linalg.slogdet(dense_precision(field, [2.5]))[1]
    assert field.log_determinant([2.5]) == pytest.approx(expected)


def test_rw2d_is_the_published_one():
    structure = structures.thin_plate((20, 20))
    stencil = structure.matrix.toarray()[210].reshape(20, 20)
    assert [stencil[10, 10], stencil[10, 11], stencil[11, 11], stencil[10, 12]] == [20, -8, 2, 1]
    scale, log_det = structures.scaling(structure)
    assert scale == pytest.approx(3.8350935803)
    assert log_det - structure.rank * np.log(scale) == pytest.approx(857.0014980908)


@pytest.mark.parametrize("order", [1, 2])
def test_two_precisions_determinant_and_draws(order, rng):
    field = Field.anisotropic(structures.kronecker_sum((4, 3), order), (4, 3), order)
    precision = dense_precision(field, [0.3, 7.0])
    assert field.log_determinant([0.3, 7.0]) == pytest.approx(np.linalg.slogdet(precision)[1])
    draws = np.array([field.draw([0.3, 7.0], rng) for _ in range(1000)])
    assert_allclose(np.cov((draws @ np.linalg.cholesky(precision)).T), np.eye(12), atol=0.17)


@pytest.mark.parametrize("shape", [(9, 7), (6, 1), (3, 2)])
def test_spline_products_match_the_dense_basis(shape, rng):
    basis = bases.cubic_splines(shape, (4, 3))
    dense = bases.to_matrix(basis).toarray()
    assert_allclose(dense.sum(axis=1), 1)
    z, x = rng.normal(size=dense.shape[1]), rng.random(len(dense))
    assert_allclose(bases.expand(basis, z), dense @ z)
    assert_allclose(bases.collect(basis, x), dense.T @ x)
    band = np.zeros((dense.shape[1], bases.bandwidth(basis) + 1))
    bases.add_gram(basis.splines, x, band)
    assert_allclose(banded.from_band(band).toarray(), dense.T * x @ dense, atol=1e-14)


def test_splines_are_cubic_b_splines():
    at_knots = bases.to_matrix(bases.cubic_splines((3, 1), (3, 3))).toarray()
    assert_allclose(6 * at_knots, [[1, 4, 1, 0, 0], [0, 1, 4, 1, 0], [0, 0, 1, 4, 1]], atol=1e-12)
