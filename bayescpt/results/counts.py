"""The result of a search on counts."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt._types import Floats
from bayescpt.data import Counts
from bayescpt.errors import InputError
from bayescpt.results import checks, display, surfaces
from bayescpt.results.arviz_data import Drawn
from bayescpt.results.base import stored
from bayescpt.results.fit import Fit
from bayescpt.results.periodic import PeriodResult, band

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CountResult(PeriodResult):
    """Changes in the rate and the pattern of counts. Intervals are 95% credible.

    Examples
    --------
    >>> import bayescpt as bc
    >>> result = bc.detect([10, 12, 9, 11, 10, 52, 48, 50, 47, 51])
    >>> result.summary()[["index", "kind", "lower", "upper"]]
       index  kind  lower  upper
    0      5  rate      5      5
    """

    _fit: Fit

    @property
    def counts(self) -> Counts:
        """The counts that were analysed."""
        return self.data

    @property
    def prob_clustered(self) -> float | None:
        """The posterior probability of the clustered model. None if it was not considered."""
        return self._prob_clustered()

    @stored
    def rate(self) -> pd.DataFrame:
        """Events per unit of time in each period: ``observed``, and the posterior ``mean``,
        ``lower`` and ``upper``, averaged over segmentations."""
        exposure = self._fit.plan.exposure
        observed = self.counts.totals / np.where(exposure > 0, exposure, np.nan)
        columns = {"observed": observed, **band(self._fit.rates)}
        return pd.DataFrame(columns, index=self._periods.labels.rename("time"))

    @stored
    def segments(self) -> pd.DataFrame:
        """A row for each stretch between reported changes: its ``first`` and ``last`` period, its
        ``events``, and the posterior ``mean``, ``lower`` and ``upper`` of its rate."""
        boundaries = self._boundaries
        columns = {
            "first": self._labels(boundaries[:-1]),
            "last": self._labels([end - 1 for end in boundaries[1:]]),
            "events": np.add.reduceat(self.counts.totals, boundaries[:-1]),
            **band(self._fit.mean_rates(boundaries)),
        }
        return pd.DataFrame(columns).rename_axis("segment")

    @stored
    def surfaces(self) -> xr.Dataset:
        """Maps of each segment and each change, given the reported changes.

        Returns
        -------
        xarray.Dataset
            Over ``(segment, y, x)``: ``intensity``, the posterior mean in events per unit of time
            and area, with ``intensity_sd``, ``intensity_lower`` and ``intensity_upper``. Over
            ``(change, y, x)``: ``ratio``, the median of the intensity after over that before, and
            ``prob_rise``. NaN outside the window. Areas have ``region`` in place of ``y, x``.
        """
        return surfaces.summarise(self._fit, self._grid, self._periods.unit)

    @stored
    def coefficients(self) -> pd.DataFrame:
        """A row for each covariate and segment: the posterior ``mean``, ``lower`` and ``upper`` of
        its effect on the log intensity, per unit of the covariate."""
        if not self.counts.covariates:
            raise InputError("These counts have no covariates. Add them with .with_covariates().")
        rows = [
            {
                "covariate": name,
                "first": self._labels([a])[0],
                "last": self._labels([b - 1])[0],
                **band(d),
            }
            for name, a, b, d in self._fit.coefficients()
        ]
        return pd.DataFrame(rows)

    @stored
    def checks(self) -> xr.Dataset:
        """Residuals and posterior predictive draws, given the reported changes.

        Returns
        -------
        xarray.Dataset
            ``total`` and ``dispersion``, the observed statistic of each period, and
            ``total_predicted`` and ``dispersion_predicted``, draws of them. ``residual``: each
            count's randomised quantile residual, which is standard normal if the model is right.
        """
        return checks.compute(self)

    def plot_checks(self) -> "Figure":
        """The posterior predictive checks, and the residuals over time and space."""
        from bayescpt.results.check_plots import figure

        return figure(self)

    def validate(self) -> pd.DataFrame:
        """Sample the evidence of the segments that decide the result.

        Returns
        -------
        DataFrame
            For each part of the model, a row for the whole series and for each reported segment:
            the ``approximate`` and ``sampled`` log evidence, and the ``standard_error``.
        """
        from bayescpt.results.validation import validate_result

        return validate_result(self)

    def sample(self, draws: int = 1000, **options: Any) -> Any:
        """Run NUTS on the PyMC model, given the reported changes.

        Parameters
        ----------
        draws, **options
            For ``pymc.sample``.

        Returns
        -------
        InferenceData or DataTree
            With each count's ``log_likelihood``, and ``posterior_predictive`` draws.
        """
        from bayescpt.results.sampling import sample

        return sample(self, draws, options)

    def _boundaries_of(self, part: str) -> list[int]:
        """Of the rate's segments, or the pattern's."""
        changes = self._change_table()
        return [0, *changes["position"][changes["kind"].isin([part, "both"])], len(self.counts)]

    def plot(self) -> "Figure":
        """The counts and fitted rate, the change probabilities, and the maps."""
        from bayescpt.results.plots import overview

        return overview(self)

    @property
    def _grid(self) -> Any:
        if self.counts.grid is None:
            raise InputError("These counts have no spatial cells, so no surfaces. Use .segments().")
        return self.counts.grid

    @stored
    def _prob_clustered(self) -> float | None:
        return self._fit.prob_clustered

    def _cautions(self) -> list[str]:
        return [*self._fit.notes, *self._misfits()]

    @stored
    def _model_text(self) -> str:
        return self.model._describe(self.counts)

    def _misfits(self) -> list[str]:
        return checks.misfits(self)

    def _rate_ratios(self) -> Floats:
        rates = self._fit.mean_rates(self._boundaries)
        return np.median(rates[:, 1:] / rates[:, :-1], axis=0)

    def _model_draws(self) -> Drawn:
        rates = self._fit.mean_rates(self._boundaries)
        drawn: Drawn = {"segment_rate": (("segment",), rates)}
        if self.indices:
            drawn["rate_ratio"] = ("change",), rates[:, 1:] / rates[:, :-1]
        drawn |= {name: ((), values) for name, values in self._fit.hyperparameters().items()}
        return drawn | {"rate": (("time",), self._fit.rates)}

    def _observed(self) -> dict[str, xr.Dataset]:
        coords = {"time": self._times}
        return {
            "observed_data": xr.Dataset({"total": ("time", self.counts.totals)}, coords),
            "constant_data": xr.Dataset({"exposure": ("time", self._periods.exposure)}, coords),
        }

    def _extras(self) -> dict[str, Any]:
        return {**super()._extras(), "prob_clustered": self.prob_clustered}

    def _details(self) -> list[tuple[str, str]]:
        counts, n, lines = self.counts, len(self.counts), self._kind_lines()
        if (p := self.prob_clustered) is not None:
            verdict = "events come in bursts" if p > 0.5 else "bursts are unlikely"
            lines.append(("Clustering", f"{verdict} (probability {display.probability(p)})"))
        data = f"{counts.totals.sum():,} events in {n:,} periods, {self._stretch(0, n - 1)}"
        if missing := np.count_nonzero(counts.periods.exposure == 0):
            data += f" ({missing:,} unobserved)"
        if counts.grid is not None:
            shape = counts.grid.shape
            data += f", on {'×'.join(map(str, shape))} {'cells' if len(shape) == 2 else 'areas'}"
        return [*lines, ("Data", data), ("Model", self._model_text()), self._search_line()]
