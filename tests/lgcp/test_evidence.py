"""``log_evidence`` against brute-force quadrature over every unknown, on tiny models."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import bayescpt as bc
from bayescpt.models.lgcp.pattern import PatternScores
from bayescpt.numerics.inference import field_laplace, series_laplace, series_regression
from tests import oracles


def gaussian_integral(log_likelihood, nodes, covariances):
    """``log ∫ likelihood × N(0, covariance)`` for each covariance, by a product rule."""
    values, dimension = log_likelihood(nodes), nodes.shape[1]
    step = np.ptp(nodes[:, 0]) / (round(len(nodes) ** (1 / dimension)) - 1)
    return np.array(
        [logsumexp(values + stats.multivariate_normal(cov=c).logpdf(nodes)) for c in covariances]
    ) + dimension * np.log(step)


def mesh(dimension, half_width, n):
    axes = [np.linspace(-half_width, half_width, n)] * dimension
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, dimension)


def constant_rate(y, exposure):
    base = exposure * (y.sum() + 0.5) / exposure.sum()

    def likelihood(eta):
        return stats.poisson.logpmf(y, base * np.exp(eta)).sum(axis=-1)

    return likelihood, gaussian_integral(likelihood, mesh(1, 8, 4001), [1.0])[0]


@pytest.mark.parametrize("y", [[0, 0, 0], [0, 1, 0], [4, 7, 5], [900, 1000, 950]])
def test_constant_rate(y):
    _, expected = constant_rate(np.array(y), np.ones(3))
    found = bc.LGCP(temporal=None, level_sd=1).log_evidence(y)
    assert found == pytest.approx(expected, abs=oracles.QUADRATURE)


@pytest.mark.parametrize("kind", ["AR1", "IID", "RW1", "RW2"])
def test_temporal_terms(kind):
    y, exposure = np.array([6, 19, 9]), np.array([1, 1, 0.5])
    likelihood, absent = constant_rate(y, exposure)
    precisions, log_weights = oracles.gamma_nodes(3, 0.6, 16)
    rhos, rho_weights = [0.0], [1.0]
    if kind == "AR1":
        rhos, rho_weights = np.polynomial.legendre.leggauss(6)
        rho_weights = rho_weights * stats.beta.pdf((1 + rhos) / 2, 4, 2) / 2
    covariances = [oracles.log_rate_covariance(kind, 3, 1, t, r) for t in precisions for r in rhos]
    present = gaussian_integral(likelihood, mesh(3, 2.2, 45), covariances)
    present = logsumexp(present + (log_weights[:, None] + np.log(rho_weights)).ravel())
    model = bc.LGCP(temporal=getattr(bc, kind)(bc.Gamma(3, 0.6), prob_absent=0.3), level_sd=1)
    found = model.log_evidence(bc.Counts.from_array(y, exposure=exposure))
    expected = np.logaddexp(np.log(0.3) + absent, np.log(0.7) + present)
    assert found == pytest.approx(expected, abs=oracles.QUADRATURE)


def dense_field(name):
    """The covariance of three cells in a row, as a function of the precision."""
    if name == "PSpline":
        structure = oracles.differences(4, 2)
        basis = np.array([[8, 32, 8, 0], [1, 23, 23, 1], [0, 8, 32, 8]]) / 48
    else:
        structure, basis = oracles.differences(3, 1 if name == "ICAR" else 2), np.eye(3)
    slope = stats.zscore(np.arange(len(structure))) * (name != "ICAR")
    inverse = np.linalg.pinv(structure * oracles.scale(structure), 1e-11)
    return lambda tau: basis @ (inverse / tau + np.outer(slope, slope)) @ basis.T


@pytest.mark.parametrize("clustering", [False, True])
@pytest.mark.parametrize("name", ["ICAR", "RW2D", "PSpline"])
def test_spatial_terms(name, clustering):
    y, area = np.array([[9, 4, 17], [14, 9, 8], [5, 3, 21]]), np.array([1, 0.5, 1])
    totals, contrast = y.sum(axis=1), np.array([[1, -1, 0], [0, -1, 1]])
    precisions, log_weights = oracles.gamma_nodes(2, 0.5, 20)
    covariances = [contrast @ dense_field(name)(tau) @ contrast.T for tau in precisions]

    def given(alpha):
        def likelihood(x):
            p = softmax(np.log(area) + np.insert(x, 1, 0, axis=1), axis=1)
            return oracles.cell_log_likelihood(y, p, alpha)

        return logsumexp(gaussian_integral(likelihood, mesh(2, 3, 121), covariances) + log_weights)

    expected = given(np.inf)
    if clustering:
        z, weights = np.polynomial.hermite_e.hermegauss(15)
        alphas = totals @ totals / totals.sum() * np.exp(2 * z)
        clustered = logsumexp([given(alpha) for alpha in alphas], b=weights / weights.sum())
        expected = np.logaddexp(expected, clustered) - np.log(2)
    expected += constant_rate(totals, np.ones(3))[1]
    options = {"knots": 2} if name == "PSpline" else {}
    term = getattr(bc, name)(precision=bc.Gamma(2, 0.5), **options)
    counts = bc.Counts.from_array(y[:, None, :], area=area[None])
    found = bc.LGCP(term, None, clustering, level_sd=1).log_evidence(counts)
    assert found == pytest.approx(expected, abs=oracles.QUADRATURE)


def test_two_precisions_are_both_integrated(rng):
    y = rng.poisson(np.exp(np.sin(np.arange(6)))[:, None] * np.ones((2, 6, 8)) * 3)
    precisions, log_weights = oracles.gamma_nodes(3, 1, 14)

    def evidence(precision):
        return bc.LGCP(bc.PSpline(3, precision), None, False).log_evidence(y)

    table = np.array([[evidence((a, b)) for b in precisions] for a in precisions])
    expected = logsumexp(table + log_weights[:, None] + log_weights)
    assert evidence((bc.Gamma(3, 1), bc.Gamma(3, 1))) == pytest.approx(expected, abs=0.02)
    # The counts vary along y only, whichever axis is the longer.
    assert evidence((0.1, 100.0)) > evidence((100.0, 0.1)) + 5
    turned = bc.LGCP(bc.PSpline(3, (100.0, 0.1)), None, False).log_evidence(y.transpose(0, 2, 1))
    assert turned == pytest.approx(evidence((0.1, 100.0)), abs=oracles.SAME_LAPLACE)


def test_no_spatial_term_is_a_uniform_pattern(rng):
    y = rng.poisson(3, (4, 2, 3))
    model, totals = bc.LGCP(None, clustering=False), y.sum(axis=(1, 2))
    cells = stats.multinomial.logpmf(y.reshape(4, 6), totals, np.full(6, 1 / 6)).sum()
    assert model.log_evidence(y) == pytest.approx(model.log_evidence(totals) + cells)


def test_a_failed_fit_names_its_segment(monkeypatch):
    counts = bc.Counts.from_array(np.ones((4, 2, 2)), times=[2001, 2002, 2003, 2004])
    monkeypatch.setattr(field_laplace, "_fit_rows", lambda *given: given[-1].fill(np.nan))
    with pytest.raises(bc.FitError, match=r"pattern model .* segment 2001 to 2004"):
        bc.LGCP().log_evidence(counts)
    scores = PatternScores(counts, bc.ICAR(), False)
    with pytest.raises(bc.FitError, match=r"pattern model .* segment 2002 to 2004"):
        scores.score({}, np.array([1, 2]), np.array([4, 4]))
    monkeypatch.setattr(series_regression, "fit", lambda *_: np.nan)
    monkeypatch.setattr(series_laplace, "log_evidences", lambda *_: np.array([np.nan]))
    for model in (bc.LGCP(trend=False), bc.LGCP(season=None)):
        with pytest.raises(bc.FitError, match=r"rate model .* segment 2001 to 2004"):
            model.log_evidence(counts)
