"""An LGCP's segments as latent models for the general engine."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.lgcp import clustering
from bayescpt.models.lgcp.rate import level_prior
from bayescpt.models.lgcp.spec import COEFFICIENT_SD, Spec
from bayescpt.models.terms import temporal
from bayescpt.models.terms.field_layout import Layout
from bayescpt.models.terms.spatial import lay_out, precision_priors
from bayescpt.numerics.inference.latent_model import Effect, LatentModel, Spatial, indicators
from bayescpt.numerics.inference.nested import Precision

_PERIOD_SD = 2.0  # of each period's own level, which stands for conditioning on its total


@dataclass(frozen=True, eq=False)
class Placed:
    """A segment's latent model, and where its counts lie.

    Attributes
    ----------
    entries
        Each count's row-major position in the segment's ``values``.
    covariates
        For each covariate, its column of the border and the scale that it was divided by.
    """

    model: LatentModel
    entries: Ints
    layout: Layout | None = None
    covariates: dict[str, tuple[int, float]] = field(default_factory=dict)


def standardised(counts: Counts) -> dict[str, tuple[Floats, float]]:
    """Each covariate with mean 0 and variance 1 over the observed counts, and its scale."""
    scaled, seen = {}, counts.exposure > 0
    for name, values in counts.covariates.items():
        observed = np.broadcast_to(values, seen.shape)[seen]
        if np.ptp(observed) == 0:
            raise InputError(
                f"The covariate {name!r} is constant, so it has no effect to fit. Leave it out."
            )
        scaled[name] = (
            np.nan_to_num(values - observed.mean()) / observed.std(),
            float(observed.std()),
        )
    return scaled


def varies_in_space(covariate: Floats) -> bool:
    return covariate[0].size > 1


class Assembly:
    """Builds segments of one series.

    Parameters
    ----------
    given_totals
        Build the pattern part: each period has a free level, in place of the rate's terms.
    """

    def __init__(self, spec: Spec, given_totals: bool, counts: Counts) -> None:
        self.spec, self.given_totals, self.counts = spec, given_totals, counts
        self._exposure = counts.exposure.reshape(len(counts), -1)
        self._centre, self._level_sd = level_prior(counts, spec.level_mean, spec.level_sd)
        self.layout = None if counts.grid is None else lay_out(spec.spatial, counts.grid)
        self.covariates = {
            name: (np.broadcast_to(values, counts.shape).reshape(len(counts), -1), scale)
            for name, (values, scale) in standardised(counts).items()
            if varies_in_space(values) or not given_totals
        }

    def __call__(self, start: int, end: int, log_alpha: float = math.inf) -> Placed | None:
        spec, layout, n = self.spec, self.layout, end - start
        exposure, totals = self._exposure[start:end], self.counts.totals[start:end]
        entries = np.flatnonzero((exposure > 0) & ((totals > 0) | (not self.given_totals))[:, None])
        if not len(entries):
            return None
        period, cell = np.divmod(entries, exposure.shape[1])
        offset, by_period = np.log(exposure[period, cell]), indicators(period, n)

        effects = []
        if self.covariates:
            design = np.column_stack([x[start + period, cell] for x, _ in self.covariates.values()])
            effects.append(Effect(sparse.csr_array(design), COEFFICIENT_SD**-2.0))
        error: Precision | None = None
        if self.given_totals:
            offset += np.log(totals[period] / exposure.sum(axis=1)[period])
            effects.append(Effect(by_period, _PERIOD_SD**-2.0))
        else:
            offset += self._centre
            effects.append(Effect(indicators(0 * period, 1), self._level_sd**-2.0))
            if spec.temporal is not None:
                length = len(self.counts) if spec.temporal.shared else n
                effects.append(temporal.effect(spec.temporal, by_period, length))
        if spec.error is not None and (spec.error.per == "cell" or layout is None):
            error = spec.error.precision
        elif spec.error is not None and not self.given_totals:
            effects.append(Effect(by_period, spec.error.precision))
        if log_alpha < math.inf:
            variance = clustering.error_variance(log_alpha, self.counts)
            error, offset = 1.0 / variance, offset - variance / 2

        spatial = None
        if layout is not None and layout.field is not None and spec.spatial is not None:
            precisions = precision_priors(spec.spatial)
            spatial = Spatial(layout.field, layout.problem, precisions, layout.position[cell])
        y = self.counts.values[start:end].ravel()[entries].astype(float)
        columns = {name: (i, scale) for i, (name, (_, scale)) in enumerate(self.covariates.items())}
        return Placed(
            LatentModel(y, offset, tuple(effects), spatial, error), entries, layout, columns
        )
