import numpy as np
from numpy.testing import assert_allclose

import bayescpt as bc
from bayescpt.search.knots import Knots
from bayescpt.search.space import Prior


def test_the_knots_share_out_all_of_the_prior(rng):
    prior = Prior(rng.random(900) < 0.9, 2, np.array([0.0, 1.0]), rng.random(900))
    knots = Knots.first(prior)
    space = knots.space(np.column_stack(np.broadcast_arrays(knots.periods[1:-1], 900)), 1)
    assert len(knots) < 50
    assert_allclose(np.exp(space.log_weights + space.closing[2]).sum(), 1)


def test_a_long_series_keeps_its_faint_change_and_its_short_episode(rng):
    y = rng.poisson(np.repeat([20, 22, 45, 22], [333, 371, 3, 293]))
    model = bc.LGCP(temporal=None, local=False, season=None)
    exact, pruned = (bc.detect(y, model, bc.Exact(prune=p, max_changes=6)) for p in (False, True))
    assert pruned.indices[-2:] == exact.indices[-2:] == [704, 707]
    gap = (pruned.change_probabilities() - exact.change_probabilities()).cumsum()
    assert gap.abs().max(axis=None) < 0.15
