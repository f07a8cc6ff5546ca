"""Account for every line of a table: join cells that run over lines, and tell rows from footers."""

import csv
import io
import re
from collections import deque
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from bayescpt.core.notes import Account, listing
from bayescpt.io.header import Layout, is_value, split, used

_TOTAL_WORDS = (
    *("total", "totals", "grand total", "subtotal", "sum", "overall", "all", "both", "both sexes"),
    *("totale", "totaal", "summe", "gesamt", "insgesamt", "todos", "ambos sexos", "ensemble"),
    *(f"all {word}" for word in ("areas", "regions", "districts", "counties", "states")),
    *(f"all {word}" for word in ("ages", "sexes", "persons", "years", "causes")),
)
TOTALS = frozenset(
    case(word) + end
    for word in _TOTAL_WORDS
    for case in (str.lower, str.upper, str.title, str.capitalize)
    for end in ("", ":")
)
_REMARK = re.compile(r"(?i)[*†©]|[^\d:]{1,40}:(\s|$)|(sources?|notes?|end|end of \w+)$")
_TAIL_LINES, _CELL_LINES = 300, 1000


class Watched(io.TextIOBase):
    """Passes text to a parser, and keeps its end. Counts its lines, if `counting`."""

    def __init__(self, text: TextIO, counting: bool) -> None:
        self._text, self._chunks = text, deque[str]([""], maxlen=2)
        self.counting, self.quoted, self._ends = counting, False, 0

    def read(self, size: int | None = -1) -> str:
        if chunk := self._text.read(-1 if size is None else size):
            self._chunks.append(chunk)
            self.quoted = self.quoted or '"' in chunk
            if self.counting:  # str.count takes four times as long.
                self._ends += int(np.count_nonzero(np.frombuffer(chunk.encode(), np.uint8) == 10))
        return chunk

    @property
    def lines(self) -> int:
        return self._ends + (self._chunks[-1][-1:] not in "\n")

    def tail(self) -> list[str]:
        return "".join(self._chunks).removesuffix("\n").rsplit("\n", _TAIL_LINES)[-_TAIL_LINES:]


def mend(text: TextIO, layout: Layout, account: Account) -> tuple[io.StringIO, list[int]]:
    """The table with tabs and a row a line, and each row's line in the file.

    Fields beyond the header's become one, so that a parser takes the row and it can be judged.
    """
    text.seek(0)
    lines = text.read().removesuffix("\n").split("\n")
    mended = io.StringIO()
    mended.write("\n" * layout.line)
    writer = csv.writer(mended, delimiter="\t", lineterminator="\n")
    numbers, strays, n, i = [], [], len(layout.names), layout.line
    while i < len(lines):
        row, taken = split(lines[i], layout.delimiter), 1
        if '"' in lines[i] and _is_open(lines[i], layout.delimiter):
            taken = _lines_of_row(lines[i : i + _CELL_LINES], layout)
            row = split(" ".join(lines[i : i + taken]), layout.delimiter)
            strays += [i + 1] * (taken == 1)
        writer.writerow([*row[:n], "".join(row[n:])] if len(row) > n else row)
        numbers.append(i + 1)
        i += taken
    if strays:
        account.note(
            f"Took a quotation mark that closes no cell as text, in line {listing(strays)}.",
            "stray-quotes",
        )
    return mended, numbers


def _is_open(line: str, delimiter: str) -> bool:
    """Whether a line ends inside a quoted cell, as CSV is usually read."""
    mark = r"\s" if delimiter == " " else re.escape(delimiter)
    closed = rf' *(?:"(?:[^"]|"")*+"[^{mark}]*+|(?!")[^{mark}]*+)'
    return not re.fullmatch(rf"(?>{closed})(?:[{mark}](?>{closed}))*+", line)


def _lines_of_row(lines: list[str], layout: Layout) -> int:
    """A quoted cell runs on until it closes, unless that would swallow a row of the table."""
    n = used(layout.names)
    first = split(lines[0], layout.delimiter)
    short = len(first) < n
    if not short and layout.is_record(first) and not first[-1].startswith('"'):
        return 1
    for k in range(1, len(lines)):
        row = split(lines[k], layout.delimiter)
        values, words = layout.tally(row)
        whole = len(row) >= n and (values > words or not layout.valued)
        # The end of a row whose first cell runs on has every field, too.
        if whole and not (short and '"' in row[0]):
            return 1
        if '"' in lines[k] and not _is_open(" ".join(lines[: k + 1]), layout.delimiter):
            closes = re.search(rf'"\s*({re.escape(layout.delimiter)}|$)', lines[k])
            return k + 1 if closes else 1
    return 1


def footer(tail: list[str], layout: Layout) -> int:
    """How many of the last lines are remarks below the table, and no rows of it."""
    rows = [split(line, layout.delimiter) for line in tail]
    start = len(rows)
    for i in range(len(rows) - 1, -1, -1):
        if not used(rows[i]):
            continue
        if _is_remark(rows[i], layout, i > 0 and not used(rows[i - 1])):
            start = i
        elif (
            layout.is_record(rows[i]) or is_value(rows[i][0]) or _is_mostly_values(rows[i], layout)
        ):
            return len(rows) - start
    return 0


def _is_mostly_values(row: Sequence[str], layout: Layout) -> bool:
    values, words = layout.tally(row)
    return values > words


def _is_remark(row: Sequence[str], layout: Layout, set_apart: bool) -> bool:
    first, n = next(filter(None, row)), len(layout.names)
    values, words = layout.tally(row)
    if row[0] in TOTALS and not layout.is_record(row):
        return True
    if is_value(first) or (layout.is_record(row) and used(row) >= used(layout.names)):
        return False
    if _REMARK.match(first):
        return True
    if values > words:
        return False
    return set_apart or (n > 1 and not values and (used(row) == 1 or words > 0))


def is_units(line: str, layout: Layout) -> bool:
    """Whether the line under the header has only words, such as units, over the values."""
    row = split(line, layout.delimiter)
    values, words = layout.tally(row)
    numbered = any(re.match(r"[<>]?[\d.]+\b", cell) for cell in row)
    return len(layout.valued) > 1 and words > 0 and not values and not numbered
