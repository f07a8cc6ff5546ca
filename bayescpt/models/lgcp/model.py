"""The log-Gaussian Cox process, as a segment model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from bayescpt.core.protocols import Axis, Search
from bayescpt.core.settings import Setting
from bayescpt.data import Counts, as_counts
from bayescpt.models.lgcp.accounts import Accounts
from bayescpt.models.lgcp.fit import Fit
from bayescpt.models.lgcp.parts import Parts, factors, one_segment, split, splits
from bayescpt.models.lgcp.problem import CountModel
from bayescpt.models.lgcp.result import CountResult
from bayescpt.models.lgcp.spec import Spec
from bayescpt.models.local.sweep import Terms
from bayescpt.models.one_segment import Factor
from bayescpt.results.arviz_data import from_groups
from bayescpt.results.base import offered
from bayescpt.search.exact import Exact

if TYPE_CHECKING:
    import pymc


@dataclass(frozen=True)
class LGCP(Spec, CountModel, Setting):
    """Counts that are Poisson with mean ``exposure × area × exp(level + φ_t + ψ_s)``.

    ψ is normalised so that ``level + φ_t`` is the log mean intensity. The likelihood then splits
    into a rate part (period totals) and a pattern part (cells, given the totals). Any covariates
    of the counts are added to the log intensity, with each segment's own coefficients.

    Parameters
    ----------
    spatial
        The prior of ψ: `ICAR`, `RW2D`, `PSpline`, or None for a uniform pattern.
    temporal
        The prior of φ: `AR1`, `RW1`, `RW2`, `IID`, or None for a constant rate.
    clustering
        Let the data decide whether events come in bursts that make one period's pattern stray
        from its segment's. Without it, every aftershock sequence or outbreak looks like a change.
    changes
        ``"separate"``: the rate and the pattern have their own changepoints. ``"both"``: they share
        them. ``"rate"`` or ``"pattern"``: only that part changes.
    level_mean, level_sd
        The normal prior of each segment's log rate, in events per unit of time in the whole window.
        By default, the log of the series' mean rate; and the spread of the periods' log rates, but
        at least 1.
    error
        An unstructured `ErrorTerm` term. One for each cell takes the place of ``clustering``.
    evidence
        ``"corrected"``: Laplace's method, corrected wherever that can alter the result.
        ``"laplace"``: uncorrected. ``"sampling"``: those segments' evidences are sampled instead.
    season
        Cycles in the rate and the pattern, which all segments share. ``"auto"`` weighs the year,
        week and day that the dates offer, or any clear cycle in undated counts. Or ``"year"``,
        ``"week"``, ``"day"``, a number of periods, a list of these, or None.
    trend
        Whether to weigh a smooth trend in each segment's rate. By default yes, unless ``season``
        or ``temporal`` is None.
    local
        Also seek changes in one region of a shared map, and episodes that start and end. They are
        sought with the `Exact` search, unless ``changes="both"``.

    Examples
    --------
    >>> import bayescpt as bc
    >>> model = bc.LGCP(spatial=None, temporal=None)
    >>> round(model.log_evidence([4, 7, 5, 6]), 1)
    -9.1
    """

    def to_pymc(self, counts: Any) -> "pymc.Model":
        """The PyMC model of all of ``counts`` as one segment, with the cycles found in them."""
        from bayescpt.models.lgcp.to_pymc import build

        parts = one_segment(self, data := as_counts(counts))
        return build(self, data, season=None if parts is None else parts.season)

    def _factors(self, counts: Counts) -> Sequence[Factor]:
        return factors(self, counts)

    def _parts(self, counts: Counts) -> Parts:
        return split(self, counts)

    def _fit(self, counts: Counts, parts: Parts, search: Search, axis: Axis, seed: int) -> Fit:
        if self.local and isinstance(search, Exact) and (terms := Terms.of(search, axis)):
            return Accounts(self, counts, parts, search, axis, terms).fit(seed)
        return super()._fit(counts, parts, search, axis, seed)

    def _incomparable(self, counts: Counts, parts: Parts) -> str | None:
        if parts.season.inflation > 1:
            return (
                "its map strays from season to season, and the pattern's likelihood is flattened "
                "to allow for that. Use season=None"
            )
        if splits(self, counts) or len(parts.scores) == 1:
            return None
        return (
            "with covariates in space, uneven exposure or an error in each cell, its rate and its "
            'pattern are fitted apart and each counts the totals. Use changes="both"'
        )

    def _sample(self, result: CountResult, options: dict[str, Any]) -> Any:
        from bayescpt.models.lgcp import sampling, to_pymc
        from bayescpt.models.local.to_pymc import effects_term

        boundaries = result._boundaries_of("rate"), result._boundaries_of("pattern")
        spec, clustered = (
            sampling.settled(self, result._draws()),
            (result.prob_clustered or 0) > 0.5,
        )
        season, terms = self._parts(result.counts).season, sampling.trend_terms(result._draws())
        extras = []
        if (effects := offered(result._effects)) is not None and effects.sizes["effect"]:
            extras.append(partial(effects_term, effects))
        model = to_pymc.build(spec, result.counts, *boundaries, clustered, extras, season, terms)
        return from_groups(**sampling.run(model, options))
