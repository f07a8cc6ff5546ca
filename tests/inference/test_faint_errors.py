"""The short cuts of the general path: a faint error, and the border's lattice."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from scipy.special import logsumexp

import bayescpt as bc
from bayescpt.models.lgcp import parts
from bayescpt.models.lgcp.nearly_split import SplitFit
from bayescpt.numerics.inference import border_integral, faint_errors
from bayescpt.studies.designs import corner_trend


def test_a_faint_error_against_quadrature(rng):
    y, variance = rng.poisson(0.6 * np.exp(0.3 * rng.normal(size=(20, 6, 6)))), 0.03
    model = bc.LGCP(None, None, level_mean=3.0, level_sd=0.3, error=bc.ErrorTerm(1 / variance))
    value, fit = parts.whole(model, bc.Counts.from_array(y)).fit({}, 0, 20)
    assert isinstance(fit, SplitFit)

    levels, step = np.linspace(2.7, 3.5, 161, retstep=True)
    errors, weights = np.polynomial.hermite_e.hermegauss(20)
    means = np.exp(levels[:, None, None] + variance**0.5 * errors[:, None]) / 36
    each = weights / weights.sum() @ stats.poisson.pmf(np.arange(y.max() + 1), means)
    logs = np.log(each) @ np.bincount(y.ravel()) + stats.norm.logpdf(levels, 3.0, 0.3)
    assert value == pytest.approx(logsumexp(logs) + np.log(step), abs=0.003)
    assert abs(value - replace(model, error=None, clustering=False).log_evidence(y)) > 0.1


@pytest.mark.parametrize("changes", ["both", "separate"])
def test_the_split_fit_is_the_joint_fit(changes, rng):
    y = corner_trend(rng, periods=7, cells=6, events=30, rho=0.5, sd=0.3)
    y[3] = 0
    counts = bc.Counts.from_array(y[:, 1:]).with_covariates(x=rng.normal(size=7))
    *_, scores = bc.published.spatiotemporal(changes=changes)._parts(counts).scores.values()
    value, fit = scores.fit({}, 1, 7)
    assert isinstance(fit, SplitFit)
    assert value == pytest.approx(scores.open({}, 1, 7)[1].log_evidence, abs=0.03)


@pytest.mark.parametrize(("variance", "splits"), [(0.15, True), (3.0, False)])
def test_a_clear_error_ends_in_the_joint_fit(variance, splits, rng):
    counts = bc.Counts.from_array(corner_trend(rng, periods=4, cells=5, events=25))
    model = replace(bc.published.spatial(precision=2.0), error=bc.ErrorTerm(1 / variance))
    scores = parts.whole(model, counts)
    assert isinstance(scores.fit({}, 0, 4)[1], SplitFit) == splits
    joint = scores.open({}, 0, 4)[1]
    expected = joint.log_evidence + joint.correction()
    assert model.log_evidence(counts) == pytest.approx(expected, abs=1e-3)
    plain = replace(model, evidence="laplace").log_evidence(counts)
    assert plain == pytest.approx(joint.log_evidence, abs=1e-3)


@pytest.mark.parametrize(("mean", "n"), [(3.0, 5000), (100.0, 30), (1e5, 4)])
def test_three_values_give_a_faint_errors_likelihood(mean, n, rng):
    y, asked = rng.poisson(mean, n).astype(float), set()

    def exact(point):
        alpha = np.exp(point[0])
        return stats.nbinom.logpmf(y, alpha, alpha / (alpha + mean)).sum()

    smooth = faint_errors.interpolated(lambda point: asked.add(point) or exact(point), 0, y)
    points = [(u,) for u in np.arange(13.0, 16.0, 0.5) - np.log(1e5 / mean) / 2]
    assert_allclose([*map(smooth, points)], [*map(exact, points)], atol=0.005, rtol=0)
    assert len(asked) == 3


@pytest.mark.parametrize(("n", "scale"), [(1, 1.0), (2, 0.0), (19, 1.0), (40, 1e6)])
def test_the_borders_lattice_against_dense_algebra(n, scale, rng):
    root = scale**0.5 * rng.normal(size=(n, n - n // 3))
    information, pull = root @ root.T, root @ rng.normal(size=root.shape[1])
    rhos, variances = np.array([-0.9, 0.0, 0.999]), np.array([1e-6, 0.3, 50.0])

    def dense(variance, rho):
        prior = np.linalg.cholesky(variance * linalg.toeplitz(rho ** np.arange(n)))
        precision, white = np.eye(n) + prior.T @ information @ prior, pull @ prior
        return 0.5 * (white @ np.linalg.solve(precision, white) - np.linalg.slogdet(precision)[1])

    expected = [[dense(variance, rho) for rho in rhos] for variance in variances]
    found = border_integral._log_ratios(information, pull, rhos, variances)
    assert_allclose(found, expected, atol=1e-4)
