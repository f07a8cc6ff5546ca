import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayescpt as bc
from bayescpt.models.lgcp.parts import split
from bayescpt.models.lgcp.pattern import PatternScores

PLAIN = {"log_alpha": math.inf}


def score(scores, node, start, end):
    return scores.score(node, np.array([start]), np.array([end]))[0]


def uneven(y, offset):
    counts = bc.Counts.from_array(y)
    return bc.Counts(counts.values, counts.periods, counts.grid, offset=offset)


@pytest.mark.parametrize("alpha", [3.0, 200.0, 1e5, math.inf])
@pytest.mark.parametrize("size", [3, 5000])
def test_a_uniform_pattern_under_an_offset_has_scipys_likelihood(alpha, size):
    rng = np.random.default_rng(0)
    offset = np.exp(rng.normal(size=(6, 2, 3)))
    y = rng.poisson(size * offset * rng.gamma(2, size=offset.shape))
    p = (offset / offset.sum(axis=(1, 2), keepdims=True)).reshape(6, -1)
    expected = sum(
        stats.multinomial.logpmf(row, row.sum(), shares)
        if alpha == math.inf
        else stats.dirichlet_multinomial.logpmf(row, alpha * shares, row.sum())
        for row, shares in zip(y.reshape(6, -1)[1:5], p[1:5], strict=True)
    )
    scores = PatternScores(uneven(y, offset), None, True)
    assert score(scores, {"log_alpha": math.log(alpha)}, 1, 5) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("log_alpha", [math.inf, 6.0, 3.0])
def test_an_offset_that_only_scales_periods_changes_no_evidence(log_alpha):
    rng = np.random.default_rng(1)
    y = rng.poisson(15 * rng.gamma(2, size=(4, 4)), (10, 4, 4))
    offset = rng.uniform(1, 3, (10, 1, 1)) * np.ones(y.shape)
    node, term = {"log_alpha": log_alpha}, bc.ICAR()
    with_offset = score(PatternScores(uneven(y, offset), term, True), node, 2, 8)
    without = score(PatternScores(bc.Counts.from_array(y), term, True), node, 2, 8)
    assert with_offset == pytest.approx(without, abs=0.03)


@pytest.mark.parametrize("alpha", [math.inf, 300.0])
def test_a_segment_far_from_the_series_pattern_is_close_to_quadrature(alpha):
    rng = np.random.default_rng(2)
    offset = np.exp(np.sin(np.arange(24.0))[:, None, None] * np.array([[0.7, -0.7]]))
    y = rng.poisson(60 * offset * np.where(np.arange(24)[:, None, None] < 12, [[3, 1]], [[1, 2]]))
    scores = PatternScores(uneven(y, offset), bc.ICAR(1.0), True)
    sd = scores.layout.field.penalties[0][0, 0] ** -0.5  # of the two cells' difference
    x = np.linspace(-4, 4, 2001)[:, None]
    p = 1 / (1 + np.exp(-x) * offset[:12, 0, 1] / offset[:12, 0, 0])
    first, n = y[:12, 0, 0], y[:12].sum(axis=(1, 2))
    law = stats.binom(n, p) if alpha == math.inf else stats.betabinom(n, alpha * p, alpha * (1 - p))
    joint = law.logpmf(first).sum(axis=1) + stats.norm.logpdf(x[:, 0], 0, sd)
    found = score(scores, {"log_alpha": math.log(alpha)}, 0, 12)
    assert found == pytest.approx(logsumexp(joint) + np.log(0.004), abs=0.25)


def test_a_known_factor_explains_a_local_change_in_both_parts():
    rng = np.random.default_rng(3)
    factor = np.ones((20, 16))
    factor[10:, :4] = 4.0
    counts = bc.Counts.from_array(rng.poisson(20 * factor).reshape(20, 4, 4))
    plain = split(bc.LGCP(season=None), counts)
    told = plain.times(factor)
    steady = {"temporal_log_precision": math.inf}
    for kind, node in (("rate", steady), ("pattern", PLAIN)):
        gains = [
            score(s, node, 0, 10) + score(s, node, 10, 20) - score(s, node, 0, 20)
            for s in (plain.scores[kind], told.scores[kind])
        ]
        assert gains[0] > 100 > 0 > gains[1]
    rates = told.draw_rates(steady, 0, 20, 200, rng).mean(axis=0)
    np.testing.assert_allclose(rates, 20 * factor.sum(axis=1), rtol=0.04)
