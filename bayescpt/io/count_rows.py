"""Bring a table of counts to one row for each period and area: find the areas, leave out totals,
and add up strata such as age and sex."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, cite, listing
from bayescpt.io import columns
from bayescpt.io.cells import as_text, plain_names
from bayescpt.io.columns import quoted
from bayescpt.io.lines import TOTALS

AREAS = (
    *("area", "region", "district", "county", "state", "municipality", "site", "fips", "geoid"),
    *("province", "country", "city", "town", "borough", "ward", "tract", "zone", "zip", "geo"),
    *("location", "place", "jurisdiction", "entity", "prefecture", "canton", "department"),
)
_STRATA = re.compile(r"\b(age\w*|sex|gender|race|ethnic\w*|disease|cause|type|category|status)\b")
_QUANTITIES = re.compile(r"\b(measure|indicator|metric|variable|statistic|unit|units)\b")


def is_area(name: Hashable) -> bool:
    found = columns.words(name)
    about = {"type", "level", "km", "km2", "ha", "size", "population", "count", "cases"}
    return columns.key(name) in AREAS or bool(set(found) & set(AREAS) and not about & set(found))


def labels(table: pd.DataFrame) -> pd.DataFrame:
    """As text, the columns that could tell rows apart: those that vary, and hold no fractions."""
    found = {}
    for name, column in table.items():
        fractional = columns.mostly(
            column, lambda cell: bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell))
        )
        if not fractional and column.astype(str).nunique(dropna=False) > 1:
            found[name] = as_text(column).reindex(table.index).fillna("")
    return pd.DataFrame(found, table.index)


def find_areas(times: pd.Series, others: pd.DataFrame) -> list[Hashable]:
    """The columns that together name each row's area. Empty if there are none."""
    named = [name for name in others if is_area(name)]
    if not named:
        named = [name for name in _telling([times], others) if not _matches(_STRATA, name)]
        named = [name for name in named if not _matches(_QUANTITIES, name)]
        repeated = all(others[name].nunique() <= len(others) / 2 for name in named)
        worded = all(not others[name].str.fullmatch(r"\d{0,2}").all() for name in named)
        return named if len(named) == 1 and repeated and worded else []
    # Of a county's name, its code and its state, take the fewest that tell the counties apart.
    named.sort(key=lambda name: (-others[name].nunique(), columns.key(name) not in AREAS[:9]))
    chosen = named[:1]
    for name in named[1:]:
        if _n_groups([times, *(others[n] for n in (*chosen, name))]) > _n_groups(
            [times, *(others[n] for n in chosen)]
        ):
            chosen.append(name)
    return chosen


def respelled(areas: pd.Series, times: pd.Series, account: Account) -> pd.Series:
    """Join names that differ only in case, Unicode form or a final stop, and share no period."""
    seen = areas.value_counts().index.to_series()
    usual = seen.groupby(plain_names(seen)).transform("first")
    joined = areas.map(usual)
    if usual.equals(seen) or _n_groups([times, joined]) < _n_groups([times, areas]):
        return areas
    odd = listing(f"{a!r} as the area {b!r}" for a, b in usual.items() if a != b)
    account.warn(f"Took {odd}.", "respelled-areas")
    return joined


def without_total_area(long: pd.DataFrame, account: Account) -> pd.DataFrame:
    """`long` has one row for each "time" and "area", with its "count"."""
    if (total := _total(long["area"], [long["time"]], long["count"])) is None:
        return long
    say = account.note if total in TOTALS else account.warn
    say(f"Left out the area {total!r}, which is the total of the others.", "total-area")
    return without_total_area(long[long["area"] != total], account)


def one_row_each(
    long: pd.DataFrame, others: pd.DataFrame, add_repeats: bool, account: Account
) -> pd.DataFrame:
    """Add up the rows of one "time" and "area", which `others` tell apart."""
    keys = ["time", "area"]
    if not long.duplicated(keys).any():
        return long
    strata = _telling([long[key] for key in keys], others)
    for name in strata:
        if _matches(_QUANTITIES, name):
            first = others[name].iloc[0]
            raise InputError(
                f"The column {name!r} names several quantities: {listing(others[name].unique())}. "
                f"Keep one with where= (--where \"{name} = '{first}'\").",
                code="several-quantities",
            )
    for name in strata:
        long = _without_total_stratum(long, others.loc[long.index, strata], name, account)
    twice = pd.concat([long[keys], others.loc[long.index, strata]], axis=1).duplicated()
    if twice.any() and not add_repeats:
        area = long["area"][twice].iloc[0]
        problem = (
            f"Area {area} has a second row for one period" if area else "A period has several rows"
        )
        raise InputError(
            f"{problem}, in {cite(long.index[twice][:1])}. Name the areas with area= (--area) or "
            "finer times with time= (--time), or add such rows up with duplicates='sum' "
            "(--duplicates sum).",
            code="repeated-times",
        )
    groups = long.groupby(keys, sort=False)
    if groups.ngroups == len(long):
        return long
    if varied := [name for name in strata if others.loc[long.index, name].nunique() > 1]:
        account.warn(
            f"Added up the rows of each period that differ in {quoted(varied)}. To keep some, use "
            f"where= (--where \"{varied[0]} = '{others.loc[long.index[0], varied[0]]}'\").",
            "added-strata",
        )
    else:
        account.note("Added up the rows of each period.", "added-rows")
    added = groups.mean()
    added["count"] = groups["count"].sum().where(groups["count"].count() == groups.size())
    if "people" in long and (groups["people"].nunique() > 1).any():
        added["people"] = groups["people"].sum()
    return added.reset_index().set_axis(long.index[~long.duplicated(keys)])


def _without_total_stratum(
    long: pd.DataFrame, strata: pd.DataFrame, name: Hashable, account: Account
) -> pd.DataFrame:
    """Keep the totals over a column if every period and area has one, and otherwise their parts."""
    keys = [long["time"], long["area"]]
    rest = [strata[other] for other in strata if other != name]
    if (total := _total(strata[name], keys + rest, long["count"])) is None:
        return long
    totals = strata[name] == total
    whole = _n_groups([key[totals] for key in keys]) == _n_groups(keys)
    kept = "Kept only" if whole else "Left out"
    account.note(f"{kept} the rows whose {name!r} is {total!r}, the others' total.", "total-rows")
    return long[totals == whole]


def _total(levels: pd.Series, keys: list[pd.Series], counts: pd.Series) -> str | None:
    """The level that is the total of the others, by its name or by their sum."""
    sums = counts.groupby(levels).sum()
    if len(sums) < 2:
        return None
    if len(named := sums.index.intersection(list(TOTALS))):
        return named[0]
    top = sums.idxmax()
    own = levels == top
    rest = counts.where(~own, 0).groupby(keys).transform("sum")[own & (counts > 0)]
    agreeing = rest == counts[rest.index]
    varied = counts[rest.index].nunique() >= 3
    return top if len(sums) > 2 and len(rest) >= 5 and varied and agreeing.mean() >= 0.9 else None


def _telling(keys: list[pd.Series], others: pd.DataFrame) -> list[Hashable]:
    """The columns that tell apart rows with the same keys, those with the fewest values first."""
    found: list[Hashable] = []
    groups = _n_groups(keys)
    for name in sorted(others, key=lambda name: others[name].nunique()):
        column = others[name]
        # Other counts and measurements differ from row to row, but divide nothing.
        measured = column.str.fullmatch(r"[\d., ]*").all() and not _matches(_STRATA, name)
        if measured and (column.nunique() > len(column) / 5 or not _is_crossed(keys, column)):
            continue
        if groups < len(others) and (more := _n_groups([*keys, column])) > groups:
            found, keys, groups = [*found, name], [*keys, column], more
    return found


def _is_crossed(keys: list[pd.Series], column: pd.Series) -> bool:
    """Whether most groups of rows have most of a column's values, as they do its codes."""
    return _n_groups([*keys, column]) >= 0.8 * _n_groups(keys) * column.nunique()


def _n_groups(keys: list[pd.Series]) -> int:
    codes = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        own, distinct = pd.factorize(key, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return int(codes.max(initial=-1)) + 1


def _matches(pattern: re.Pattern[str], name: Hashable) -> bool:
    return bool(pattern.search(" ".join(columns.words(name))))
