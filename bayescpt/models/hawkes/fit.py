"""The live part of a Hawkes result, and its tables. Times are places on the data's own axis."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.stats import kstest

from bayescpt.core.notes import Account, Note, plural
from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Floats
from bayescpt.data.time.steps import DAY
from bayescpt.models.hawkes import magnitudes
from bayescpt.models.hawkes.posterior import Sampled, Weighted
from bayescpt.models.hawkes.triggering import Triggering, branching_ratio
from bayescpt.models.poisson.fit import Drawn, TimesFit
from bayescpt.models.poisson.recursion import Segments
from bayescpt.models.poisson.tables import per_unit
from bayescpt.results.arviz_data import N_DRAWS
from bayescpt.results.periodic import band

_FEW_DRAWS = 30
_UNLIKELY, _MISFIT = 1e-3, 0.05  # the p-value and the distance at which the gaps misfit
_MANY_CHANGES = 10
_MEANINGS = {
    "branching_ratio": "direct aftershocks of an average event, however late they come",
    "branching_within_span": "those that come within one span's length",
    "triggered_share": "the share of these events that were triggered",
    "productivity": "direct aftershocks of an event of the smallest magnitude",
    "alpha": "growth of the log productivity with magnitude",
    "c": "the time before Omori's decay sets in",
    "p": "the exponent of Omori's decay",
    "delay": "the mean time from an event to its offspring",
    "d": "the reach of an event of the smallest magnitude",
    "q": "the exponent of the decay with squared distance",
    "gamma": "growth of the log squared reach with magnitude",
    "inherited_events": "events due to a sequence that began before the span",
}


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
    """``notes`` are those made on the way to the fit."""

    drawn: BackgroundDrawn
    certainty: Floats
    triggering: Triggering
    weighted: Weighted
    notes: tuple[Note, ...]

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

    @cached_property
    def parameters(self) -> dict[str, Floats]:
        """Draws of the triggering parameters, in the user's units; for dates, in days."""
        catalogue, rng = self.triggering.catalogue, np.random.default_rng([self.drawn.seed, 3])
        chosen = [self.weighted.values[i] for i in self.weighted.resample(N_DRAWS, rng)]
        values = {name: np.array([v.get(name, 0.0) for v in chosen]) for name in _names(chosen)}
        drawn = {"branching_ratio": branching_ratio(values)}
        if "p" in values:
            drawn["branching_within_span"] = values["offspring"]
        drawn["triggered_share"] = np.resize(self.drawn.posterior.triggered_shares, N_DRAWS)
        if catalogue.magnitudes is not None:
            alphas = np.linspace(values["alpha"].min(), values["alpha"].max(), 50)
            means = [np.log(np.mean(np.exp(alpha * catalogue.magnitudes))) for alpha in alphas]
            relative = np.exp(np.interp(values["alpha"], alphas, means))
            drawn["productivity"] = drawn["branching_ratio"] / relative
        span = catalogue.data.length / (DAY if catalogue.data.dated else 1)
        scales = {"c": span, "delay": span, "d": self.triggering.diameter}
        drawn |= {name: values[name] * scales.get(name, 1) for name in _MEANINGS if name in values}
        if "inherited" in values:
            drawn["inherited_events"] = values["inherited"] * len(catalogue)
        return drawn

    def parameter_table(self) -> pd.DataFrame:
        data = self.contrast.data
        time = "day" if data.dated else data.rate_unit[0]
        units = {"c": time, "delay": time, "d": self.triggering.length_unit}
        rows = {
            name: (*np.quantile(draws, [0.5, *TAILS]), units.get(name, ""), _MEANINGS[name])
            for name, draws in self.parameters.items()
        }
        columns = ["estimate", "lower", "upper", "unit", "meaning"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")

    def event_table(self) -> pd.DataFrame:
        """A row an event, in order of time."""
        catalogue, posterior = self.triggering.catalogue, self.drawn.posterior
        columns = {"row": catalogue.rows, "time": catalogue.data.times[catalogue.order]}
        if catalogue.data.marks is not None:
            columns["magnitude"] = catalogue.data.marks[catalogue.order]
        gaps = np.where(catalogue.scored, posterior.expected, np.nan)[:-1]
        return pd.DataFrame(columns | {"background": posterior.background, "gap": gaps})

    def completeness(self) -> pd.DataFrame | None:
        catalogue, data = self.triggering.catalogue, self.contrast.data
        if data.marks is None:
            return None
        marks = data.marks[catalogue.order]
        kept = catalogue.scored[:-1] & ~np.isnan(marks)
        return magnitudes.completeness(data.times[kept], marks[kept], data.start, data.end)

    def cautions(self) -> list[Note]:
        catalogue, account = self.triggering.catalogue, Account(self.notes)
        if missed := int(np.count_nonzero(~catalogue.scored)):
            account.note(
                f"Small events are missing just after large ones. The {plural(missed, 'event')} "
                "in those stretches trigger others, but their own times were not fitted.",
                "missed-aftershocks",
            )
        if (inherited := np.median(self.parameters.get("inherited_events", 0.0))) >= 3:
            account.note(
                f"The span starts inside a sequence, to which about {inherited:,.0f} events are "
                "due. If its mainshock is known, start the catalogue with it.",
                "inherited-sequence",
            )
        distance, p = gap_test(self.event_table()["gap"])
        if p < _UNLIKELY and distance > _MISFIT:
            account.warn(
                "The gaps between events do not follow the fitted model, so a change may stand in "
                "for clustering of another kind. See plot_checks().",
                "gaps-misfit",
            )
        if self.weighted.effective_size < _FEW_DRAWS:
            account.warn(
                f"The triggering parameters rest on only {self.weighted.effective_size:.0f} "
                "effective draws, so the probabilities are rough. Compare another seed.",
                "few-draws",
            )
        if not self.triggering.spatial and len(self.certainty) > _MANY_CHANGES:
            account.warn(
                "So many changes suggest swarms, or sequences that differ too much for one law of "
                "triggering. To see lasting changes only, raise min_length (--min-length).",
                "many-changes",
            )
        return list(account.notes)


def gap_test(gaps: pd.Series) -> tuple[float, float]:
    """Kolmogorov's distance of the rescaled gaps from the exponential law, and its p-value."""
    if not gaps.count():
        return math.nan, math.nan
    test = kstest(gaps.dropna(), "expon")
    return float(test.statistic), float(test.pvalue)


def _names(values: list[dict[str, float]]) -> set[str]:
    return {name for each in values for name in each}
