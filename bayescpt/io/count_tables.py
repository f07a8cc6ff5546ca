"""The tables behind counts: their times, and the areas' neighbours and populations."""

import os
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.core.types import Bools
from bayescpt.data.space.regions import find
from bayescpt.data.time.moments import as_labels
from bayescpt.io import columns, points, wide
from bayescpt.io.cells import as_text, parse_place
from bayescpt.io.columns import Names, quoted
from bayescpt.io.count_rows import is_area
from bayescpt.io.headless import satscan_suffix
from bayescpt.io.reader import Reader
from bayescpt.io.table import read_table
from bayescpt.io.time_columns import find_time, has_time

COUNTS = ("count", "counts", "cases", "events", "n", "deaths", "observed", "total", "number")
EACH_COLUMN = "columns"  # as the area, for a table with a column for each
POPULATION = re.compile(r"(population|pop|inhabitants|residents)\d*|population.*")


class CountReader(Reader):
    """Reads the tables of counts, of neighbours and of populations."""

    def text_table(self, source: object, what: str) -> pd.DataFrame:
        """Cells stay text, so that codes keep their leading zeros."""
        if isinstance(source, pd.Series):
            source = source.to_frame(source.name or ("count" if what == "counts" else what))
        if isinstance(source, pd.DataFrame):
            indexed = any(source.index.names) or source.index.dtype.kind not in "iu"
            table = source
            if indexed and not any(source.index.names) and source.index.nlevels == 1:
                by_time = what == "counts" and not wide.dated_columns(list(source.columns))
                table = source.rename_axis("time" if by_time else "area")
            table = table.reset_index(drop=not indexed).rename_axis("row")
        elif isinstance(source, str | os.PathLike):
            table = read_table(source, self.wants, self.account, as_text=True)
        else:
            raise InputError(
                f"The {what} must be a path or a DataFrame, not {type(source).__name__}. "
                "For arrays, use Counts.from_array or Counts.from_areas."
            )
        if table.empty:
            raise InputError(f"The table of {what} has a header but no rows.", code="no-rows")
        return points.with_coordinates(self.long(table), self.account)

    def wants(self, name: Hashable) -> bool:
        key = columns.key(name)
        known = key in COUNTS or is_area(name) or bool(POPULATION.fullmatch(key))
        return known or super().wants(name)

    def periods(self, table: pd.DataFrame, time: Names) -> tuple[pd.Series, list[Hashable]]:
        """Each row's period, and the columns that gave it."""
        when = find_time(table, time, counted=True)
        values, names = self.times(table, when), list(when.values())
        times = pd.Series(as_labels(values), table.index)
        require(times, f"time in {quoted(names)}")
        return times, names

    def adjacency(self, source: object, names: pd.Index) -> object:
        """A file's pairs of neighbours, or its square matrix."""
        if not isinstance(source, str | os.PathLike):
            return source
        try:
            table = read_table(source, lambda _: False, self.account, as_text=True)
        except InputError:  # a first line of codes does not look like a header
            table = read_table(
                source, lambda n: find(names, [n])[0] >= 0, self.account, as_text=True
            )
        table = table.loc[:, (table.columns != "") | table.notna().any().to_numpy()]
        known = find(names, table.columns) >= 0
        labelled = int(not known[0])
        if known[labelled:].all() and len(table) == len(known) - labelled > 2 - labelled:
            matrix = table.iloc[:, labelled:].apply(self.numbers).fillna(0)
            return matrix.set_axis(table.iloc[:, 0] if labelled else matrix.columns)
        return self._pairs(table, names, known)

    def _pairs(self, table: pd.DataFrame, names: pd.Index, known: Bools) -> list[list[str]]:
        """The two columns that hold areas. A row with one name stands for an island."""
        cells = [as_text(table.iloc[:, i]) for i in range(table.shape[1])]
        ends = [i for i, c in enumerate(cells) if len(cells) == 2 or np.any(find(names, c) >= 0)]
        headless = len(ends) == 2 and known[ends].all()
        if len(ends) != 2 or (headless and len(table) and table.index[0] > 2):
            raise InputError(
                "The adjacency needs two columns of the counts' areas, or a row and a column for "
                f"each area. Its columns are {quoted(table.columns)}."
            )
        pairs = pd.concat([cells[i] for i in ends], axis=1).dropna().to_numpy().tolist()
        if not pairs and not headless:
            raise InputError("The adjacency has no pair of neighbours.")
        return [table.columns[ends].tolist(), *pairs] if headless else pairs

    def population(
        self, source: object, area: Hashable, names: pd.Index, times: pd.Index
    ) -> dict[str, Any]:
        """The population, and any centroids, as arguments of `Counts.from_areas`."""
        table = self.text_table(source, "population")
        keys = {name: as_text(table[name]) for name in table.columns}
        key = max(keys, key=lambda n: (np.sum(find(keys[n].unique(), names) >= 0), n == area))
        areas = keys[key].reindex(table.index)
        require(areas, f"area in {key!r} of the population")
        rest = table.drop(columns=key)
        found = [name for name in rest.columns if POPULATION.fullmatch(columns.key(name))]
        found = [wide.VALUE] if wide.TIME in rest else found
        if len(found := found or list(rest.columns)) != 1:
            raise InputError(
                f"Cannot tell which of {quoted(found, 12)} is the population. "
                "Call that column 'population', and no other."
            )
        people = self.wholes(table[found[0]])
        self.account.note(f"Took the population from {found[0]!r}, by {key!r}.", "population")
        settings = {"population": people.set_axis(areas)}
        if areas.duplicated().any() and has_time(rest):
            censuses = satscan_suffix(source) is not None
            settings["population"] = self._over_time(people, areas, rest, times, censuses)
        return settings | self.centroids(rest, areas, names)

    def centroids(
        self, table: pd.DataFrame, areas: pd.Series, names: pd.Index, x: Any = None, y: Any = None
    ) -> dict[str, Any]:
        """Each area's first coordinates, as arguments of `Counts.from_areas`, if there are any."""
        if not (place := find_centroids(table, x, y)):
            return {}
        degrees = columns.in_degrees(*place)
        x, y = (c.groupby(areas).first() for c in parse_place(table, place, degrees, self.decimal))
        if np.any(find(x.index[x.notna() & y.notna()], names) < 0):
            self.account.warn(
                "Some areas have no coordinates, so none is placed on a map.", "unplaced-areas"
            )
            return {}
        return {"x": x, "y": y, "geographic": degrees}

    def _over_time(
        self,
        people: pd.Series,
        areas: pd.Series,
        table: pd.DataFrame,
        times: pd.Index,
        censuses: bool,
    ) -> pd.DataFrame:
        """Each period takes the latest figure from before its start, or else the first.

        SaTScan's `censuses` are added over their strata, and joined by straight lines.
        """
        when = self.periods(table, None)[0]
        if not censuses and (twice := pd.concat([when, areas], axis=1).duplicated()).any():
            raise InputError(
                f"The population of {areas[twice].iloc[0]} is given twice for one time."
            )
        figures = people.groupby([when, areas]).sum(min_count=1).unstack()
        if censuses:
            self.account.note(
                "Interpolated the population between its times.", "population-in-time"
            )
            at = _in_years(times)
            known = {area: column.dropna() for area, column in figures.items()}
            lines = {a: np.interp(at, _in_years(c.index), c) for a, c in known.items() if len(c)}
            return pd.DataFrame(lines, times)
        wanted = times
        if isinstance(times, pd.DatetimeIndex) and when.dtype.kind != "M":
            wanted = times.year
        elif when.dtype.kind == "M" and times.dtype.kind != "M":
            raise InputError("The population is by date, but the counts' times are plain numbers.")
        rows = np.maximum(figures.index.searchsorted(wanted, side="right") - 1, 0)
        self.account.note(
            "Gave each period the latest population from its start or before.", "population-in-time"
        )
        return figures.ffill().bfill().iloc[rows].set_axis(times)


def find_centroids(table: pd.DataFrame, x: Any, y: Any) -> tuple[Hashable, Hashable] | None:
    """Counts need no coordinates, so doubtful ones are an error only if the user named them."""
    try:
        return columns.find_place(table, x, y, Account())
    except InputError:
        if x is None and y is None:
            return None
        raise


def _in_years(times: pd.Index) -> pd.Index:
    dated = isinstance(times, pd.DatetimeIndex)
    return times.year + (times.dayofyear - 1) / 365.25 if dated else times


def require(column: pd.Series, what: str) -> None:
    if column.hasnans:
        raise InputError(
            f"There is no {what}, in {column.index.name} {column.isna().idxmax()}. "
            "Fill it in, or remove the row."
        )
