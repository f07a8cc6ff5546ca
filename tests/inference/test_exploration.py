"""The lattice over shared hyperparameters."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from bayescpt.core.hyperparameters import Hyperparameter, Stratum
from bayescpt.numerics.inference.exploration import Exploration


def test_a_jump_beside_the_peak_does_not_shrink_the_steps_for_ever():
    axis = Hyperparameter("u", stats.norm.logpdf, 0.0, 1.0)
    nodes = Exploration([Stratum(axes=(axis,))], lambda node: -30.0 * (node["u"] > 0)).finish()
    assert len(nodes) < 100
    assert np.exp(logsumexp([mass for _, mass in nodes])) == pytest.approx(0.5, abs=0.06)
