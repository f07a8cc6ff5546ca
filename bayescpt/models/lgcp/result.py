"""The result of a search on counts."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note
from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Bools, Floats
from bayescpt.data import Counts, Grid, Regions
from bayescpt.models.lgcp import checks, robustness, surfaces, wording
from bayescpt.models.lgcp.fit import Fit
from bayescpt.models.lgcp.spec import Spec
from bayescpt.models.lgcp.validation import Against, validate_parts
from bayescpt.models.local import find
from bayescpt.models.local.counts import LocalEffect
from bayescpt.results import display, sentences, steps
from bayescpt.results.arviz_data import Drawn
from bayescpt.results.base import offered, stored
from bayescpt.results.changes import Change
from bayescpt.results.display import Lines
from bayescpt.results.effects import likely
from bayescpt.results.evidence import Evidence
from bayescpt.results.ground import Ground
from bayescpt.results.pages import Table
from bayescpt.results.periodic import band
from bayescpt.results.placed import PlacedResult
from bayescpt.results.report import Survival
from bayescpt.results.season import Season, SeasonalResult
from bayescpt.results.storage.settings import Description
from bayescpt.search.exact import Exact

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayescpt.results.panels import Panel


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

    def surfaces(self) -> xr.Dataset:
        """Maps of each segment and each change, given the reported changes.

        Returns
        -------
        xarray.Dataset
            Over ``(segment, y, x)``: ``intensity``, the posterior mean in events per unit of time
            and area, with ``intensity_sd``, ``intensity_lower`` and ``intensity_upper``. Over
            ``(change, y, x)``: ``ratio``, the median of the intensity after over that before, and
            ``prob_rise``. NaN outside the window, and the last two where there never was an event.
            Areas have ``region`` in place of ``y, x``. The coordinates and ``crs`` follow the CF
            conventions.
        """
        maps = self._surfaces()
        return self._ground.georeferenced(maps)

    @stored("surfaces")
    def _surfaces(self) -> xr.Dataset:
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
        return surfaces.where(self._fit, self._grid, self._occupied, self._surfaces)

    def _place(self, change: Change) -> str:
        if (gained := self._gained(change)) is not None:
            return f"{super()._place(change)} (gained most: {gained[1]})"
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

    def robustness(self) -> pd.DataFrame:
        """Fit the counts again on other bins, and see whether each change survives.

        The cells are made twice as wide, in two alignments, and then the periods twice as long.
        Very fine grids and long series take a larger factor. Counts cannot be split, so for finer
        bins use `sensitivity` on the events. A file that is saved afterwards keeps the table.

        Returns
        -------
        DataFrame
            For each ``binning``, a row for each ``change`` of the summary. Its ``outcome`` is
            "holds" if one of its kind and place is found with an overlapping interval, "moves" if
            one is found nearby, and otherwise "lost". ``time``, ``lower``, ``upper`` and
            ``probability`` are those found. Further rows are "new" changes, "no change", or
            binnings that were "not tried", with the reason as the ``remark``.
        """
        if "robustness" not in self._values:
            self._values["robustness"] = self._refitted(quick=False)
        return self._values["robustness"].copy()

    def _refitted(self, quick: bool) -> pd.DataFrame:
        if isinstance(self.model, Description) or isinstance(self.search, Description):
            raise InputError(
                "The file keeps only a description of the model or the search, so it cannot be "
                "fitted again. Call robustness() before saving.",
                code="not-kept",
            )
        return robustness.table(self, self._count_model, CountResult._regions, quick)

    def _survival(self, refit: bool | None) -> Survival:
        try:
            if refit or "robustness" in self._values:
                return robustness.survival(self.robustness(), len(self.indices))
            if refit is None and (isinstance(self.model, Description) or self._quick):
                return robustness.survival(self._refitted(quick=True), len(self.indices))
            why = "No other grid or period was tried. Ask with report(refit=True) (--refit)."
        except InputError as error:
            why = f"No other grid or period was tried. {error}"
        return Survival(pd.DataFrame(), [("", True)] * len(self.indices), [why])

    @property
    def _quick(self) -> bool:
        model = self._count_model
        return isinstance(model, Spec) and model.evidence != "sampling"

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

    @cached_property
    def _ground(self) -> Ground:
        return super()._ground if self.counts.grid is None else Ground(self.counts.grid)

    def _expected(self) -> Floats:
        cycle = self._season_effect() if self._cycles() else 1.0
        return self._level() * cycle

    def _panels(self, marked: list[int], mapped: list[int]) -> "list[Panel]":
        from bayescpt.models.lgcp.maps import Maps

        found = super()._panels(marked, mapped)
        if not self.counts.totals.any() or (drawn := offered(self._surfaces)) is None:
            return found
        return [*found, *Maps(self, drawn, offered(self._regions)).panels(mapped)]

    @cached_property
    def _gains(self) -> dict[int, tuple[Bools, str]]:
        """By the start of each new pattern: the cells that gained most, and their name."""
        edges = self._boundaries_of("pattern") if self.counts.grid is not None else []
        spans = zip(edges, edges[1:], edges[2:], strict=False)
        return {at: find.gained_most(self.counts, a, at, b) for a, at, b in spans}

    def _gained(self, change: Change) -> tuple[Bools, str] | None:
        gained = self._gains.get(change.index) if {"pattern", "both"} & {*change.steps} else None
        return gained if gained is not None and gained[1] else None

    @stored("regions")
    def _regions(self) -> Bools:
        """The cells of each change's strongest local part; or else those that gained most."""
        regions = np.zeros((len(self.indices), self.counts.values[0].size), bool)
        for region, change in zip(regions, self._fit.changes, strict=True):
            if local := [effect.places for effect in change.effects if effect.places is not None]:
                region[likely(local[0])] = True
            elif (gained := self._gained(change)) is not None:
                region[:] = gained[0]
        return regions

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

    @cached_property
    def _around(self) -> tuple[Floats, Floats]:
        """Draws of the mean rate before each change, and after it or over its whole episode."""
        rates, edges = self._fit.mean_rates(self._boundaries), self._boundaries
        before, after = rates[:, self._opened - 1], rates[:, self._opened]
        for row, (start, end) in enumerate(zip(self.indices, self._ends(), strict=True)):
            if end is not None and end != edges[self._opened[row] + 1]:
                after[:, row] = self._fit.mean_rates([0, start, end, edges[-1]])[:, 1]
        return before, after

    def _rate_ratios(self) -> Floats:
        return np.median(self._around[1] / self._around[0], axis=0)

    def _model_draws(self) -> Drawn:
        rates = self._fit.mean_rates(self._boundaries)
        drawn: Drawn = {"segment_rate": (("segment",), rates)}
        if self.indices:
            drawn["rate_ratio"] = ("change",), self._around[1] / self._around[0]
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

    def _what(self) -> list[str]:
        return offered(self._accounts) or super()._what()

    @stored("accounts")
    def _accounts(self) -> list[str]:
        found, edges = [], self._boundaries_of("pattern")
        for row, change in enumerate(self._fit.changes):
            clauses, (before, after) = [], (rates[:, row] for rates in self._around)
            levels = sentences.between(before.mean(), after.mean(), self._periods.unit)
            if change.kind != "pattern":
                ratio = np.quantile(after / before, [0.5, *TAILS])
                whole = " over the whole window" * (self.counts.grid is not None)
                clauses.append(f"the rate of events{whole} {sentences.moved(*ratio)}, {levels}")
            if (gained := self._gained(change)) is not None:
                around = edges[edges.index(change.index) - 1 :][:3]
                clauses.append(wording.redrawn(self.counts, around, *gained))
                if change.kind == "pattern":
                    clauses[-1] += f", while the overall rate went {levels}"
            clauses += [
                wording.local(self.counts, e) for e in change.effects if e.places is not None
            ]
            found.append("; and ".join(clauses) or sentences.rate_change("pattern", np.nan))
        return found

    def _setting(self) -> str:
        if self.counts.grid is None:
            return ""
        land = self._ground.land(self.counts.values.sum(axis=0).ravel())
        names = self._ground.names
        return f" in {land}" if land else f" in {len(names):,} areas" if names else ""

    @property
    def _seeks_effects(self) -> bool:
        model = self._count_model
        return isinstance(model, Spec) and model.local and isinstance(self.search, Exact)

    def _missed(self) -> str:
        whole = steps.least_factor(self.counts.totals, self._expected() * self._periods.exposure)
        local = wording.least_local(self.counts) if self._seeks_effects else None
        return sentences.missed_factor(whole, local)

    def _stepping(self, row: int) -> Floats | None:
        if self._change_table()["kind"][row] != "pattern":
            return super()._stepping(row)
        if not (region := self._regions()[row]).any():
            return None
        there = self.counts.values.reshape(len(self.counts), -1) @ region
        return steps.rooted(there, self.counts.totals)

    def _checked(self) -> list[str]:
        return [] if (found := offered(self.checks)) is None else wording.checked(found)

    def _checks_figure(self) -> "Figure | None":
        return offered(self.plot_checks)

    def _methods(self) -> tuple[str, list[str]]:
        if isinstance(self.model, Description):
            return super()._methods()
        text = wording.method(self._count_model, self.counts, self._seeks_effects)
        return text, ["altieri-2015", "altieri-2016"]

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
