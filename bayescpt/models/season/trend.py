"""A smooth trend in the log rate, so that steady growth or decay is no staircase of changes."""

import numpy as np
from numpy.polynomial import legendre

from bayescpt.core.types import Floats

TREND = "trend_terms"
"""In a node: how many terms the trend's polynomial has, the level among them. 0 is no trend."""

PRIORS = {0: 0.9, 2: 0.05, 3: 0.025, 7: 0.025}
"""None, a line, a parabola and a freer curve. A trend is rare, or it would hide small steps."""

DESCRIPTION = f"in each segment a line or a curve, with probability {1 - PRIORS[0]:.2g}"

_SD = 0.5  # the line's root mean square over the series, as a share of the level's prior sd


def columns(terms: int, n_periods: int, level_sd: float) -> Floats:
    """``(terms − 1, T)`` Legendre polynomials, each scaled by its prior standard deviation."""
    degree = np.arange(1, max(terms, 1))
    x = (2 * np.arange(n_periods) + 1) / n_periods - 1
    scales = _SD * level_sd * np.sqrt(2 * degree + 1) / degree**2
    return legendre.legvander(x, len(degree)).T[1:] * scales[:, None]
