"""What a result says of the cycles that its model found."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescpt.core.types import Floats
from bayescpt.results import display
from bayescpt.results.base import offered, stored
from bayescpt.results.display import Lines
from bayescpt.results.pages import Table
from bayescpt.results.periodic import Data, Live, PeriodResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayescpt.results.panels import Panel

_COLUMNS = {"cycle": str, "phase": str, "mean": float, "lower": float, "upper": float}
_ADJECTIVES = {"year": "a yearly cycle", "week": "a weekly cycle", "day": "a daily cycle"}
_MOST_TICKS = 7


@dataclass(frozen=True, eq=False)
class Season:
    """A model's cycles, as a result needs them.

    Attributes
    ----------
    tables
        One for each cycle that is in the fit, with the columns of `SeasonalResult.season`.
    effect : ndarray, shape (T,)
        What the cycles together add to the ``observed`` column of ``fitted()``, or multiply it by.
    probabilities
        Of each cycle that was weighed, by name, whether it is in the fit or not.
    remark
        A clause for the display, such as "where events fall follows the year too".
    """

    tables: Sequence[pd.DataFrame]
    effect: Floats
    probabilities: Mapping[str, float]
    remark: str = ""


class SeasonalResult(PeriodResult[Data, Live]):
    """A result whose model may hold cycles.

    A subclass gives `_fitted_season`, and puts `_season_lines` among its details. If it overrides
    ``_panels`` or ``_further``, it starts from what ``super()`` gives.
    """

    _season_multiplies = False

    @abstractmethod
    def _fitted_season(self) -> Season | None:
        """From the live fit. None if no cycle was weighed."""

    @stored("season")
    def season(self) -> pd.DataFrame:
        """One turn of each cycle that was found. Empty if there is none.

        Returns
        -------
        DataFrame
            The ``cycle``; the ``phase``, such as "Jan" or "Mon"; and the posterior ``mean``,
            ``lower`` and ``upper`` of its effect. For counts that is a factor on the rate, with a
            mean of 1. For measurements it is added, and has a mean of 0.
        """
        if (found := self._fitted_season()) is None or not found.tables:
            return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)
        return pd.concat(found.tables, ignore_index=True)

    def deseasonalised(self) -> pd.DataFrame:
        """The table of `fitted` with the cycles taken out, and their effect as ``season``."""
        table, effect = self.fitted()[["observed", "mean", "lower", "upper"]], self._season_effect()
        removed = (
            table.div(effect, axis=0) if self._season_multiplies else table.sub(effect, axis=0)
        )
        return removed.assign(season=effect)

    @stored("season_effect")
    def _season_effect(self) -> Floats:
        found = self._fitted_season()
        none = np.full(len(self._periods), float(self._season_multiplies))
        return none if found is None else found.effect

    @stored("season_probabilities")
    def _season_probabilities(self) -> dict[str, float]:
        found = self._fitted_season()
        return {} if found is None else {k: float(p) for k, p in found.probabilities.items()}

    def _cycles(self) -> dict[str, pd.DataFrame]:
        """The table of each cycle. Files from before there were cycles have none."""
        table = offered(self.season)
        return {} if table is None else {str(k): v for k, v in table.groupby("cycle", sort=False)}

    def _season_lines(self) -> Lines:
        if (found := self._fitted_season()) is None or not found.probabilities:
            return []
        clauses = []
        for name, rows in self._cycles().items():
            ends = (rows.loc[i] for i in (rows["mean"].idxmax(), rows["mean"].idxmin()))
            high, low = (f"{self._effect_text(row['mean'])} at {row['phase']}" for row in ends)
            sure = display.probability(found.probabilities[name])
            clauses.append(f"{in_words(name)} (probability {sure}), from {low} to {high}")
        if not clauses and not found.remark:
            clauses = [f"no cycle found (tried: {', '.join(found.probabilities)})"]
        return [("Season", "; ".join(filter(None, [*clauses, found.remark])))]

    def _effect_text(self, effect: float) -> str:
        sign = "×" if self._season_multiplies else "+" if effect > 0 else ""
        return sign + display.significant(effect)

    def _extras(self) -> dict[str, Any]:
        cycles = list(self._cycles())
        return {**super()._extras(), **({"season": cycles} if cycles else {})}

    def _further(self) -> list[Table]:
        does = "multiplies the rate by" if self._season_multiplies else "adds"
        remark = f"What each cycle {does}, with 95% bounds."
        return [*super()._further(), Table("season", "Season", offered(self.season), remark)]

    def _panels(self, marked: list[int], mapped: list[int]) -> "list[Panel]":
        """Adds the data with the cycles removed, and one turn of each."""
        from bayescpt.results.panels import Panel

        found = super()._panels(marked, mapped)
        if not (cycles := self._cycles()):
            return found
        title = "With the season removed"
        removed = self._over_time("deseasonalised", self._draw_deseasonalised, 2.2, marked, title)
        turns = [
            Panel("season", partial(_draw_cycle, name, rows, self._season_multiplies), 2.3, True)
            for name, rows in cycles.items()
        ]
        return [*found, removed, *turns]

    def _draw_deseasonalised(self, axes: "Axes", edges: Floats) -> None:
        self._draw(axes, edges, self.deseasonalised()["observed"].to_numpy())


def in_words(name: str) -> str:
    """A cycle's name as a noun phrase."""
    return _ADJECTIVES.get(name, f"a cycle of {name}")


def _draw_cycle(name: str, rows: pd.DataFrame, multiplies: bool, axes: "Axes") -> None:
    from bayescpt.results.panels import FIT_COLOUR, finish_tile

    x, every = np.arange(len(rows)), -(-len(rows) // _MOST_TICKS)
    axes.axhline(float(multiplies), color="0.7", lw=0.8)
    axes.fill_between(x, rows["lower"], rows["upper"], color=FIT_COLOUR, alpha=0.22, lw=0)
    axes.plot(x, rows["mean"], color=FIT_COLOUR, marker="o" if len(rows) <= 31 else "", ms=3)
    axes.set_xticks(x[::every], rows["phase"].iloc[::every])
    axes.tick_params(axis="x", labelrotation=45 if rows["phase"].str.len().max() > 3 else 0)
    finish_tile(axes, in_words(name).capitalize())
    axes.set_ylabel("factor on the rate" if multiplies else "added")
