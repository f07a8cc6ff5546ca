"""The live part of a Hawkes result in time alone. Times are places on the data's own axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayescpt.core.types import Floats
from bayescpt.models.hawkes.declustering import Declustering
from bayescpt.models.hawkes.posterior import Sampled
from bayescpt.models.poisson.fit import Drawn, TimesFit
from bayescpt.models.poisson.recursion import Segments
from bayescpt.models.poisson.tables import per_unit
from bayescpt.results.arviz_data import N_DRAWS
from bayescpt.results.periodic import band


@dataclass(frozen=True, eq=False)
class BackgroundDrawn(Drawn):
    """Of the background rate."""

    posterior: Sampled

    @cached_property
    def segments(self) -> Segments:
        paths = self.posterior.paths
        n = paths.draws.searchsorted(N_DRAWS)
        return Segments(paths.starts[:n], paths.ends[:n], paths.draws[:n])

    @property
    def _rates(self) -> Floats:
        return self.posterior.paths.rates[: len(self.segments.starts), None]

    def mean_rates(self, places: Floats) -> Floats:
        return self.posterior.mean_rates[self._node_before(places), None]


@dataclass(frozen=True, eq=False, kw_only=True)
class HawkesFit(TimesFit):
    """The background's changes, and the triggering."""

    drawn: BackgroundDrawn
    certainty: Floats
    declustering: Declustering

    @cached_property
    def segment_rates(self) -> Floats:
        """``(draws, segments)``: the mean rate between the intervals of the reported changes."""
        bounds = self.path.places
        firsts = np.append(bounds[0], self.certainty[:, 2])
        lasts = np.append(self.certainty[:, 1], bounds[-1])
        shares = (np.arange(20) + 0.5) / 20
        rates = [
            self.drawn.rates(first + shares * (last - first)).mean(axis=(1, 2))
            for first, last in zip(firsts, lasts, strict=True)
        ]
        return np.transpose(rates) * per_unit(self.contrast.data)

    def segments(self) -> pd.DataFrame:
        path, rates = self.path, band(self.segment_rates)
        so_far = np.append(0.0, np.cumsum(self.drawn.posterior.background))
        columns = {"start": path.places[:-1], "end": path.places[1:], "events": np.diff(path.ranks)}
        columns |= {"background": np.diff(so_far[path.ranks]), "rate": rates.pop("mean")}
        return pd.DataFrame(columns | rates)
