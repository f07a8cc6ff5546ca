"""How large each local change was, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayescpt.core.types import Bools, Floats
from bayescpt.models.local.naming import by_name
from bayescpt.models.network.local.departures import Departures, SiteFit, involved, untouched
from bayescpt.models.network.local.search import Local, after
from bayescpt.models.network.prepared import Prepared
from bayescpt.models.stations.sites import mean
from bayescpt.results.effects import Effect


@dataclass(frozen=True, eq=False)
class Shift(Effect):
    """An effect at some sites. ``size`` is on the scale of the analysis.

    Attributes
    ----------
    by_site : ndarray, shape (S,)
        Each site's own shift against the rest of the network, in the user's units.
    level
        The fitted mean at the place before the change, less the scale's origin. None if the values
        are analysed as they are.
    """

    by_site: Floats = field(kw_only=True)
    level: float | None = field(kw_only=True)

    def in_units(self, sizes: Floats) -> Floats:
        return sizes if self.level is None else self.level * np.expm1(sizes)


def sized(local: Local, prepared: Prepared) -> list[Effect]:
    """The effects with their sizes and their sites' names. Each is fitted along with the others."""
    values, names = prepared.values, prepared.scaled.sites.tolist()
    sites, n_sites = Departures(values, 2), len(names)
    breaks = sorted(set(local.breaks) - {e.start for e in local.effects if e.places is None})
    during = np.column_stack(
        [*(e.timing.during for e in local.effects), after(breaks, len(values))]
    )
    members = np.array([involved(effect, n_sites) for effect in local.effects])
    members = np.vstack([members, np.ones((len(breaks), n_sites), bool)])
    series = sites.against(untouched(members))
    shifts: list[Effect] = []
    for k, effect in enumerate(local.effects):
        if effect.places is None:
            shifts.append(effect)
            continue
        inside, itself = members[k], np.arange(len(members)) == k
        fit = SiteFit.of(series, during, members | itself[:, None])
        by_site, sharing = fit.shifts[k], members[:, inside].any(axis=1)
        size = float(by_site[inside].mean())
        pooled = SiteFit.of(mean(fit.residuals[:, inside], 1)[:, None], during[:, sharing])
        error, level = float(pooled.errors[itself[sharing]].item()), None
        if prepared.scale.origin is not None:
            periods = _until_next(effect, during[:, sharing])
            levels = mean(prepared.deseasonalised[periods], 0) - prepared.scale.origin
            by_site = levels * -np.expm1(-by_site)
            level = float(mean(by_site[inside], 0) / (np.expm1(size) or np.nan))
        place = by_name(names, effect.places)
        own = effect.kind, effect.probability, effect.timing, size, error, effect.places, place
        shifts.append(Shift(*own, by_site=by_site, level=level, log_factor=effect.log_factor))
    return shifts


def _until_next(effect: Effect, during: Floats) -> Bools:
    """The periods from an effect's start until any of some intervals starts or ends."""
    same = (during == during[effect.start]).all(axis=1)
    return same & effect.timing.during


def excess(shifts: Sequence[Effect], present: Bools) -> Floats:
    """``(T,)``: what the local changes add to the mean of the sites that are present."""
    added = np.zeros(present.shape)
    for shift in shifts:
        if isinstance(shift, Shift):
            added += np.outer(
                shift.timing.during,
                np.nan_to_num(shift.by_site) * involved(shift, present.shape[1]),
            )
    return np.sum(added * present, axis=1) / np.maximum(present.sum(axis=1), 1)
