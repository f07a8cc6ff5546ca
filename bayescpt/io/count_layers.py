"""Arrange a table of counts, and what goes with them, with a row a period and a column an area."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import plural
from bayescpt.core.types import Floats
from bayescpt.data.from_areas import narrow
from bayescpt.io import columns, count_rows, count_values, wide
from bayescpt.io.cells import as_text, refuse
from bayescpt.io.columns import Names, quoted
from bayescpt.io.count_tables import (
    COUNTS,
    EACH_COLUMN,
    POPULATION,
    CountReader,
    find_centroids,
    require,
)
from bayescpt.io.count_values import Rules
from bayescpt.io.time_columns import find_time
from bayescpt.io.times import is_numeric


@dataclass(frozen=True)
class Columns:
    """The columns that the user named. `population` may be anything else that gives one."""

    time: Names
    count: Hashable
    area: Hashable
    x: Hashable
    y: Hashable
    population: object
    covariates: list[str]


class Layers(NamedTuple):
    """`area` is the column that named the areas. If `wide`, each had a column of its own."""

    counts: pd.DataFrame
    people: Floats | None
    covariates: dict[str, Floats]
    centroids: dict[str, Any]
    area: Hashable
    wide: bool
    yearly: bool


def arrange(
    reader: CountReader, table: pd.DataFrame, names: Columns, rules: Rules, mapped: bool
) -> Layers:
    account = reader.account
    table = reader.without_totals(table, find_time(table, names.time, counted=True))
    times, taken = reader.periods(table, names.time)
    told = f"times from {quoted(taken)}"
    in_years = taken == [wide.TIME] or bool(set(columns.words(taken[0])) & set(columns.YEARS))
    yearly = in_years and times.dtype.kind != "M"

    long = pd.DataFrame({"time": times, "area": ""})
    for i, name in enumerate(names.covariates):
        taken.append(columns.named(table, name, "covariates"))
        long[i] = reader.numbers(table[taken[-1]])
    people = names.population
    if isinstance(people, str) and columns.key(people) in map(columns.key, table.columns):
        taken.append(columns.named(table, people, "population"))
        long["people"] = reader.wholes(table[taken[-1]])
    rest = table.drop(columns=taken)

    by_area = names.area is not None or times.duplicated().any() or wide.TIME in table
    is_wide = mapped and names.count is None and not by_area
    is_wide |= names.area == EACH_COLUMN and not columns.matching(table, [EACH_COLUMN])
    area, centroids, others = None, {}, pd.DataFrame(index=table.index)
    if is_wide:
        count: Hashable = "the areas' columns"
        account.note(f"Read a column for each area, with {told}.", "read")
        pieces = [long.assign(area=n, count=_counts(reader, c)) for n, c in rest.items()]
        long = pd.concat(pieces, ignore_index=True).rename_axis("cell")
        others = pd.DataFrame(index=long.index)
    else:
        named = [] if names.area is None else [columns.named(rest, names.area, "area")]
        asked = wide.VALUE if wide.TIME in table and names.count is None else names.count
        count = _find_count(rest.drop(columns=named), asked)
        long["count"] = _counts(reader, rest[count])
        rest = rest.drop(columns=count)
        told = f"Read {plural(len(table), 'row')}, with counts from {count!r}, {told}"
        if by_area:
            long["area"], named, others = _areas(times, rest, named, names)
            long["area"] = count_rows.respelled(long["area"], times, account)
        account.note(told + (f", areas from {quoted(named)}." if named else "."), "read")
        if named:
            area, every = named[0], pd.Index(long["area"].unique())
            centroids = reader.centroids(rest, long["area"], every, names.x, names.y)
        unused = [name for name in rest if POPULATION.fullmatch(columns.key(name))]
        if unused and people is None:
            account.note(
                f"Did not use {unused[0]!r}. For rates per person, give it as population= "
                "(--population).",
                "unread-population",
            )

    long = count_rows.one_row_each(long, others, rules.duplicates == "sum", account)
    long = count_rows.without_total_area(long, account)
    areas = pd.Index(long["area"].unique().tolist())
    cells = long.assign(listed=1.0).set_index(["time", "area"])

    def layer(name: Hashable) -> pd.DataFrame:
        return cells[name].unstack().reindex(columns=areas).rename_axis(None)

    counts, listed = layer("count"), layer("listed")
    if rules.cases_only:
        every = count_values.every_unit(counts.index)
        counts, listed = counts.reindex(every), listed.reindex(every)
    own = count_values.each_period(counts, count, rules.cumulative, account)
    # A count of 0 would need covariates, which an absent row does not give.
    absent = rules.absent or (None if own is counts and not names.covariates else "missing")
    counts = count_values.with_absent_rows(own, listed.notna(), absent, account)
    counts = count_values.without_negatives(counts, rules.negative, account)
    counts.loc[reader.unobserved(counts.index.to_numpy(), rules.unobserved)] = float("nan")

    covariates = {}
    for i, name in enumerate(names.covariates):
        values = layer(i).reindex(counts.index)
        covariates[name] = narrow(values) if len(areas) > 1 else values.to_numpy()
    people = layer("people").reindex(counts.index) if "people" in long else None
    if people is not None:
        # A count that had no row had no population either.
        unlisted = listed.reindex(counts.index).isna()
        people = people.mask(unlisted, people.ffill().bfill()).to_numpy()
    return Layers(counts, people, covariates, centroids, area, is_wide, yearly)


def _find_count(table: pd.DataFrame, name: Hashable) -> Hashable:
    if name is not None:
        return columns.named(table, name, "count")
    filled = [name for name, column in table.items() if column.notna().any()]
    named = [name for name in filled if columns.is_count_name(name)]
    numeric = [name for name, column in table.items() if is_numeric(column.dropna())]
    numeric = [name for name in numeric if not count_rows.is_area(name)]
    numeric = [name for name in numeric if not POPULATION.fullmatch(columns.key(name))]
    usual = columns.matching(table, COUNTS)
    found = (
        [name for name in usual if name in named]
        or usual
        or named
        or columns.matching(table, columns.VALUES)
        or numeric
        or filled
    )
    if len(found) != 1:
        raise InputError(
            "Say which column holds the counts, with count= (--count). "
            f"The other columns are {quoted(table.columns, 30) or 'none'}.",
            code="ambiguous-column",
        )
    return found[0]


def _counts(reader: CountReader, column: pd.Series) -> pd.Series:
    values = reader.wholes(column)
    advice = "Counts are whole numbers. For measurements, use read_series (--value NAME)."
    refuse(column, values % 1 > 0, "a count", advice)
    return values


def _areas(
    times: pd.Series, rest: pd.DataFrame, named: list[Hashable], names: Columns
) -> tuple[pd.Series | str, list[Hashable], pd.DataFrame]:
    """Each row's area, the columns that gave it, and the others that could tell rows apart."""
    place = find_centroids(rest, names.x, names.y) or ()
    others = count_rows.labels(rest.drop(columns=[*named, *place]))
    named = named or count_rows.find_areas(times, others)
    others = others.drop(columns=named, errors="ignore")
    if not named and place:
        named = list(place)
        if len(rest[named].drop_duplicates()) > len(rest) / 2:
            raise InputError(
                "The rows have places of their own, and no column of areas. Read them with "
                "read_events(source, count=...) (--kind events), or name the areas with area= "
                "(--area).",
                code="points-with-counts",
            )
    if not named:
        return "", [], others
    parts = pd.concat([as_text(rest[name]) for name in named], axis=1).reindex(rest.index)
    areas = parts.iloc[:, 0]
    for _, part in parts.iloc[:, 1:].items():
        areas = (areas + ", " + part).fillna(areas).fillna(part)
    require(areas, f"area in {quoted(named)}")
    return areas, named, others
