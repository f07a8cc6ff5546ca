"""Work that is done for many segments or episodes at once, against the same done singly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayescpt as bc
from bayescpt.core.hyperparameters import Stratum
from bayescpt.core.protocols import Axis
from bayescpt.models.lgcp.clustering import LOG_ALPHA
from bayescpt.models.lgcp.pattern import PatternScores
from bayescpt.search.exact import Exact


@pytest.mark.parametrize("log_alpha", [np.inf, 3.0])
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("term", [bc.ICAR(), bc.PSpline(3)], ids=["one precision", "two"])
def test_patterns_fitted_together_match_those_fitted_alone(term, uneven, log_alpha, rng):
    exposure = rng.uniform(0.3, 2, (6, 4, 5)) if uneven else None
    y = rng.poisson(rng.gamma(0.5, 8, (4, 5)) * rng.gamma(3, 1 / 3, (6, 4, 5)))
    y[2:4] = 0
    counts, node = bc.Counts.from_array(y, exposure=exposure), {LOG_ALPHA: log_alpha}
    starts, ends = np.triu_indices(7, 2)
    alone = [
        PatternScores(counts, term, True).fit(node, a, b)[0]
        for a, b in zip(starts, ends, strict=True)
    ]
    assert_allclose(PatternScores(counts, term, True).score(node, starts, ends), alone, atol=0.05)


@pytest.mark.parametrize("temporal", [bc.AR1(), bc.RW1()])
def test_rates_under_many_factors_match_those_under_each(temporal, rng):
    y = rng.poisson(20 * np.exp(np.sin(np.arange(48) * np.pi / 3)))
    rate = bc.LGCP(temporal=temporal, season=6).bind(y).parts["rate"]
    nodes = [s.fixed | {a.name: a.value(a.centre) for a in s.axes} for s in rate.strata]
    edges, factors = np.array([5, 20, 41]), np.ones((3, 48))
    factors[:, 5:41] = rng.uniform(0.5, 3, (3, 36))
    each = [[rate.times(f).score(n, edges[:-1], edges[1:]).sum() for n in nodes] for f in factors]
    assert_allclose(rate.score_times(nodes, edges, factors[:, 5:41]), each, atol=0.01)


class Diffuse:
    """Faint scores, with a correction that is smooth in a segment's ends."""

    strata = (Stratum(),)

    def __init__(self, included):
        self.included, self.asked = included, 0

    def score(self, node, starts, ends):
        return np.sin(starts / 9.0) + 1.5 + self.included * self._gain(starts, ends)

    def _gain(self, starts, ends):
        return 0.3 * np.log(ends - starts) + 0.2 * np.cos(ends / 25.0)

    def group(self, node):
        return None if self.included else "all"

    def correct(self, node, starts, ends):
        self.asked += len(starts)
        return self._gain(starts, ends)


def test_corrections_taken_from_neighbours_match_correcting_every_segment():
    axis, lazy = Axis(np.ones(100, bool), 2), Diffuse(False)
    found, expected = (Exact().run(scores, axis).posterior for scores in (lazy, Diffuse(True)))
    assert lazy.asked < len(found.space.starts) / 2
    assert found.log_evidence == pytest.approx(expected.log_evidence, abs=0.05)
    assert_allclose(found.change_probabilities, expected.change_probabilities, atol=0.01)
