"""Read a file of any format as a table, and skip what is not data."""

import io
import os
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any, TextIO

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, plural
from bayescpt.io import formats, headless, lines
from bayescpt.io.cells import are_codes
from bayescpt.io.files import open_text
from bayescpt.io.header import DELIMITERS, Layout, find_layout, split
from bayescpt.io.points import is_point
from bayescpt.io.spellings import is_date
from bayescpt.io.wide import dated_columns

_Parsed = tuple[pd.DataFrame, list[str]]

_GAPS = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None"]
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
    most: int | None = None,
) -> pd.DataFrame:
    """Read delimited text, a workbook, Parquet, GeoJSON, a shapefile or a GeoPackage.

    The index says where each row is. In text, plain numbers are parsed unless `as_text`, and the
    rest stays text. Names for which `is_wanted` is true help to find the header.
    With `lean`, a large text file's other columns are left empty, and ISO 8601 times are parsed.
    With `most`, the lines of text or of a sheet beyond that many are left unread.
    """
    source = formats.Source.of(path)
    if source.kind == "parquet":
        return formats.read_parquet(source, account)
    if source.kind == "gis":
        return formats.read_gis(source, account)
    if source.kind == "xlsx":
        sheet = formats.sheet_as_text(source, is_wanted, account, most)
        return _from_text(sheet, source, is_wanted, account, as_text).rename_axis("row")
    with open_text(path) as text:
        is_json = _JSON.match(text.read(1000))
        text.seek(0)
        if is_json:
            return formats.read_json(text.read(), source.name, account)
        if most is not None:
            head = io.StringIO("".join(islice(text, most)))
            return _from_text(head, source, is_wanted, account, as_text)
        lean = lean and source.path.stat().st_size > _LARGE_BYTES
        return _from_text(text, source, is_wanted, account, as_text, lean)


def _from_text(
    text: TextIO,
    source: formats.Source,
    is_wanted: Callable[[str], bool],
    account: Account,
    as_text: bool = False,
    lean: bool = False,
) -> pd.DataFrame:
    sample = [line.rstrip("\n")[:100_000] for line in islice(text, _SAMPLE_LINES)]
    delimiters = DELIMITERS[:-1] if source.kind == "xlsx" else DELIMITERS
    layout = find_layout(sample, is_wanted, source.name, delimiters)
    if layout.headless:
        layout = headless.named(layout, sample, source, account)
    if above := sum(bool(line.strip(" \t,;|")) for line in sample[: layout.line][:-1]):
        account.note(f"Skipped {plural(above, 'line')} above the header.", "title-lines")
    if sample[layout.line :] and lines.is_units(sample[layout.line], layout):
        layout = replace(layout, line=layout.line + 1)
        account.note(f"Skipped line {layout.line}, which holds units or names.", "units-line")
    rows = [split(line, layout.delimiter) for line in sample[layout.line :]]
    rows = [row for row in rows if layout.is_record(row)] or rows
    cells = [[row[i] for row in rows if len(row) > i and row[i]] for i in range(layout.width)]

    options: dict[str, Any] = {"dtype": dict.fromkeys(range(layout.width), str) if as_text else {}}
    if coded := [i for i, column in enumerate(cells) if are_codes(column)]:
        gaps = {i: [""] if i in coded else _GAPS for i in range(layout.width + 1)}
        options |= {"keep_default_na": False, "na_values": gaps}
    options["quoted"] = any('"' in line for line in sample[layout.line :])
    parsed, delimiter = None, layout.delimiter
    if lean:
        padded = any(f"{layout.delimiter} " in line for line in sample[layout.line :])
        parsed = _parse_lean(text, layout, cells, is_wanted, options, padded)
    options["skipinitialspace"] = True
    if parsed := parsed or _parse(text, layout, **options):
        table, tail = parsed
        table.index = pd.RangeIndex(layout.line + 1, layout.line + 1 + len(table), name="line")
    else:
        text, numbers = lines.mend(text, layout, account)
        layout = replace(layout, delimiter="\t", width=len(layout.names) + 1)
        if not (parsed := _parse(text, layout, **options)):
            raise InputError(f"Cannot read {source.name} as a table. Save it as CSV again.")
        table, tail = parsed
        table.index = pd.Index(numbers, name="line")

    if below := lines.footer(tail, layout):
        account.note(
            f"Skipped {plural(below, 'line')} below the table, from line {table.index[-below]}: "
            f"{tail[-below].strip()[:40]!r}.",
            "footer-lines",
        )
        table = table.iloc[:-below]
    table = _without_filler(table, layout, account)
    spill = table.iloc[:, len(layout.names) :].notna().any(axis=1)
    if spill.any():
        raise InputError(
            f"Line {spill.idxmax()} of {source.name} has more fields than the header's "
            f"{len(layout.names)}. A value that contains {delimiter!r} must be in double "
            "quotes.",
            code="long-row",
        )
    return table.iloc[:, : len(layout.names)].set_axis(layout.names, axis=1)


def _parse(text: TextIO, layout: Layout, quoted: bool, **options: Any) -> _Parsed | None:
    """The rows and the last lines. None unless each line gave one row.

    Only quotation marks can join lines, so those are counted only if the text is `quoted`.
    """
    text.seek(0)
    for _ in range(layout.line):
        text.readline()
    watched = lines.Watched(text, quoted)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.filterwarnings("ignore", ".*mixed time zones")
            table = pd.read_csv(
                watched,
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                names=range(layout.width),
                index_col=False,
                skip_blank_lines=False,
                **options,
            )
    except pd.errors.ParserError:
        return None
    if watched.quoted and not quoted:
        return _parse(text, layout, True, **options)
    return None if quoted and watched.lines != len(table) else (table, watched.tail())


def _parse_lean(
    text: TextIO,
    layout: Layout,
    cells: list[list[str]],
    is_wanted: Callable[[str], bool],
    options: dict[str, Any],
    padded: bool,
) -> _Parsed | None:
    """Make no strings that can be done without: they take most of the time and memory.

    None if the file needs the full reading. Skipping columns with ``usecols`` would hide rows
    that have too many fields, so one byte of each is read instead.
    """
    firsts = [next(iter(column), "") for column in cells]
    wanted = [i for i, name in enumerate(layout.names) if is_wanted(name) or is_point(firsts[i])]
    if dated_columns(layout.names):
        return None
    if not any(is_date(firsts[i]) for i in wanted):
        # The dates may be under any name.
        wanted += [i for i in range(len(layout.names)) if i not in wanted and is_date(firsts[i])]
    unwanted = [i for i in range(len(layout.names)) if i not in wanted]
    dated = [i for i in wanted if cells[i] and all(map(_ISO_UTC.fullmatch, cells[i]))]
    types = {i: kind for i, kind in options["dtype"].items() if i not in dated}
    options = options | {"dtype": types | dict.fromkeys(unwanted, "S1"), "skipinitialspace": padded}
    if not (parsed := _parse(text, layout, parse_dates=dated, date_format="ISO8601", **options)):
        return None
    table = parsed[0]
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
    return parsed


def _holds_now(dates: pd.Series) -> bool:
    """pandas reads "now" and "today" as the present moment, here or in UTC."""
    moments = dates.dt.tz_localize(None) if dates.dt.tz else dates
    here, utc = pd.Timestamp.now(), pd.Timestamp.now("UTC").tz_localize(None)
    minutes = pd.Timedelta(minutes=10)
    recent = moments[moments.to_numpy() > (min(here, utc) - minutes).to_datetime64()]
    return any(recent.between(now - minutes, now).any() for now in (here, utc))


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
