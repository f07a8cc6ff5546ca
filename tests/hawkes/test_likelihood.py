"""The engine's sums against direct ones."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import bayescpt as bc
from bayescpt.models.hawkes import importance, to_pymc
from bayescpt.models.hawkes.joint import Joint
from bayescpt.models.hawkes.triggering import Form, Triggering
from tests.hawkes import direct

FORMS = [Form("omori", True), Form("exponential", False), Form("omori", False, inherited=True)]


def suited(form, **settings):
    return direct.catalogue_of(direct.simulated(magnitudes=form.magnitudes, **settings))


@pytest.mark.parametrize("form", FORMS)
def test_the_likelihood_matches_a_direct_sum(form, rng):
    catalogue = suited(form, events=600)
    joint = Joint(Triggering(catalogue), bc.Exact(), 0.0, 0.4)
    rates = joint.background.levels.rates
    for u in rng.normal(size=(5, len(form.names))):
        intensity, total = direct.triggered(catalogue, form.values(u))
        fast = joint.triggering(form.values(u))
        np.testing.assert_allclose(fast.intensity, intensity, rtol=1e-4, atol=1e-9)
        found = joint.background.log_likelihoods(fast.intensity).sum(axis=0) - fast.expected.sum()
        expected = np.log(rates[:, None] + intensity).sum(axis=1) - rates - total
        np.testing.assert_allclose(found, expected, atol=1e-5 * len(catalogue))


def test_tied_events_do_not_trigger_each_other():
    times = np.array([0.11, 0.23, 0.23, 0.23, 0.2304, 0.5, 0.77])
    catalogue = direct.catalogue_of(bc.Events(times, span=(0, 1)))
    values = {"offspring": 0.5, "c": 1e-3, "p": 1.3}
    expected = direct.triggered(catalogue, values)[0]
    np.testing.assert_allclose(Triggering(catalogue)(values).intensity, expected, rtol=1e-4)


@pytest.mark.parametrize("shortest", [0.0, 0.22])
def test_the_recursion_and_its_draws_match_enumeration(shortest, rng):
    catalogue = suited(FORMS[0], events=80, ratio=3)
    joint = Joint(Triggering(catalogue), bc.Exact(max_changes=3), shortest, 0.4)
    joint.use(catalogue.data.length * np.linspace(0, 1, 11) ** 1.3)
    background, levels = joint.background, joint.background.levels
    intensity = joint.triggering(FORMS[0].values(np.zeros(5))).intensity
    at, widths = background.at, np.exp(background.nodes.log_weights)
    prior = levels.prior(np.log(levels.rates[:, None] + intensity).sum(axis=1) - levels.rates)

    def evidence(a, b):
        inside = intensity[(catalogue.times >= at[a]) & (catalogue.times < at[b])]
        logs = np.log(levels.rates[:, None] + inside).sum(axis=1) - levels.rates * (at[b] - at[a])
        return logsumexp(logs, b=prior)

    terms = {}
    for k in range(4):
        paths = [(0, *changes, 11) for changes in combinations(range(1, 11), k)]
        weights = {
            p: widths[list(p)].prod() for p in paths if np.diff(at[list(p)]).min() >= shortest
        }
        for path, weight in weights.items():
            chance = 0.5**k / (1.75 if shortest else 1.875) * weight / sum(weights.values())
            terms[path] = np.log(chance) + sum(evidence(a, b) for a, b in pairwise(path))
    expected = [logsumexp([v for p, v in terms.items() if len(p) == k + 2]) for k in range(4)]
    np.testing.assert_allclose(background.by_count(intensity), expected, atol=1e-4)

    at_node = softmax(list(terms.values())) @ [np.isin(np.arange(11), path) for path in terms]
    drawn = background.draw(intensity, 5_000, rng)
    np.testing.assert_allclose(np.bincount(drawn.starts, minlength=11) / 5_000, at_node, atol=0.03)


def test_importance_sampling_matches_quadrature(rng):
    def log_likelihood(u):
        return -0.5 * ((u[1] - 0.4 * u[0] ** 2 - 1) / 0.3) ** 2 - 2 * (u[0] - 0.5) ** 2

    grid = np.meshgrid(*[np.linspace(-5, 5, 401)] * 2)
    mass = np.exp(log_likelihood(grid)) * stats.norm.pdf(grid).prod(axis=0) * 0.025**2
    peak = importance.climb(log_likelihood, np.zeros(2), 10)
    spread = importance.covariance(log_likelihood, peak)
    drawn = importance.sample(log_likelihood, peak, spread, 800, rng)
    assert logsumexp(drawn.log_weights) == pytest.approx(np.log(mass.sum()), abs=0.05)
    means = [(mass * axis).sum() / mass.sum() for axis in grid]
    np.testing.assert_allclose(softmax(drawn.log_weights) @ drawn.points, means, atol=0.05)


@pytest.mark.stack
@pytest.mark.parametrize("form", FORMS)
def test_the_pymc_form_has_the_engines_likelihood(form, rng):
    catalogue = suited(form, events=100)
    catalogue = replace(catalogue, scored=np.arange(len(catalogue) + 1) // 10 != 3)
    joint, u = Joint(Triggering(catalogue), bc.Exact(), 0.0, 0.4), rng.normal(size=len(form.names))
    background, (intensity, expected) = joint.background, joint.triggering(form.values(u))
    cells, node, levels = background.log_likelihoods(intensity), 30, [15, 22]
    engine = cells[:node, levels[0]].sum() + cells[node:, levels[1]].sum()
    model = to_pymc.build(joint.triggering, form, background.at[[node]], 4.0, 0.4)
    point = {"standard": u, "log_background": background.levels.logs[levels]}
    found = model["likelihood"].eval(point, mode="FAST_COMPILE")
    assert found == pytest.approx(engine - expected @ catalogue.scored, abs=2e-3)


@pytest.mark.stack
def test_the_pymc_form_takes_changes_in_the_users_units():
    events = direct.simulated(events=60)
    assert len(bc.Hawkes().to_pymc(events, [1000.0, 3000.0]).coords["segment"]) == 3
    with pytest.raises(bc.InputError, match="inside the span"):
        bc.Hawkes().to_pymc(events, [9000.0])
