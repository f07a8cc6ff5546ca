"""`PELT` on a regression: maximised likelihoods, alternated with the errors' parameters."""

import math
from dataclasses import replace

import numpy as np

from bayescpt.core.hyperparameters import Node, Stratum
from bayescpt.core.protocols import Axis, Outcome
from bayescpt.core.types import Floats, Ints
from bayescpt.models.regression.design import LOG_PRECISION
from bayescpt.models.regression.scores import RegressionScores
from bayescpt.search.exact import given
from bayescpt.search.pelt import PELT

_ROUNDS = 8


class RegressionCosts:
    """Log-likelihoods at each segment's best coefficients, with the errors' parameters fixed.

    A curve's bends and a segment's own variance are integrated out, and so pay for themselves.
    """

    def __init__(self, scores: RegressionScores, node: Node) -> None:
        self._scores, self.strata = scores, [Stratum(fixed=node)]
        variant = scores.variant(node)
        self.n_rows, self.n_parameters = scores.n_rows, len(variant.design.names)
        # A split cannot worsen the fit, unless it restarts the errors or integrates again.
        if scores.noise(node)[1]:
            self.slack = np.inf
        elif variant.own_variance or variant.design.shape == "curve":
            self.slack = 10 * math.log(self.n_rows)
        else:
            self.slack = 1e-3

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        return self._scores.score(node, starts, ends, maximised=True)


def penalised(
    search: PELT, scores: RegressionScores, axis: Axis, start: Node | None = None
) -> Outcome:
    """PELT needs the errors' parameters, so alternate it with estimating them.

    Few changes with much noise, and many with little, can both be stable. Without a ``start``,
    try each.
    """
    outcomes, tried = [], set()
    for node in [start] if start else [_likeliest_noise(scores, ()), _local_noise(scores)]:
        for _ in range(_ROUNDS):
            outcomes.append(search.run(RegressionCosts(scores, node), axis))
            changes = tuple(change.index for change in outcomes[-1].changes)
            if changes in tried:
                break
            tried.add(changes)
            node = _likeliest_noise(scores, changes)
    best = min(outcomes, key=lambda outcome: outcome.cost or 0.0)
    return replace(best, posterior=given(scores, axis, [c.index for c in best.changes]))


def _likeliest_noise(scores: RegressionScores, changes: tuple[int, ...]) -> Node:
    """The errors' parameters at the peak of their posterior, given the changes."""
    nodes, log_masses = scores.explore((0, *changes, len(scores.periods)))
    return nodes[log_masses.argmax()]


def _local_noise(scores: RegressionScores) -> Node:
    """Independent errors of the size that neighbouring values suggest. Shifts barely inflate it."""
    steps = np.diff(scores.design.rows[:, -1])
    variance = max(float(np.mean(steps**2)) / 2, 1e-6) * scores.design.scale**2
    return {LOG_PRECISION: -float(np.log(variance)), **scores.strata[0].fixed}
