"""The result of a search on a station network."""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, caution, plural
from bayescpt.core.types import Floats
from bayescpt.data.stations import Stations
from bayescpt.models.stations import estimates
from bayescpt.models.stations.sites import levelled, mean
from bayescpt.results import display
from bayescpt.results.base import offered, stored
from bayescpt.results.effects import likely
from bayescpt.results.ground import Ground
from bayescpt.results.periodic import Live, PeriodResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bayescpt.results.panels import Panel


class StationResult(PeriodResult[Stations, Live]):
    """Changes in a network's mean (``rate``), its ``pattern``, or ``both``. A GAM's are ``both``.

    Examples
    --------
    >>> import bayescpt as bc
    >>> rng = np.random.default_rng(0)
    >>> values = rng.normal(size=(60, 12)) + 2 * (np.arange(60) >= 35)[:, None]
    >>> result = bc.detect(bc.Stations.from_array(values, rng.random(12), rng.random(12)))
    >>> result.summary()[["index", "shift"]].round()
       index  shift
    0     35    2.0
    """

    @stored("summary")
    def summary(self) -> pd.DataFrame:
        """A row for each reported change: ``time`` and ``index`` of the new segment's first period,
        its ``probability``, 95% bounds ``lower`` and ``upper``, and the ``shift`` in the network's
        mean. ``rate_ratio`` is NaN."""
        table, shifts = super().summary(), np.diff(self.segments()["mean"])[self._opened - 1]
        table.insert(table.columns.get_loc("rate_ratio") + 1, "shift", shifts)
        return table

    @stored("network")
    def network(self) -> pd.DataFrame:
        """The network's ``observed`` and ``fitted`` mean in each period, and the ``sites`` with a
        value. Sites' usual offsets are removed, so the mean does not jump when one closes.
        `NetworkAR` removes the covariates' effects too."""
        observed, sites = mean(levelled(self._measured), 1), self.data._present.sum(1)
        return self._by_period(observed=observed, fitted=self._fitted_mean(), sites=sites)

    def fitted(self) -> pd.DataFrame:
        """For each period, the network's ``observed`` and fitted ``mean``, and any bounds."""
        network, bounds = self.network(), self._steps("lower", "upper")
        return self._by_period(
            observed=network["observed"].to_numpy(), mean=network["fitted"].to_numpy(), **bounds
        )

    def segments(self) -> pd.DataFrame:
        """A row for each stretch between reported changes: its ``first`` and ``last`` period, its
        number of ``values`` (also as ``n``), and the network's ``mean``. `NetworkAR` gives 95%
        bounds, ``lower`` and ``upper``, from an AR(1) model of the mean in that stretch."""
        table = self._segments()
        return table.assign(
            **{end: table.get(end, np.nan) for end in ("lower", "upper")}, n=table["values"]
        )

    @stored("segments")
    def _segments(self) -> pd.DataFrame:
        edges, network = self._boundaries, self.network()
        return self._by_segment(
            values=np.add.reduceat(network["sites"].to_numpy(), edges[:-1]),
            mean=self._segment_means(),
            **self._bounds(),
        )

    @stored("site_means")
    def site_means(self) -> pd.DataFrame:
        """A row a segment and a column a site: the mean of its values, or of the GAM's fit. NaN
        where the site has no value in the segment."""
        means = [mean(part, 0) for part in self._cut(self._at_sites)]
        return pd.DataFrame(means, columns=self.data.sites.rename("site")).rename_axis("segment")

    def surfaces(self) -> xr.Dataset:
        """`site_means` interpolated over the network: ``mean`` over ``(segment, y, x)``, and the
        ``difference``, after less before, over ``(change, y, x)``."""
        return self._ground.georeferenced(self._surfaces())

    @stored("surfaces")
    def _surfaces(self) -> xr.Dataset:
        means = self.site_means().to_numpy()
        return estimates.surfaces(self.data, means, self._site_shifts(), self._smooth)

    def penalty_path(self, low: float | None = None, high: float | None = None) -> pd.DataFrame:
        """For a `GAM`, every segmentation that is best for some penalty."""
        raise InputError("A path over penalties needs bc.GAM(). Use .count_probabilities().")

    def plot_penalty_path(self, low: float | None = None, high: float | None = None) -> "Figure":
        """The scree plot of `penalty_path`. Past its elbow, further changes buy little."""
        from bayescpt.models.stations.plots import scree

        return scree(self.penalty_path(low, high), self._penalty(), len(self.indices))

    def _penalty(self) -> float:
        return np.nan

    @property
    def _measured(self) -> Floats:
        """The values that the model describes, shape (T, S)."""
        return self.data.values

    @property
    def _at_sites(self) -> Floats:
        """What `site_means` averages."""
        return self._measured

    @property
    def _smooth(self) -> bool:
        """Whether the site means lie on a thin-plate spline."""
        return False

    @abstractmethod
    def _fitted_mean(self) -> Floats: ...

    def _segment_means(self) -> Floats:
        return np.array([mean(part, 0) for part in self._cut(self._fitted_mean())])

    def _cut(self, values: Floats) -> list[Floats]:
        """A piece for each segment."""
        return np.split(values, self._boundaries[1:-1])

    def _site_shifts(self) -> Floats:
        """Each site's mean after each change less that before it, shape (changes, S)."""
        return np.diff(self.site_means().to_numpy(), axis=0)[self._opened - 1]

    def _bounds(self) -> dict[str, Floats]:
        return {}

    def _cautions(self) -> list[Note]:
        values = self.data.values
        wobble = values - mean(values, 0)
        if not np.nanmax(np.abs(wobble)) > 1e-9 * np.nanmax(np.abs(values)):
            return [caution("Every site's values are constant.", "constant")]
        return self._misfits(1e-6 * np.nanmean(wobble**2)) if self.indices else []

    def _misfits(self, least_variance: float) -> list[Note]:
        return estimates.check_symmetry(self._within_segments(self.data.values), least_variance)

    def _within_segments(self, values: Floats) -> Floats:
        return np.vstack([part - mean(part, 0) for part in self._cut(values)])

    def _observed(self) -> dict[str, xr.Dataset]:
        coords = {"time": self._times, "site": self.data.sites.tolist()}
        values = xr.Dataset({"value": (("time", "site"), self.data.values)}, coords)
        return {"observed_data": values}

    @property
    def _quantity(self) -> str:
        return self.data.name

    def _levels(self) -> list[str]:
        return [display.significant(level) for level in self.segments()["mean"]]

    def _draw(self, axes: "Axes", edges: Floats, observed: Floats | None = None) -> None:
        """The sites' own values do not stretch the scale."""
        super()._draw(axes, edges, observed)
        if observed is None:
            axes.set_ylim(axes.get_ylim())
            middles = (edges[:-1] + edges[1:]) / 2
            lines = axes.plot(middles, self.data.values, c="0.87", lw=0.3, marker=",", zorder=0)
            lines[0].set_label("sites")

    @cached_property
    def _ground(self) -> Ground:
        return Ground(self.data)

    def _setting(self) -> str:
        land = self._ground.land(np.ones(len(self.data.sites)))
        return f" at {plural(len(self.data.sites), 'site')}" + f" in {land}" * bool(land)

    def _what(self) -> list[str]:
        return [clause.replace("the", "the network's", 1) for clause in super()._what()]

    def _departures(self) -> Floats:
        """Each value, less its site's usual offset and its period's mean."""
        level = levelled(self.data.values)
        return level - mean(level, 1)[:, None]

    def _stepping(self, row: int) -> Floats | None:
        if (chances := self._mapped()[1].get(row)) is None:
            return super()._stepping(row)
        return mean(self._departures()[:, likely(chances)], 1)

    def _mapped(self) -> tuple[Floats, dict[int, Floats]]:
        """The sites' shifts at each change; and for each local one, their probabilities."""
        return self._site_shifts(), {}

    def _panels(self, marked: list[int], mapped: list[int]) -> "list[Panel]":
        from bayescpt.models.stations.plots import Maps

        if len(self.data.sites) == 1:
            return super()._panels(marked, mapped)
        maps = Maps(self, self.site_means().to_numpy(), *self._mapped(), offered(self._surfaces))
        return [*super()._panels(marked, mapped), *maps.panels(mapped)]
