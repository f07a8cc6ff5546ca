import math

import numpy as np
import pytest
from scipy import linalg

from bayescpt.numerics.inference import series_batch
from bayescpt.numerics.inference import series_regression as regression

N = 12


@pytest.fixture(params=[math.inf, 6.0], ids=["no noise", "AR(1)"])
def model(request, rng):
    base = rng.uniform(20, 60, N) * (np.arange(N) != 4)
    design = np.vstack([np.ones(N), 0.5 * rng.normal(size=(2, N))])
    y = rng.poisson(base * np.exp(0.3 * design[1])).astype(float)
    return regression.Regression(y, base, design, rng.uniform(0.5, 2, N), request.param, 0.6, False)


def dense(m, held):
    """Laplace's evidence, and the mode and covariance of η, with every unknown standard normal."""
    y, base, columns = m.y[held], m.base[held], m.design[:, held].T
    root = linalg.cholesky(linalg.toeplitz(m.rho ** np.arange(len(y))), lower=True)
    columns = np.hstack([columns, m.loading[held, None] * root / math.sqrt(m.precision)])
    z = np.zeros(columns.shape[1])
    for _ in range(30):
        means = base * np.exp(columns @ z)
        hessian = np.eye(len(z)) + columns.T @ (means[:, None] * columns)
        z += np.linalg.solve(hessian, columns.T @ (y - means) - z)
    value = y @ columns @ z - means.sum() - 0.5 * (z @ z + np.linalg.slogdet(hessian)[1])
    return value, columns @ z, columns @ np.linalg.solve(hessian, columns.T)


def test_evidences_match_dense_algebra(model):
    starts, ends = np.array([0, 0, 3, 7]), np.array([N, 5, 9, 8])
    expected = [dense(model, slice(a, b))[0] for a, b in zip(starts, ends, strict=True)]
    np.testing.assert_allclose(series_batch.log_evidences(model, starts, ends), expected, atol=5e-3)


@pytest.mark.parametrize("mean", [0.05, 3.0, 1e8])
@pytest.mark.parametrize("iterations", ["enough", "too few"])
def test_segments_fitted_together_match_those_fitted_alone(
    model, mean, iterations, rng, monkeypatch
):
    if iterations == "too few":
        monkeypatch.setattr(series_batch, "_fit_all", lambda *given: given[-1].fill(np.nan))
    base = mean * (model.base > 0)
    y = rng.poisson(base * np.where(np.arange(N) == 7, 30, 1)).astype(float)
    model, (starts, ends) = (
        model._replace(y=y, base=base, corrected=True),
        np.triu_indices(N + 1, 1),
    )
    alone = [
        regression.fit(model, a, b, regression.make_state(3, N))
        for a, b in zip(starts, ends, strict=True)
    ]
    together = series_batch.log_evidences(model, starts.copy(), ends.copy())
    np.testing.assert_allclose(together, alone, atol=0.01)


def test_draws_have_the_dense_mean_and_covariance(model, rng):
    _, mode, covariance = dense(model, slice(None))
    draws = regression.draw(model, rng.standard_normal((20_000, 3 + N)))[1]
    sd = np.sqrt(covariance.diagonal())
    assert np.abs((draws.mean(axis=0) - mode) / sd).max() < 0.15
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(sd, sd)).max() < 0.04
