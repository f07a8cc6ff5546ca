"""Cycles in measured values: which of them the evidence favours, and what they add.

A model alternates: it fits its changes to the values less the `effect`, and calls `learn_cycles`
with those changes. Each segment is given a line of its own here, so a step does not leak into the
cycle. The errors are AR(1), so slow wandering is not taken for a cycle either.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp

from bayescpt.core.types import Floats, Ints
from bayescpt.models.season.cycles import Cycle, spectrum
from bayescpt.models.season.tables import cycle_table
from bayescpt.results.season import Season

_RHOS = np.array([0.0, 0.3, 0.55, 0.75, 0.9, 0.98])
_RHO_PRIOR = np.array([0.5, 0.1, 0.1, 0.1, 0.1, 0.1])
_AMPLITUDES = 2.0 ** np.arange(-2, 11)  # a cycle's sd over the innovations'
_AMPLITUDE_PRIOR = np.minimum(1.0, (4 / _AMPLITUDES) ** 0.5)
_WILD = 4.0  # robust standard deviations, beyond which a value is drawn in
_PASSES = 3
_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Cycles:
    """The cycles of some sites. The sites agree on which there are, and each has its own shape.

    Attributes
    ----------
    effect : ndarray, shape (T, sites)
        What the cycles together add to each value, gaps included.
    doubt : ndarray, shape (sites,)
        The variance of an innovation that fitting the cycles took up. A model that treats
        ``effect`` as known should add it back, or it will think the noise smaller than it is.
    probabilities
        Of each candidate, by name.
    found
        For each cycle in the fit, the posterior of its coefficients at each site: the means,
        ``(sites, p)``, and roots of the covariances, ``(sites, p, p)``.
    log_cost
        What the log evidence of the values less the ``effect``, with the ``doubt``, lacks of the
        evidence of the values: minus the divergence of the cycles' posterior from their prior.
    """

    effect: Floats
    doubt: Floats
    probabilities: dict[str, float] = field(default_factory=dict)
    found: dict[Cycle, tuple[Floats, Floats]] = field(default_factory=dict)
    log_cost: float = 0.0

    def tables(self, rng: np.random.Generator) -> list[pd.DataFrame]:
        """One turn of each cycle, averaged over the sites."""
        tables = []
        for cycle, (means, roots) in self.found.items():
            covariance = (roots @ roots.mT).sum(axis=0) / len(means) ** 2
            draws = rng.multivariate_normal(means.mean(axis=0), covariance, _DRAWS, method="eigh")
            tables.append(cycle_table(cycle, draws))
        return tables

    def season(self, rng: np.random.Generator) -> Season:
        """For a result, averaged over the sites."""
        return Season(self.tables(rng), self.effect.mean(axis=1), self.probabilities)


def learn_cycles(
    values: Floats,
    cycles: Sequence[Cycle],
    changes: Sequence[int] | Ints = (),
    covariates: Floats | None = None,
    independent_sites: float | None = None,
) -> Cycles:
    """Weigh each candidate and its roughness, and fit those that are more likely than not.

    Parameters
    ----------
    values : ndarray, shape (T,) or (T, sites)
        NaN in the gaps.
    cycles
        From `candidates`.
    changes
        The periods that start new segments.
    covariates : ndarray, shape (T, p), optional
        What they explain is not credited to a cycle.
    independent_sites
        How many independent sites these are worth. By default it follows from their correlation.
    """
    values = np.asarray(values, float).reshape(len(values), -1)
    sites = [_Site(y, np.asarray(changes, int), covariates) for y in values.T] if cycles else []
    usable = [i for i, site in enumerate(sites) if site.spare > 2]
    effects = {cycle: np.zeros(values.shape) for cycle in cycles}
    doubts = {cycle: np.zeros(values.shape[1]) for cycle in cycles}
    probabilities, costs, found = {}, {}, dict[Cycle, tuple[Floats, Floats]]()
    none = np.zeros(values.shape)
    if usable:
        worth = independent_sites or _worth(values[:, usable])
    for _ in range(_PASSES if usable else 0):
        for cycle in cycles:
            basis, others = cycle.basis(cycle.roughnesses[-1]), sum(effects.values(), none)
            fits = [
                _Fit(sites[i], basis, cycle, others[:, i] - effects[cycle][:, i]) for i in usable
            ]
            factors = np.sum([fit.log_factors for fit in fits], axis=0) * worth / len(usable)
            log_odds = logsumexp(factors) - math.log(len(factors))
            odds = math.log(cycle.prior / (1 - cycle.prior)) if cycle.prior < 1 else math.inf
            probabilities[cycle.name] = float(expit(log_odds + odds))
            effects[cycle][:], doubts[cycle][:] = 0.0, 0.0
            found.pop(cycle, None)
            if probabilities[cycle.name] > 0.5:
                parts = (fit.posterior(int(factors.argmax())) for fit in fits)
                means, roots, doubts[cycle][usable], costs[cycle] = map(
                    np.array, zip(*parts, strict=True)
                )
                effects[cycle][:, usable] = basis[:, : means.shape[1]] @ means.T
                found[cycle] = means, roots
        total = sum(effects.values(), none)
        redrawn = [sites[i].draw_in(total[:, i]) for i in usable]
        if not any(redrawn) and len(found) + len(cycles) < 3:
            break
    effect, doubt = sum(effects.values(), none), np.zeros(values.shape[1])
    log_cost = float(sum(costs[cycle].sum() + math.log(cycle.prior) for cycle in found))
    return Cycles(effect, sum(doubts.values(), doubt), probabilities, found, log_cost)


def _worth(values: Floats) -> float:
    """The number of independent sites whose mean would be as steady as these sites' mean."""
    steps = pd.DataFrame(np.diff(values, axis=0))
    correlations = np.nan_to_num(steps.corr().to_numpy())
    return float(len(correlations) ** 2 / max((correlations**2).sum(), len(correlations)))


class _Site:
    """One site's observed values, and what is taken out of them before a cycle is weighed."""

    def __init__(self, values: Floats, changes: Ints, covariates: Floats | None) -> None:
        others = np.zeros((len(values), 0)) if covariates is None else covariates
        self.times = np.flatnonzero(np.isfinite(values) & np.isfinite(others).all(axis=1))
        self.raw, self.covariates = values[self.times], others[self.times]
        segments = np.searchsorted(changes, self.times, side="right")
        self.firsts = np.flatnonzero(np.diff(segments, prepend=-1))
        self.lengths = np.diff(self.firsts, append=len(self.times))
        self.spare = len(self.times) - np.minimum(self.lengths, 2).sum() - others.shape[1]
        if self.spare <= 2 or not np.ptp(self.raw):
            self.spare = 0
            return
        # A cycle's peak recurs, so a value far beyond all but two others is no part of one.
        low, high = np.sort(self.raw)[[2, -3]] if len(self.raw) > 20 else (-np.inf, np.inf)
        margin = 0.25 * (high - low)
        self.values = np.clip(self.raw, low - margin, high + margin) if margin else self.raw

    def whitened(self, columns: Floats, rho: float) -> tuple[Floats, float]:
        """The columns' innovations, less the segments' lines and the covariates; and the log
        Jacobian of that, as in restricted maximum likelihood."""
        decay = rho ** np.diff(self.times, prepend=self.times[0] - 1)
        decay[self.firsts] = 0.0
        weights = np.sqrt((1 - rho**2) / (1 - decay**2))
        clock = self.times - np.repeat(self.times[self.firsts], self.lengths)
        rows = np.column_stack([np.ones(len(clock)), clock, self.covariates, columns])
        rows = (rows - decay[:, None] * np.roll(rows, 1, axis=0)) * weights[:, None]
        log_jacobian = np.log(weights).sum()
        for _ in range(2):
            first, rows = rows[:, :1], rows[:, 1:]
            sizes = np.add.reduceat(first**2, self.firsts)
            sizes[sizes < 1e-12] = 1.0
            slopes = np.add.reduceat(first * rows, self.firsts) / sizes
            rows = rows - first * np.repeat(slopes, self.lengths, axis=0)
            log_jacobian -= 0.5 * np.log(sizes).sum()
        known, rows = np.hsplit(rows, [self.covariates.shape[1]])
        if known.size:
            rows = rows - known @ np.linalg.lstsq(known, rows)[0]
        return np.asarray(rows, float), float(log_jacobian)

    def draw_in(self, effect: Floats) -> bool:
        """Pull in the values that stand far from the cycle and their neighbours. True if any do."""
        rest = pd.Series(self.raw - effect[self.times])
        apart = (rest - rest.rolling(5, center=True, min_periods=1).median()).to_numpy()
        bound = _WILD * np.quantile(np.abs(np.diff(rest)), 0.75) / 1.63
        before = self.values
        self.values = self.raw - np.where(np.abs(apart) > bound, apart, 0.0) * (bound > 0)
        return not np.array_equal(before, self.values)


class _Fit:
    """One cycle at one site, for each autocorrelation, roughness and amplitude."""

    def __init__(self, site: _Site, basis: Floats, cycle: Cycle, others: Floats) -> None:
        y = site.values - others[site.times]
        columns = np.column_stack([basis[site.times], y - y.mean()])
        whitened = [site.whitened(columns, rho) for rho in _RHOS]
        products = np.array([rows.T @ rows for rows, _ in whitened])
        base = np.array([jacobian for _, jacobian in whitened]) + np.log(_RHO_PRIOR)
        floor = 1e-12 * np.var(site.values) * len(y)
        total, self.site, self.solved = products[:, -1, -1] + floor, site, []
        for harmonics in cycle.roughnesses:
            sd, p = spectrum(harmonics), 2 * harmonics
            strengths, axes = np.linalg.eigh(products[:, :p, :p] * sd * sd[:, None])
            pulls = np.einsum("rpq,rp->rq", axes, products[:, :p, -1] * sd)[:, None]
            variances = 1 / (strengths.clip(0)[:, None] + _AMPLITUDES[:, None] ** -2.0)
            squares = np.maximum(total[:, None] - (pulls**2 * variances).sum(axis=2), floor)
            logs = 0.5 * np.log(variances / _AMPLITUDES[:, None] ** 2).sum(axis=2)
            logs += base[:, None] - 0.5 * site.spare * np.log(squares)
            logs += np.log(_AMPLITUDE_PRIOR / _AMPLITUDE_PRIOR.sum())
            self.solved.append((logs, sd[:, None] * axes, pulls, variances, squares))
        without = np.logaddexp.reduce(base - 0.5 * site.spare * np.log(total))
        self.log_factors = [np.logaddexp.reduce(s[0].ravel()) - without for s in self.solved]

    def posterior(self, roughness: int) -> tuple[Floats, Floats, float, float]:
        """The coefficients' mean and root, the variance that they took up from each value, and
        their share of `Cycles.log_cost`."""
        logs, axes, pulls, variances, squares = self.solved[roughness]
        r, a = np.unravel_index(logs.argmax(), logs.shape)
        noise, left = squares[r, a] / self.site.spare, variances[r, a] / _AMPLITUDES[a] ** 2
        mean = pulls[r, 0] * variances[r, a]
        divergence = 0.5 * (left - 1 - np.log(left) + (mean / _AMPLITUDES[a]) ** 2 / noise).sum()
        divergence -= math.log(_AMPLITUDE_PRIOR[a] / _AMPLITUDE_PRIOR.sum() / len(self.solved))
        doubt = noise * (1 - left).sum() / len(self.site.times)
        return axes[r] @ mean, axes[r] * np.sqrt(noise * variances[r, a]), doubt, -divergence
