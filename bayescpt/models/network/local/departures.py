"""How far sites, and groups of sites, stand from the rest of the network."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescpt.core.types import Bools, Floats
from bayescpt.models.local.regions import Candidates
from bayescpt.models.network.noise import calmness, previous, shocks, spread, steps, tamed
from bayescpt.models.stations.sites import levelled, mean, median
from bayescpt.results.effects import Effect, likely

_RIDGE = 1e-8
_MOST_WEIGHT = 3.0  # of one site, in those of the median site


@dataclass(frozen=True, eq=False)
class Departures:
    """A network's values, shape (T, S), of which only the differences between sites are used.

    What lasts for ``reach`` periods or fewer is noise.
    """

    values: Floats
    reach: int

    @cached_property
    def _levelled(self) -> Floats:
        return levelled(self.values)

    @cached_property
    def _from_median(self) -> Floats:
        return self._levelled - median(self._levelled, 1)[:, None]

    @cached_property
    def _steadiness(self) -> Floats:
        """Each site's weight in the rest of the network. One that has shifted counts for little."""
        return _precisions(mean((self._from_median - mean(self._from_median, 0)) ** 2, 0))

    @cached_property
    def precisions(self) -> Floats:
        """Each site's weight in a group. It comes from the steps, which a shift hardly touches."""
        return _precisions(spread(steps(self._from_median)) ** 2)

    @cached_property
    def _present(self) -> Floats:
        return 1.0 - np.isnan(self.values)

    @cached_property
    def each(self) -> Floats:
        """``(T, S)``: each site less the mean of the others."""
        weights = self._present * self._steadiness
        terms = weights * np.nan_to_num(self._levelled)
        total, weight = (part.sum(axis=1, keepdims=True) - part for part in (terms, weights))
        return self._levelled - _ratio(total, weight)

    def against(self, reference: Bools) -> Floats:
        """``(T, S)``: each site less the mean of some."""
        weights = self._present * self._steadiness * (reference if reference.any() else 1.0)
        total = np.nansum(weights * self._levelled, axis=1)
        return self._levelled - _ratio(total, weights.sum(axis=1))[:, None]

    def of_regions(self, regions: Candidates, nearness: Floats) -> tuple[Floats, Floats]:
        """``(T, regions)``: each one's mean less that of the rest, and the share of it present.

        Near sites share a region's weather. So the rest are weighted by their ``nearness``, shape
        (S, S), as far as that makes the difference steadier.
        """
        filled, inside = np.nan_to_num(self._levelled), regions.members.toarray()

        def average(weights: Floats) -> Floats:
            return _ratio(filled @ weights.T, self._present @ weights.T)

        outside = (1 - inside) * self._steadiness
        far, ring = average(outside), outside * (regions.members @ nearness)
        series = average(inside * self.precisions) - far
        nearby = average(ring / ring.sum(axis=1, keepdims=True)) - far
        x, y = steps(nearby), steps(series)
        share = np.clip(np.nansum(x * y, axis=0) / (np.nansum(x * x, axis=0) + 1e-200), 0, 1)
        held = regions.sums(self._present * self.precisions).T
        return series - share * np.nan_to_num(nearby), _ratio(held, held.max(axis=0))

    @cached_property
    def _calm(self) -> Floats:
        return calmness(shocks(self.each, self.reach)[0])

    def weights(self, series: Floats) -> Floats:
        """The relative precisions of some departures, low in storms and at wild shocks."""
        return tamed(shocks(series, self.reach)[0], self._calm)


@dataclass(frozen=True, eq=False)
class SiteFit:
    """Each site's own shift in each of some intervals, by least squares.

    ``shifts`` and ``errors`` have shape (intervals, S). The errors allow for AR(1) noise. They are
    huge where a site has no values to tell.
    """

    shifts: Floats
    errors: Floats
    residuals: Floats

    @classmethod
    def of(cls, series: Floats, during: Floats, involved: Bools | None = None) -> "SiteFit":
        """``during`` is (T, intervals) of 0 and 1. ``involved`` says which sites each may shift."""
        present, (n_periods, n_sites) = ~np.isnan(series), series.shape
        free = np.ones((1 + during.shape[1], n_sites))
        free[1:] = 1.0 if involved is None else involved
        design = np.column_stack([np.ones(n_periods), during])
        gram = np.tensordot(present.T, design[:, :, None] * design[:, None], 1)
        gram = gram * free.T[:, :, None] * free.T[:, None]
        inverse = np.linalg.inv(gram + _RIDGE * np.diag([1e-3, *np.ones(during.shape[1])]))
        fit = np.einsum("sij,js->is", inverse, design.T @ np.nan_to_num(series) * free)
        residuals = series - design @ fit
        dof = np.maximum(present.sum(axis=0) - free.sum(axis=0), 1)
        squares = np.nansum(residuals**2, axis=0)
        floor = 1e-12 * np.nansum(series**2) / series.size + 1e-200
        rho = np.nansum(residuals * previous(residuals), axis=0) / (squares + floor)
        rho = np.clip(rho + 2 * free.sum(axis=0) / dof, -0.3, 0.95)  # fitting levels biases it low
        variance = np.where(squares > floor, squares / dof, np.median(squares / dof) + floor)
        errors = np.sqrt(np.einsum("sii->is", inverse) * variance * (1 + rho) / (1 - rho))
        return cls(fit[1:], errors[1:], residuals)


def involved(effect: Effect, n_sites: int) -> Bools:
    """The sites that are taken to have shifted."""
    sites = np.arange(n_sites)
    return np.isin(sites, sites if effect.places is None else likely(effect.places))


def untouched(members: Bools) -> Bools:
    """The sites in no local effect. ``members`` is (effects, S)."""
    return members[~members.all(axis=1)].sum(axis=0) == 0


def fit_effects(sites: Departures, effects: Sequence[Effect]) -> tuple[Floats, Bools, SiteFit]:
    """When each effect holds, whom it involves, and their shifts against the sites left alone."""
    n_periods, n_sites = sites.values.shape
    during = np.reshape([e.timing.during for e in effects], (-1, n_periods)).T.astype(float)
    members = np.reshape([involved(e, n_sites) for e in effects], (-1, n_sites)).astype(bool)
    return during, members, SiteFit.of(sites.against(untouched(members)), during, members)


def _precisions(variances: Floats) -> Floats:
    known = variances[variances > 0]
    typical = float(np.median(known)) if len(known) else 1.0
    return typical / np.maximum(np.nan_to_num(variances, nan=typical), typical / _MOST_WEIGHT)


def _ratio(total: Floats, weight: Floats) -> Floats:
    return total / np.where(weight > 1e-9, weight, np.nan)
