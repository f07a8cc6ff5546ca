"""What results share when the data come in periods and a search gives `Outcome`s."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, caution
from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts, Periods
from bayescpt.data.series import Measurements
from bayescpt.data.stations import Stations
from bayescpt.results import arviz_data, display, sentences, steps
from bayescpt.results.arviz_data import N_DRAWS, Drawn
from bayescpt.results.base import Result, offered, stored
from bayescpt.results.display import Lines
from bayescpt.results.evidence import Evidence, summed
from bayescpt.results.found import Found
from bayescpt.results.pages import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bayescpt.results.panels import Mark, Panel

_HINTED = 0.6

Data = TypeVar("Data", bound=Counts | Measurements | Stations)
Live = TypeVar("Live", bound=Found)


class PeriodResult(Result[Data, Live]):
    """A result whose data come in periods."""

    @property
    def _periods(self) -> Periods:
        return self.data.periods

    @property
    def indices(self) -> list[int]:
        """The reported changes, as 0-based positions."""
        return self._change_table()["position"].tolist()

    @stored("summary")
    def summary(self) -> pd.DataFrame:
        """A row for each reported change.

        Returns
        -------
        DataFrame
            ``time`` and ``index`` of the new segment's first period; its ``kind``; the
            ``probability`` of a change nearer to this one than to its neighbours; ``lower`` and
            ``upper``, 95% bounds on ``time``; and for counts ``rate_ratio``, the posterior median
            of the next segment's mean rate over the last one's. Counts and stations also have
            ``end`` and ``end_index``, the first period after an episode, which are empty if the
            change lasts; ``place``, in words; and ``local_ratio``, the factor by which the rate
            there changed, with ``local_ratio_lower`` and ``local_ratio_upper``.
        """
        table = self._change_table()
        return pd.DataFrame(
            {
                "time": self._labels(table["position"]),
                "index": table["position"],
                "kind": table["kind"],
                "probability": table["probability"],
                "lower": self._labels(table["lower"]),
                "upper": self._labels(table["upper"]),
                "rate_ratio": self._rate_ratios() if len(table) else np.empty(0),
                **self._more_columns(),
            }
        )

    def _more_columns(self) -> dict[str, Any]:
        """The summary's columns beyond those of every result."""
        return {}

    @stored("change_probabilities")
    def change_probabilities(self) -> pd.DataFrame:
        """The probability that each period starts a new segment: a column a kind, and ``any``."""
        self._given("change_probabilities", "probabilities of change")
        columns = self._fit.change_probabilities()
        columns["any"] = 1.0 - np.prod([1.0 - column for column in columns.values()], axis=0)
        return self._by_period(**columns)

    @stored("count_probabilities")
    def count_probabilities(self) -> pd.DataFrame:
        """The probability of each number of changes: a column a kind."""
        self._given("count_probabilities", "posterior over the number of changes")
        columns = self._fit.count_probabilities()
        table = pd.DataFrame({kind: pd.Series(column) for kind, column in columns.items()})
        return table.fillna(0.0).rename_axis("n_changes")

    @stored("best_segmentation")
    def best_segmentation(self) -> dict[str, list[int]]:
        """The most probable changes of each kind, as positions. No threshold applies."""
        if posteriors := self._fit.each("posterior"):
            best = {kind: set(p.best() or ()) for kind, p in posteriors.items()}
            for effect in (*self._fit.effects, *self._fit.doubtful):
                best.setdefault(effect.kind, set()).update(
                    [effect.start] * (effect.probability > 0.5)
                )
            return {kind: sorted(changes) for kind, changes in best.items()}
        return {kind: [c.index for c in found] for kind, found in self._fit.each("changes").items()}

    @stored("segmentation_draws")
    def segmentation_draws(self) -> xr.Dataset:
        """2,000 independent draws: for each kind, whether each period starts a segment."""
        self._given("count_probabilities", "posterior over segmentations")
        drawn = {}
        for kind, starts in self._fit.starts.items():
            drawn[kind] = np.zeros((N_DRAWS, len(self._periods)), bool)
            for row, changes in zip(drawn[kind], starts, strict=True):
                row[list(changes)] = True
        return xr.Dataset(
            {k: (("draw", "time"), v) for k, v in drawn.items()}, {"time": self._times}
        )

    @stored("tests")
    def tests(self) -> pd.DataFrame:
        """A row for each test that a sequential search made, in the order made."""
        if not (tables := self._fit.each("tests")):
            raise InputError(f"{type(self.search).__name__} makes no tests. Use .summary().")
        table = pd.concat(tables, names=["kind"]).reset_index(level=0).reset_index(drop=True)
        table.insert(table.columns.get_loc("index"), "time", self._labels(table["index"]))
        return table.assign(first=self._labels(table["first"]), last=self._labels(table["last"]))

    @stored("change_table")
    def _change_table(self) -> pd.DataFrame:
        """The reported changes, in positions. ``end`` is 0 for one that lasts."""
        rows = [
            (c.index, c.kind, c.probability, c.lower, c.upper, c.end or 0)
            for c in self._fit.changes
        ]
        types = {"position": int, "kind": str, "probability": float}
        types |= dict.fromkeys(["lower", "upper", "end"], int)
        return pd.DataFrame(rows, columns=list(types)).astype(types)

    @stored("warnings")
    def _warnings(self) -> list[Note]:
        return [*self._cautions(), *self._approximations()]

    def _cautions(self) -> list[Note]:
        """The segment model's own warnings."""
        return []

    def _approximations(self) -> list[Note]:
        return [
            caution(
                f"The posterior of the {'' if kind == 'both' else kind + ' '}changes is "
                "approximate: only promising segments were fitted. "
                "bc.Exact(prune=False) fits them all.",
                "pruned",
            )
            for kind in self._fit.searched
            if self._fit.outcomes[kind].pruned
        ]

    @stored("prob_by_kind")
    def _prob_by_kind(self) -> dict[str, float]:
        return self._fit.prob_any_change()

    @stored("prob_any_change")
    def _prob_any_change(self) -> float | None:
        by_kind = self._prob_by_kind()
        return 1.0 - float(np.prod([1.0 - p for p in by_kind.values()])) if by_kind else None

    @stored("cost")
    def _cost(self) -> float | None:
        return sum(costs.values()) if (costs := self._fit.each("cost")) else None

    def _evidence(self) -> Evidence:
        return summed(self._fit, self.search)

    @stored("draws")
    def _draws(self) -> xr.Dataset:
        self._given("posterior", "posterior to draw from")
        drawn: Drawn = {}
        for kind, starts in self._fit.starts.items():
            name = "n_changes" if kind == "both" else f"n_{kind}_changes"
            drawn[name] = (), np.array([len(changes) for changes in starts])
        if drawn and self._fit.changes:
            positions = [self._fit.positions(change) for change in self._fit.changes]
            drawn["change_index"] = ("change",), np.stack(positions, axis=1)
        return arviz_data.posterior(drawn | self._model_draws(), {"time": self._times})

    def _model_draws(self) -> Drawn:
        """The segment model's own variables, row for row with ``Found.draws``."""
        return {}

    def _rate_ratios(self) -> Floats:
        return np.full(len(self.indices), np.nan)

    def _given(self, attribute: str, what: str) -> dict[str, Any]:
        if not (values := self._fit.each(attribute)):
            raise InputError(f"{type(self.search).__name__} gives no {what}. Use bc.Exact().")
        return values

    @property
    def _boundaries(self) -> list[int]:
        """Of the segments: 0, each change, each episode's end, and the number of periods."""
        return sorted({0, *self.indices, *filter(None, self._ends()), len(self._periods)})

    def _ends(self) -> list[int | None]:
        """The first period after each episode, and None for each change that lasts."""
        table = self._change_table()
        return [int(end) or None for end in table.get("end", np.zeros(len(table)))]

    @property
    def _opened(self) -> Ints:
        """The segment that each change starts."""
        return np.searchsorted(self._boundaries, self.indices)

    @property
    def _times(self) -> Any:
        """Period labels for a coordinate: numbers, or short text."""
        labels = self._periods.labels
        if pd.api.types.is_numeric_dtype(labels):
            return labels.to_numpy()
        return [self._periods.name(i) for i in range(len(labels))]

    def _labels(self, positions: Any) -> pd.Index:
        return self._periods.labels[np.array(positions, dtype=int)]

    def _name(self, position: int) -> str:
        return self._periods.name(position)

    def _by_period(self, **columns: Any) -> pd.DataFrame:
        return pd.DataFrame(columns, self._periods.labels.rename("time"))

    def _by_segment(self, **columns: Any) -> pd.DataFrame:
        edges = np.array(self._boundaries)
        ends = {"first": self._labels(edges[:-1]), "last": self._labels(edges[1:] - 1)}
        return pd.DataFrame(ends | columns).rename_axis("segment")

    def _steps(self, *columns: str) -> dict[str, Floats]:
        """Columns of `segments`, with a value for each period."""
        table, lengths = self.segments(), np.diff(self._boundaries)
        return {name: np.repeat(table[name].to_numpy(), lengths) for name in columns}

    @property
    @abstractmethod
    def _quantity(self) -> str:
        """What `fitted` holds."""

    def _levels(self) -> list[str]:
        """Each segment's mean, as text."""
        return display.levels(self.segments()["mean"].to_numpy())

    def _sizes(self) -> dict[str, list[str]]:
        if isinstance(self.data, Counts):
            return super()._sizes()
        means = self._levels()
        before, after = ([means[i - back] for i in self._opened] for back in (1, 0))
        return {"mean before": before, "mean after": after}

    def _what(self) -> list[str]:
        if isinstance(self.data, Counts):
            return super()._what()
        means = self._levels()
        clauses = [f"the mean went from {means[i - 1]} to {means[i]}" for i in self._opened]
        return [clause + shift for clause, shift in zip(clauses, self._shifts(), strict=True)]

    def _shifts(self) -> list[str]:
        """The step in the mean at each change, with its interval, as the end of a clause."""
        if (drawn := offered(self._draws)) is None or "segment_mean" not in drawn:
            return [""] * len(self.indices)
        means = drawn["segment_mean"].to_numpy().reshape(-1, len(self._boundaries) - 1)
        bounds = np.quantile(np.diff(means)[:, self._opened - 1], [0.5, *TAILS], axis=0)
        return [f", a shift of {sentences.shifted(*each)}" for each in bounds.T]

    def _subject(self) -> str:
        name = "events" if isinstance(self.data, Counts) else self._quantity
        name = "measurements" if name == "value" else name
        name = name.capitalize() if name.islower() and name.isalpha() else name
        return f"{name}{self._setting()}, {self._stretch(0, len(self._periods) - 1)}"

    def _setting(self) -> str:
        """Where the data are, as in " in Italy"."""
        return ""

    def _hint(self) -> str:
        chances = offered(self._prob_by_kind) or {}
        kind = max(chances, key=chances.__getitem__, default=None)
        if (
            kind is None
            or chances[kind] < _HINTED
            or (at := offered(self.change_probabilities)) is None
        ):
            return ""
        return (
            f"A change{f' of {kind}' * (kind != 'both')} has a probability of "
            f"{sentences.in_words(chances[kind])}, likeliest from "
            f"{self._name(int(at[kind].to_numpy().argmax()))}, but is too unsure to report."
        )

    def _residuals(self) -> Floats:
        return self.fitted()["observed"].to_numpy() - self._expected()

    def _missed(self) -> str:
        if not isinstance(self.data, Counts):
            return sentences.missed_shift(steps.least_shift(self._residuals()))
        expected = self._expected() * self._periods.exposure
        return sentences.missed_factor(steps.least_factor(self.data.totals, expected))

    def _course(self, row: int) -> steps.Course | None:
        if self._ends()[row] is not None or (values := self._stepping(row)) is None:
            return None
        first, at, end = self._boundaries[self._opened[row] - 1 :][:3]
        floor = 0.25 * isinstance(self.data, Counts)
        return steps.Course(values[first:end], at - first, lambda i: self._name(first + i), floor)

    def _stepping(self, row: int) -> Floats | None:
        """The series in which a change shows, without its cycles."""
        cycles = self._expected() - self._level()
        if not isinstance(self.data, Counts):
            return self.fitted()["observed"].to_numpy() - cycles
        lift = np.nan_to_num(1 + cycles / np.maximum(self._level(), 1e-300))
        return steps.rooted(self.data.totals, self._periods.exposure * lift)

    def _checked(self) -> list[str]:
        residuals = pd.Series(self._residuals())
        if residuals.count() < 5 or not residuals.std() > 0:
            return []
        far, n = int((residuals.abs() > 3 * residuals.std()).sum()), residuals.count()
        return [
            f"The residuals about the fit have a standard deviation of "
            f"{display.significant(residuals.std())}, and a correlation of "
            f"{residuals.autocorr():.2f} from one period to the next.",
            f"Of {n:,} residuals, {far:,} lie beyond three standard deviations. Normal errors "
            f"would give {display.significant(0.0027 * n, 1)}.",
        ]

    def _checks_figure(self) -> "Figure | None":
        return self.plot("residuals")

    def _chances_to_change(self) -> tuple[int, int]:
        fit = self._fit
        local = any(effect.places is not None for effect in (*fit.effects, *fit.doubtful))
        return len(fit.searched) + local, max(len(self._periods) // self.min_length - 1, 0)

    def _further(self) -> list[Table]:
        segments = self.segments().reset_index(drop=True)
        repeated = {"events", "values"} & set(segments.columns)
        bounds = f"Lower and upper are 95% bounds on the mean, in {self._quantity}."
        return [
            Table(
                "segments",
                "Between the changes",
                segments.drop(columns="n") if repeated else segments,
                bounds if segments["lower"].notna().any() else "",
            ),
            Table("tests", "Tests that the search made", offered(self.tests)),
        ]

    def _level(self) -> Floats:
        """The mean of each period's segment."""
        return np.repeat(self.segments()["mean"].to_numpy(), np.diff(self._boundaries))

    def _expected(self) -> Floats:
        """What the reported changes and any cycles lead one to expect in each period."""
        return self.fitted()["mean"].to_numpy()

    def _panels(self, marked: list[int], mapped: list[int]) -> "list[Panel]":
        from bayescpt.results import panels

        def fit(axes: "Axes", edges: Floats) -> None:
            panels.draw_fit(axes, edges, self.fitted(), self._quantity)

        def residuals(axes: "Axes", edges: Floats) -> None:
            panels.draw_values(axes, edges, self._residuals(), "observed − expected")
            axes.axhline(0, color=panels.FIT_COLOUR, lw=1)

        found = [self._over_time("timeline", self._draw, 2.5, marked, self._finding())]
        if (chances := offered(self.change_probabilities)) is not None:

            def bars(axes: "Axes", edges: Floats) -> None:
                panels.draw_probabilities(axes, chances.drop(columns="any"), edges)

            found.append(self._over_time("probability", bars, 0.9, []))
        for name, draw in ("fit", fit), ("residuals", residuals):
            found.append(replace(self._over_time(name, draw, 2.3, marked), usual=False))
        return found

    def _over_time(
        self,
        name: str,
        draw: "Callable[[Axes, Floats], None]",
        height: float,
        marked: list[int],
        title: str = "",
    ) -> "Panel":
        """A panel along the periods. ``draw`` is given their edges on its axis."""
        from bayescpt.results import panels

        def whole(axes: "Axes") -> None:
            edges = panels.time_axis(axes, self._periods)
            draw(axes, edges)
            if isinstance(self.data, Counts) and name not in ("probability", "residuals"):
                axes.set_ylim(0, max(axes.get_ylim()[1], 1.22 * axes.dataLim.y1))
            panels.mark_changes(axes, self._marks(marked, edges), name == "timeline")
            panels.finish(axes, title)

        return panels.Panel(name, whole, height)

    def _marks(self, rows: list[int], edges: Floats) -> "list[Mark]":
        from bayescpt.results.panels import Mark

        table, ends = self._change_table(), self._ends()
        times = edges[table[["position", "lower", "upper"]].to_numpy(int)]
        stops = [None if end is None else float(edges[end]) for end in ends]
        return [Mark(r + 1, table["kind"][r], self._label(r), times[r], stops[r]) for r in rows]

    def _draw(self, axes: "Axes", edges: Floats, observed: Floats | None = None) -> None:
        """The data and the levels. ``observed`` replaces data that have cycles."""
        from bayescpt.results import panels

        shown = self.fitted()["observed"].to_numpy() if observed is None else observed
        panels.draw_values(axes, edges, shown, self._quantity)
        if observed is None and not np.allclose(self._expected(), self._level()):
            x, y = np.repeat(edges, 2)[1:-1], np.repeat(self._expected(), 2)
            axes.plot(x, y, color=panels.FIT_COLOUR, lw=0.8, alpha=0.7, label="expected")
        panels.draw_levels(axes, edges[self._boundaries], self.segments())

    def _unsure(self, kind: str) -> bool:
        """Whether a change is likely, yet none is reported."""
        reported = set(self._change_table()["kind"])
        return self._prob_by_kind()[kind] > 0.5 and not reported & {kind, "both"}

    def _kind_lines(self) -> Lines:
        lines = []
        for kind, p in self._prob_by_kind().items():
            line = f"probability of a change {display.probability(p)}"
            if self._unsure(kind):
                likeliest = int(self.change_probabilities()[kind].to_numpy().argmax())
                line += f", likeliest from {self._periods.name(likeliest)}; too unsure to report"
            lines.append(("Joint" if kind == "both" else kind.capitalize(), line))
        return lines

    def _method_lines(self, data: str, model: str) -> Lines:
        return [
            ("Data", data),
            ("Model", model),
            self._search_line(f", min_length {self.min_length}"),
        ]


def band(draws: Floats) -> dict[str, Floats]:
    """The mean and 95% bounds over the first axis."""
    lower, upper = np.quantile(draws, TAILS, axis=0)
    return {"mean": draws.mean(axis=0), "lower": lower, "upper": upper}
