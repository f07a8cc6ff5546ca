"""Tables with a column for each date."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from bayescpt.core.notes import Account
from bayescpt.io.spellings import is_date

TIME, VALUE = "time of the column", "value"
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
    if not (dated := dated_columns(list(table.columns))):
        return table
    heads = table.columns[list(dated)]
    account.note(f"Read a column for each time, {heads[0]!r} to {heads[-1]!r}.", "wide-table")
    others = [i for i, name in enumerate(table.columns) if i not in dated and name != VALUE]
    long = table.iloc[np.repeat(np.arange(len(table)), len(dated)), others]
    cells = [f"{row} under {head!r}" for row in table.index for head in heads]
    long = long.set_axis(pd.Index(cells, name=table.index.name))
    values = table.iloc[:, list(dated)].to_numpy().ravel()
    return long.assign(**{TIME: np.tile(list(dated.values()), len(table)), VALUE: values})
