"""The evidences for local changes and episodes, against enumeration and quadrature."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, gammaln, logsumexp

import bayescpt as bc
from bayescpt.core.protocols import Axis
from bayescpt.models.local import noise, order, shares
from bayescpt.models.local.counts import Shares
from bayescpt.models.local.intervals import Intervals
from bayescpt.models.local.occupied import Occupied

SIZES = np.linspace(-7, 7, 281)
PRIOR = 0.35 * (stats.norm.pdf(SIZES, 0.7, 0.35) + stats.norm.pdf(SIZES, -0.7, 0.35))
PRIOR = (PRIOR + 0.3 * stats.norm.pdf(SIZES, 0, 2)) * (SIZES[1] - SIZES[0])


def intervals(n, least=2, lasting=True, longest=None):
    return Intervals(Axis(np.ones(n, bool), least), np.ones(n), lasting, longest)


def every_interval(n, lasting=0.6, longest=None):
    """The documented prior, written out."""
    episodes = {
        (a, b): (b - a) ** -2.0
        for a, b in combinations(range(2, n), 2)
        if 2 <= b - a <= (longest or n)
    }
    prior = {key: (1 - lasting) * w / sum(episodes.values()) for key, w in episodes.items()}
    return prior | {(a, n): lasting / (n - 3) for a in range(2, n - 1) if lasting}


def binomial_factor(inside, totals, start, end):
    """The Bayes factor for a step in the logit of a share, with a flat prior on the logit."""
    logits = np.linspace(-7, 3, 201)[:, None]

    def log_likelihood(held, logit):
        n, total = inside[held].sum(), totals[held].sum()
        return n * np.log(expit(logit)) + (total - n) * np.log(expit(-logit))

    during = (np.arange(len(totals)) >= start) & (np.arange(len(totals)) < end)
    changed = log_likelihood(~during, logits) + log_likelihood(during, logits + SIZES)
    return logsumexp(changed, b=PRIOR) - logsumexp(log_likelihood(totals >= 0, logits))


def test_the_prior_on_intervals_is_the_documented_one():
    near = intervals(11).near(4, 7)
    found = dict(zip(zip(near.starts, near.ends, strict=True), near.weights, strict=True))
    assert found == pytest.approx(every_interval(11))


@pytest.mark.parametrize("factor", [1.0, 2.0, 0.3])
def test_the_scan_agrees_with_enumeration_and_quadrature(rng, factor):
    means = np.tile([12.0, 20, 35, 30, 25], (9, 1))
    means[5:, 1] *= factor
    counts = bc.Counts.from_areas(rng.poisson(means), [(0, 1), (1, 2), (2, 3), (3, 4)])
    data = Occupied(counts)
    regions, values = data.places.candidates, data.values
    exact = [
        logsumexp(
            [
                np.log(weight) + binomial_factor(inside, values.sum(axis=1), *interval)
                for interval, weight in every_interval(9).items()
            ]
        )
        for inside in regions.sums(values)
    ]
    independent = shares.Noise(np.zeros(1), np.zeros(1), np.ones(10))
    sums = Shares(values, noise.expectation(values, np.ones(values.shape)), intervals(9))
    scanned = sums.scan(regions, independent)
    scanned[1] = -np.inf  # no rival bursts
    judged = sums.judge(regions, scanned, independent)
    assert judged.log_factor == pytest.approx(logsumexp(exact, b=regions.prior), abs=0.15)


def test_the_evidence_for_clustered_counts_agrees_with_quadrature(rng):
    excess, totals = 3.0, np.full(12, 4000.0)
    means = np.where(np.arange(12) >= 7, 70.0, 35.0)
    inside = rng.negative_binomial(means / excess, 1 / (1 + excess)).astype(float)
    # The conjugate form: each period's mean is gamma, and the level and the step scale it.
    levels, shape = np.exp(np.linspace(-2, 2, 161))[:, None, None], inside.mean() / excess
    scaled = excess * levels * np.exp(SIZES[:, None] * (np.arange(12) >= 7))
    logs = stats.nbinom.logpmf(inside, shape, 1 / (1 + scaled)).sum(axis=2)
    exact = logsumexp(logs, b=PRIOR) - logsumexp(logs[:, len(SIZES) // 2])
    clustered = shares.Noise(np.array([0.0, excess]), np.array([-np.inf, 0.0]), np.ones(13))
    when = intervals(12).scanned
    weighed = shares.weigh(inside[None], np.full((1, 12), inside.mean()), totals, clustered, when)
    at = np.flatnonzero((when.starts == 7) & (when.ends == 12))[0]
    assert weighed.log_factors[0, at] == pytest.approx(exact, abs=0.15)


def test_an_episodes_evidence_agrees_with_enumeration_and_quadrature():
    y = np.array([9, 12, 8, 11, 10, 9, 11, 24, 27, 22, 10, 8, 12, 9, 11, 10])
    model = bc.LGCP(temporal=None, level_mean=2.5, level_sd=1.0, season=None)
    levels = np.linspace(1.6, 3.2, 41)
    log_prior = stats.norm.logpdf(levels, 2.5) + np.log(levels[1] - levels[0])

    def evidence(factors):
        logs = np.outer(levels, np.full(len(factors), y.sum())) + np.log(factors) @ y
        logs -= np.outer(np.exp(levels), factors.sum(axis=1)) + gammaln(y + 1).sum()
        return logsumexp(logs + log_prior[:, None], axis=0)

    terms = []
    for (a, b), weight in every_interval(16, 0, 4).items():
        hump = np.sin(np.pi * np.arange(1, b - a + 1) / (b - a + 1)) ** 2
        for shape, prior in (
            (1.0, 2 / 3 * PRIOR),
            (hump / hump.mean(), 2 / 3 * PRIOR * (SIZES > 0)),
        ):
            if np.ndim(shape) and b - a < 3:
                continue
            factors = np.ones((len(SIZES), 16))
            factors[:, a:b] = np.maximum(1 + np.expm1(SIZES)[:, None] * shape, 1e-9)
            terms.append(np.log(weight) + logsumexp(evidence(factors), b=prior))
    # With one change allowed, the rival is no change or a step, and the episode leaves no step.
    search = bc.Exact(prior_count=[1, 1])
    (episode,) = bc.detect(y, model, search)._fit.effects
    plain = bc.LGCP(temporal=None, level_mean=2.5, level_sd=1.0, season=None, local=False)
    exact = logsumexp(terms) + np.log(0.5) - bc.detect(y, plain, search).log_evidence
    alone = np.where(np.arange(16) == y.argmax(), np.exp(SIZES)[:, None], 1.0)
    burst = logsumexp(evidence(alone), b=PRIOR / 16) - logsumexp(terms) + exact
    exact -= np.logaddexp(0.0, burst + np.log(0.25))  # the oddest period alone is a rival too
    assert (episode.start, episode.end) == (7, 10)
    assert episode.log_factor == pytest.approx(exact, abs=0.25)


def test_the_order_of_the_periods_bounds_the_evidence_for_a_redraw(rng):
    maps = rng.dirichlet(np.ones(16), 2)[np.arange(16) // 8]
    values = rng.multinomial(200, maps).reshape(16, 4, 4)

    def odds(counts):
        data = Occupied(bc.as_counts(counts))
        return order.most_odds(data, np.ones(data.values.shape))

    assert odds(values) == np.inf
    assert odds(values[np.arange(16).reshape(2, 8).T.ravel()]) == 1.0


@pytest.mark.stack
def test_the_pymc_term_is_the_factor_that_the_engine_uses():
    import pymc as pm

    from bayescpt.models.local.to_pymc import effects_term

    y = np.full((12, 4), 40)
    y[6:, 0], y[2:4] = 120, 4 * y[2:4]
    result = bc.detect(bc.Counts.from_areas(y, [(0, 1), (1, 2), (2, 3)]))
    with pm.Model() as model:
        term = effects_term(result._effects())
    sizes = np.array([effect.size for effect in result._fit.effects])
    found = term.eval({model["effect_log_ratio"]: sizes}, mode="FAST_COMPILE")
    assert len(sizes) == 2
    np.testing.assert_allclose(np.exp(found), result._fit.parts.offset, rtol=0.02)
