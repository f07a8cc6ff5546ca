"""The sparse Newton solvers against a dense Laplace approximation, at fixed hyperparameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax

import bayescpt as bc
from bayescpt.models.lgcp.clustering import LOG_ALPHA
from bayescpt.models.lgcp.pattern import PatternScores
from bayescpt.models.lgcp.rate import RateScores
from bayescpt.models.terms.temporal import ATANH_RHO, LOG_PRECISION
from bayescpt.numerics.gmrf import bases
from bayescpt.numerics.inference import multinomial
from tests import oracles

NODE = {LOG_PRECISION: np.log(4.0), ATANH_RHO: np.arctanh(0.6)}
TOTALS = np.array([3, 0, 7, np.nan, 25, 11, 9, 14])
EXPOSURE = np.array([1, 0.5, 1, 0, 2, 1, 1, 1.1])


def series(kind):
    scores = RateScores(
        bc.Counts.from_array(TOTALS, exposure=EXPOSURE), getattr(bc, kind)(), 1.3, "laplace"
    )
    node = NODE if kind == "AR1" else {LOG_PRECISION: NODE[LOG_PRECISION]}
    return scores, node


def covariance(kind, n):
    return oracles.log_rate_covariance(kind, n, 1.3, 4.0, 0.6 * (kind == "AR1"), len(TOTALS))


def poisson(scores, start, end):
    seen = EXPOSURE[start:end] > 0
    y, base = TOTALS[start:end][seen], EXPOSURE[start:end][seen] * np.exp(scores.centre)
    return lambda eta: stats.poisson.logpmf(y, base * np.exp(eta[..., seen])).sum(axis=-1)


@pytest.mark.parametrize("kind", ["AR1", "IID", "RW1", "RW2"])
def test_rate_segments(kind):
    scores, node = series(kind)
    starts, ends = np.array([(0, 8), (0, 1), (1, 3), (2, 4), (2, 7)]).T
    expected = [
        oracles.laplace(poisson(scores, a, b), covariance(kind, b - a))
        for a, b in zip(starts, ends, strict=True)
    ]
    assert_allclose(scores.score(node, starts, ends), expected, atol=oracles.SAME_LAPLACE)


@pytest.mark.parametrize("kind", ["AR1", "RW1", "RW2"])
def test_rate_draws_against_importance_sampling(kind, rng):
    scores, node = series(kind)
    draws = np.log(scores.draw_rates(node, 0, 8, 40_000, rng)) - scores.centre
    proposal = stats.multivariate_t(draws.mean(axis=0), 1.3 * np.cov(draws.T), df=8, seed=rng)
    eta = proposal.rvs(60_000)
    prior = stats.multivariate_normal(cov=covariance(kind, 8))
    weights = softmax(poisson(scores, 0, 8)(eta) + prior.logpdf(eta) - proposal.logpdf(eta))
    assert_allclose(draws.mean(axis=0), weights @ eta, atol=0.015)
    assert_allclose(np.cov(draws.T), np.cov(eta.T, aweights=weights), rtol=0.1, atol=0.006)


@pytest.mark.parametrize("alpha", [np.inf, 0.3, 40.0, 1e6])
def test_cell_likelihood_and_its_derivatives(alpha, rng):
    y = np.array([[0, 1, 13, 4], [2, 0, 500, 12], [0, 0, 0, 0]])
    area, x = np.array([0.1, 0.2, 0.3, 0.4]), rng.normal(size=4)
    scores = PatternScores(bc.Counts.from_array(y[:, None, :], area=area[None]), None, True)
    data, constants, _ = scores.cells.tangent(np.array([0]), np.array([3]), 1 / alpha)

    def evaluate(x):
        work = np.empty((4, 4))
        return multinomial.log_likelihood(data.only(), area, x, work), *work[:3]

    value, p, gradient, curvature = evaluate(x)
    expected = oracles.cell_log_likelihood(y, softmax(np.log(area) + x), alpha)
    assert value + constants[0] == pytest.approx(expected, abs=1e-6)
    up, down = ([evaluate(x + h) for h in sign * 1e-5 * np.eye(4)] for sign in (1, -1))
    slopes = [[(a[i] - b[i]) / 2e-5 for a, b in zip(up, down, strict=True)] for i in (0, 2)]
    assert_allclose(gradient, slopes[0], atol=1e-5)
    centring = np.eye(4) - p
    assert_allclose(centring.T * curvature @ centring, -np.array(slopes[1]), atol=1e-5)


def field_problem(term, area, rng):
    y = rng.poisson(rng.gamma(0.7, 4, (3, *area.shape))) * (area > 0)
    scores = PatternScores(bc.Counts.from_array(y, area=area), term, True)
    field, inside = scores.layout.field, scores.layout.area > 0
    taus = np.atleast_1d(term.precision)
    precision = sum(tau * k.toarray() for tau, k in zip(taus, field.penalties, strict=True))
    precision += field.null.T * field.null_precisions @ field.null
    basis = bases.to_matrix(scores.layout.basis).toarray()[inside]
    cells = y.reshape(3, -1)[:, scores.layout.order[inside]]

    def shares(z):
        return softmax(np.log(scores.layout.area[inside]) + z @ basis.T, axis=-1)

    return scores, cells, shares, np.linalg.inv(precision)


RAGGED = np.array([[1, 1, 0.5, 0], [1, 0, 1, 1], [0.2, 1, 1, 1]])


@pytest.mark.parametrize("alpha", [np.inf, 8.0])
@pytest.mark.parametrize(
    ("term", "area"),
    [
        (bc.ICAR(0.7), RAGGED),
        (bc.RW2D(0.7), RAGGED),
        (bc.RW2D(0.7), np.eye(3)),
        (bc.RW2D(0.7), np.ones((1, 2))),
        (bc.PSpline(2, 0.7), RAGGED),
        (bc.PSpline((2, 3), (0.2, 3.0), order=1), RAGGED),
    ],
)
def test_pattern_segments(term, area, alpha, rng):
    scores, cells, shares, prior = field_problem(term, area, rng)
    found = scores.score({LOG_ALPHA: np.log(alpha)}, np.array([1, 0]), np.array([3, 3]))
    for value, y in zip(found, (cells[1:], cells), strict=True):
        expected = oracles.laplace(
            lambda z, y=y: oracles.cell_log_likelihood(y, shares(z), alpha), prior
        )
        assert value == pytest.approx(expected, abs=oracles.SAME_LAPLACE)


@pytest.mark.parametrize("alpha", [np.inf, 30.0])
@pytest.mark.parametrize("term", [bc.ICAR(1.0), bc.RW2D(1.0), bc.PSpline(2, 1.0)])
def test_pattern_draws_against_importance_sampling(term, alpha, rng):
    area = np.array([[1, 1, 0.5], [1, 0, 1.0]])
    scores, cells, shares, prior = field_problem(term, area, rng)
    p = shares(rng.multivariate_normal(np.zeros(len(prior)), prior, 400_000))
    weights = softmax(oracles.cell_log_likelihood(cells, p, alpha))
    drawn = (
        np.exp(scores.draw_pattern({LOG_ALPHA: np.log(alpha)}, 0, 3, 3000, rng)) * area / area.sum()
    )
    drawn = drawn.reshape(3000, -1)[:, scores.layout.order[scores.layout.area > 0]]
    sd = np.sqrt(np.diag(np.cov(p.T, aweights=weights)))
    assert np.abs((drawn.mean(axis=0) - weights @ p) / sd).max() < 0.3
    assert_allclose(drawn.std(axis=0), sd, rtol=0.2)
