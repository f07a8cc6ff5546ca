"""Read delimited text into a table: find its header and delimiter, and skip what is not data."""

import csv
import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from bayescpt.data.account import Account, plural
from bayescpt.errors import InputError
from bayescpt.io.files import open_text

_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 300
_HEADER_LINES = 100
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/TZeE+-]*")


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    line: int
    names: list[str]
    width: int


def read_table(
    path: str | os.PathLike[str],
    is_wanted: Callable[[str], bool],
    account: Account,
    *,
    as_text: bool = False,
) -> pd.DataFrame:
    """Read a table, indexed by line number. Plain numbers are parsed, and the rest stays text.

    The header is the line with the most names for which `is_wanted` is true.
    """
    name = repr(os.fspath(path))
    with open_text(path) as text:
        lines = [line.rstrip("\n")[:100_000] for line in islice(text, _SAMPLE_LINES)]
        layout = _find_layout(lines, is_wanted, name)
        text.seek(0)
        for _ in range(layout.line):
            text.readline()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                table = pd.read_csv(
                    text,
                    sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                    names=range(layout.width),
                    index_col=False,
                    dtype=str if as_text else None,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                )
        except pd.errors.ParserError as error:
            if found := re.search(r"fields in line (\d+)", str(error)):
                raise _too_long(name, layout.line + int(found[1]), layout) from None
            reason = "a quotation mark is never closed" if "EOF inside" in str(error) else error
            raise InputError(f"Cannot read {name} as a table: {reason}.") from None
    table.index = pd.RangeIndex(layout.line + 1, layout.line + 1 + len(table), name="line")
    if above := sum(bool(line.strip(" \t,;|")) for line in lines[: layout.line - 1]):
        account.note(f"Skipped {plural(above, 'line')} above the header.")
    table = _without_filler(table, layout, account)
    spill = table.iloc[:, len(layout.names) :].notna().any(axis=1)
    if spill.any():
        raise _too_long(name, spill.idxmax(), layout)
    return table.iloc[:, : len(layout.names)].set_axis(layout.names, axis=1)


def _too_long(name: str, line: int, layout: _Layout) -> InputError:
    return InputError(
        f"Line {line} of {name} has more fields than the header's {len(layout.names)}. "
        f"A value that contains {layout.delimiter!r} must be in double quotes."
    )


def _split(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().lstrip("\ufeff") for cell in cells]


def _find_layout(lines: list[str], is_wanted: Callable[[str], bool], name: str) -> _Layout:
    first = next((line.strip() for line in lines if line.strip()), "")
    if not first:
        raise InputError(f"{name} is empty.")
    if re.match(r'\{\s*("|$)|\[\s*(\{|$)|<[?!a-zA-Z]', first):
        raise InputError(f"{name} holds JSON, XML or a web page, not a table. Save it as CSV.")

    candidates = []
    for delimiter in _DELIMITERS:
        rows = [_split(line, delimiter) for line in lines]
        used = [max((i + 1 for i, cell in enumerate(row) if cell), default=0) for row in rows]
        for i, row in enumerate(rows[:_HEADER_LINES]):
            if not used[i]:
                continue
            if delimiter == " " and row[0] == "#":
                row = row[1:]
            below = [n for n in used[i + 1 : i + 51] if n]
            fitting = sum(min(2, used[i]) <= n <= len(row) for n in below)
            words = sum(bool(cell) and not _VALUE.fullmatch(cell) for cell in row)
            score = (
                sum(map(is_wanted, row)),
                fitting >= 0.8 * len(below),
                delimiter != " " and len(row) > 1,
                delimiter != " ",
                words,
                -i,
            )
            width = max(map(len, [row, *rows[i + 1 :]]))
            candidates.append((score, _Layout(delimiter, i + 1, row, width)))
    if not candidates:
        raise InputError(f"{name} has no header in its first {_HEADER_LINES} lines.")
    score, layout = max(candidates, key=lambda candidate: candidate[0])
    if not score[0] and _VALUE.fullmatch(layout.names[0]):
        raise InputError(
            f"{name} has no header: line {layout.line} holds values. "
            "Add a first line that names the columns, such as time,lon,lat."
        )
    return layout


def _without_filler(table: pd.DataFrame, layout: _Layout, account: Account) -> pd.DataFrame:
    """Drop empty lines, comments and repeats of the header."""
    first = table[0]
    filler = first.isna().to_numpy(copy=True)
    if filler.any():
        filler[filler] = table[filler].isna().all(axis=1)
    if filler.any():
        account.note(f"Skipped {plural(filler.sum(), 'line')} with no values.")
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
            account.note(f"Skipped {plural(skipped.sum(), 'line')} of comment or repeated header.")
        filler |= skipped
    return table[~filler] if filler.any() else table
