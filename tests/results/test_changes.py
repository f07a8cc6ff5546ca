"""The reporting rule, on posteriors that are written down."""

from itertools import pairwise

import numpy as np
import pytest

import bayescpt as bc
from bayescpt.results.changes import combine
from bayescpt.search.posterior import Conditional, Posterior
from bayescpt.search.reporting import locate

N = 30
OBSERVED = np.ones(N, bool)


def reported(probabilities):
    """Each segmentation is the only one possible at its own node."""
    space, conditionals = bc.Exact()._prior(bc.Axis(OBSERVED, 1)).whole(), []
    for changes in probabilities:
        path = set(pairwise((0, *changes, N)))
        on_path = [segment in path for segment in zip(space.starts, space.ends, strict=True)]
        conditionals.append(Conditional(space, {}, np.where(on_path, 0.0, -np.inf)))
    posterior = Posterior.mix(conditionals, np.log(list(probabilities.values())))
    return locate(posterior, 0.75, bc.Axis(OBSERVED, 1))


@pytest.mark.parametrize(
    ("probabilities", "expected"),
    [
        ({(): 0.3, (10,): 0.7}, []),
        ({(): 0.2, (9,): 0.2, (10,): 0.3, (11,): 0.28, (20,): 0.02}, [(10, 0.8, 9, 11)]),
        ({(10,): 0.6, (10, 20): 0.4}, [(10, 1.0, 10, 10)]),
        ({(10,): 0.1, (10, 20): 0.5, (10, 21): 0.4}, [(10, 1.0, 10, 10), (20, 0.9, 20, 21)]),
        ({(3, 15): 0.55, (15, 27): 0.45}, [(15, 1.0, 15, 15)]),
    ],
    ids=["unsure", "spread out", "one sure", "two", "two, but not where"],
)
def test_rule(probabilities, expected):
    changes = reported(probabilities)
    assert [(c.index, round(c.probability, 9), c.lower, c.upper) for c in changes] == expected


def test_rate_and_pattern_merge_only_where_their_dates_agree():
    rate = reported({(): 0.2, (9,): 0.3, (12,): 0.5})

    def merged(index):
        pattern = reported({(): 0.1, (index,): 0.9})
        return combine({"rate": rate, "pattern": pattern})

    (both,) = merged(10)
    assert (both.index, both.kind, both.lower, both.upper) == (10, "both", 9, 12)
    assert both.probability == pytest.approx(0.98)
    assert [(c.index, c.kind) for c in merged(13)] == [(12, "rate"), (13, "pattern")]
