"""Check a network's readings, and arrange them by period and site."""

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, cite, listing, plural
from bayescpt.core.types import Floats
from bayescpt.data.stations import even_periods
from bayescpt.data.time.averaging import average_sites
from bayescpt.data.time.moments import Times, as_labels
from bayescpt.data.time.periods import Periods
from bayescpt.data.time.steps import Length
from bayescpt.io.cells import plain_names
from bayescpt.io.reader import Reader


def _quantities(readings: pd.DataFrame) -> list[int]:
    """The value and then the covariates are the columns named 0, 1 and so on."""
    return [name for name in readings if isinstance(name, int)]


def respelled(readings: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Join names at one place that differ only in case, Unicode form or a final stop."""
    seen = readings[["site", "x", "y"]].value_counts().index.to_frame(index=False)
    plain = plain_names(seen["site"])
    usual = seen.groupby([plain, "x", "y"])["site"].transform("first")
    if not (odd := {a: b for a, b in zip(seen["site"], usual, strict=True) if a != b}):
        return readings
    account.warn(
        f"Took {listing(f'{a!r} as the site {b!r}' for a, b in odd.items())}.", "respelled-sites"
    )
    return readings.assign(site=readings["site"].replace(odd))


def locate(readings: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Each site's ``x`` and ``y``, in order of name. One row with coordinates is enough."""
    places = readings[["site", "x", "y"]].dropna().value_counts().index.to_frame(index=False)
    if len(moved := places["site"][places["site"].duplicated()].unique()):
        account.warn(
            f"Took the commonest coordinates of sites with several: {listing(moved)}.",
            "moved-sites",
        )
    places = places.drop_duplicates("site").set_index("site").sort_index()
    if len(lost := pd.Index(readings["site"].unique()).difference(places.index)):
        raise InputError(
            f"Found no coordinates for {plural(len(lost), 'site')}: {listing(lost)}. "
            "Add them, or leave out those sites.",
            code="no-coordinates",
        )
    return places


def without_repeats(readings: pd.DataFrame, duplicates: str, account: Account) -> pd.DataFrame:
    """One reading for each time and site."""
    keys, quantities = ["time", "site"], _quantities(readings)
    copies = readings.duplicated([*keys, *quantities]).to_numpy()
    if copies.any():
        rows = cite(readings.index[copies].unique())
        account.warn(
            f"Left out {plural(copies.sum(), 'reading')} given twice ({rows}).", "repeated-rows"
        )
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
            "quantities, keep one with where= (--where). To average them, use "
            "duplicates='mean' (--duplicates mean).",
            code="repeated-times",
        )
    account.note(
        f"Averaged {plural(len(clashes), 'reading')} that share a time and a site.",
        "averaged-clashes",
    )
    return readings.groupby(keys, as_index=False)[quantities].mean()


def arrange(
    readings: pd.DataFrame,
    listed: Times,
    sites: pd.Index,
    period: Length | None,
    coverage: float,
    account: Account,
) -> tuple[Periods, Floats]:
    """The periods, and the quantities with shape (K, T, S). ``listed`` are the table's times, with
    those of rows without a value, which still show the spacing."""
    layers = readings[_quantities(readings)].to_numpy(float).T
    times, where = pd.Index(readings["time"]), sites.get_indexer(pd.Index(readings["site"]))
    if period is not None:
        return average_sites(times, where, sites, layers, period, coverage, account)
    distinct = pd.Index(np.unique(listed[np.isfinite(listed)]))
    distinct = distinct[(distinct >= times.min()) & (distinct <= times.max())]
    when = distinct.get_indexer(times)
    periods, positions = even_periods(as_labels(distinct.to_numpy()), len(distinct), account)
    table = np.full((len(layers), len(periods), len(sites)), np.nan)
    table[:, positions[when], where] = layers
    return periods, table


def complete(readings: pd.DataFrame, reader: Reader) -> pd.DataFrame:
    """The readings that have a value, a time, a site and every covariate."""
    measured = readings[0].notna().to_numpy()
    sites = pd.Index(readings["site"].dropna().unique())
    if len(silent := sites.difference(readings["site"][measured].unique())):
        reader.account.warn(
            f"Left out {plural(len(silent), 'site')} with no values: {listing(silent)}.",
            "empty-sites",
        )
    readings = readings[measured]
    covariates = _quantities(readings)[1:]
    for what, names in {"a time": ["time"], "a site": ["site"], "a covariate": covariates}.items():
        lacking = readings[names].isna().any(axis=1).to_numpy(bool)
        reader.report_missing(readings, lacking, what)
        readings = readings[~lacking]
    if readings.empty:
        raise InputError("No row has a value along with its time, its site and any covariates.")
    return readings
