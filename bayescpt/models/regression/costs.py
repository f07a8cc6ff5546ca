"""A regression's maximised likelihoods, for a search that takes one cost a segment."""

import numpy as np

from bayescpt.core.hyperparameters import Node, Stratum
from bayescpt.core.types import Floats, Ints
from bayescpt.models.regression.design import LOG_PRECISION
from bayescpt.models.regression.scores import RegressionScores


class RegressionCosts:
    """Log-likelihoods at each segment's best coefficients, with the errors' parameters fixed."""

    def __init__(self, scores: RegressionScores, node: Node) -> None:
        self._scores, self.strata = scores, [Stratum(fixed=node)]
        self.n_rows, self.n_parameters = scores.n_rows, scores.n_parameters
        # A split cannot worsen the fit, unless it restarts AR(1) errors.
        self.slack = np.inf if scores.design.noise(node)[1] else 1e-3

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        return self._scores.score(node, starts, ends, maximised=True)


def likeliest_noise(scores: RegressionScores, changes: tuple[int, ...]) -> Node:
    """The errors' parameters at the peak of their posterior, given the changes."""
    nodes, log_masses = scores.explore((0, *changes, len(scores.periods)))
    return nodes[log_masses.argmax()]


def local_noise(scores: RegressionScores) -> Node:
    """Independent errors of the size that neighbouring values suggest. Shifts barely inflate it."""
    steps = np.diff(scores.design.rows[:, -1])
    variance = max(float(np.mean(steps**2)) / 2, 1e-6) * scores.design.scale**2
    return {LOG_PRECISION: -float(np.log(variance)), **scores.strata[0].fixed}
