"""The general engine, the corrections and the sampler."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, sparse, stats
from scipy.special import gammaln, logsumexp

import bayescpt as bc
from bayescpt.models.lgcp import parts as plan
from bayescpt.models.one_segment import SharedPosterior
from bayescpt.numerics.gmrf.field import Field
from bayescpt.numerics.inference import annealing, poisson_sites
from bayescpt.studies.designs import corner_trend
from tests import oracles


@pytest.mark.parametrize("variance", [1e-4, 0.3, 9.0])
def test_a_counts_error_is_integrated_exactly(variance):
    y, eta = np.array([0, 0, 1, 3, 40, 0, 9000.0]), np.array([-3.1, 1.3, -6.0, 0.9, 2.2, 7.5, 8.0])

    def evaluate(eta):
        out = np.empty((3, len(y)))
        poisson_sites.evaluate(poisson_sites.sites(variance), y, eta, out)
        return out

    errors, step = np.linspace(
        -12 * math.sqrt(variance), 12 * math.sqrt(variance), 200_001, retstep=True
    )
    logs = y * (eta + errors[:, None]) - np.exp(eta + errors[:, None])
    logs += stats.norm.logpdf(errors, 0, math.sqrt(variance))[:, None]
    covered = logs[[0, -1]].max(axis=0) < logs.max(axis=0) - 20
    value, slope, bend = evaluate(eta)
    assert_allclose(value[covered], (logsumexp(logs, axis=0) + np.log(step))[covered], atol=1e-5)
    up, down = evaluate(eta + 1e-3), evaluate(eta - 1e-3)
    assert_allclose(slope, (up[0] - down[0]) / 2e-3, rtol=1e-4, atol=1e-4)
    assert_allclose(bend, (down[1] - up[1]) / 2e-3, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        bc.LGCP(clustering=False),
        bc.LGCP(bc.RW2D(), bc.RW2(), False),
        bc.LGCP(bc.PSpline(4), bc.RW1(), False),
        bc.LGCP(None, bc.IID(), False),
        bc.published.temporal(),
    ],
)
def test_the_two_paths_agree(model, rng):
    counts = bc.Counts.from_array(corner_trend(rng, periods=8, cells=6, rho=0.5, sd=0.25))
    general = SharedPosterior(plan.whole(model, counts), 0, 8).log_evidence()
    assert general == pytest.approx(model.log_evidence(counts), abs=0.1)


def test_the_two_paths_give_one_posterior(rng):
    y = corner_trend(rng, periods=8, cells=4, events=25, change=5, mirror=True)
    nearly_even = 1 + 1e-6 * rng.random(y.shape)
    for changes in ("separate", "both"):
        model = bc.LGCP(temporal=None, clustering=False, changes=changes)
        split = bc.detect(y, model, bc.SingleChange())
        general = bc.detect(bc.Counts.from_array(y, exposure=nearly_even), model, bc.SingleChange())
        assert general.counts.offset is not None
        assert_allclose(general.change_probabilities(), split.change_probabilities(), atol=0.02)
        assert_allclose(general.surfaces()["intensity"], split.surfaces()["intensity"], rtol=0.1)


def test_covariates_missing_cells_and_errors_against_plain_monte_carlo(rng):
    y = np.array([[[3, 6.0]], [[np.nan, 9]], [[1, 4]]])
    exposure, x = rng.uniform(0.5, 2, y.shape), rng.normal(size=y.shape)
    counts = bc.Counts.from_array(y, exposure=exposure, covariates={"x": x})
    terms = bc.ICAR(bc.Gamma(4, 2)), bc.AR1(bc.Gamma(3, 0.3), prob_absent=0.4)
    model = bc.LGCP(*terms, level_mean=2.0, level_sd=0.5, error=bc.ErrorTerm(bc.Gamma(3, 0.5)))

    n, seen, area = 1_000_000, ~np.isnan(y[:, 0]), counts.grid.area[0]
    time, rho = rng.normal(size=(n, 3)), 2 * rng.beta(4, 2, n) - 1
    for t in (1, 2):
        time[:, t] = rho * time[:, t - 1] + np.sqrt(1 - rho**2) * time[:, t]
    time *= ((rng.random(n) > 0.4) / np.sqrt(rng.gamma(3, 1 / 0.3, n)))[:, None]
    space = np.exp((rng.normal(size=n) / np.sqrt(rng.gamma(4, 1 / 2, n)))[:, None] * [1, -1])
    logs = (
        rng.normal(2.0, 0.5, (n, 1, 1))
        + time[:, :, None]
        + np.log(space.T / (space @ area)).T[:, None]
    )
    logs = logs[:, seen] + np.log(counts.exposure[:, 0][seen])
    logs += rng.normal(size=(n, 1)) * stats.zscore(x[:, 0][seen])
    logs += rng.normal(size=logs.shape) / np.sqrt(rng.gamma(3, 1 / 0.5, (n, 1)))
    k = y[:, 0][seen]
    expected = logsumexp(logs @ k - np.exp(logs).sum(axis=1)) - gammaln(k + 1).sum() - np.log(n)
    found = bc.validate(model, counts, against="engine")
    assert found.sampled == pytest.approx(expected, abs=0.1)
    assert found.approximate == pytest.approx(expected, abs=0.15)


def test_annealing_finds_an_integral_far_from_its_start(rng):
    def excess(w):
        return float(np.sum(3 * w - np.exp(2 * w))), 3 - 2 * np.exp(2 * w)

    one = integrate.quad(lambda w: stats.norm.pdf(w) * np.exp(3 * w - np.exp(2 * w)), -9, 9)[0]
    found = annealing.estimate(lambda annealer: annealer.log_weight(excess, 12), rng)
    assert found.standard_error < 0.2
    assert found.value == pytest.approx(12 * np.log(one), abs=3 * found.standard_error)


@pytest.fixture
def sparse_and_rough(rng):
    return rng.poisson(np.exp(2.2 * rng.normal(size=(10, 10)) - 3.5) * np.ones((4, 1, 1)))


@pytest.mark.parametrize("clustering", [False, True])
def test_the_correction_closes_the_gap_to_sampling(clustering, sparse_and_rough):
    model = bc.LGCP(temporal=None, clustering=clustering)
    found = bc.validate(model, sparse_and_rough, against="engine")
    assert found.sampled - replace(model, evidence="laplace").log_evidence(sparse_and_rough) > 0.6
    assert found.approximate == pytest.approx(found.sampled, abs=0.15 + 2 * found.standard_error)


def test_sparse_totals_are_corrected_too(rng):
    y, model = (
        rng.poisson(np.exp(0.8 * rng.normal(size=40))),
        bc.LGCP(temporal=bc.IID(2.0, prob_absent=0)),
    )
    levels, errors = np.linspace(-2, 2, 201), np.linspace(-5, 5, 201)
    log_rates = np.log((y.sum() + 0.5) / 40) + levels[:, None, None] + errors[:, None]
    each = logsumexp(
        stats.poisson.logpmf(y, np.exp(log_rates)),
        1,
        stats.norm.pdf(errors, 0, 0.5**0.5)[:, None] * 0.05,
    )
    expected = logsumexp(each.sum(axis=1), b=stats.norm.pdf(levels) * 0.02)
    assert model.log_evidence(y) == pytest.approx(expected, abs=oracles.QUADRATURE)
    assert abs(replace(model, evidence="laplace").log_evidence(y) - expected) > 0.1


def test_a_search_corrects_enough_segments(rng, monkeypatch):
    from bayescpt.search import correction

    rough = np.exp(2 * rng.normal(size=(7, 7)) - 3)
    y = rng.poisson([rough] * 5 + [rough * np.exp(0.7 * rng.normal(size=(7, 7)))] * 5)
    model = bc.LGCP(clustering=False, changes="pattern", local=False)
    some = bc.detect(y, model)
    monkeypatch.setattr(correction, "_TOLERANCE", 1e-9)
    every = bc.detect(y, model)
    assert len(some._fit.parts.pattern._corrections) < len(every._fit.parts.pattern._corrections)
    assert_allclose(some.change_probabilities(), every.change_probabilities(), atol=0.01)


def test_sampling_stands_in_for_laplace(rng):
    y = corner_trend(rng, periods=5, cells=3, events=25, change=3, mirror=True, ratio=1.4)
    model = bc.LGCP(temporal=None, clustering=False)
    approximate, sampled = (
        bc.detect(y, replace(model, evidence=method), bc.SingleChange())
        for method in ("corrected", "sampling")
    )
    gap = (approximate.change_probabilities() - sampled.change_probabilities()).abs().max()
    assert (gap > 0).all()
    assert (gap < 0.03).all()
    table = approximate.validate()
    assert_allclose(table["approximate"], table["sampled"], atol=0.15)


def test_a_graph_with_islands_has_the_stated_prior():
    edges = np.array([(0, 1), (1, 2), (0, 2), (2, 3), (5, 6)])
    adjacency = sparse.coo_array((np.ones(5), edges.T), shape=(8, 8)).toarray()
    adjacency += adjacency.T
    field = Field.on_graph(sparse.csr_array(adjacency))
    precision = (
        2.0 * field.penalties[0].toarray() + field.null.T * field.null_precisions @ field.null
    )
    assert field.log_determinant([2.0]) == pytest.approx(np.linalg.slogdet(precision)[1])
    expected = np.zeros((8, 8))
    for part in ([0, 1, 2, 3], [4], [5, 6], [7]):
        block = np.ix_(part, part)
        laplacian = np.diag(adjacency[block].sum(axis=1)) - adjacency[block]
        expected[block] = 1 + (
            np.linalg.pinv(laplacian) / (2 * oracles.scale(laplacian)) if part[1:] else 0
        )
    centring = np.eye(8) - 1 / 8
    assert_allclose(
        centring @ np.linalg.inv(precision) @ centring, centring @ expected @ centring, atol=1e-12
    )


def test_areas_in_any_order_match_the_grid_that_they_form(rng):
    y, order = corner_trend(rng, periods=3, cells=4), rng.permutation(16)
    rows, columns = np.divmod(order, 4)
    adjacency = np.abs(rows[:, None] - rows) + np.abs(columns[:, None] - columns) == 1
    areas = bc.Counts.from_areas(y.reshape(3, 16)[:, order], adjacency.astype(int))
    assert bc.LGCP().log_evidence(areas) == pytest.approx(
        bc.LGCP().log_evidence(y), abs=oracles.SAME_LAPLACE
    )
    with pytest.raises(bc.InputError, match="needs a grid"):
        bc.LGCP(bc.RW2D()).log_evidence(areas)
