from itertools import combinations
from math import comb

import numpy as np
import pytest
from scipy import stats

import bayescpt as bc
from bayescpt.models.poisson import nodes, recursion
from bayescpt.studies.event_times import BOUNDARIES, alternating
from tests.times import plain

TIMES = np.array([0.02, 0.05, 0.06, 0.06, 0.09, 0.13, 0.14, 0.17, 0.21, 0.22, 0.26, 0.55, 0.93])
EVENTS = bc.Events(TIMES, span=(0, 1))


def integrated(**settings):
    first, second, mass = plain.up_to_two_changes(TIMES, **settings)
    number = (first < 1).astype(int) + (second < 1)
    mass *= 0.5**number
    return first, second, number, mass / mass.sum()


def test_posterior_matches_numerical_integration():
    result = bc.detect(EVENTS, search=bc.Exact(max_changes=2))
    change, rate = result.summary().iloc[0], result.rate().iloc[[30, 100, 200]]
    first, second, number, mass = integrated(breaks=[change.lower, change.upper, *rate.index])
    np.testing.assert_allclose(
        result.count_probabilities()["rate"], np.bincount(number, mass), atol=1e-5
    )
    assert change.probability == pytest.approx(mass[1:].sum(), abs=1e-5)

    inside = [(change.lower < x) & (x < change.upper) for x in (first, second)]
    assert 0.95 <= mass[inside[0] | inside[1]].sum() / change.probability < 0.955
    table = result.change_probabilities()
    early = table["probability"][table["end"] <= 0.26].sum()
    assert early == pytest.approx(mass @ (first < 0.26) + mass @ (second < 0.26), abs=1e-4)

    for time, row in rate.iterrows():
        start = np.where(second < time, second, np.where(first < time, first, 0))
        end = np.where(first > time, first, np.where(second > time, second, 1))
        events = TIMES.searchsorted(end) - TIMES.searchsorted(start)
        level = stats.gamma(events + 1, scale=1 / (end - start + 1 / len(TIMES)))
        assert row["mean"] == pytest.approx(mass @ level.mean(), rel=0.001)
        assert mass @ level.cdf(row["lower"]) == pytest.approx(0.025, abs=0.012)
        assert mass @ level.cdf(row["upper"]) == pytest.approx(0.975, abs=0.012)


def test_min_length_conditions_the_prior():
    result = bc.detect(EVENTS, search=bc.Exact(max_changes=2), min_length=0.15)
    *_, number, mass = integrated(shortest=0.15)
    np.testing.assert_allclose(
        result.count_probabilities()["rate"], np.bincount(number, mass), atol=3e-3
    )


def test_any_number_of_changes_matches_sampling_from_the_prior(rng):
    evidences, n = [], len(TIMES)
    for k in range(14):
        bounds = np.pad(np.sort(rng.random((20_000, k))), [(0, 0), (1, 1)], constant_values=(0, 1))
        costs = plain.gamma_cost(np.diff(TIMES.searchsorted(bounds)), np.diff(bounds), n)
        evidences.append(0.5**k * np.exp(-costs.sum(axis=1)).mean())
    found = bc.detect(EVENTS).count_probabilities()["rate"][:14]
    np.testing.assert_allclose(found, evidences / np.sum(evidences), atol=0.008)


def test_whole_years_match_enumeration():
    counts = np.array([5, 7, 6, 1, 0, 2, 1, 6])
    totals, n = np.append(0, counts.cumsum()), counts.sum()
    by_number, by_year = np.zeros(8), np.zeros(9)
    for k in range(8):
        for changes in combinations(range(1, 8), k):
            bounds = np.array([0, *changes, 8])
            cost = plain.gamma_cost(np.diff(totals[bounds]), np.diff(bounds) / 8, n).sum()
            by_number[k] += (mass := 0.5**k / comb(7, k) * np.exp(-cost))
            by_year[list(changes)] += mass
    result = bc.detect(bc.Events(np.repeat(np.arange(1990, 1998), counts)))
    found = result.count_probabilities()["rate"][:8]
    np.testing.assert_allclose(found, by_number / by_number.sum(), atol=1e-10)
    found = result.change_probabilities()["probability"]
    np.testing.assert_allclose(found, by_year[1:8] / by_number.sum(), atol=1e-10)


def test_priors_on_the_number():
    base = bc.detect(EVENTS, search=bc.Exact(prior_count=[1, 1, 1])).count_probabilities()["rate"]
    single = bc.detect(EVENTS, search=bc.SingleChange(prior_change=0.2))
    assert single.prob_any_change == pytest.approx(base[1] / (4 * base[0] + base[1]), abs=1e-5)
    poisson = bc.detect(EVENTS, search=bc.Exact(prior_count=stats.poisson(3)))
    ratios = poisson.count_probabilities()["rate"][:3] / base
    np.testing.assert_allclose(ratios / ratios[0], [1, 3, 4.5], rtol=1e-4)
    assert bc.detect(EVENTS, search=bc.Exact(max_changes=0)).prob_any_change == 0


def test_a_limit_far_below_the_evidence_loses_nothing():
    counts = [4000, 10, 4000, 10, 9000, 9000]
    events = bc.Events(np.repeat(np.arange(6), counts))
    result = bc.detect(events, search=bc.Exact(max_changes=2))
    assert result.changepoints == bc.detect(events, search=bc.FixedCount(3)).changepoints
    assert result.change_probabilities()["probability"].sum() == pytest.approx(2)


def test_coarse_cells_and_forgetting_stay_close(rng, monkeypatch):
    events = alternating(rng, 300, 6)
    exact = bc.detect(events)
    assert not any("approximate" in note for note in exact.notes)
    monkeypatch.setattr(nodes, "_MOST_GAPS", 40)
    monkeypatch.setattr(recursion, "_MANY_NODES", 0)
    coarse = bc.detect(events)
    assert any("approximate" in note for note in coarse.notes)
    np.testing.assert_allclose(
        coarse.count_probabilities()[:12], exact.count_probabilities()[:12], atol=0.02
    )
    columns = ["time", "probability", "lower", "upper"]
    np.testing.assert_allclose(coarse.summary()[columns], exact.summary()[columns], atol=0.01)
    np.testing.assert_allclose(exact.changepoints, BOUNDARIES[1:-1], atol=0.03)


@pytest.mark.stack
def test_draws_follow_the_posterior():
    import arviz

    result = bc.detect(EVENTS)
    data = result.to_arviz()
    numbers = data.posterior["n_changes"].values.ravel()
    shares = np.bincount(numbers, minlength=5)[:5] / len(numbers)
    np.testing.assert_allclose(shares, result.count_probabilities()["rate"][:5], atol=0.035)
    times, change = data.posterior["change_time"].values, result.summary().iloc[0]
    assert np.mean((change.lower <= times) & (times <= change.upper)) == pytest.approx(
        0.95, abs=0.025
    )
    assert arviz.summary(data)["mean"].notna().all()


def test_the_evidence_matches_the_closed_form_and_quadrature():
    alone = bc.detect(EVENTS, search=bc.Exact(max_changes=0)).log_evidence
    assert alone == pytest.approx(-plain.gamma_cost(len(TIMES), 1.0, len(TIMES)))
    *_, number, mass = integrated()
    summed = bc.detect(EVENTS, search=bc.Exact(max_changes=2)).log_evidence
    assert np.exp(alone - summed) / 1.75 == pytest.approx(mass[number == 0].sum(), rel=1e-3)
    assert bc.detect(EVENTS, search=bc.PELT()).log_evidence is None


def test_tied_events_give_one_change_at_most():
    result = bc.detect(bc.Events([1.0] * 8 + [2.0]))
    assert result.changepoints == [1.0]
    assert "tied-change" in {note.code for note in result.notes}
