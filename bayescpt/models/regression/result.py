"""The result of a search on one series of measurements."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.notes import Note, plural
from bayescpt.core.types import Floats
from bayescpt.data.series import Measurements
from bayescpt.models.priors.base import Beta
from bayescpt.models.regression import wording
from bayescpt.models.regression.design import ATANH_RHO
from bayescpt.models.regression.fit import SeriesFit
from bayescpt.models.regression.sizes import size_bounds, sizes
from bayescpt.results import display, sentences, steps
from bayescpt.results.arviz_data import Drawn
from bayescpt.results.base import offered, stored
from bayescpt.results.display import Lines
from bayescpt.results.evidence import Evidence
from bayescpt.results.pages import Table
from bayescpt.results.periodic import band
from bayescpt.results.season import Season, SeasonalResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OUTLIER_COLOUR = "#d55e00"


class SeriesResult(SeasonalResult[Measurements, SeriesFit], saved_as="series"):
    """Changes in a series' level, trend, variance or coefficients. Intervals are 95% credible.

    Examples
    --------
    >>> import bayescpt as bc
    >>> result = bc.detect(bc.datasets.nile(), bc.Regression())
    >>> result.segments()["observed"].round().tolist()
    [1098.0, 850.0]
    """

    @property
    def prob_autocorrelated(self) -> float | None:
        """The posterior probability of autoregressive errors. None if the model settles that."""
        return self._prob_autocorrelated()

    @stored("summary")
    def summary(self) -> pd.DataFrame:
        """A row for each reported change.

        Returns
        -------
        DataFrame
            ``time`` and ``index`` of the new segment's first period; the ``probability`` of a
            change nearer to this one than to its neighbours; and ``lower`` and ``upper``, 95%
            bounds on ``time``. ``changed`` lists what clearly differs across it, out of "level",
            "trend", "variance" and the covariates' names. ``kind`` is the clearest of them: "mean",
            "trend", "variance" or "coefficients". The sizes are posterior medians: the ``shift``
            in level at the change, the ``slope_change`` per period, and the ``sd_ratio``.
        """
        return super().summary().join(self._change_sizes().drop(columns="kind"))

    @stored("fitted")
    def fitted(self) -> pd.DataFrame:
        """For each period, the ``observed`` value, and the posterior ``mean``, ``lower`` and
        ``upper`` of the regression line with any cycle, averaged over segmentations."""
        return self._by_period(observed=self.data.values, **self._fit.fitted())

    @stored("segments")
    def segments(self) -> pd.DataFrame:
        """A row for each stretch between reported changes: its ``first`` and ``last`` period; the
        number ``n`` and the ``observed`` mean of its values; the posterior ``mean``, ``lower`` and
        ``upper`` of its mean without cycles and outliers; its ``slope`` per period; and the ``sd``
        of its errors."""
        fit, firsts = self._fit, self._boundaries[:-1]
        seen = self.data.observed & ~fit.shared.holes
        n = np.add.reduceat(seen.astype(int), firsts)
        sums = np.add.reduceat(np.where(seen, self.data.values, 0), firsts)
        slope, sd = fit.segments.slope.mean(axis=0), np.median(fit.segments.sd, axis=0)
        means = band(fit.segments.mean)
        return self._by_segment(n=n, observed=sums / n, **means, slope=slope * fit.trends, sd=sd)

    @stored("coefficients")
    def coefficients(self) -> pd.DataFrame:
        """A row for each ``segment`` and ``term``: the posterior ``mean``, ``lower``, ``upper``
        and ``sd``, given the reported changes. A trend is per period, from the first. It is listed
        if it is more likely than not, and for a curve it is the line that fits it best."""
        terms = self._fit.terms()
        draws = np.stack(list(terms.values()), axis=-1)
        flat = draws.reshape(len(draws), -1)
        keys = pd.MultiIndex.from_product([range(draws.shape[1]), terms], names=["segment", "term"])
        return pd.DataFrame({**band(flat), "sd": flat.std(axis=0)}, keys).reset_index()

    @stored("outliers")
    def outliers(self) -> pd.DataFrame:
        """A row for each outlier: its ``time``, ``index`` and ``observed`` value, the ``expected``
        value, and their difference as a number ``z`` of the errors' standard deviations."""
        found = self._fit.outliers(self.data.values)
        return pd.DataFrame({"time": self._labels(found["index"]), **found})

    @stored("features")
    def features(self) -> dict[str, float]:
        """The posterior probability that the segments have a ``trend``, that it is a ``curve``,
        that each has its own variance (``variance_changes``), and that the errors have
        ``heavy_tails``."""
        return self._fit.features

    @stored("change_sizes")
    def _change_sizes(self) -> pd.DataFrame:
        return sizes(self._fit)

    @stored("change_table")
    def _change_table(self) -> pd.DataFrame:
        table = super()._change_table()
        if self.model._is_plain or table.empty:
            return table
        return table.assign(kind=self._change_sizes()["kind"])

    @stored("prob_autocorrelated")
    def _prob_autocorrelated(self) -> float | None:
        if not (isinstance(self.model.rho, Beta) and self.model.prob_independent):
            return None
        return self._fit.probability(lambda node: ATANH_RHO in node)

    def _evidence(self) -> Evidence:
        found = super()._evidence()
        if found.value is None:
            return found
        return replace(found, value=found.value + self._fit.shared.log_cost)

    def _fitted_season(self) -> Season | None:
        return self._fit.season

    def _cautions(self) -> list[Note]:
        return wording.cautions(self._fit, self.data, self.min_length, self.outliers()["index"])

    def _model_draws(self) -> Drawn:
        fit = self._fit
        drawn: Drawn = {"segment_mean": (("segment",), fit.segments.mean)}
        if len(terms := fit.terms()) > 1:
            for name, values in terms.items():
                drawn[f"coefficient_{name.replace('/', '_')}"] = ("segment",), values
        if fit.features["variance_changes"] > 0.5:
            drawn["segment_sd"] = ("segment",), fit.segments.sd
        return drawn | {name: ((), v) for name, v in fit.noise().items() if np.ptp(v) > 0}

    def _observed(self) -> dict[str, xr.Dataset]:
        values = xr.Dataset({"value": ("time", self.data.values)}, {"time": self._times})
        return {"observed_data": values}

    def _outlying(self) -> list[int]:
        """Files from before outliers were sought have none."""
        return [] if (table := offered(self.outliers)) is None else table["index"].tolist()

    def _extras(self) -> dict[str, Any]:
        return {
            **super()._extras(),
            "segment_means": self.segments()["mean"].tolist(),
            "prob_autocorrelated": self.prob_autocorrelated,
            "outliers": self._outlying(),
        }

    @property
    def _quantity(self) -> str:
        return self.data.name

    def _levels(self) -> list[str]:
        column = "mean" if self._outlying() or self._cycles() else "observed"
        return display.levels(self.segments()[column].to_numpy())

    def _kinds(self) -> dict[str, list[Any]]:
        if self.model._is_plain:
            return super()._kinds()
        return {"changed": self.summary()["changed"].tolist()}

    def _sizes(self) -> dict[str, list[str]]:
        if self.model._is_plain:
            return super()._sizes()
        return wording.size_columns(self.summary(), self.segments(), self._levels())

    def _what(self) -> list[str]:
        if self.model._is_plain:
            return super()._what()
        return wording.clauses(
            self.summary(), self.segments(), self._levels(), offered(self._size_bounds)
        )

    @stored("size_bounds")
    def _size_bounds(self) -> Floats:
        return size_bounds(self._fit)

    @property
    def _sloped(self) -> bool:
        return bool(np.any(self.segments().get("slope", 0)))

    def _missed(self) -> str:
        residuals = np.delete(self._residuals(), self._outlying())
        return sentences.missed_shift(steps.least_shift(residuals, sloped=self._sloped))

    def _stepping(self, row: int) -> Floats | None:
        """A trend is the model's own account of what is gradual."""
        if self._sloped or self.data.covariate_names or self.summary()["kind"][row] == "variance":
            return None
        values = self.deseasonalised()["observed"].to_numpy().copy()
        values[self._outlying()] = np.nan
        return values

    def _methods(self) -> tuple[str, list[str]]:
        model = dict(self._lines())["Model"]
        text = f"The series followed a Bayesian regression: {model[0].lower()}{model[1:]}."
        return f"{text} Its parameters were integrated out.", ["muniz-merino"]

    def _unsure(self, kind: str) -> bool:
        return self._prob_by_kind()[kind] > 0.5 and not self.indices

    def _further(self) -> list[Table]:
        table = self.coefficients()
        several = table["term"].nunique() > 1  # a lone coefficient is the segments' mean
        remark = "Values that are far from the fit, by z standard deviations. They are no changes."
        return [
            *super()._further(),
            Table("coefficients", "Coefficients", table if several else None),
            Table("outliers", "Outliers", self.outliers() if self._outlying() else None, remark),
        ]

    def _draw_deseasonalised(self, axes: "Axes", edges: Floats) -> None:
        from bayescpt.results import panels

        panels.draw_fit(axes, edges, self.deseasonalised(), self._quantity)

    def _draw(self, axes: "Axes", edges: Floats, observed: Floats | None = None) -> None:
        """Segments with a slope have no one level."""
        from bayescpt.results import panels

        if self._sloped:
            panels.draw_fit(axes, edges, self.fitted(), self._quantity)
        else:
            super()._draw(axes, edges)
        if at := self._outlying():
            x, y = ((edges[:-1] + edges[1:]) / 2)[at], self.data.values[at]
            axes.plot(x, y, "o", ms=8, mfc="none", color=_OUTLIER_COLOUR, label="outlier")

    def _details(self) -> Lines:
        series = self.data
        lines: Lines = []
        if self._prob_by_kind() and self._unsure(self._fit.searched[0]):
            lines += [("Change", line) for _, line in self._kind_lines()]
        if len(self.model._options("trend")) > 1:
            lines.append(("Trend", wording.trend(self._fit.features)))
        lines += [
            *self._season_lines(),
            ("Errors", wording.errors(self._fit, self.prob_autocorrelated)),
        ]
        data = f"{plural(series.observed.sum(), 'value')} of {series.name!r}"
        data += f", {self._stretch(0, len(series) - 1)}"
        if gaps := int(np.sum(~series.observed)):
            data += f" ({gaps:,} missing)"
        return [*lines, *self._method_lines(data, self.model._describe(series))]
