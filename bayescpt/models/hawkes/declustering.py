"""What a fit says of triggering, with or without coordinates. Times are on the data's own axis."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from bayescpt.core.notes import Account, Note, plural
from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Floats
from bayescpt.data.time.steps import DAY
from bayescpt.models.hawkes import magnitudes
from bayescpt.models.hawkes.catalogue import Catalogue
from bayescpt.models.hawkes.posterior import Sampled, Weighted
from bayescpt.models.hawkes.triggering import Triggering, branching_ratio
from bayescpt.results.arviz_data import N_DRAWS

_FEW_DRAWS = 30
_UNLIKELY, _MISFIT = 1e-3, 0.05  # the p-value and the distance at which the gaps misfit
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
class Declustering:
    """``notes`` are those made on the way to the fit."""

    triggering: Triggering
    weighted: Weighted
    posterior: Sampled
    seed: int
    notes: tuple[Note, ...]

    @property
    def catalogue(self) -> Catalogue:
        return self.triggering.catalogue

    @cached_property
    def parameters(self) -> dict[str, Floats]:
        """Draws of the triggering parameters, in the user's units; for dates, in days."""
        catalogue, rng = self.catalogue, np.random.default_rng([self.seed, 3])
        chosen = [self.weighted.values[i] for i in self.weighted.resample(N_DRAWS, rng)]
        values = {name: np.array([v.get(name, 0.0) for v in chosen]) for name in _names(chosen)}
        drawn = {"branching_ratio": branching_ratio(values)}
        if "p" in values:
            drawn["branching_within_span"] = values["offspring"]
        if (sizes := catalogue.magnitudes) is not None:
            own = magnitudes.own_mean_sizes(sizes, values["alpha"])
            usual = magnitudes.mean_sizes(sizes, values["alpha"], rng)
            drawn = {name: draws * usual / own for name, draws in drawn.items()}
            drawn["productivity"] = drawn["branching_ratio"] / usual
        drawn["triggered_share"] = np.resize(self.posterior.triggered_shares, N_DRAWS)
        span = catalogue.data.length / (DAY if catalogue.data.dated else 1)
        scales = {"c": span, "delay": span, "d": self.triggering.diameter}
        drawn |= {name: values[name] * scales.get(name, 1) for name in _MEANINGS if name in values}
        if "inherited" in values:
            drawn["inherited_events"] = values["inherited"] * len(catalogue)
        return drawn

    def parameter_table(self) -> pd.DataFrame:
        data = self.catalogue.data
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
        catalogue, posterior = self.catalogue, self.posterior
        columns = {"row": catalogue.rows, "time": catalogue.data.times[catalogue.order]}
        if catalogue.data.marks is not None:
            columns["magnitude"] = catalogue.data.marks[catalogue.order]
        gaps = np.where(catalogue.scored, posterior.expected, np.nan)[:-1]
        return pd.DataFrame(columns | {"background": posterior.background, "gap": gaps})

    @cached_property
    def completeness(self) -> pd.DataFrame | None:
        catalogue, data = self.catalogue, self.catalogue.data
        if data.marks is None:
            return None
        marks = data.marks[catalogue.order]
        kept = catalogue.scored[:-1] & ~np.isnan(marks)
        return magnitudes.completeness(data.times[kept], marks[kept], data.start, data.end)

    def cautions(self) -> list[Note]:
        catalogue, account = self.catalogue, Account(self.notes)
        if self.completeness is not None:
            account.notes += magnitudes.moving_completeness(self.completeness, catalogue.data)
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
                "for clustering of another kind. See plot_rescaled_times().",
                "gaps-misfit",
            )
        if self.weighted.effective_size < _FEW_DRAWS:
            account.warn(
                f"The triggering parameters rest on only {self.weighted.effective_size:.0f} "
                "effective draws, so the probabilities are rough. Compare another seed.",
                "few-draws",
            )
        return list(account.notes)


def gap_test(gaps: pd.Series) -> tuple[float, float]:
    """Kolmogorov's distance of the rescaled gaps from the exponential law, and its p-value."""
    if not gaps.count():
        return math.nan, math.nan
    test = scipy.stats.kstest(gaps.dropna(), "expon")
    return float(test.statistic), float(test.pvalue)


def _names(values: list[dict[str, float]]) -> set[str]:
    return {name for each in values for name in each}
