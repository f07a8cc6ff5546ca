"""What results share when the data come in periods and a search gives `Outcome`s."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt._types import Floats, Ints
from bayescpt.data import Periods
from bayescpt.errors import InputError
from bayescpt.inference.lattice import Node
from bayescpt.results import arviz_data, display
from bayescpt.results.arviz_data import N_DRAWS, Drawn
from bayescpt.results.base import Result, stored
from bayescpt.results.changes import Change, combine
from bayescpt.search.outcome import CREDIBILITY, Outcome

TAILS = (0.5 - CREDIBILITY / 2, 0.5 + CREDIBILITY / 2)


@dataclass(frozen=True, eq=False)
class Found:
    """The live part of a result: each part's outcome, by kind, and draws from them.

    ``searched`` names the parts that may change. The others are there for their hyperparameters.
    """

    outcomes: Mapping[str, Outcome]
    searched: tuple[str, ...]
    seed: int

    def rng(self, *stream: int) -> np.random.Generator:
        """Separate streams keep a result the same whatever is asked of it first."""
        return np.random.default_rng([self.seed, *stream])

    def each(self, attribute: str) -> dict[str, Any]:
        """One attribute of the searched parts' outcomes. Empty if the search does not give it."""
        values = {kind: getattr(self.outcomes[kind], attribute) for kind in self.searched}
        return {kind: value for kind, value in values.items() if value is not None}

    @cached_property
    def changes(self) -> list[Change]:
        return combine(self.each("changes"))

    @cached_property
    def draws(self) -> dict[str, list[tuple[Node, tuple[int, ...]]]]:
        """Independent draws of the shared hyperparameters and the changepoints."""
        draws = {}
        for n, (kind, outcome) in enumerate(self.outcomes.items()):
            if (p := outcome.posterior) is not None:
                drawn = p.draw(N_DRAWS, self.rng(0, n))
                draws[kind] = [(p.conditionals[i].node, changes) for i, changes in drawn]
        return draws

    def positions(self, change: Change) -> Ints:
        """Draws of a change's position, given that it happened: the nearest in its territory."""
        kind, part = change.parts[0]
        first, last = part.territory
        held = ([c for c in changes if first <= c <= last] for _, changes in self.draws[kind])
        positions = np.array([min(h, key=lambda c: abs(c - part.index), default=0) for h in held])
        absent = positions == 0
        pool = [part.index] if absent.all() else positions[~absent]
        positions[absent] = self.rng(4, part.index).choice(pool, absent.sum())
        return positions


class PeriodResult(Result):
    """A result whose ``data`` has ``periods``, and whose fit is a `Found`."""

    _fit: Found

    @property
    def _periods(self) -> Periods:
        return self.data.periods

    @property
    def indices(self) -> list[int]:
        """The reported changes, as 0-based positions."""
        return self._change_table()["position"].tolist()

    @stored
    def summary(self) -> pd.DataFrame:
        """A row for each reported change.

        Returns
        -------
        DataFrame
            ``time`` and ``index`` of the new segment's first period; its ``kind``; the
            ``probability`` of a change nearer to this one than to its neighbours; ``lower`` and
            ``upper``, 95% bounds on ``time``; and for counts ``rate_ratio``, the posterior median
            of the next segment's mean rate over the last one's.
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
            }
        )

    @stored
    def change_probabilities(self) -> pd.DataFrame:
        """The probability that each period starts a new segment: a column a kind, and ``any``."""
        columns = self._given("change_probabilities", "probabilities of change")
        columns["any"] = 1.0 - np.prod([1.0 - column for column in columns.values()], axis=0)
        return pd.DataFrame(columns, index=self._periods.labels.rename("time"))

    @stored
    def count_probabilities(self) -> pd.DataFrame:
        """The probability of each number of changes: a column a kind."""
        columns = self._given("count_probabilities", "posterior over the number of changes")
        table = pd.DataFrame({kind: pd.Series(column) for kind, column in columns.items()})
        return table.fillna(0.0).rename_axis("n_changes")

    @stored
    def best_segmentation(self) -> dict[str, list[int]]:
        """The most probable changes of each kind, as positions. No threshold applies."""
        if posteriors := self._fit.each("posterior"):
            return {kind: list(p.best() or ()) for kind, p in posteriors.items()}
        return {kind: [c.index for c in found] for kind, found in self._fit.each("changes").items()}

    @stored
    def segmentation_draws(self) -> xr.Dataset:
        """2,000 independent draws: for each kind, whether each period starts a segment."""
        drawn = {}
        for kind in self._given("count_probabilities", "posterior over segmentations"):
            drawn[kind] = np.zeros((N_DRAWS, len(self._periods)), bool)
            for row, (_, changes) in zip(drawn[kind], self._fit.draws[kind], strict=True):
                row[list(changes)] = True
        return xr.Dataset(
            {k: (("draw", "time"), v) for k, v in drawn.items()}, {"time": self._times}
        )

    @stored
    def tests(self) -> pd.DataFrame:
        """A row for each test that a sequential search made, in the order made."""
        if not (tables := self._fit.each("tests")):
            raise InputError(f"{type(self.search).__name__} makes no tests. Use .summary().")
        table = pd.concat(tables, names=["kind"]).reset_index(level=0).reset_index(drop=True)
        table.insert(table.columns.get_loc("index"), "time", self._labels(table["index"]))
        return table.assign(first=self._labels(table["first"]), last=self._labels(table["last"]))

    @stored
    def _change_table(self) -> pd.DataFrame:
        """The reported changes, in positions."""
        rows = [(c.index, c.kind, c.probability, c.lower, c.upper) for c in self._fit.changes]
        types = {"position": int, "kind": str, "probability": float, "lower": int, "upper": int}
        return pd.DataFrame(rows, columns=list(types)).astype(types)

    @stored
    def _warnings(self) -> list[str]:
        return [*self._cautions(), *self._approximations()]

    def _cautions(self) -> list[str]:
        """The segment model's own warnings."""
        return []

    def _approximations(self) -> list[str]:
        return [
            f"The posterior of the {'' if kind == 'both' else kind + ' '}changes is approximate: "
            "only promising segments were fitted. bc.Exact(prune=False) fits them all."
            for kind in self._fit.searched
            if self._fit.outcomes[kind].pruned
        ]

    @stored
    def _prob_by_kind(self) -> dict[str, float]:
        return self._fit.each("prob_any_change")

    @stored
    def _prob_any_change(self) -> float | None:
        by_kind = self._prob_by_kind()
        return 1.0 - float(np.prod([1.0 - p for p in by_kind.values()])) if by_kind else None

    @stored
    def _cost(self) -> float | None:
        return sum(costs.values()) if (costs := self._fit.each("cost")) else None

    @stored
    def _draws(self) -> xr.Dataset:
        self._given("posterior", "posterior to draw from")
        drawn: Drawn = {}
        for kind in self._fit.each("count_probabilities"):
            name = "n_changes" if kind == "both" else f"n_{kind}_changes"
            drawn[name] = (), np.array([len(changes) for _, changes in self._fit.draws[kind]])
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
        return [0, *self.indices, len(self._periods)]

    @property
    def _times(self) -> Any:
        """Period labels for a coordinate: numbers, or short text."""
        labels = self._periods.labels
        if pd.api.types.is_numeric_dtype(labels):
            return labels.to_numpy()
        return [self._periods.name(i) for i in range(len(labels))]

    def _labels(self, positions: Any) -> pd.Index:
        return self._periods.labels[np.array(positions, dtype=int)]

    def _stretch(self, first: int, last: int) -> str:
        name = self._periods.name
        return name(first) if first == last else f"{name(first)} to {name(last)}"

    def _table(self) -> pd.DataFrame:
        rows = []
        for c, ratio in zip(
            self._change_table().itertuples(), self.summary()["rate_ratio"], strict=True
        ):
            row = {"from": self._periods.name(c.position), "kind": c.kind}
            if not np.isnan(c.probability):
                row["probability"] = display.probability(c.probability)
                row["95% interval"] = self._stretch(c.lower, c.upper)
            rows.append(
                row if np.isnan(ratio) else row | {"rate ratio": display.significant(ratio)}
            )
        return pd.DataFrame(rows)

    def _kind_lines(self) -> list[tuple[str, str]]:
        lines, reported = [], set(self._change_table()["kind"])
        for kind, p in self._prob_by_kind().items():
            line = f"probability of a change {display.probability(p)}"
            if p > 0.5 and not reported & {kind, "both"}:
                likeliest = int(self.change_probabilities()[kind].to_numpy().argmax())
                line += f", likeliest from {self._periods.name(likeliest)}; too unsure to report"
            lines.append(("Joint" if kind == "both" else kind.capitalize(), line))
        return lines

    def _search_line(self) -> tuple[str, str]:
        name = type(self.search).__name__
        return "Search", f"{name}, min_length {self.min_length}; {self.search._describe()}"


def band(draws: Floats) -> dict[str, Floats]:
    """The mean and 95% bounds over the first axis."""
    lower, upper = np.quantile(draws, TAILS, axis=0)
    return {"mean": draws.mean(axis=0), "lower": lower, "upper": upper}
