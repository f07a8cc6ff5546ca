from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logsumexp

import bayescpt as bc
from bayescpt.core import work
from bayescpt.core.hyperparameters import Stratum
from bayescpt.search.rules import jeffreys

N = 16
ALL = np.ones(N, bool)
PLAIN = bc.LGCP(temporal=None)


class Means:
    """Normal values about a Normal(0, 3) mean a segment, whose shared sd is 0.7 or 1.5."""

    sds = (0.7, 1.5)

    def __init__(self, values):
        self.values = np.asarray(values, float)
        self.strata = [Stratum(np.log(0.5), {"sd": sd}) for sd in self.sds]

    def score(self, node, starts, ends):
        sums, squares = (np.append(0, np.cumsum(self.values**k)) for k in (1, 2))
        n, total, var = ends - starts, sums[ends] - sums[starts], node["sd"] ** 2
        fit = (squares[ends] - squares[starts] - 9 * total**2 / (var + 9 * n)) / var
        return -0.5 * (n * np.log(2 * np.pi * var) + np.log1p(9 * n / var) + fit)

    def evidence(self, *edges):
        starts, ends = np.array(list(pairwise(edges))).T
        return logsumexp([self.score({"sd": sd}, starts, ends).sum() for sd in self.sds], b=0.5)

    def factors(self, start, end):
        """The log Bayes factor of each position that leaves two periods on each side."""
        null = self.evidence(start, end)
        return pd.Series(
            {t: self.evidence(start, t, end) - null for t in range(start + 2, end - 1)}
        )


class Simulating(Means):
    def simulate(self, start, end, rng):
        return Means(rng.normal(size=end - start))


def steps(seed, *means):
    return Means(np.random.default_rng(seed).normal(np.repeat(means, N // len(means))))


def run(search, scores, observed=ALL, min_length=2, seed=0):
    with work.running(seed):
        return search.run(scores, bc.Axis(observed, min_length))


@pytest.mark.parametrize("jump", [0, 1.5, 300])
def test_each_rule_has_its_published_statistic(jump):
    scores = steps(1, 0, jump)
    factors = scores.factors(0, N)

    def test(rule):
        row = run(bc.SingleChange(rule=rule), scores).tests.iloc[0]
        assert row["index"] == factors.idxmax()
        return row

    mean = logsumexp(factors) - np.log(len(factors))
    assert_allclose(test(bc.BayesFactor(form="sum")).log_bayes_factor, mean)
    seventh = test(bc.BayesFactor())
    assert_allclose(seventh.log_bayes_factor, factors.max() - np.log(len(factors)))
    assert_allclose(seventh.probability, expit(mean))
    assert seventh.accepted == (seventh.log_bayes_factor > 0)
    peak = test(bc.PosteriorThreshold(0.6))
    assert_allclose(peak.posterior, np.exp(factors.max() - logsumexp([0, *factors])))
    assert peak.accepted == (peak.posterior > 0.6)
    largest = test(bc.LargestEvidence())
    assert_allclose(largest.log_evidence - largest.log_evidence_none, factors.max())
    assert largest.accepted == (factors.max() > 0)


def test_jeffreys_scale():
    words = [jeffreys(np.log(factor)) for factor in (1, 2, 3.1, 11, 31, 101)]
    assert words == ["negative", "slight", "substantial", "strong", "very strong", "decisive"]


@pytest.mark.parametrize("seed", range(6))
def test_binary_segmentation_matches_a_plain_recursion(seed):
    scores = steps(seed, 0, 3, 8, 6)

    def split(start, end):
        factors = scores.factors(start, end)
        if factors.empty or factors.max() <= np.log(len(factors)):
            return []
        return [*split(start, factors.idxmax()), factors.idxmax(), *split(factors.idxmax(), end)]

    outcome, expected = run(bc.BinarySegmentation(), scores), split(0, N)
    assert [change.index for change in outcome.changes] == expected
    assert_allclose(outcome.posterior.log_evidence, scores.evidence(0, *expected, N))
    assert outcome.posterior.best() == tuple(expected)
    edges = [0, *expected, N]
    for before, change, after in zip(edges, outcome.changes, edges[2:], strict=False):
        factors = scores.factors(before, after)
        assert_allclose(change.probability, expit(logsumexp(factors, b=1 / len(factors))))
        held = factors.loc[change.lower : change.upper]
        assert logsumexp(held) - logsumexp(factors) >= np.log(0.95)


def test_binary_segmentation_stops_at_a_number_and_at_a_length():
    scores = Means(np.repeat([-9, -5, 3, 9], 4))

    def found(search, **settings):
        return [change.index for change in run(search, scores, **settings).changes]

    assert found(bc.BinarySegmentation(bc.BayesFactor("strong"))) == [4, 8, 12]
    assert found(bc.BinarySegmentation(max_changes=2)) == [8, 12]
    assert scores.factors(8, 16).max() > scores.factors(0, 8).max()
    assert found(bc.BinarySegmentation(), min_length=5) == [8]
    assert 8 not in found(bc.BinarySegmentation(prior_position=np.arange(N) != 8))


def test_bisection_makes_the_fifteen_published_divisions():
    means = np.repeat([4, 0, 8, 16, 12, 0], [8, 7, 15, 15, 8, 7])
    scores = Means(np.random.default_rng(0).normal(means))
    outcome = run(bc.Bisection(bc.BayesFactor("strong")), scores, np.ones(60, bool), 3)
    assert outcome.tests["index"].tolist()[:7] == [30, 15, 45, 8, 23, 38, 53]
    assert len(outcome.tests) == 15
    for _, row in outcome.tests.iterrows():
        factors = scores.factors(row["first"], row["last"] + 1)
        assert_allclose(row["log_bayes_factor"], factors[row["index"]])
    assert [change.index for change in outcome.changes] == [8, 15, 30, 45, 53]


def test_a_midpoint_that_a_change_elsewhere_lifts_has_a_low_probability():
    true, midpoint = run(bc.Bisection(bc.BayesFactor(10)), Means([12] * 4 + [0] * 12)).changes
    assert (true.index, midpoint.index) == (4, 8)
    assert midpoint.probability < 0.5 < 0.99 < true.probability


def test_a_calibrated_threshold_keeps_its_level():
    search = bc.SingleChange(rule=bc.PosteriorThreshold(level=0.25, replicates=3))
    rows = pd.concat(
        run(search, Simulating(steps(1000 + seed, 0).values), seed=seed).tests
        for seed in range(250)
    )
    assert abs(rows["accepted"].mean() - 0.25) < 3 * np.sqrt(0.25 * 0.75 / 250)
    assert (rows["accepted"] == (rows["p_value"] <= 0.25)).all()
    assert (rows["accepted"] == (rows["posterior"] > rows["threshold"])).all()
    with pytest.raises(bc.InputError, match="cannot simulate"):
        run(search, steps(0, 0))


def test_changes_fall_on_observed_periods():
    counts = [10, 11, 9, np.nan, 10, np.nan, np.nan, 50, 52, 49, 51]
    for search in (bc.BinarySegmentation(), bc.Bisection()):
        row = bc.detect(counts, PLAIN, search).summary().iloc[0]
        assert (row["index"], row["lower"], row["upper"]) == (7, 5, 7)
    assert bc.detect(counts, PLAIN, bc.SingleChange(at=5)).indices == [7]


@pytest.mark.parametrize(
    ("times", "at"),
    [
        (range(2000, 2008), 2004),
        (range(2000, 2008), "2004"),
        (0.1 * np.arange(-1, 7), 0.3),
        (list("abcdefgh"), "e"),
        (pd.date_range("2000", periods=8, freq="YS"), 2004),
        (pd.date_range("2000", periods=8, freq="ME"), "2000-05-31"),
        (pd.date_range("2000", periods=8, tz="Asia/Tokyo"), np.datetime64("2000-01-05")),
        (pd.period_range("2000", periods=8, freq="Q"), pd.Period("2001Q1")),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_known_date_in_the_users_units(times, at):
    counts = pd.Series([10, 12, 9, 11, 19, 18, 22, 20], times)
    result = bc.detect(counts, PLAIN, bc.SingleChange(at=at))
    exact = bc.detect(counts, PLAIN, bc.SingleChange(prior_position=np.arange(8) == 4))
    assert result.indices == [4]
    assert_allclose(result.prob_any_change, exact.prob_any_change)


def test_a_known_date_that_does_not_fit_is_not_moved_silently():
    counts = pd.Series(5, pd.date_range("2000", periods=8, freq="YS"))
    with pytest.warns(bc.DataWarning, match="inside the period that starts at 2004"):
        bc.detect(counts, PLAIN, bc.SingleChange(at="2004-06-01"))
    for at, message in ((2020, "not among"), (4, "not among"), (2001, "from 2002 to 2006")):
        with pytest.raises(bc.InputError, match=message):
            bc.detect(counts, PLAIN, bc.SingleChange(at=at))


def test_site_by_site_is_each_site_alone():
    table = pd.DataFrame({"a": [10] * 4 + [40] * 4, "b": 0, "c": 7}, range(2000, 2008))
    with pytest.warns(bc.DataWarning, match="Left out 1 site: b"):
        sites = bc.detect_by_site(table, PLAIN, bc.Bisection())
    assert sites.summary()[["site", "time"]].to_numpy().tolist() == [["a", 2004]]
    assert sites.tests()["site"].tolist() == list("aaaccc")
    alone = bc.detect(table["c"], PLAIN, bc.Bisection())
    pd.testing.assert_frame_equal(sites["c"].tests(), alone.tests())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bc.BayesFactor("huge"), "'decisive'"),
        (lambda: bc.BayesFactor(0), "above 0"),
        (lambda: bc.BayesFactor(form=7), "equation 7"),
        (lambda: bc.PosteriorThreshold(0.5, level=0.05), "not both"),
        (lambda: bc.PosteriorThreshold(level=0.01, replicates=50), "at least 99"),
        (lambda: bc.BinarySegmentation(bc.BayesFactor), "rule must be"),
        (lambda: bc.SingleChange(rule=bc.BayesFactor(), threshold=0.9), "to the rule"),
        (lambda: bc.SingleChange(at=[1, 2]), "one date"),
    ],
)
def test_bad_settings_name_their_cause(make, message):
    with pytest.raises(bc.InputError, match=message):
        make()


def test_calibration_on_counts_follows_the_seed():
    search = bc.SingleChange(rule=bc.PosteriorThreshold(level=0.1, replicates=9))
    counts = [10, 12, 9, 11, 10, 52, 48, 50, 47, 51]
    tests = pd.concat(bc.detect(counts, PLAIN, search, seed=seed).tests() for seed in (1, 1, 2))
    assert tests["p_value"].tolist() == [0.1] * 3
    assert tests["threshold"].duplicated().tolist() == [False, True, False]
