"""Check a network's readings, and arrange them by period and site."""

from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.core.types import Floats
from bayescpt.data.time.periods import Periods
from bayescpt.data.time.readings import average, place
from bayescpt.io.cells import parse_numbers
from bayescpt.io.suspects import cite

_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -9999.9, -99999.0, 9999.0, 9999.9, 99999.0)


def numbers(column: pd.Series, missing: list[Any], decimal: str | None, account: Account) -> Floats:
    """A column's numbers, with NaN for the user's codes for a missing value."""
    texts = [str(code).strip() for code in missing]
    if texts and column.dtype.kind not in "iuf":
        column = column.mask(column.astype(str).str.strip().isin(texts))
    try:
        values = parse_numbers(column, decimal)
    except InputError as error:
        hint = " If it marks a missing value, give it as missing= (--missing)."
        raise InputError(f"{error}{hint if str(error).startswith('Cannot') else ''}") from None
    values = values.mask(values.isin(pd.to_numeric(pd.Series(texts), errors="coerce")))
    coded = values.isin(_CODES)
    if coded.any():
        low, high = values[~coded].min(), values[~coded].max()
        far = coded & ((values < 2 * low - high) | (values > 2 * high - low))
        if far.any():
            account.warn(
                f"Kept {values[far].iloc[0]:g} as a value of {column.name!r} "
                f"({cite(values.index[far])}). If it marks a gap, give it as missing= (--missing)."
            )
    return values.to_numpy()


def respelled(readings: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Join names at one place that differ only in case, Unicode form or a final stop."""
    seen = readings[["site", "x", "y"]].value_counts().index.to_frame(index=False)
    plain = seen["site"].str.normalize("NFKC").str.casefold().str.rstrip(".")
    usual = seen.groupby([plain, "x", "y"])["site"].transform("first")
    if not (odd := {a: b for a, b in zip(seen["site"], usual, strict=True) if a != b}):
        return readings
    account.warn(f"Took {listing(f'{a!r} as the site {b!r}' for a, b in odd.items())}.")
    return readings.assign(site=readings["site"].replace(odd))


def locate(readings: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Each site's ``x`` and ``y``, in order of name. One row with coordinates is enough."""
    places = readings[["site", "x", "y"]].dropna().value_counts().index.to_frame(index=False)
    if len(moved := places["site"][places["site"].duplicated()].unique()):
        account.warn(f"Took the commonest coordinates of sites with several: {listing(moved)}.")
    places = places.drop_duplicates("site").set_index("site").sort_index()
    if len(lost := pd.Index(readings["site"].unique()).difference(places.index)):
        raise InputError(
            f"Found no coordinates for {plural(len(lost), 'site')}: {listing(lost)}. "
            "Add them, or leave out those sites."
        )
    return places


def without_repeats(readings: pd.DataFrame, duplicates: str, account: Account) -> pd.DataFrame:
    """One reading for each time and site. Quantities are the columns with whole-number names."""
    keys, quantities = ["time", "site"], [name for name in readings if isinstance(name, int)]
    copies = readings.duplicated([*keys, *quantities]).to_numpy()
    if copies.any():
        rows = cite(readings.index[copies].unique())
        account.warn(f"Left out {plural(copies.sum(), 'reading')} given twice ({rows}).")
        readings = readings[~copies]
    clashes = readings[readings.duplicated(keys, keep=False).to_numpy()]
    if clashes.empty:
        return readings
    if duplicates != "mean":
        time, site = clashes.iloc[0][keys]
        first = clashes[(clashes["time"] == time) & (clashes["site"] == site)]
        raise InputError(
            f"The site {site!r} has different values at the time {time} ({cite(first.index)}), and "
            f"{plural(len(clashes), 'reading')} clash in all. If the table holds several "
            "quantities, keep one. To average them, use duplicates='mean' (--duplicates mean)."
        )
    account.note(f"Averaged {plural(len(clashes), 'reading')} that share a time and a site.")
    return readings.groupby(keys, as_index=False)[quantities].mean()


def arrange(
    readings: pd.DataFrame,
    listed: np.ndarray,
    sites: pd.Index,
    period: Any,
    coverage: float,
    account: Account,
) -> tuple[Periods, Floats]:
    """The periods, and the quantities with shape (K, T, S). ``listed`` are the table's times, with
    those of rows without a value, which still show the spacing."""
    layers = readings[[name for name in readings if isinstance(name, int)]].to_numpy(float).T
    times, where = pd.Index(readings["time"]), sites.get_indexer(pd.Index(readings["site"]))
    if period is not None:
        return average(times, where, sites, layers, period, coverage, account)
    distinct = pd.Index(np.unique(listed[np.isfinite(listed)]))
    distinct = distinct[(distinct >= times.min()) & (distinct <= times.max())]
    when = distinct.get_indexer(times)
    if distinct.dtype.kind == "f" and np.all(distinct % 1 == 0) and np.abs(distinct).max() < 2**53:
        distinct = distinct.astype(np.int64)
    periods, positions = place(distinct, len(distinct), account)
    table = np.full((len(layers), len(periods), len(sites)), np.nan)
    table[:, positions[when], where] = layers
    return periods, table
