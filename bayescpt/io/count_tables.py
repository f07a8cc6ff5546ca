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
from bayescpt.io import columns, weeks
from bayescpt.io.cells import as_text, parse_numbers, refuse
from bayescpt.io.columns import Names, quoted
from bayescpt.io.reader import Reader
from bayescpt.io.table import read_table

COUNTS = ("count", "counts", "cases", "events", "n", "deaths", "observed", "total", "number")
AREAS = ("area", "region", "district", "county", "state", "municipality", "site", "fips", "geoid")
POPULATION = re.compile(r"(population|pop|inhabitants|residents)\d*|population.*")


class CountReader(Reader):
    """Reads the tables of counts, of neighbours and of populations."""

    def text_table(self, source: object, what: str) -> pd.DataFrame:
        """Cells stay text, so that codes keep their leading zeros."""
        if isinstance(source, pd.DataFrame):
            indexed = any(source.index.names) or source.index.dtype.kind not in "iu"
            table = source
            if indexed and not any(source.index.names) and source.index.nlevels == 1:
                table = source.rename_axis("time" if what == "counts" else "area")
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
        return table

    def wants(self, name: Hashable) -> bool:
        key = columns.key(name)
        known = key in (*COUNTS, *AREAS) or weeks.is_week(name) or bool(POPULATION.fullmatch(key))
        return known or super().wants(name)

    def wholes(self, column: pd.Series) -> pd.Series:
        """Numbers of events or people, in which a mark before three digits is for thousands."""
        if self.decimal is None and column.dtype.kind not in "iuf":
            text = as_text(column)
            marked = text[text.str.contains("[,.]")]
            if marked.str.fullmatch(r"[1-9]\d{0,2}(,\d{3})+").all():
                return parse_numbers(column, ".")
            if marked.str.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+").all():
                advice = "Say which is the decimal mark, with decimal=',' or '.' (--decimal)."
                doubtful = marked.str.count(r"\.").eq(1).all() & marked.notna()
                refuse(column, doubtful, "a whole number", advice)
                return parse_numbers(column, ",")
        return self.numbers(column)

    def periods(self, table: pd.DataFrame, time: Names) -> tuple[pd.Series, list[Hashable]]:
        """Each row's period, and the columns that gave it."""
        if names := weeks.find_weeks(table, time):
            values = weeks.read_weeks(table, names, self.account)
        else:
            when = columns.find_time(table, time)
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
        if len(found := found or list(rest.columns)) != 1:
            raise InputError(
                f"Cannot tell which of {quoted(found, 12)} is the population. "
                "Call that column 'population', and no other."
            )
        people = self.wholes(table[found[0]])
        self.account.note(f"Took the population from {found[0]!r}, by {key!r}.", "population")
        settings = {"population": people.set_axis(areas)}
        if areas.duplicated().any() and any(map(columns.is_usual, rest.columns)):
            settings["population"] = self._over_time(people, areas, rest, times)
        if place := columns.find_place(rest, None, None, Account()):
            x, y = (self.numbers(table[name]).groupby(areas).first() for name in place)
            if np.any(find(x.index[x.isna() | y.isna()], names) >= 0):
                self.account.warn(
                    "Some areas have no coordinates, so none is placed on a map.", "unplaced-areas"
                )
            else:
                settings |= {"x": x, "y": y, "geographic": columns.in_degrees(*place)}
        return settings

    def _over_time(
        self, people: pd.Series, areas: pd.Series, table: pd.DataFrame, times: pd.Index
    ) -> pd.DataFrame:
        """Each period takes the latest figure from before its start, or else the first."""
        when = self.periods(table, None)[0]
        if (twice := pd.concat([when, areas], axis=1).duplicated()).any():
            raise InputError(
                f"The population of {areas[twice].iloc[0]} is given twice for one time."
            )
        wide = people.set_axis(pd.MultiIndex.from_arrays([when, areas])).unstack().ffill().bfill()
        wanted = times
        if isinstance(times, pd.DatetimeIndex) and when.dtype.kind != "M":
            wanted = times.year
        elif when.dtype.kind == "M" and times.dtype.kind != "M":
            raise InputError("The population is by date, but the counts' times are plain numbers.")
        rows = np.maximum(wide.index.searchsorted(wanted, side="right") - 1, 0)
        self.account.note(
            "Gave each period the latest population from its start or before.", "population-in-time"
        )
        return wide.iloc[rows].set_axis(times)


def require(column: pd.Series, what: str) -> None:
    if column.hasnans:
        raise InputError(
            f"There is no {what}, in {column.index.name} {column.isna().idxmax()}. "
            "Fill it in, or remove the row."
        )
