from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import bayescpt as bc
from bayescpt.core.hyperparameters import Stratum
from bayescpt.models.lgcp import fitted_scores as fitted
from bayescpt.studies.designs import corner_trend
from tests import oracles

N = 10
ALL = np.ones(N, bool)
GAPS = np.array([0, 1, 1, 1, 0, 0, 1, 1, 1, 1], bool)
HALVING = 0.5 ** np.arange(N)
POSITIONS = [1, 1, 3, 0, 1, 0.2, 1, 1, 5, 1]


class Tables:
    """Random scores at three values of a shared hyperparameter."""

    log_priors = np.log([0.2, 0.3, 0.5])

    def __init__(self, rng):
        self.tables = rng.normal(0, 1.5, (3, N + 1, N + 1))
        self.strata = [Stratum(p, {"h": h}) for h, p in enumerate(self.log_priors)]

    def score(self, node, starts, ends):
        return self.tables[node["h"], starts, ends]

    def log_likelihood(self, changes):
        segments = sum(self.tables[:, a, b] for a, b in pairwise((0, *changes, N)))
        return logsumexp(self.log_priors + segments)


CASES = {
    "default": (bc.Exact(), ALL, 1, HALVING, ALL),
    "minimum length": (bc.Exact(), ALL, 3, HALVING, ALL),
    "maximum number": (bc.Exact(max_changes=2), ALL, 1, HALVING[:3], ALL),
    "gaps": (bc.Exact(), GAPS, 2, HALVING, ALL),
    "priors": (
        bc.Exact(prior_count=[0, 1, 0, 4], prior_position=POSITIONS),
        ALL,
        1,
        [0, 1, 0, 4],
        POSITIONS,
    ),
    "scipy prior": (
        bc.Exact(prior_count=stats.poisson(2)),
        ALL,
        2,
        stats.poisson(2).pmf(range(N)),
        ALL,
    ),
    "single": (
        bc.SingleChange(prior_change=0.2, prior_position=POSITIONS),
        GAPS,
        1,
        [0.8, 0.2],
        POSITIONS,
    ),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_recursion_matches_enumeration(case, rng):
    search, observed, min_length, *prior = case
    scores = Tables(rng)
    exact, evidence = oracles.enumerate_posterior(
        scores.log_likelihood, observed, min_length, *prior
    )
    posterior = search.run(scores, bc.Axis(observed, min_length)).posterior

    def probability(event):
        return sum(p for changes, p in exact.items() if event(changes))

    assert posterior.log_evidence == pytest.approx(evidence, abs=oracles.EXACT)
    at = [probability(lambda c, t=t: t in c) for t in range(N)]
    assert_allclose(posterior.change_probabilities, at, rtol=0, atol=oracles.EXACT)
    by_count = posterior.count_probabilities
    expected = [probability(lambda c, k=k: len(c) == k) for k in range(len(by_count))]
    assert_allclose(by_count, expected, rtol=0, atol=oracles.EXACT)
    within = [
        probability(lambda c, last=last: any(3 <= t <= last for t in c)) for last in range(3, N)
    ]
    assert_allclose(posterior.prob_change_from(3)[3:], within, rtol=0, atol=oracles.EXACT)

    assert posterior.best() == max(exact, key=exact.get)
    for k in {len(changes) for changes in exact if len(changes) < 4}:
        assert posterior.best(k) == max((c for c in exact if len(c) == k), key=exact.get)

    drawn = Counter(changes for _, changes in posterior.draw(10_000, rng))
    assert set(drawn) <= set(exact)
    for changes, p in exact.items():
        assert abs(drawn[changes] - 10_000 * p) < 4.5 * np.sqrt(10_000 * p) + 2


@pytest.mark.parametrize("changes", ["separate", "both"])
def test_detect_matches_enumeration_of_the_models_own_scores(changes, rng):
    counts = bc.Counts.from_array(
        corner_trend(rng, ratio=1.5, change=3, periods=7, cells=3, events=20)
    )
    model = bc.LGCP(
        bc.ICAR(2.0),
        bc.AR1(20.0, 0.5, prob_absent=0),
        False,
        changes,
        evidence="laplace",
        local=False,
        season=None,
    )
    result = bc.detect(counts, model, min_length=1)
    rate, field = result._fit.parts.rate, result._fit.parts.pattern
    for kind, parts in {"rate": [rate], "pattern": [field], "both": [rate, field]}.items():
        if kind not in result.count_probabilities():
            continue

        def log_likelihood(changes, parts=parts):
            starts, ends = np.array([0, *changes]), np.array([*changes, 7])
            return sum(p.score(p.strata[0].fixed, starts, ends).sum() for p in parts)

        exact, _ = oracles.enumerate_posterior(log_likelihood, ALL[:7], 1, HALVING[:7], ALL)
        at = [sum(p for c, p in exact.items() if t in c) for t in range(7)]
        assert_allclose(result.change_probabilities()[kind], at, rtol=0, atol=oracles.SAME_FIT)


def test_screening_leaves_the_posterior_alone(monkeypatch):
    counts = bc.datasets.southern_plains().to_counts("year", 6)
    screened = bc.detect(counts, model := bc.LGCP(local=False, season=None))
    monkeypatch.setattr(fitted, "_MARGIN", np.inf)
    full = bc.detect(counts, model)
    fits = [sum(map(len, r._fit.parts.pattern._known.values())) for r in (screened, full)]
    assert fits[0] < fits[1]
    assert_allclose(screened.change_probabilities(), full.change_probabilities(), atol=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bc.Exact(max_changes=-1), "max_changes"),
        (lambda: bc.Exact(threshold=75), "above 0 and below 1"),
        (lambda: bc.Exact(prior_count=[0.5, -1]), "non-negative"),
        (lambda: bc.Exact(prior_count="uniform"), "list of finite"),
        (lambda: bc.Exact(prior_position=[1, 1]), "2 weights, but there are 6 periods"),
        (lambda: bc.Exact(prior_count=[0, 0, 0, 1]), "No segmentation has prior weight"),
        (lambda: bc.SingleChange(prior_change=0), "prior_change"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(bc.InputError, match=message):
        bc.detect([3, 4, 3, 5, 4, 4], search=make())


def test_too_many_periods_are_refused_but_a_single_change_runs():
    y = np.repeat([3, 6], 1500)
    with pytest.raises(bc.InputError, match="longer periods"):
        bc.detect(y, search=bc.Exact(prune=False))
    assert bc.detect(y, bc.LGCP(temporal=None), bc.SingleChange()).indices == [1500]


@pytest.mark.parametrize(
    "rates",
    [[20] * 90, [20] * 37 + [25] * 53, [20] * 20 + [30] * 31 + [21] * 18 + [45] * 3 + [21] * 18],
    ids=["none", "faint", "several, and a short one"],
)
def test_pruning_stays_near_the_exact_posterior_and_says_so(rates, rng):
    y, model = rng.poisson(rates), bc.LGCP(local=False, season=None)
    exact, pruned = (bc.detect(y, model, bc.Exact(prune=prune)) for prune in (False, True))
    fitted = [len(r._fit.outcomes["rate"].posterior.space.starts) for r in (exact, pruned)]
    assert fitted[1] < 0.75 * fitted[0]
    assert pruned.indices == exact.indices
    assert_allclose(pruned.change_probabilities(), exact.change_probabilities(), atol=0.03)
    assert "is approximate" in pruned.notes[-1]
    assert exact.notes == ()


def test_a_long_series_is_pruned_by_default_and_keeps_many_changes(rng):
    y, model = rng.poisson(np.repeat([20, 90] * 18, 9)), bc.LGCP(temporal=None, season=None)
    result = bc.detect(y, model)
    assert set(result.indices) >= set(range(9, 324, 9))
    assert result.indices == bc.detect(y, model, bc.Exact(prune=False)).indices
    assert "is approximate" in result.notes[-1]
