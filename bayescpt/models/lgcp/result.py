"""The result of a search on counts."""

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note
from bayescpt.core.types import Bools, Floats
from bayescpt.data import Counts, Grid, Regions
from bayescpt.models.lgcp import checks, surfaces
from bayescpt.models.lgcp.fit import Fit
from bayescpt.models.lgcp.spec import Spec
from bayescpt.models.lgcp.validation import Against, validate_parts
from bayescpt.models.local import find
from bayescpt.models.local.counts import LocalEffect
from bayescpt.results import display
from bayescpt.results.arviz_data import Drawn
from bayescpt.results.base import offered, stored
from bayescpt.results.changes import Change
from bayescpt.results.display import Lines
from bayescpt.results.evidence import Evidence
from bayescpt.results.periodic import band
from bayescpt.results.placed import PlacedResult
from bayescpt.results.report import Table
from bayescpt.results.season import Season, SeasonalResult
from bayescpt.search.exact import Exact

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayescpt.results.panels import Block


class CountResult(PlacedResult[Counts, Fit], SeasonalResult[Counts, Fit], saved_as="counts"):
    """Changes in the rate and the pattern of counts. Intervals are 95% credible.

    Examples
    --------
    >>> import bayescpt as bc
    >>> result = bc.detect([10, 12, 9, 11, 10, 52, 48, 50, 47, 51])
    >>> result.summary()[["index", "kind", "lower", "upper"]]
       index  kind  lower  upper
    0      5  rate      5      5
    """

    _season_multiplies = True

    @property
    def counts(self) -> Counts:
        """The counts that were analysed."""
        return self.data

    @property
    def prob_clustered(self) -> float | None:
        """The posterior probability of the clustered model. None if it was not considered."""
        return self._prob_clustered()

    @stored("rate")
    def rate(self) -> pd.DataFrame:
        """Events per unit of time in each period: ``observed``, and the posterior ``mean``,
        ``lower`` and ``upper``, averaged over segmentations."""
        exposure = self._fit.parts.exposure
        observed = self.counts.totals / np.where(exposure > 0, exposure, np.nan)
        return self._by_period(observed=observed, **band(self._fit.rates))

    def fitted(self) -> pd.DataFrame:
        """The same as `rate`."""
        return self.rate()

    def segments(self) -> pd.DataFrame:
        """A row for each stretch between reported changes: its ``first`` and ``last`` period, its
        ``events`` (also as ``n``), and its rate's posterior ``mean``, ``lower`` and ``upper``.
        """
        table = self._segments()
        return table.assign(n=table["events"])

    @stored("segments")
    def _segments(self) -> pd.DataFrame:
        events = np.add.reduceat(self.counts.totals, self._boundaries[:-1])
        return self._by_segment(events=events, **band(self._fit.mean_rates(self._boundaries)))

    @stored("surfaces")
    def surfaces(self) -> xr.Dataset:
        """Maps of each segment and each change, given the reported changes.

        Returns
        -------
        xarray.Dataset
            Over ``(segment, y, x)``: ``intensity``, the posterior mean in events per unit of time
            and area, with ``intensity_sd``, ``intensity_lower`` and ``intensity_upper``. Over
            ``(change, y, x)``: ``ratio``, the median of the intensity after over that before, and
            ``prob_rise``. NaN outside the window, and the last two where there never was an event.
            Areas have ``region`` in place of ``y, x``.
        """
        grid, unit = self._grid, self._periods.unit
        judged = self._occupied if self._local else grid.area > 0
        return surfaces.summarise(self._fit, grid, unit, self._boundaries, judged)

    @property
    def _local(self) -> bool:
        return not isinstance(self._count_model, Spec) or self._count_model.local

    @property
    def _occupied(self) -> Bools:
        return self.counts.values.sum(axis=0) > 0

    def _where(self) -> xr.Dataset:
        return surfaces.where(self._fit, self._grid, self._occupied, self.surfaces)

    def _place(self, change: Change) -> str:
        if self.counts.grid is not None and {"pattern", "both"} & {*change.steps}:
            edges = self._boundaries_of("pattern")
            at = edges.index(change.index)
            if gained := find.gained_most(self.counts, *edges[at - 1 : at + 2]):
                return f"{super()._place(change)} (gained most: {gained})"
        return super()._place(change)

    def _local_ratios(self, change: Change) -> tuple[float, float, float]:
        local = [effect for effect in change.effects if isinstance(effect, LocalEffect)]
        if not local:
            return super()._local_ratios(change)
        size, lower, upper = np.exp(np.array([local[0].size, *local[0].size_bounds]))
        return float(size), float(lower), float(upper)

    @stored("coefficients")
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

    @stored("checks")
    def checks(self) -> xr.Dataset:
        """Residuals and posterior predictive draws, given the reported changes.

        Returns
        -------
        xarray.Dataset
            ``total`` and ``dispersion``, the observed statistic of each period, and
            ``total_predicted`` and ``dispersion_predicted``, draws of them. ``residual``: each
            count's randomised quantile residual, which is standard normal if the model is right.
        """
        return checks.compute(self.counts, self._fit, self._times)

    def plot_checks(self) -> "Figure":
        """The posterior predictive checks, and the residuals over time and space."""
        from bayescpt.models.lgcp.check_plots import figure

        return figure(self.counts, self.checks())

    def validate(self, against: Against = "auto") -> pd.DataFrame:
        """Sample the evidence of the segments that decide the result.

        Returns
        -------
        DataFrame
            For each part of the model, a row for the whole series and for each reported segment:
            the ``approximate`` and ``sampled`` log evidence, the ``standard_error``, and whose
            density it was sampled ``against``, as in `bayescpt.validate`.
        """
        parts = self._count_model._parts(self.counts)
        return validate_parts(parts, self._periods, self._boundaries_of, self.seed, against)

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
        return self._count_model._sample(
            self, {"random_seed": self.seed, "draws": draws, **options}
        )

    def _boundaries_of(self, part: str) -> list[int]:
        """Of the rate's segments, or the pattern's."""
        if (steps := offered(self._steps_by_part)) is not None:
            return steps[part]
        changes = self._change_table()  # in a file from before effects, every change is a step
        return [0, *changes["position"][changes["kind"].isin([part, "both"])], len(self.counts)]

    @stored("steps")
    def _steps_by_part(self) -> dict[str, list[int]]:
        changes, n = self._fit.changes, len(self.counts)
        return {
            part: sorted({0, *(c.index for c in changes if {part, "both"} & {*c.steps}), n})
            for part in ("rate", "pattern")
        }

    @stored("effects")
    def _effects(self) -> xr.Dataset:
        return find.table(self._fit.effects, len(self.counts), self.counts.values[0].size)

    @property
    def _count_model(self) -> Any:
        return self.model

    @property
    def _quantity(self) -> str:
        return f"events per {self._periods.unit}"

    def _maps(self) -> "list[Block]":
        from bayescpt.models.lgcp import maps

        if (mapped := offered(self.surfaces)) is None:
            return super()._maps()
        segments = [self._stretch(a, b - 1) for a, b in pairwise(self._boundaries)]
        changes = [f"{self._name(c.position)}: {c.kind}" for c in self._change_table().itertuples()]
        return [*super()._maps(), *maps.blocks(self._grid, mapped, segments, changes)]

    def _further(self) -> list[Table]:
        return [
            *super()._further(),
            Table("coefficients", "Coefficients", offered(self.coefficients)),
        ]

    @property
    def _grid(self) -> Grid | Regions:
        if self.counts.grid is None:
            raise InputError("These counts have no spatial cells, so no surfaces. Use .segments().")
        return self.counts.grid

    @stored("prob_clustered")
    def _prob_clustered(self) -> float | None:
        return self._fit.prob_clustered

    def _fitted_season(self) -> Season:
        return self._fit.parts.season.summary(len(self.counts), self._fit.rng(8))

    def _cautions(self) -> list[Note]:
        return [*self._fit.notes, *checks.misfits(self._count_model, self.counts, self._fit)]

    def _evidence(self) -> Evidence:
        evidence, shift = super()._evidence(), self._fit.evidence_shift
        if evidence.value is not None and shift is not None:
            evidence = replace(evidence, value=evidence.value + shift())
        return evidence.but(self._count_model._incomparable(self.counts, self._fit.parts))

    def _rate_ratios(self) -> Floats:
        rates = self._fit.mean_rates(self._boundaries)
        return np.median(rates[:, self._opened] / rates[:, self._opened - 1], axis=0)

    def _model_draws(self) -> Drawn:
        rates = self._fit.mean_rates(self._boundaries)
        drawn: Drawn = {"segment_rate": (("segment",), rates)}
        if self.indices:
            drawn["rate_ratio"] = ("change",), rates[:, self._opened] / rates[:, self._opened - 1]
        if local := [e for e in self._fit.effects if isinstance(e, LocalEffect)]:
            logs = np.full((len(rates), len(self.indices)), np.nan)
            for row, change in enumerate(self._fit.changes):
                if (effect := next((e for e in change.effects if e in local), None)) is not None:
                    logs[:, row] = self._fit.rng(9, row).normal(
                        effect.size, effect.size_sd, len(logs)
                    )
            drawn["local_ratio"] = ("change",), np.exp(logs)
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

    def _details(self) -> Lines:
        counts, n, lines = self.counts, len(self.counts), self._kind_lines()
        lines += self._season_lines()
        if (sure := float(np.mean(self._fit.hyperparameters().get("trend_degree", 0) > 0))) > 0.5:
            lines.append(
                ("Trend", f"the rate drifts smoothly (probability {display.probability(sure)})")
            )
        if (p := self.prob_clustered) is not None:
            verdict = "events come in bursts" if p > 0.5 else "bursts are unlikely"
            lines.append(("Clustering", f"{verdict} (probability {display.probability(p)})"))
        data = f"{counts.totals.sum():,} events in {n:,} periods, {self._stretch(0, n - 1)}"
        if missing := np.count_nonzero(counts.periods.exposure == 0):
            data += f" ({missing:,} unobserved)"
        if counts.grid is not None:
            shape = counts.grid.shape
            data += f", on {'×'.join(map(str, shape))} {'cells' if len(shape) == 2 else 'areas'}"
        if (
            isinstance(self._count_model, Spec)
            and self._count_model.local
            and not isinstance(self.search, Exact)
        ):
            lines.append(("Local", "only bc.Exact() seeks local changes and episodes"))
        return [*lines, *self._method_lines(data, self._count_model._describe(counts))]
