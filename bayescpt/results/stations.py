"""The result of a search on a station network."""

from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt._checks import check_between
from bayescpt._types import Floats
from bayescpt._work import Work
from bayescpt.errors import InputError
from bayescpt.results import display, station_fits
from bayescpt.results.arviz_data import N_DRAWS, Drawn
from bayescpt.results.base import stored
from bayescpt.results.periodic import TAILS, PeriodResult
from bayescpt.search.partition import Partitions
from bayescpt.segments.contrasts import adjusted, effects, levelled, mean
from bayescpt.segments.gam import GAM
from bayescpt.segments.gam_scores import GAMScores

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StationResult(PeriodResult):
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

    @stored
    def summary(self) -> pd.DataFrame:
        """A row for each reported change: ``time`` and ``index`` of the new segment's first period,
        its ``probability``, 95% bounds ``lower`` and ``upper``, and the ``shift`` in the network's
        mean. ``rate_ratio`` is NaN."""
        return super().summary().assign(shift=np.diff(self.segments()["mean"]))

    @stored
    def network(self) -> pd.DataFrame:
        """The network's ``observed`` and ``fitted`` mean in each period, and the ``sites`` with a
        value. Sites' usual offsets are removed, so the mean does not jump when one closes.
        `NetworkAR` removes the covariates' effects too."""
        levels = levelled(self._measured)
        if self._is_gam:
            fitted = mean(levels + self._fitted - self._measured, 1)
        else:
            fitted = np.repeat(np.median(self._levels, axis=0), np.diff(self._boundaries))
        columns = {
            "observed": mean(levels, 1),
            "fitted": fitted,
            "sites": self.data._present.sum(1),
        }
        return pd.DataFrame(columns, self._periods.labels.rename("time"))

    @stored
    def segments(self) -> pd.DataFrame:
        """A row for each stretch between reported changes: its ``first`` and ``last`` period, its
        number of ``values``, and the network's ``mean``. `NetworkAR` adds 95% bounds, ``lower``
        and ``upper``, from an AR(1) model of the network's mean in that stretch."""
        edges, network = self._boundaries, self.network()
        columns = {
            "first": self._labels(edges[:-1]),
            "last": self._labels([end - 1 for end in edges[1:]]),
            "values": np.add.reduceat(network["sites"].to_numpy(), edges[:-1]),
            "mean": [network["fitted"].iloc[a:b].mean() for a, b in pairwise(edges)],
        }
        if not self._is_gam:
            columns["lower"], columns["upper"] = np.quantile(self._levels, TAILS, axis=0)
        return pd.DataFrame(columns).rename_axis("segment")

    @stored
    def site_means(self) -> pd.DataFrame:
        """A row a segment and a column a site: the mean of its values, or of the GAM's fit. NaN
        where the site has no value in the segment."""
        values = self._fitted if self._is_gam else self._measured
        means = [mean(values[a:b], 0) for a, b in pairwise(self._boundaries)]
        return pd.DataFrame(means, columns=self.data.sites).rename_axis(
            index="segment", columns="site"
        )

    @stored
    def surfaces(self) -> xr.Dataset:
        """`site_means` interpolated over the network: ``mean`` over ``(segment, y, x)``, and the
        ``difference``, after less before, over ``(change, y, x)``."""
        smooth = self._is_gam and not self.data.covariates and self.data._present.all()
        return station_fits.surfaces(self.data, self.site_means().to_numpy(), smooth)

    def penalty_path(self, low: float | None = None, high: float | None = None) -> pd.DataFrame:
        """Every segmentation of the GAM that is best for some penalty from ``low`` to ``high``.

        By default the range is from half this search's penalty to where no change is left.

        Returns
        -------
        DataFrame
            By ``n_changes``: the ``cost`` without penalties; ``lowest`` and ``highest``, the
            penalties for which it is best; and its ``changepoints`` and ``indices``.
        """
        if not self._is_gam:
            raise InputError("A path over penalties needs bc.GAM(). Use .count_probabilities().")
        low = self._penalty() / 2 if low is None else low
        check_between("low", low, 0, from_low=True)
        if high is not None:
            check_between("high", high, low)
        path = self._partitions.path(low, 1e12 if high is None else high)
        indices = [boundaries[1:-1].tolist() for boundaries, _ in path]
        counts, costs = [len(found) for found in indices], [cost for _, cost in path]
        ties = (-np.diff(costs) / np.diff(counts)).tolist()
        columns = {
            "cost": costs,
            "lowest": [*ties, low],
            "highest": [np.inf if high is None else high, *ties],
            "changepoints": [self._labels(found).tolist() for found in indices],
            "indices": indices,
        }
        return pd.DataFrame(columns, pd.Index(counts, name="n_changes"))

    def plot(self) -> "Figure":
        """The series with their changes, and the surface before and after each."""
        from bayescpt.results.station_plots import overview

        return overview(self)

    def plot_penalty_path(self, low: float | None = None, high: float | None = None) -> "Figure":
        """The scree plot of `penalty_path`. Past its elbow, further changes buy little."""
        from bayescpt.results.station_plots import scree

        return scree(self.penalty_path(low, high), self._penalty(), len(self.indices))

    @property
    def _is_gam(self) -> bool:
        return isinstance(self.model, GAM)

    @cached_property
    def _scores(self) -> GAMScores:
        return GAMScores(self.model, self.data)

    @cached_property
    def _partitions(self) -> Partitions:
        return Partitions(self._scores, self.data._present.any(axis=1), self.min_length, Work())

    @cached_property
    def _measured(self) -> Floats:
        return self.data.values if self._is_gam else adjusted(self.data)

    @cached_property
    def _fitted(self) -> Floats:
        fitted = np.vstack([self._scores.fitted(a, b) for a, b in pairwise(self._boundaries)])
        return np.where(self.data._present, fitted, np.nan)

    @cached_property
    def _levels(self) -> Floats:
        """Draws of each segment's mean, shape (draws, K)."""
        parts = np.split(mean(levelled(self._measured), 1), self.indices)
        rng = self._fit.rng(1)
        return np.column_stack([station_fits.level_draws(part, N_DRAWS, rng) for part in parts])

    @stored
    def _penalty(self) -> float:
        return self.search._per_change(self._scores) if self._is_gam else np.nan

    @stored
    def _effects(self) -> dict[str, float]:
        if self._is_gam or not self.data.covariates:
            return {}
        return dict(zip(self.data.covariates, effects(self.data).tolist(), strict=True))

    def _cautions(self) -> list[str]:
        values = self.data.values
        wobble = values - mean(values, 0)
        if not np.nanmax(np.abs(wobble)) > 1e-9 * np.nanmax(np.abs(values)):
            return ["Every site's values are constant."]
        if not self.indices:
            return []
        found, least = [], 1e-6 * np.nanmean(wobble**2)
        if self._is_gam:
            errors = self._within_segments(values - self._fitted)
            found += station_fits.check_independence(errors, least)
        return found + station_fits.check_symmetry(self._within_segments(values), least)

    def _within_segments(self, values: Floats) -> Floats:
        return np.vstack([part - mean(part, 0) for part in np.split(values, self.indices)])

    def _model_draws(self) -> Drawn:
        drawn: Drawn = {"segment_mean": (("segment",), self._levels)}
        return drawn | ({"shift": (("change",), np.diff(self._levels))} if self.indices else {})

    def _observed(self) -> dict[str, xr.Dataset]:
        coords = {"time": self._times, "site": self.data.sites.tolist()}
        return {
            "observed_data": xr.Dataset({"value": (("time", "site"), self.data.values)}, coords)
        }

    def _extras(self) -> dict[str, Any]:
        return super()._extras() | ({"penalty": self._penalty()} if self._is_gam else {})

    def _table(self) -> pd.DataFrame:
        means = [display.significant(level) for level in self.segments()["mean"]]
        table = super()._table().drop(columns=["kind"] * self._is_gam, errors="ignore")
        return table.assign(**{"mean before": means[:-1], "mean after": means[1:]})

    def _details(self) -> list[tuple[str, str]]:
        lines = [("Data", self.data._describe()), ("Model", self.model._describe())]
        if slopes := [f"{k} {display.significant(v)}" for k, v in self._effects().items()]:
            lines.append(("Effects", ", ".join(slopes)))
        name, search = self._search_line()
        search += f" ({self._penalty():.1f} a change)" if self._is_gam else ""
        return [*self._kind_lines(), *lines, (name, search)]
