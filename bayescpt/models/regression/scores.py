"""The evidence for each segment of a regression, from running sums of cross-products."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import softmax

from bayescpt.core.errors import FitError
from bayescpt.core.hyperparameters import Node, Stratum
from bayescpt.core.types import Floats, Ints
from bayescpt.data.series import Measurements
from bayescpt.models.regression import evidence
from bayescpt.models.regression.design import Design
from bayescpt.models.regression.spec import Spec
from bayescpt.models.regression.variants import Variant, error_forms
from bayescpt.numerics.inference.exploration import Exploration

VARIANT = "variant"
_RIDGE = 1e-9
_NOTHING = np.empty((0, 0, 0))
_CACHED_ROWS = 50_000  # over all the running sums that are kept


class Segments(NamedTuple):
    """The posterior of some segments, in the data's units.

    A segment's coefficients are ``mean + √f · root @ normal noise``. The factor f on its variance
    is InverseGamma(shape, scale), or 1 if the segments share their variance.
    """

    mean: Floats
    root: Floats
    shape: Floats
    scale: Floats

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The coefficients, ``(size, segments, p)``, and the factors on the variances."""
        factors = np.ones((size, len(self.mean)))
        if np.isfinite(self.shape).all():
            factors = self.scale / rng.gamma(self.shape, size=factors.shape)
        noise = np.einsum("spq,dsq->dsp", self.root, rng.standard_normal((size, *self.mean.shape)))
        return self.mean + np.sqrt(factors)[..., None] * noise, factors


class RegressionScores:
    """Log evidences of a regression whose errors begin afresh in each segment.

    A node names one of the ``variants``, and its errors' hyperparameters. Each evidence is then
    in closed form, and its cost does not depend on the segment's length. By default the variants
    are those with Gaussian errors of one variance, and with a trend only if the model demands it.
    """

    def __init__(self, series: Measurements, model: Spec, variants: Sequence[Variant] = ()) -> None:
        if not variants:
            plain = replace(model, trend=model.trend is True, robust=False, variance_changes=False)
            variants = error_forms(Design(series, plain, "line" if plain.trend else "level"))
        self.periods, self.variants, self.design = series.periods, variants, variants[0].design
        self.strata = [Stratum(fixed={VARIANT: i}) * v.stratum for i, v in enumerate(variants)]
        self.n_rows, self.n_parameters = len(self.design.rows), len(self.design.names)
        self._seen = np.concatenate([[0], np.cumsum(series.observed)])
        self._sums: dict[tuple[Variant, float], evidence.Sums] = {}
        self._explored: dict[tuple[int, ...], tuple[tuple[Node, ...], Floats]] = {}

    def variant(self, node: Node) -> Variant:
        return self.variants[int(node.get(VARIANT, 0))]

    def noise(self, node: Node) -> tuple[float, float]:
        """The innovations' variance, in the data's units, and the autocorrelation."""
        return self.variant(node).noise(node)

    def score(self, node: Node, starts: Ints, ends: Ints, *, maximised: bool = False) -> Floats:
        """The log evidences or, if ``maximised``, the log-likelihoods at the best coefficients."""
        scores = self._evidences(node, starts, ends, maximised)
        if not np.isfinite(scores).all():
            failed = np.isfinite(scores).argmin()
            first, last = int(starts[failed]), int(ends[failed]) - 1
            raise FitError(
                f"The regression could not be fitted to the segment {self.periods.name(first)} to "
                f"{self.periods.name(last)} (positions {first} to {last}): its covariates are "
                "collinear there. Leave one out, or use a smaller slope_sd."
            )
        return scores

    def posterior(self, node: Node, starts: Ints, ends: Ints) -> Segments:
        variant = self.variant(node)
        design, q = variant.design, variant.design.rows.shape[1]
        self._evidences(node, starts, ends, kept=(forms := np.empty((len(starts), q, q))))
        mean, root = coefficients(forms)
        shape = variant.priors(1.0).shape
        return Segments(
            mean @ design.to_raw.T + design.fitted,
            design.to_raw @ root,
            shape + 0.5 * (self._seen[ends] - self._seen[starts]),
            shape + 0.5 * forms[:, -1, -1],
        )

    def explore(self, bounds: tuple[int, ...]) -> tuple[tuple[Node, ...], Floats]:
        """The errors' parameters, given the segments between ``bounds``: nodes and log masses."""
        if bounds not in self._explored:
            starts, ends = np.array(bounds[:-1]), np.array(bounds[1:])
            found = Exploration(self.strata, lambda node: self.score(node, starts, ends).sum())
            nodes, log_masses = zip(*found.finish(), strict=True)
            self._explored[bounds] = nodes, np.array(log_masses)
        return self._explored[bounds]

    def simulate(self, start: int, end: int, rng: np.random.Generator) -> "RegressionScores":
        """The scores of values drawn from the fit of one segment, with the same priors and gaps.

        The weights that stand for heavy tails are kept, and the values are drawn given them.
        """
        nodes, log_masses = self.explore((start, end))
        node = nodes[rng.choice(len(nodes), p=softmax(log_masses))]
        variant, (variance, rho) = self.variant(node), self.noise(node)
        fit = self.posterior(node, np.array([start]), np.array([end]))
        variance *= fit.scale[0] / fit.shape[0] if variant.own_variance else 1.0
        rows = slice(self._seen[start], self._seen[end])
        periods = self.design.positions[rows]
        innovations = rng.normal(0.0, math.sqrt(variance), end - start)
        innovations[periods - start] /= np.sqrt(variant.weighting[0][1, rows])
        innovations[0] /= math.sqrt(1.0 - rho**2)
        errors = scipy.signal.lfilter([1.0], [1.0, -rho], innovations)
        values = variant.design.matrix[periods] @ fit.mean[0] + errors[periods - start]

        designs = {variant.design: copy.copy(variant.design) for variant in self.variants}
        for design in designs.values():
            design.rows = design.rows.copy()
            design.rows[rows, -1] = (values - design.matrix[periods] @ design.fitted) / design.scale
        twin = copy.copy(self)
        twin.periods, twin._seen = self.periods[start:end], self._seen[start : end + 1]
        twin.variants = [replace(v, design=designs[v.design]) for v in self.variants]
        twin.design, twin._sums, twin._explored = twin.variants[0].design, {}, {}
        return twin

    def _evidences(
        self, node: Node, starts: Ints, ends: Ints, maximised: bool = False, kept: Floats = _NOTHING
    ) -> Floats:
        variant, (variance, rho) = self.variant(node), self.noise(node)
        if (sums := self._sums.get((variant, rho))) is None:
            if len(self._sums) * self.n_rows > _CACHED_ROWS:
                self._sums.clear()
            sums = self._sums[variant, rho] = variant.sums(rho)
        priors, design = variant.priors(variance), variant.design
        if maximised:
            # The ridge keeps a maximum defined where a covariate is constant within a segment.
            p, form = len(design.names), priors.form.copy()
            form[:p], form[:, :p], form[-1, -1] = 0.0, 0.0, 0.0
            form[range(p), range(p)] = _RIDGE / priors.variance
            constant = priors.constant - design.prior_constant
            priors = priors._replace(form=form, constant=constant, rise=0.0, n_maximised=p)
        firsts, afters = self._seen[starts], self._seen[ends]
        found = evidence.evidences(sums, priors, design.times, firsts, afters, kept)
        return found - (afters - firsts) * math.log(design.scale)


def coefficients(forms: Floats) -> tuple[Floats, Floats]:
    """From the forms that `evidences` keeps: each posterior's mean, and its covariance's root."""
    inverse = np.linalg.inv(forms[:, :-1, :-1])
    pivots = np.diagonal(forms, axis1=1, axis2=2)[:, None, :-1]
    return (inverse @ forms[:, :-1, -1:])[..., 0], inverse * np.sqrt(np.abs(pivots))
