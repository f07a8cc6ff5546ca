"""Tables with a column for each date."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from bayescpt.core.notes import Account
from bayescpt.io.spellings import is_date, read_date

TIME, VALUE = "column heading", "value"
_YEAR = re.compile(r"(\D*)(1[5-9]\d\d|2[01]\d\d)(\.0|\s*[\[(*].*)?")
_FEWEST = 3


def dated_columns(names: Sequence[Hashable]) -> dict[int, str]:
    """By position, the times that head columns: dates, or years in order such as 2001 or X2001."""
    texts = [str(name).strip() for name in names]
    bare = (re.sub(r"^[Xx_](?=\d)", "", text) for text in texts)
    dates = {i: text for i, text in enumerate(bare) if is_date(text)}
    if len(set(dates.values())) >= _FEWEST:
        return dates
    years = {i: match for i, text in enumerate(texts) if (match := _YEAR.fullmatch(text))}
    if len(years) < _FEWEST or len({match[1] for match in years.values()}) > 1:
        return {}
    steps = np.diff([int(match[2]) for match in years.values()])
    ordered = np.all(np.abs(steps) <= 10) and (np.all(steps > 0) or np.all(steps < 0))
    return {i: match[2] for i, match in years.items()} if ordered else {}


def lengthened(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    """A row for each cell under a date, with the row's other cells, `TIME` and `VALUE`."""
    dated = dated_columns(list(table.columns))
    return _stacked(table, dated, account) if dated else table


def by_month(table: pd.DataFrame, year: Hashable, account: Account) -> pd.DataFrame:
    """As `lengthened`, if the table has a row for each year and a column for each month."""
    dates = {i: read_date(f"{name} 2000") for i, name in enumerate(table) if str(name).isalpha()}
    months = {i: f"{date.month:02}" for i, date in dates.items() if date}
    if len(months) != 12:
        return table
    long = _stacked(table, months, account)
    years = long.pop(year).astype(str).str.removesuffix(".0")
    return long.assign(**{TIME: (years + "-" + long[TIME]).where(years.str.isdigit(), years)})


def _stacked(table: pd.DataFrame, times: dict[int, str], account: Account) -> pd.DataFrame:
    heads = table.columns[list(times)]
    account.note(f"Read a column for each time, {heads[0]!r} to {heads[-1]!r}.", "wide-table")
    others = [i for i, name in enumerate(table.columns) if i not in times and name != VALUE]
    long = table.iloc[np.repeat(np.arange(len(table)), len(times)), others]
    cells = [f"{row} under {head!r}" for row in table.index for head in heads]
    long = long.set_axis(pd.Index(cells, name=table.index.name))
    values = table.iloc[:, list(times)].to_numpy().ravel()
    return long.assign(**{TIME: np.tile(list(times.values()), len(table)), VALUE: values})
