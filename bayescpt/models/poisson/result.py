"""The result of an analysis of event times."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtri

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, listing, plural
from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Floats
from bayescpt.data.processes import Processes
from bayescpt.data.time.steps import DAY
from bayescpt.models.poisson import tables
from bayescpt.models.poisson.cautions import cautions
from bayescpt.models.poisson.fit import Drawn, TimesFit
from bayescpt.models.poisson.optimum import penalty_terms
from bayescpt.results import arviz_data, display, sentences, steps
from bayescpt.results.base import Result, offered, stored
from bayescpt.results.display import Lines
from bayescpt.results.evidence import Evidence
from bayescpt.results.pages import Table
from bayescpt.search.pelt import PELT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayescpt.models.poisson.plots import Row, Tables
    from bayescpt.results.panels import Panel

_DRAWN_TIMES = 50
_BINS = 40  # in which the events are counted for quick checks
_COMMON = {"first": "start", "last": "end", "n": "events", "mean": "rate"}


class TimesResult(Result[Processes, TimesFit], saved_as="times"):
    """Changes in continuous time. Times and rates are in the data's own units.

    For dates, rates are per year, day or hour, as `rate_unit` says. ``cost`` is on the unit
    interval, and leaves out any penalty.

    Examples
    --------
    >>> import bayescpt as bc
    >>> result = bc.detect(bc.datasets.coal())
    >>> result.segments()[["events", "rate"]].round(1).iloc[0].tolist()
    [125.0, 3.2]
    """

    @property
    def rate_unit(self) -> str:
        """The time by which rates are given."""
        return self.data.rate_unit[0]

    def summary(self) -> pd.DataFrame:
        """A row for each reported change.

        Returns
        -------
        DataFrame
            ``time``; ``index``, the number of events before the change; ``kind``, which is "both"
            when marks change with the rate; the ``probability`` of a change nearer to this one
            than to its neighbours; ``lower`` and ``upper``, 95% bounds on ``time``; and
            ``rate_ratio``, the next segment's rate over the last one's. A search without a
            posterior leaves the probability and the bounds missing.
        """
        return self._labelled(self._changes(), "time", "lower", "upper")

    def segments(self) -> pd.DataFrame:
        """A row for each reported segment, and each process: its events, rate and marks.

        ``lower`` and ``upper`` are 95% bounds on the rate, given the reported changes.
        ``first``, ``last``, ``n`` and ``mean``, which every result has, repeat ``start``, ``end``,
        ``events`` and ``rate``.
        """
        table = self._labelled(self._segment_table(), "start", "end")
        return table.assign(**{common: table[own] for common, own in _COMMON.items()})

    def fitted(self) -> pd.DataFrame:
        """`rate`, with an ``observed`` column that is missing: an instant has no observed rate."""
        table = self.rate()
        table.insert(table.columns.get_loc("mean"), "observed", np.nan)
        return table

    def rate(self) -> pd.DataFrame:
        """The intensity at a few hundred times: its ``mean``, with 95% ``lower`` and ``upper``.

        From `Exact` it is averaged over all segmentations; otherwise it is given the reported one.
        """
        return self._labelled(self._rate_table(), "time").set_index("time")

    def change_probabilities(self) -> pd.DataFrame:
        """The ``probability`` of a change in each of many short intervals, ``start`` to ``end``.

        They add up to the expected number of changes. For rounded times each is a single instant.
        """
        return self._labelled(self._probability_table(), "start", "end")

    @stored("count_probabilities")
    def count_probabilities(self) -> pd.DataFrame:
        """The probability of each number of changes."""
        probabilities = self._drawn().posterior.count_probabilities
        return pd.DataFrame({self._kind: probabilities}).rename_axis("n_changes")

    def optima(self) -> pd.DataFrame:
        """The best segmentation with each ``n_segments`` tried: its ``cost`` and its segments."""
        return self._labelled(self._optimum_table(), "start", "end")

    @stored("cross_validation")
    def cross_validation(self) -> pd.DataFrame:
        """For each number of segments, minus the log likelihood of the events left out.

        Returns
        -------
        DataFrame
            The ``mean`` over splits; its ``standard_error``; and ``difference_error``, that of its
            difference from the best. Both measure the splitting's noise, not the data's.
        """
        if self._fit.curve is None:
            raise InputError("Only bc.CrossValidation() gives a cross-validation curve.")
        return self._fit.curve

    def _panels(self, marked: list[int], mapped: list[int]) -> "list[Panel]":
        from bayescpt.models.poisson import plots

        tables, curve = self._plotted(), offered(self.cross_validation)
        labels = {row: self._label(row) for row in marked}
        found = plots.over_time(self._finding(), tables, self._rows(tables), labels)
        return found if curve is None else [*found, plots.cross_validation(curve)]

    def _rows(self, tables: "Tables") -> "list[Row]":
        from bayescpt.models.poisson.plots import usual_rows

        return usual_rows(tables)

    def _plotted(self) -> "Tables":
        from bayescpt.models.poisson.plots import Tables

        return Tables(
            self.data,
            self._changes(),
            self._segment_table(),
            self._rate_table(),
            offered(self._probability_table),
        )

    def plot_cross_validation(self) -> "Figure":
        """The curve of `cross_validation`, with two standard errors of each difference."""
        self.cross_validation()  # says why, if there is no curve
        return self.plot("cross_validation", figsize=(8, 3.2))

    def _change_table(self) -> pd.DataFrame:
        return self._changes().rename(columns={"time": "position"})

    @stored("change_table")
    def _changes(self) -> pd.DataFrame:
        fit, changes = self._fit, self._fit.path[1:-1]
        sure = np.full((len(changes), 3), np.nan) if fit.certainty is None else fit.certainty
        return pd.DataFrame(
            {"time": changes.places, "index": changes.ranks, "kind": self._kind}
            | dict(zip(("probability", "lower", "upper"), sure.T, strict=True))
            | {"rate_ratio": self._rate_ratios()}
        )

    def _rate_ratios(self) -> Floats:
        return tables.rate_ratios(self._fit.contrast, self._fit.path)

    @stored("segment_table")
    def _segment_table(self) -> pd.DataFrame:
        return tables.segments(self._fit.contrast, self._fit.path)

    @stored("rate_table")
    def _rate_table(self) -> pd.DataFrame:
        return tables.intensity(self._fit)

    @stored("probability_table")
    def _probability_table(self) -> pd.DataFrame:
        posterior = self._drawn().posterior
        columns = posterior.nodes.lefts, posterior.nodes.rights, posterior.change_probabilities
        return pd.DataFrame(np.column_stack(columns)[1:-1], columns=["start", "end", "probability"])

    @stored("optimum_table")
    def _optimum_table(self) -> pd.DataFrame:
        if (optima := self._fit.optima) is None:
            raise InputError("Only bc.FixedCount() and bc.CrossValidation() find each optimum.")
        parts = {
            (k, cost): tables.segments(self._fit.contrast, optima.path(k))
            for k, cost in enumerate(optima.costs, 1)
        }
        table = pd.concat(parts, names=["n_segments", "cost"])
        return table.reset_index(level=[0, 1]).reset_index(drop=True)

    @stored("prob_any_change")
    def _prob_any_change(self) -> float | None:
        if (drawn := self._fit.drawn) is None:
            return None
        return min(float(drawn.posterior.count_probabilities[1:].sum()), 1.0)

    def _evidence(self) -> Evidence:
        if (drawn := self._fit.drawn) is None:
            return Evidence(None, obstacle="its search chooses one segmentation. Use bc.Exact()")
        times = "the event times" if self.data.resolution is None else "the rounded event times"
        marks = " and their marks" if self._fit.contrast.marks else ""
        return Evidence(drawn.posterior.log_evidence, times + marks)

    @stored("cost")
    def _cost(self) -> float | None:
        return None if self._fit.drawn else self._fit.contrast.cost(self._fit.path)

    @stored("warnings")
    def _warnings(self) -> list[Note]:
        return cautions(self._fit)

    def _rule(self) -> str | None:
        if not isinstance(self.search, PELT):
            return None
        price, by_length = penalty_terms(self._fit.contrast, self.search.penalty)
        name = f" ({self.search.penalty})" if isinstance(self.search.penalty, str) else ""
        return f"a change costs {price:.4g}{', with a term in the lengths' * bool(by_length)}{name}"

    @stored("draws")
    def _draws(self) -> xr.Dataset:
        data, drawn = self.data, self._drawn()
        places = data.start + data.length * (np.arange(_DRAWN_TIMES) + 0.5) / _DRAWN_TIMES
        rates = drawn.rates(places) * tables.per_unit(data)
        variables: arviz_data.Drawn = {
            "n_changes": ((), np.bincount(drawn.segments.values) - 1),
            "rate": (("time", "process"), rates)
            if rates.shape[2] > 1
            else (("time",), rates[..., 0]),
        }
        if len(changes := self._fit.path.places[1:-1]):
            positions = drawn.positions(changes)
            if data.dated:
                variables["change_day"] = ("change",), (positions - data.start) / DAY
            else:
                variables["change_time"] = ("change",), positions
        times = [data.name(place) for place in places] if data.dated else places
        coords = {"time": times, "process": list(data.names)}
        return arviz_data.posterior(variables | self._model_draws(), coords)

    def _model_draws(self) -> arviz_data.Drawn:
        return {}

    def _drawn(self) -> Drawn:
        if self._fit.drawn is None:
            raise InputError(f"{type(self.search).__name__} gives no posterior. Use bc.Exact().")
        return self._fit.drawn

    @property
    def _kind(self) -> str:
        return "rate" if self.data.marks is None else "both"

    def _labelled(self, table: pd.DataFrame, *names: str) -> pd.DataFrame:
        return table.assign(**{name: self.data.labels(table[name]) for name in names})

    def _name(self, position: float) -> str:
        return self.data.name(position)

    def _briefly(self, position: float) -> str:
        """Finer if changes lie close together."""
        gaps = np.diff([self.data.start, *self._changes()["time"], self.data.end])
        return self.data.name(position, min(self.data.length / 1000, gaps.min() / 100))

    def _kinds(self) -> dict[str, list[Any]]:
        return {"events before": self.indices}

    def _what(self) -> list[str]:
        bounds, clauses = offered(self._kept_bounds), []
        rates = self._segment_table()["rate"].to_numpy().reshape(-1, len(self.data.names)).sum(1)
        for row, ratio in enumerate(self._changes()["rate_ratio"]):
            clause = sentences.rate_change("rate", ratio, *([] if bounds is None else bounds[row]))
            clause += ", " + sentences.between(rates[row], rates[row + 1], self.rate_unit)
            clauses.append(clause + self._marks_at(row))
        return clauses

    def _marks_at(self, row: int) -> str:
        table = self._segment_table()
        centre = next((c for c in ("median", "mean") if f"mark_{c}" in table), None)
        if centre is None or len(self.data.names) > 1:
            return ", and the marks may have changed" * (centre is not None)
        before, after = display.levels(table[f"mark_{centre}"].to_numpy()[row : row + 2])
        return f", and the {centre} {self.data.mark_name or 'mark'} went from {before} to {after}"

    @stored("ratio_bounds")
    def _kept_bounds(self) -> Floats:
        return self._ratio_bounds()

    def _ratio_bounds(self) -> Floats:
        """A ratio of two Gamma variables, over that of their means, has an F distribution."""
        path = self._fit.path
        freedom = 2 * self._fit.contrast.rate_posterior(path[:-1], path[1:])[0].sum(axis=1)[:, None]
        return self._rate_ratios()[:, None] * fdtri(freedom[1:], freedom[:-1], TAILS)

    def _subject(self) -> str:
        return f"Events, {self._briefly(self.data.start)} to {self._briefly(self.data.end)}"

    def _counted(self) -> Floats:
        """How much each event counts towards the rate."""
        return np.ones(len(self.data))

    def _binned(self, edges: Floats) -> Floats:
        """Rounded times are spread evenly over what they stand for."""
        left, right = self.data.covers
        spread = left + (right - left) * (np.arange(len(left)) * 0.618034 % 1)
        return np.histogram(spread, edges, weights=self._counted())[0]

    def _missed(self) -> str:
        events = self._binned(np.linspace(self.data.start, self.data.end, _BINS + 1))
        return sentences.missed_factor(steps.least_factor(events, np.ones(_BINS)))

    def _course(self, row: int) -> steps.Course:
        first, at, last = [self.data.start, *self._changes()["time"], self.data.end][row : row + 3]
        width = (last - first) / _BINS
        before = int((at - first) / width)
        edges = at + width * np.arange(-before, int((last - at) / width) + 1)
        values = np.sqrt(self._binned(edges) + 3 / 8)
        return steps.Course(values, before, lambda i: self._briefly(edges[i]), 0.25)

    def _checked(self) -> list[str]:
        from scipy.stats import kstest

        if self.data.resolution is not None:
            return ["The times are rounded, so the gaps between them cannot be checked."]
        table = self._segment_table().groupby(["start", "end"])["events"].sum().reset_index()
        so_far = [self.data.start, *table["end"]], [0, *table["events"].cumsum()]
        gaps = np.diff(np.interp(self.data.times, *so_far))
        return [sentences.rescaled(*kstest(gaps, "expon")[:2])] if len(gaps) > 1 else []

    def _methods(self) -> tuple[str, list[str]]:
        text = "The events followed a Poisson process in continuous time, whose rate was constant"
        marks = " The distribution of their marks could change with it."
        return f"{text} between changes.{marks * (self.data.marks is not None)}", ["dion-blanc"]

    def _chances_to_change(self) -> tuple[int, int]:
        return 1, len(self._drawn().posterior.count_probabilities) - 1

    def _further(self) -> list[Table]:
        bounds = f"Lower and upper are 95% bounds on the rate, in events per {self.rate_unit}."
        rows = self.segments().drop(columns=list(_COMMON))
        return [Table("segments", "Between the changes", rows, bounds)]

    def _model_lines(self) -> Lines:
        rates = self._segment_table()["rate"].to_numpy().reshape(-1, len(self.data.names))
        shown = listing(map(display.significant, rates.sum(axis=1)), 12)
        return [("Rates", f"{shown} per {self.rate_unit}")]

    def _model_name(self) -> str:
        marks = "" if self.data.marks is None else f", with {self.model.marks} marks"
        return type(self.model).__name__ + marks

    def _details(self) -> Lines:
        data, lines = self.data, self._model_lines()
        if (p := self.prob_any_change) is not None:
            counts = self.count_probabilities()[self._kind].nlargest(4).sort_index()
            likely = (f"{k}: {display.probability(q)}" for k, q in counts[counts > 0.005].items())
            unsure = "; too unsure to report one" if p > 0.5 and not self.indices else ""
            lines.append(("How many", f"changes, with probability {', '.join(likely)}{unsure}"))
        else:
            lines.append(("Cost", f"{self.cost:.3f}, with the span scaled to length 1"))
        several = f" of {len(data.names)} processes" if len(data.names) > 1 else ""
        span = f"{data.name(data.start)} to {data.name(data.end)}"
        least = f", min_length {self.min_length:g}{' days' * data.dated}" if self.min_length else ""
        return [
            *lines,
            ("Data", f"{plural(len(data), 'event')}{several} in continuous time, {span}"),
            ("Model", self._model_name()),
            self._search_line(least, self._rule()),
        ]
