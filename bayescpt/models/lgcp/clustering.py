"""The prior on clustering: how far one period's pattern strays from its segment's.

A period's cell probabilities are Dirichlet with weights ``α p``. With ``n`` events, that multiplies
the variance of its counts by ``(n + α)/(1 + α)``. ``α = ∞`` is the plain model.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from bayescpt.core.hyperparameters import Hyperparameter, Stratum
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts

LOG_ALPHA = "log_alpha"
PROB_CLUSTERED = 0.5
LOG_ALPHA_SD = 2.0


def typical_total(totals: Ints) -> float:
    """The total of the period that a random event falls in: the prior median of α."""
    n = totals.astype(float)
    return max(float(n @ n / max(n.sum(), 1.0)), 1.0)


def strata(clustering: bool, totals: Ints) -> list[Stratum]:
    """The prior of α, which all segments share."""
    plain = {LOG_ALPHA: math.inf}
    if not clustering:
        return [Stratum(fixed=plain)]
    centre = math.log(typical_total(totals))
    axis = Hyperparameter(LOG_ALPHA, partial(_log_density, centre), centre, 1.0)
    return [
        Stratum(math.log1p(-PROB_CLUSTERED), plain),
        Stratum(math.log(PROB_CLUSTERED), axes=(axis,)),
    ]


def _log_density(centre: float, u: Floats) -> Floats:
    return -0.5 * (((u - centre) / LOG_ALPHA_SD) ** 2 + np.log(2 * np.pi * LOG_ALPHA_SD**2))


def error_variance(log_alpha: Any, counts: Counts, using: Any = np) -> Any:
    """The general path's stand-in: a log-normal error with an average cell's Dirichlet variance."""
    assert counts.grid is not None
    return using.log1p(np.count_nonzero(counts.grid.area) * using.exp(-log_alpha))
