"""Counts by period and place, made ready for learning how their map moves with the season."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse
from scipy.special import betaln, digamma

from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts, Grid
from bayescpt.models.terms.spatial import ICAR, lay_out
from bayescpt.numerics.gmrf import banded, structures
from bayescpt.numerics.gmrf.field import Field

_MOST_PLACES = 1024  # a finer grid's cells are pooled into blocks
_SWEEPS = 8


@dataclass(frozen=True, eq=False)
class Table:
    """``(T, places)`` counts and exposures, and a prior for smooth maps of the places.

    Attributes
    ----------
    place
        Of each of the data's cells, in row-major order.
    smoothness
        The band of an ICAR's precision, scaled and made proper: a map has a variance of about 1.
    """

    values: Floats
    exposure: Floats
    place: Ints
    smoothness: Floats

    @classmethod
    def of(cls, counts: Counts) -> "Table":
        assert counts.grid is not None
        if isinstance(counts.grid, Grid):
            side = math.ceil(math.sqrt(counts.grid.area.size / _MOST_PLACES))
            slow, fast = sorted(np.indices(counts.grid.shape) // side, key=np.max, reverse=True)
            shape = int(slow.max()) + 1, int(fast.max()) + 1
            place = (slow * shape[1] + fast).ravel()
            penalty = Field.isotropic(structures.kronecker_sum(shape, 1)).penalties[0]
        else:
            layout = lay_out(ICAR(), counts.grid)
            assert layout.field is not None
            place, penalty = layout.position, layout.field.penalties[0]
        band = banded.to_band(penalty)
        band[:, 0] += np.where(band[:, 0] > 0, 1.0 / len(band), 1.0)  # an island stands alone
        pool = sparse.csr_array((np.ones(len(place)), (np.arange(len(place)), place)))
        values, exposure = (
            x.reshape(len(counts), -1) @ pool for x in (counts.values, counts.exposure)
        )
        return cls(values, exposure, place, band)

    def factor(self, precision: float, weights: Floats) -> Floats:
        """The Cholesky factor of ``precision × smoothness + diag(weights)``."""
        band = precision * self.smoothness
        band[:, 0] += weights
        banded.cholesky(band)
        return band


def fitted_shares(values: Floats, exposure: Floats) -> Floats:
    """Each period's shares under one map, by fitting both margins in turn."""
    totals, by_place = values.sum(axis=1), values.sum(axis=0)
    rates = safe_ratio(by_place, exposure.sum(axis=0))
    for _ in range(_SWEEPS):
        rates = safe_ratio(by_place, safe_ratio(totals, exposure @ rates) @ exposure)
    return safe_ratio(exposure * rates, (exposure @ rates)[:, None])


def concentration(values: Floats, shares: Floats) -> float:
    """The Dirichlet-multinomial's likeliest α about these shares."""
    held, totals = np.nonzero(values), values.sum(axis=1)
    y, p, totals = values[held], shares[held], totals[totals > 0]

    def loss(log_alpha: float) -> float:
        alpha = math.exp(log_alpha)
        return float(betaln(alpha * p, y).sum() - betaln(alpha, totals).sum())

    bounds = 0.0, math.log(totals.max()) + 7.0
    return math.exp(scipy.optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 0.05}).x)


def without_bursts(values: Floats, shares: Floats, alpha: float) -> Floats:
    """The expected number of separate clusters in each count, which a burst adds little to.

    A multinomial fit to these is a step of the EM algorithm for the Dirichlet-multinomial.
    """
    held, clusters = np.nonzero(values), np.zeros(values.shape)
    weights = alpha * shares[held]
    clusters[held] = weights * (digamma(weights + values[held]) - digamma(weights))
    return clusters


def safe_ratio(above: Floats, below: Floats) -> Floats:
    """Zero where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.inf)
