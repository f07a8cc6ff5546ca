"""The forms of a regression among which the evidence chooses, and their prior."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from bayescpt.core.hyperparameters import Hyperparameter, Node, Stratum
from bayescpt.core.types import Floats
from bayescpt.models.priors.base import Beta, Gamma
from bayescpt.models.regression import evidence
from bayescpt.models.regression.design import ATANH_RHO, BEND_SDS, LOG_PRECISION, Design

LOG_PRECISION_SD = 3.0
VARIANCE_SHAPE = 2.0  # of the inverse gamma prior on a segment's variance
DEGREES = np.array([math.inf, 8.0, 4.0, 2.0, 1.0])  # of freedom of Student's t
DEGREE_PRIOR = np.array([0.6, 0.1, 0.1, 0.1, 0.1])

_SHAPE_PRIOR = {"level": 0.8, "line": 0.1, "curve": 0.1}
_PROB_OWN_VARIANCE = 0.25


@dataclass(frozen=True, eq=False)
class Variant:
    """One form of the model. Its errors' precision and autocorrelation are left to a node.

    Attributes
    ----------
    correlated
        Whether the errors are autoregressive.
    own_variance
        Whether each segment has a variance of its own.
    bend
        The prior sd of a curve's first departure from a line, in standard units.
    growth
        For each row, the log of a factor on the errors' sd, where that follows the trend.
    degrees, sizes
        The innovations are Student's t with ``degrees`` of freedom. Each density is replaced by
        the Gaussian bound that touches it where the squared innovation is ``sizes``, in units of
        its variance (Lange, Little and Taylor, 1989).
    log_cost
        The log prior of the values that are estimated and not integrated out.
    """

    design: Design
    correlated: bool
    own_variance: bool = False
    bend: float = 1.0
    growth: Floats | None = None
    degrees: float = math.inf
    sizes: Floats | None = None
    log_cost: float = 0.0

    @property
    def form(self) -> tuple[object, ...]:
        """What is the same for two estimates of one form."""
        errors = self.correlated, self.degrees, self.own_variance, self.growth is None
        return self.design.shape, *errors

    def noise(self, node: Node) -> tuple[float, float]:
        """The innovations' variance, in the data's units, and the autocorrelation."""
        rho = math.tanh(max(-9.0, min(node.get(ATANH_RHO, 0.0), 9.0)))
        return math.exp(-node[LOG_PRECISION]) + self.design.least_variance, rho

    @cached_property
    def weighting(self) -> tuple[Floats, Floats]:
        """The weights and constants of `running_sums`. A segment opens with a Gaussian error,
        if the errors are correlated."""
        shape, first = (2, len(self.design.rows)), int(self.correlated)
        weights, constants = np.ones(shape), np.zeros(shape)
        if self.sizes is not None:
            weights[first:] = w = (self.degrees + 1) / (self.degrees + self.sizes)
            gaussian = log_t(w * self.sizes, math.inf) + 0.5 * np.log(w)
            constants[first:] = log_t(self.sizes, self.degrees) - gaussian
        return weights * (1.0 if self.growth is None else np.exp(-2 * self.growth)), constants

    def sums(self, rho: float) -> evidence.Sums:
        steps = evidence.predictors(self.design.positions, rho)
        return evidence.running_sums(self.design.rows, *steps, *self.weighting)

    def priors(self, variance: float) -> evidence.Priors:
        """For innovations of this variance, in the data's units."""
        design, unit = self.design, self.design.scale**2
        shape = VARIANCE_SHAPE if self.own_variance else math.inf
        return evidence.Priors(
            *self._form, design.rise, 0, variance / unit, shape, design.blur / unit
        )

    @cached_property
    def _form(self) -> tuple[Floats, float]:
        design = self.design
        form = design.prior_rows.T @ design.prior_rows
        if design.shape != "curve":
            return form, design.prior_constant
        sds, bends = self.bend * BEND_SDS, len(design.names) + np.arange(len(BEND_SDS))
        form[bends, bends] = sds**-2
        return form, design.prior_constant - np.log(sds * math.sqrt(2 * math.pi)).sum()

    @cached_property
    def stratum(self) -> Stratum:
        """This form's prior probability, with the prior of the precision and autocorrelation."""
        model, start = self.design.model, self.design.typical_log_precision
        stratum = Stratum(self._log_prior())
        if model.precision is None or isinstance(model.precision, Gamma):
            density = self._log_normal if model.precision is None else model.precision.log_density
            stratum *= Stratum(axes=(Hyperparameter(LOG_PRECISION, density, start, 1.0),))
        else:
            stratum *= Stratum(fixed={LOG_PRECISION: math.log(model.precision)})
        if not isinstance(model.rho, Beta):
            return stratum * Stratum(fixed={ATANH_RHO: math.atanh(model.rho)})
        return stratum * Stratum(axes=(model.rho._axis(ATANH_RHO),) if self.correlated else ())

    def _log_normal(self, u: Floats) -> Floats:
        z = (u - self.design.typical_log_precision) / LOG_PRECISION_SD
        return log_t(z**2, math.inf) - math.log(LOG_PRECISION_SD)

    def _log_prior(self) -> float:
        model, prior = self.design.model, 1.0
        if len(model._options("trend")) > 1:
            prior *= _SHAPE_PRIOR[self.design.shape]
        if len(model._options("variance_changes")) > 1:
            prior *= _PROB_OWN_VARIANCE if self.own_variance else 1 - _PROB_OWN_VARIANCE
        if model._allows("robust"):
            prior *= DEGREE_PRIOR[self.degrees == DEGREES][0]
        if isinstance(model.rho, Beta):
            prior *= 1 - model.prob_independent if self.correlated else model.prob_independent
        return math.log(prior) + self.log_cost


def error_forms(design: Design) -> list[Variant]:
    """A variant with Gaussian errors of one variance, for each kind of autocorrelation."""
    model = design.model
    if not isinstance(model.rho, Beta):
        return [Variant(design, model.rho != 0)]
    return [Variant(design, False)] * bool(model.prob_independent) + [Variant(design, True)]


def log_t(squares: Floats, degrees: float) -> Floats:
    """The log density of Student's t, at values with these squares."""
    if degrees == math.inf:
        return -0.5 * (squares + math.log(2 * math.pi))
    half = 0.5 * (degrees + 1)
    constant = gammaln(half) - gammaln(half - 0.5) - 0.5 * math.log(math.pi * degrees)
    return constant - half * np.log1p(squares / degrees)
