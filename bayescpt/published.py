"""The LGCP models of Altieri et al. (2015) and Altieri et al. (2016).

As in the papers, there is no clustering, and each segment has its own hyperparameters. The 2015
models have R-INLA's default hyperpriors. The 2016 paper does not give its Gamma prior; here it is
Gamma(1, 0.01), which gives a scaled effect a standard deviation above 1 with probability 0.01.
Where R-INLA's priors are improper, proper ones replace them:

- the flat intercept becomes a normal with standard deviation 2, about the series' mean rate;
- the flat planes of a second-order field become normals with a root mean square of 1;
- every intrinsic field is scaled, and keeps its generalised determinant.

Each function returns an `LGCP`, and takes the prior of all its precisions.

Examples
--------
>>> import bayescpt as bc
>>> bc.detect([9, 11, 10, 8, 31, 29, 33, 30], bc.published.fixed(), bc.SingleChange()).indices
[4]
"""

from typing import Any

from bayescpt.models.lgcp.model import LGCP
from bayescpt.models.lgcp.spec import Changes
from bayescpt.models.priors.accepted import PrecisionPrior
from bayescpt.models.priors.base import Gamma
from bayescpt.models.priors.inla import Gaussian
from bayescpt.models.terms.error import ErrorTerm
from bayescpt.models.terms.spatial import RW2D, PSpline
from bayescpt.models.terms.temporal import AR1, RW1

__all__ = ["fixed", "igmrf", "pspline", "spatial", "spatiotemporal", "temporal"]

_PRECISION = Gamma(1, 5e-5)
_SCALED = Gamma(1, 0.01)
_RHO = Gaussian(0, 0.15**-0.5)


def _model(space: Any, time: Any, error: ErrorTerm | None, changes: Changes = "both") -> LGCP:
    return LGCP(space, time, False, changes, level_sd=2.0, error=error, local=False, season=None)


def _ar1(precision: PrecisionPrior) -> AR1:
    return AR1(precision, _RHO, prob_absent=0.0, shared=False)


def _rw1(precision: PrecisionPrior) -> RW1:
    return RW1(precision, prob_absent=0.0, shared=False)


def fixed(*, precision: PrecisionPrior = _PRECISION) -> LGCP:
    """A uniform intensity with an error in each period: equation 1 of the 2015 paper."""
    return _model(None, None, ErrorTerm(precision, "period"))


def temporal(*, precision: PrecisionPrior = _PRECISION) -> LGCP:
    """`fixed` plus an AR(1) effect: equation 2 of the 2015 paper."""
    return _model(None, _ar1(precision), ErrorTerm(precision, "period"))


def spatial(*, precision: PrecisionPrior = _PRECISION, changes: Changes = "both") -> LGCP:
    """A second-order field, with an error in each cell and period: equation 3 of the 2015 paper."""
    return _model(RW2D(precision), None, ErrorTerm(precision), changes)


def spatiotemporal(*, precision: PrecisionPrior = _PRECISION, changes: Changes = "both") -> LGCP:
    """`spatial` plus an AR(1) effect: equation 4 of the 2015 paper."""
    return _model(RW2D(precision), _ar1(precision), ErrorTerm(precision), changes)


def igmrf(*, precision: PrecisionPrior = _SCALED, changes: Changes = "separate") -> LGCP:
    """Scaled intrinsic fields in time and space: equation 2 of the 2016 paper.

    ``changes="both"`` is the paper's search. With normalised priors it pays for a second field at
    every change, and so misses most changes of rate alone.
    """
    return _model(RW2D(precision), _rw1(precision), None, changes)


def pspline(
    knots: int = 15, *, precision: PrecisionPrior = _SCALED, changes: Changes = "separate"
) -> LGCP:
    """`igmrf` with P-splines in space: equations 3 and 4 of the 2016 paper."""
    return _model(PSpline(knots, precision), _rw1(precision), None, changes)
