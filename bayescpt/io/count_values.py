"""Turn what agencies publish into each period's own count: undo running totals, settle negative
corrections, and restore zeros that were left out. A table here has a row a period, in order."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.data.limits import check_periods
from bayescpt.data.time.index import periods_from_index

_CHOICES = {
    "cumulative": (True, False, None),
    "negative": ("missing", "zero", "net"),
    "absent": ("missing", "zero", None),
    "duplicates": ("error", "sum"),
}
_FEWEST_RISES = 8


@dataclass(frozen=True)
class Rules:
    """The arguments of `read_counts` that say what the numbers mean.

    A list of `cases_only` has no row for a day, a month or a year without a case.
    """

    cumulative: bool | None = None
    negative: str = "missing"
    absent: str | None = None
    duplicates: str = "error"
    unobserved: object = None
    cases_only: bool = False

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                known = " or ".join(repr(choice) for choice in choices if choice is not None)
                raise InputError(f"For counts, {name}= (--{name}) is {known}, not {value!r}.")


def each_period(
    table: pd.DataFrame, name: Hashable, cumulative: bool | None, account: Account
) -> pd.DataFrame:
    """The counts, or their differences if they are running totals."""
    if not (_is_cumulative(table, name, account) if cumulative is None else cumulative):
        return table
    before = table.shift()
    steps = table - before
    if isinstance(table.index, pd.DatetimeIndex):
        new_year = np.diff(table.index.year, prepend=0)[:, None] != 0
        steps = steps.mask(new_year & (table < before / 2), table)
    # A first total that dwarfs what follows holds the events of earlier times too.
    first = table.notna() & (table.notna().cumsum() == 1)
    soon = steps[::-1].rolling(_FEWEST_RISES, min_periods=1).max()[::-1]
    backlog = first & (table > 5 * soon + 10)
    account.note(
        f"Took the differences of the cumulative counts in {name!r}."
        + (
            " A first count that holds earlier events is missing." if backlog.any(axis=None) else ""
        ),
        "cumulative",
    )
    return steps.mask(first & ~backlog, table)


def _is_cumulative(table: pd.DataFrame, name: Hashable, account: Account) -> bool:
    """Counts that grow still fall now and then, by chance. Running totals hardly ever do."""
    steps = table.diff()
    rises, falls = int((steps > 0).to_numpy().sum()), int((steps < 0).to_numpy().sum())
    if falls > rises / 10 or rises < 2:
        return False
    if "cum" in str(name).lower():
        return True
    if rises < _FEWEST_RISES or steps[steps > 0].stack().nunique() < 3:
        return False
    slope = steps.rolling(9, center=True, min_periods=1).median()
    chances = special.ndtr(-(slope + 0.5) / np.sqrt(2 * table.where(table > 0)))
    advice = (
        "If they are running totals, give cumulative=True (--cumulative) to take their "
        "differences. If each is its period's own count, give cumulative=False (--not-cumulative)."
    )
    if special.pdtr(falls, np.nansum(chances)) < 0.01:
        raise InputError(
            f"The counts in {name!r} look cumulative: they rise {rises:,} times and fall "
            f"{plural(falls, 'time')}. {advice}",
            code="cumulative",
        )
    if falls <= rises / 50:
        account.warn(f"The counts in {name!r} only rise, as cumulative ones do. {advice}", "rising")
    return False


def without_negatives(table: pd.DataFrame, negative: str, account: Account) -> pd.DataFrame:
    below = table < 0
    if not below.any(axis=None):
        return table
    cells = [
        f"{table.iat[t, s]:.0f} at {str(table.index[t]).removesuffix(' 00:00:00')}"
        + (f" in {table.columns[s]}" if table.shape[1] > 1 else "")
        for t, s in np.argwhere(below.to_numpy())
    ]
    done = {"missing": "as missing", "zero": "as 0", "net": "off the latest counts before"}
    account.warn(
        f"Took {plural(len(cells), 'negative count')} {done[negative]}: {listing(cells, 3)}. The "
        "choices for negative= (--negative) are missing, zero, and net, which corrects earlier "
        "periods.",
        "negative-counts",
    )
    if negative != "net":
        return table.mask(below, 0 if negative == "zero" else np.nan)
    totals = table.fillna(0).cumsum()[::-1].cummin()[::-1].clip(lower=0)
    return (totals - totals.shift(fill_value=0)).where(table.notna())


def every_unit(times: pd.Index) -> pd.Index:
    """Each whole number, month or day from the first time to the last."""
    if isinstance(times, pd.DatetimeIndex) and times.is_normalized:
        unit = "MS" if times.is_month_start.all() else "D"
        return pd.date_range(times[0], times[-1], freq=unit, unit=times.unit)
    if times.dtype.kind not in "iu":
        return times
    check_periods(times[-1] - times[0] + 1, str(times[0]), str(times[-1]))
    return pd.Index(np.arange(times[0], times[-1] + 1))


def with_absent_rows(
    table: pd.DataFrame, listed: pd.DataFrame, absent: str | None, account: Account
) -> pd.DataFrame:
    """`listed` marks the cells that had a row. The others become 0, or stay missing."""
    rare = (table == 1).to_numpy().sum()
    if absent == "zero" or (absent is None and rare >= 3 and not (table == 0).any(axis=None)):
        every = periods_from_index(table.index, len(table), Account())[0].labels
        unlisted = ~listed.reindex(every, fill_value=False)
        if absent is None:
            # Many periods on end without a row, where many events were due, are a hole.
            empty = unlisted.all(axis=1)
            due = empty.groupby((~empty).cumsum()).transform("sum") * table.sum(axis=1).median()
            unlisted.loc[empty & (due > 20)] = False
        if n := int(unlisted.to_numpy().sum()):
            sentence = f"Took {plural(n, 'count')} without a row as 0"
            if absent is None:
                account.warn(
                    f"{sentence}, because the table has counts of 1 and none of 0. If they were "
                    "not observed, give absent='missing' (--absent missing).",
                    "absent-zeros",
                )
            else:
                account.note(f"{sentence}.", "absent-zeros")
            return table.reindex(every).mask(unlisted, 0)
    if n := int((~listed).to_numpy().sum()):
        account.warn(
            f"The table has no row for {plural(n, 'pair')} of period and area. Took them as "
            "missing, not zero. If they had no events, give absent='zero' (--absent zero).",
            "absent-rows",
        )
    return table
