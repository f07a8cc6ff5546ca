"""What a network's segments share, learnt once and taken out: scale, covariates and cycles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayescpt.core.types import Bools, Floats
from bayescpt.data.stations import Stations
from bayescpt.models.network.covariates import adjusted
from bayescpt.models.network.noise import outliers
from bayescpt.models.network.scale import Scale, choose_scale
from bayescpt.models.network.spec import NetworkSpec
from bayescpt.models.season.candidates import candidates
from bayescpt.models.season.cycles import Cycle
from bayescpt.models.season.gaussian import Cycles, learn_cycles
from bayescpt.models.stations.sites import levelled, mean
from bayescpt.results.season import Season


@dataclass(frozen=True, eq=False)
class Prepared:
    """Arrays have shape (T, S).

    Attributes
    ----------
    scaled
        The stations, with their values on the ``scale`` of the analysis.
    changes
        The periods at which the levels may jump while the cycles are learnt.
    """

    spec: NetworkSpec
    scale: Scale
    scaled: Stations
    changes: Sequence[int] = ()

    @classmethod
    def of(cls, spec: NetworkSpec, stations: Stations) -> "Prepared":
        scale = choose_scale(stations.values, spec._transform)
        return cls(spec, scale, replace(stations, values=scale.forward(stations.values)))

    @cached_property
    def adjusted(self) -> Floats:
        """The values with every covariate at its mean."""
        return adjusted(self.scaled)

    @cached_property
    def _mean(self) -> Floats:
        return mean(levelled(self.adjusted), 1)

    @cached_property
    def _departures(self) -> Floats:
        return self.adjusted - self._mean[:, None]

    @cached_property
    def cycles(self) -> list[Cycle]:
        """Those to weigh."""
        return candidates(self.spec.season, self.scaled.periods, self._mean)

    @property
    def _dated(self) -> bool:
        return isinstance(self.scaled.periods.edges, pd.DatetimeIndex)

    @cached_property
    def _shared(self) -> Cycles:
        return learn_cycles(self._mean, self.cycles, self.changes)

    @cached_property
    def _own(self) -> Cycles:
        """How the sites' cycles differ from the network's. Even for a cycle that the user named,
        the evidence says whether they do."""
        known = self.cycles if self._dated else self._shared.found
        doubted = [replace(cycle, prior=0.5) for cycle in known]
        return learn_cycles(self._departures, doubted, self.changes)

    @cached_property
    def cyclic(self) -> Floats:
        """What the cycles add."""
        return self._shared.effect + self._own.effect

    @cached_property
    def outliers(self) -> Bools:
        return outliers(self.adjusted - self.cyclic) & self.spec.local

    @cached_property
    def values(self) -> Floats:
        """What is searched."""
        return np.where(self.outliers, np.nan, self.adjusted - self.cyclic)

    @cached_property
    def deseasonalised(self) -> Floats:
        """In the user's units, and with each site's mean over a cycle kept."""
        if self.scale.origin is None:
            return self.adjusted - self.cyclic
        return self.scale.back(self.adjusted - np.log(_factors(self.cyclic)))

    def season(self, levels: Floats, rng: np.random.Generator) -> Season | None:
        """In the user's units, about the network's fitted ``levels`` in each period."""
        if not self.cycles:
            return None
        differ = [cycle.name for cycle in self._own.found]
        remark = f"the sites differ in their cycles ({', '.join(differ)})" if differ else ""
        season = replace(self._shared.season(rng), remark=remark)
        if (origin := self.scale.origin) is None:
            return season
        tables = [_in_units(table, float(levels.mean()) - origin) for table in season.tables]
        effect = (levels - origin) * (_factors(season.effect) - 1)
        return replace(season, tables=tables, effect=effect)


def _factors(logs: Floats) -> Floats:
    """Factors with a mean of 1."""
    return np.exp(logs) / np.exp(logs).mean(axis=0)


def _in_units(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """A cycle in the logarithm, as what it adds at a level."""
    factors = np.exp(table[["mean", "lower", "upper"]])
    return table.assign(**(level * (factors / factors["mean"].mean() - 1)))
