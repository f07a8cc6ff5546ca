"""The result of `Hawkes`: what it says of triggering, and of the background in time alone."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, caution, listing
from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Floats
from bayescpt.data.processes import Processes
from bayescpt.models.hawkes.declustering import Declustering, gap_test
from bayescpt.models.hawkes.fit import HawkesFit
from bayescpt.models.poisson.result import TimesResult
from bayescpt.results import arviz_data, display, sentences
from bayescpt.results.base import Result, offered, stored
from bayescpt.results.display import Lines
from bayescpt.results.evidence import Evidence
from bayescpt.results.pages import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayescpt.models.poisson.plots import Row, Tables

_MANY_CHANGES = 10

TRIGGERING = (
    "The events followed a Hawkes process, in which each is either a background event or was "
    "triggered by an earlier one. The triggering parameters were integrated out."
)


class Declustered(Result):
    """What every result of `Hawkes` says of triggering."""

    @property
    def _declustering(self) -> Declustering:
        raise NotImplementedError

    @property
    def _catalogue(self) -> Processes:
        """The events' time axis."""
        raise NotImplementedError

    @property
    def branching_ratio(self) -> float:
        """The mean number of events that one event triggers directly: its posterior median."""
        return float(self.triggering().loc["branching_ratio", "estimate"])

    def background(self) -> pd.Series:
        """Each event's probability of being a background event, in the order of the input."""
        return self._event_table().set_index("row")["background"].sort_index()

    @stored("triggering")
    def triggering(self) -> pd.DataFrame:
        """A row for each triggering parameter: its posterior median as the ``estimate``, 95%
        ``lower`` and ``upper`` bounds, its ``unit`` and its ``meaning``."""
        return self._declustering.parameter_table()

    def rescaled_times(self) -> pd.DataFrame:
        """The time-rescaling check of fit (Ogata, 1988), a row an event in order of ``time``.

        ``gap`` is the number of events that the fit expected since the one before, and
        ``expected`` its running total. If the model is right, the gaps are exponential with
        mean 1. They are missing where small events were missed after a large one.
        """
        table = self._event_table().set_index("row")[["time", "gap"]]
        times = self._catalogue.labels(table["time"])
        return table.assign(time=times, expected=table["gap"].cumsum())

    def completeness(self) -> pd.DataFrame:
        """The ``magnitude`` from which the catalogue is complete, a row for each stretch of time
        between clear changes in the magnitudes' distribution."""
        table = self._completeness()
        return table.assign(**{end: self._catalogue.labels(table[end]) for end in ("start", "end")})

    def plot_rescaled_times(self) -> "Figure":
        """The events seen against those expected, and the rescaled gaps against their law."""
        from bayescpt.models.hawkes.plots import rescaling

        return rescaling(self._catalogue, self._event_table())

    @stored("event_table")
    def _event_table(self) -> pd.DataFrame:
        return self._declustering.event_table()

    @stored("completeness")
    def _completeness(self) -> pd.DataFrame:
        if (table := self._declustering.completeness) is None:
            raise InputError("Completeness needs magnitudes. Read them with mark= (--mark).")
        return table

    def _triggering_draws(self) -> arviz_data.Drawn:
        return {name: ((), draws) for name, draws in self._declustering.parameters.items()}

    def _triggering_tables(self) -> list[Table]:
        bounds = "The estimate is the posterior median. Lower and upper are 95% bounds."
        return [
            Table("triggering", "Triggering", self.triggering(), bounds),
            Table("completeness", "Completeness", offered(self.completeness)),
        ]

    def _triggering_numbers(self) -> dict[str, Any]:
        table = self.triggering()[["estimate", "lower", "upper"]]
        return {"branching_ratio": self.branching_ratio, "triggering": table.to_dict("index")}

    def _triggering_lines(self) -> Lines:
        table = self.triggering()
        ratio, lower, upper = table.loc["branching_ratio", ["estimate", "lower", "upper"]]
        line = f"{table.loc['triggered_share', 'estimate']:.0%} of the events were triggered; "
        line += f"branching ratio {ratio:.2f} ({lower:.2f} to {upper:.2f})"
        if upper > 1 and "branching_within_span" in table.index:
            within = table.loc["branching_within_span", "estimate"]
            line += f", of which {within:.2f} within one span's length"
        distance, p = gap_test(self._event_table()["gap"])
        check = f"rescaled gaps lie within {distance:.3f} of the exponential law (p = {p:.2g})"
        return [("Triggering", line), ("Fit", check)]

    def _rescaling(self) -> list[str]:
        return [sentences.rescaled(*gap_test(self._event_table()["gap"]))]

    def _triggering_name(self) -> str:
        weighted, names = self._declustering.weighted, self.triggering().index
        name = "Hawkes, with " + ("Omori's" if weighted.kernel == "omori" else "an exponential")
        name += " kernel"
        if math.isfinite(weighted.lead):
            name += f" (log Bayes factor {weighted.lead:.1f} over the other)"
        name += ", the marks as magnitudes" * ("alpha" in names)
        return name + ", and a kernel in space" * ("d" in names)


class HawkesResult(Declustered, TimesResult, saved_as="hawkes"):
    """Changes in the background rate, in continuous time.

    Every rate and ratio is the background's. `segments` also has ``background``, the expected
    number of each segment's ``events`` that were not triggered.
    """

    @property
    def _hawkes(self) -> HawkesFit:
        assert isinstance(self._fit, HawkesFit)
        return self._fit

    @property
    def _declustering(self) -> Declustering:
        return self._hawkes.declustering

    @property
    def _catalogue(self) -> Processes:
        return self.data

    def _rows(self, tables: "Tables") -> "list[Row]":
        from bayescpt.models.hawkes.plots import rows

        return rows(self._event_table(), offered(self._completeness))

    def plot_checks(self) -> "Figure":
        """The same as `plot_rescaled_times`."""
        return self.plot_rescaled_times()

    @stored("segment_table")
    def _segment_table(self) -> pd.DataFrame:
        return self._hawkes.segments()

    @stored("warnings")
    def _warnings(self) -> list[Note]:
        many = caution(
            "So many changes suggest swarms, or sequences that differ too much for one law of "
            "triggering. To see lasting changes only, raise min_length (--min-length).",
            "many-changes",
        )
        return self._declustering.cautions() + [many] * (len(self.indices) > _MANY_CHANGES)

    def _evidence(self) -> Evidence:
        if not self._declustering.catalogue.scored.all():
            return super()._evidence().but("it leaves out the events just after large ones")
        rounded = "it spreads rounded times at random. Give both models resolution=0"
        return super()._evidence().but(rounded if self.data.resolution else None)

    def _rate_ratios(self) -> Floats:
        rates = self._hawkes.segment_rates
        return np.median(rates[:, 1:] / rates[:, :-1], axis=0)

    def _model_draws(self) -> arviz_data.Drawn:
        return self._triggering_draws()

    def _name(self, position: float) -> str:
        """A change in the background is rarely dated to better than this."""
        return self.data.name(position, self.data.length / 10_000)

    @property
    def _kind(self) -> str:
        return "rate"

    def _what(self) -> list[str]:
        return [in_background(clause) for clause in super()._what()]

    def _ratio_bounds(self) -> Floats:
        rates = self._hawkes.segment_rates
        return np.quantile(rates[:, 1:] / rates[:, :-1], TAILS, axis=0).T

    def _counted(self) -> Floats:
        return self._event_table()["background"].to_numpy()

    def _checked(self) -> list[str]:
        return self._rescaling()

    def _checks_figure(self) -> "Figure":
        return self.plot_checks()

    def _methods(self) -> tuple[str, list[str]]:
        return f"{TRIGGERING} Only the background rate could change.", []

    def _further(self) -> list[Table]:
        return [*super()._further(), *self._triggering_tables()]

    def _extras(self) -> dict[str, Any]:
        return super()._extras() | self._triggering_numbers()

    def _model_lines(self) -> Lines:
        rates = listing(map(display.significant, self._segment_table()["rate"]), 12)
        return [("Background", f"{rates} per {self.rate_unit}"), *self._triggering_lines()]

    def _model_name(self) -> str:
        return self._triggering_name()


def in_background(clause: str) -> str:
    return f"leaving aside triggered events, {clause}"
