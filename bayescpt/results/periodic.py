"""What results share when the data come in periods and a search gives `Outcome`s."""

from abc import abstractmethod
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
from bayescpt.results import arviz_data, display
from bayescpt.results.arviz_data import N_DRAWS, Drawn
from bayescpt.results.base import Result, offered, stored
from bayescpt.results.display import Lines
from bayescpt.results.evidence import Evidence, summed
from bayescpt.results.found import Found
from bayescpt.results.report import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bayescpt.results.panels import Block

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
        return [f"the mean went from {means[i - 1]} to {means[i]}" for i in self._opened]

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

    def plot(self) -> "Figure":
        """The data and the fit with the changes marked, their probabilities, and any maps."""
        from bayescpt.results import panels

        tables = self._change_table(), offered(self.change_probabilities)
        top = panels.timeline(self._headline(), self._periods, self._draw, *tables)
        return panels.stacked([top, *self._maps()])

    def _draw(self, axes: "Axes", edges: Floats) -> None:
        from bayescpt.results import panels

        panels.draw_fit(axes, edges, self.fitted(), self._quantity)
        if isinstance(self.data, Counts):
            axes.set_ylim(bottom=0)

    def _maps(self) -> "list[Block]":
        return []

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
