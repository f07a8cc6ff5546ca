"""Name the columns of the formats that have no header: ZMAP's catalogues and SaTScan's files."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.io.formats import Source
from bayescpt.io.header import Layout, split

_SATSCAN = {
    ".cas": ["location", "cases", "time"],
    ".pop": ["location", "time", "population"],
    ".geo": ["location", "latitude", "longitude"],
}
_ZMAP = {
    "longitude": (-180, 360),
    "latitude": (-90, 90),
    "year": (0, 2999),
    "month": (1, 12),
    "day": (1, 31),
    "magnitude": (-10, 10),
    "depth": (-10, 1000),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (0, 62),
}


def satscan_suffix(source: object) -> str | None:
    """ ".cas", ".pop" or ".geo", if the source is a file with such a name."""
    suffixes = Path(source).suffixes[-2:] if isinstance(source, str | os.PathLike) else []
    return next((suffix.lower() for suffix in suffixes if suffix.lower() in _SATSCAN), None)


def named(layout: Layout, sample: list[str], source: Source, account: Account) -> Layout:
    cells = (split(line, layout.delimiter) for line in sample[layout.line :] if line)
    rows = pd.DataFrame([dict(enumerate(row)) for row in cells])
    numbers = rows.apply(pd.to_numeric, errors="coerce")
    if suffix := satscan_suffix(source.path):
        names, what = _SATSCAN[suffix], "one of SaTScan's files"
        if suffix == ".geo" and (
            rows.shape[1] != 3 or (numbers[[1, 2]].abs() > [90, 180]).any().any()
        ):
            names = ["location", "x", "y"]
    elif _is_zmap(numbers):
        names, what = list(_ZMAP), "a ZMAP catalogue"
    else:
        raise InputError(
            f"{source.name} has no header: line {layout.line + 1} holds values. Add a first line "
            "that names the columns, such as time,lon,lat. SaTScan's files need none if their "
            "names end in .cas, .pop and .geo.",
            code="no-header",
        )
    names = [*names, *(f"column {i + 1}" for i in range(len(names), layout.width))][: layout.width]
    account.note(f"Read {source.path.name!r} as {what}: {', '.join(names)}.", "known-format")
    return replace(layout, names=names)


def _is_zmap(numbers: pd.DataFrame) -> bool:
    if numbers.shape[1] < 9 or numbers.iloc[:, :5].isna().mean().max() > 0.1:
        return False
    low, high = np.transpose(list(_ZMAP.values()))[:, : numbers.shape[1]]
    known = numbers.iloc[:, : len(low)]
    return bool(((known < low) | (known > high)).mean().max() <= 0.1)
