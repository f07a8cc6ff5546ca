"""Read a file of any format as a table, and skip what is not data."""

import os
import re
import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any, TextIO

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, plural
from bayescpt.io import formats
from bayescpt.io.files import open_text
from bayescpt.io.header import Layout, find_layout, split

_SAMPLE_LINES = 300
_LARGE_BYTES = 5_000_000
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\]])')
_ISO_UTC = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|\+00:00)?)?")


def read_table(
    path: str | os.PathLike[str],
    is_wanted: Callable[[str], bool],
    account: Account,
    *,
    as_text: bool = False,
    lean: bool = False,
) -> pd.DataFrame:
    """Read delimited text, a workbook, Parquet, GeoJSON, a shapefile or a GeoPackage.

    The index says where each row is. In text, plain numbers are parsed unless `as_text`, and the
    rest stays text. The header is the line with the most names for which `is_wanted` is true.
    With `lean`, a large text file's other columns are left empty, and ISO 8601 times are parsed.
    """
    source = formats.Source.of(path)
    if source.kind == "parquet":
        return formats.read_parquet(source, account)
    if source.kind == "gis":
        return formats.read_gis(source, account)
    if source.kind == "xlsx":
        sheet = formats.sheet_as_text(source, is_wanted, account)
        return _from_text(sheet, source.name, is_wanted, account, as_text).rename_axis("row")
    with open_text(path) as text:
        is_json = _JSON.match(text.read(1000))
        text.seek(0)
        if is_json:
            return formats.read_json(text.read(), source.name, account)
        lean = lean and source.path.stat().st_size > _LARGE_BYTES
        return _from_text(text, source.name, is_wanted, account, as_text, lean)


def _from_text(
    text: TextIO,
    name: str,
    is_wanted: Callable[[str], bool],
    account: Account,
    as_text: bool = False,
    lean: bool = False,
) -> pd.DataFrame:
    lines = [line.rstrip("\n")[:100_000] for line in islice(text, _SAMPLE_LINES)]
    layout = find_layout(lines, is_wanted, name)
    types: dict[int, Any] = dict.fromkeys(range(layout.width), str) if as_text else {}
    table = None
    if lean:
        table = _parse_lean(text, name, layout, lines[layout.line :], is_wanted, types)
    if table is None:
        table = _parse(text, name, layout, dtype=types, skipinitialspace=True)
    table.index = pd.RangeIndex(layout.line + 1, layout.line + 1 + len(table), name="line")
    if above := sum(bool(line.strip(" \t,;|")) for line in lines[: layout.line - 1]):
        account.note(f"Skipped {plural(above, 'line')} above the header.", "title-lines")
    table = _without_filler(table, layout, account)
    spill = table.iloc[:, len(layout.names) :].notna().any(axis=1)
    if spill.any():
        raise _too_long(name, spill.idxmax(), layout)
    return table.iloc[:, : len(layout.names)].set_axis(layout.names, axis=1)


def _parse(text: TextIO, name: str, layout: Layout, **options: Any) -> pd.DataFrame:
    text.seek(0)
    for _ in range(layout.line):
        text.readline()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.filterwarnings("ignore", ".*mixed time zones")
            return pd.read_csv(
                text,
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                names=range(layout.width),
                index_col=False,
                skip_blank_lines=False,
                **options,
            )
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            raise _too_long(name, layout.line + int(found[1]), layout) from None
        reason = "a quotation mark is never closed" if "EOF inside" in str(error) else error
        raise InputError(f"Cannot read {name} as a table: {reason}.") from None


def _parse_lean(
    text: TextIO,
    name: str,
    layout: Layout,
    sample: list[str],
    is_wanted: Callable[[str], bool],
    types: dict[int, Any],
) -> pd.DataFrame | None:
    """Make no strings that can be done without: they take most of the time and memory.

    None if the file needs the full reading. Skipping columns with ``usecols`` would hide rows
    that have too many fields, so one byte of each is read instead.
    """
    rows = [split(line, layout.delimiter) for line in sample]
    wanted = [i for i, column in enumerate(layout.names) if is_wanted(column)]
    unwanted = [i for i in range(len(layout.names)) if i not in wanted]
    cells = {i: [row[i] for row in rows if len(row) > i and row[i]] for i in wanted}
    dated = [i for i in wanted if cells[i] and all(map(_ISO_UTC.fullmatch, cells[i]))]
    types = {i: kind for i, kind in types.items() if i not in dated}
    types |= dict.fromkeys(unwanted, "S1")
    padded = any(f"{layout.delimiter} " in line for line in sample)
    options = {"parse_dates": dated, "date_format": "ISO8601", "skipinitialspace": padded}
    table = _parse(text, name, layout, dtype=types, **options)
    for i in dated:
        if table[i].dtype.kind == "M" and str(table[i].dt.tz) not in ("None", "UTC"):
            return None
        if table[i].dtype.kind == "M" and _holds_now(table[i]):
            return None
    if 0 in unwanted and np.any(table[0].to_numpy() == b"#"):
        return None
    for i in wanted:
        # A repeated header could not be told from a row by its first bytes.
        if table[i].dtype.kind == "O" and np.any(table[i] == layout.names[i]):
            return None
    for i in unwanted:
        table[i] = np.full(len(table), np.nan, np.float32)
    return table


def _holds_now(dates: pd.Series) -> bool:
    """pandas reads "now" and "today" as the present moment, here or in UTC."""
    moments = dates.dt.tz_localize(None) if dates.dt.tz else dates
    here, utc = pd.Timestamp.now(), pd.Timestamp.now("UTC").tz_localize(None)
    minutes = pd.Timedelta(minutes=10)
    recent = moments[moments.to_numpy() > (min(here, utc) - minutes).to_datetime64()]
    return any(recent.between(now - minutes, now).any() for now in (here, utc))


def _too_long(name: str, line: int, layout: Layout) -> InputError:
    return InputError(
        f"Line {line} of {name} has more fields than the header's {len(layout.names)}. "
        f"A value that contains {layout.delimiter!r} must be in double quotes."
    )


def _without_filler(table: pd.DataFrame, layout: Layout, account: Account) -> pd.DataFrame:
    """Drop empty lines, comments and repeats of the header."""
    first = table[0]
    filler = first.isna().to_numpy(copy=True)
    for _, column in table.items():
        if filler.any():
            filler[filler] = column[filler].isna()
    if filler.any():
        account.note(f"Skipped {plural(filler.sum(), 'line')} with no values.", "empty-lines")
    if first.dtype.kind == "O":
        repeats = first.isin([layout.names[0], "\ufeff" + layout.names[0]]).to_numpy(copy=True)
        if repeats.any():
            rows = table.loc[repeats, 1 : len(layout.names) - 1].fillna("").astype(str)
            repeats[repeats] = (rows == layout.names[1:]).all(axis=1)
        # A row of data can begin with # too, but it reaches the later columns.
        short = table[len(layout.names) - 1].isna() | (len(layout.names) == 1)
        comments = first[short].astype(str).str.match(r"#(?!\w*\d)", na=False)
        skipped = repeats | comments.reindex(table.index, fill_value=False).to_numpy(bool)
        if skipped.any():
            account.note(
                f"Skipped {plural(skipped.sum(), 'line')} of comment or repeated header.",
                "comment-lines",
            )
        filler |= skipped
    return table[~filler] if filler.any() else table
