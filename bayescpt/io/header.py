"""Find the header and the delimiter of a table from its first lines."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass

from bayescpt.core.errors import InputError

_DELIMITERS = ("\t", ";", "|", ",", " ")
_HEADER_LINES = 100
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/TZeE+-]*")


@dataclass(frozen=True)
class Layout:
    """`line` is the header's, from 1, and `width` the most fields that a line was seen to have."""

    delimiter: str
    line: int
    names: list[str]
    width: int


def split(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().lstrip("\ufeff") for cell in cells]


def find_layout(lines: list[str], is_wanted: Callable[[str], bool], name: str) -> Layout:
    first = next((line.strip() for line in lines if line.strip()), "")
    if not first:
        raise InputError(f"{name} is empty.")
    if re.match(r"<[?!a-zA-Z]", first):
        raise InputError(f"{name} holds XML or a web page, not a table. Save it as CSV.")

    candidates = []
    for delimiter in _DELIMITERS:
        rows = [split(line, delimiter) for line in lines]
        used = [max((i + 1 for i, cell in enumerate(row) if cell), default=0) for row in rows]
        for i, row in enumerate(rows[:_HEADER_LINES]):
            if not used[i]:
                continue
            if delimiter == " " and row[0] == "#":
                row = row[1:]
            below, fewest, most = [n for n in used[i + 1 : i + 51] if n], min(2, used[i]), len(row)
            fitting = sum(fewest <= n <= most for n in below)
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
            candidates.append((score, Layout(delimiter, i + 1, row, width)))
    if not candidates:
        raise InputError(f"{name} has no header in its first {_HEADER_LINES} lines.")
    score, layout = max(candidates, key=lambda candidate: candidate[0])
    if not score[0] and _VALUE.fullmatch(layout.names[0]):
        raise InputError(
            f"{name} has no header: line {layout.line} holds values. "
            "Add a first line that names the columns, such as time,lon,lat."
        )
    return layout
