"""Find the delimiter and the header of a table from its first lines.

Each delimiter gives the lines a shape: which columns hold values, and where the rows begin. The
header is a line above those rows that splits as they do, with words where they have values.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import accumulate
from statistics import mode
from typing import NamedTuple

from bayescpt.core.errors import InputError
from bayescpt.io.cells import MISSING
from bayescpt.io.spellings import is_date, read_clock, read_date
from bayescpt.io.wide import dated_columns

DELIMITERS = ("\t", ";", "|", ",", " ")
_HEADER_LINES, _COLUMNS_SEEN, _RUN = 100, 60, 4
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/'’TZeE+-]*[°º]?\s?[NSEW%]?")
_NUMBER = re.compile(r"[-+−]?(\d+|\d{1,3}([.,]\d{3})+)?([.,]\d+)?([eE][-+]?\d+)?")
_SEVERAL = re.compile(r"^[\d.,:/+-]+[\s,]+[\d\s.,+-]+$")


@dataclass(frozen=True)
class Layout:
    """How a table is written.

    `line` is the header's, from 1. If `headless`, there is none, and the rows begin after `line`.
    `width` is the most fields that a line was seen to have. `valued` are the columns that hold
    numbers or dates.
    """

    delimiter: str
    line: int
    names: list[str]
    width: int
    valued: tuple[int, ...]
    headless: bool = False

    def tally(self, row: Sequence[str]) -> tuple[int, int]:
        """How many values, and how many words, a row has where the table has values."""
        kinds = [_kind(row, i) for i in self.valued if i < len(row)]
        return kinds.count("value"), kinds.count("word")

    def is_record(self, row: Sequence[str]) -> bool:
        values, words = self.tally(row)
        return values > 0 and not words


class _Merit(NamedTuple):
    """Why a line may be the header, the weightiest reason first."""

    fits: bool
    words_over_values: bool
    has_values: bool
    same_width: bool
    has_known_name: bool
    split_by_a_mark: bool
    place: tuple[int, ...]
    known_names: int
    not_spaces: bool


class _Candidate(NamedTuple):
    merit: _Merit
    layout: Layout
    body: int


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells. A quotation mark that does not enclose a whole cell is part of its text."""
    line = line.lstrip("\ufeff")
    if '"' not in line:
        return line.split() if delimiter == " " else [c.strip() for c in line.split(delimiter)]
    found = _cell(delimiter).findall(line.strip() + " " if delimiter == " " else line + delimiter)
    return [(plain or quoted.replace('""', '"')).strip() for quoted, plain in found]


def used(row: Sequence[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    if _VALUE.fullmatch(cell):
        return True
    dated = len(cell) < 50 and re.search(r"\d", cell)
    return bool(dated and (read_date(cell) or read_clock(cell) is not None))


def find_layout(
    lines: list[str], is_wanted: Callable[[str], bool], name: str, delimiters: Sequence[str]
) -> Layout:
    first = next((line.strip() for line in lines if line.strip()), "")
    if not first:
        raise InputError(f"{name} is empty.", code="no-rows")
    if re.match(r"<[?!a-zA-Z]", first):
        raise InputError(f"{name} holds XML or a web page, not a table. Save it as CSV.")
    present = [d for d in delimiters if any(d in line for line in lines)]
    if " " in delimiters and "\t" in present and " " not in present:
        present.append(" ")
    # A delimiter that is absent leaves each line whole, as a table of one column needs.
    tried = [*present, *[d for d in DELIMITERS[:-1] if d not in present][:1]]
    found: list[_Candidate] = []
    for delimiter in tried:
        found += _candidates(lines, delimiter, cache(is_wanted))
        if any(all(each.merit[:6]) and each.body == each.layout.line + 1 == 2 for each in found):
            break  # The first line leaves no doubt.
    if not found:
        raise InputError(f"{name} has no header in its first {len(lines)} lines.", code="no-header")

    def best(candidates: list[_Candidate]) -> _Candidate:
        return max(candidates, key=lambda candidate: candidate.merit)

    # Spaces split titles and names of two words too, so a mark that fits the table overrules them.
    if marked := [each for each in found if all(each.merit[:2]) and each.merit.split_by_a_mark]:
        top = best(marked)
        found = [top, *(each for each in found if top.layout.line < each.layout.line < top.body)]
    merit, layout, _ = best(found)
    is_row = layout.is_record(layout.names) and not dated_columns(layout.names)
    if is_row and not merit.has_known_name:
        return replace(layout, line=layout.line - 1, headless=True)
    return layout


def _candidates(
    lines: list[str], delimiter: str, is_wanted: Callable[[str], bool]
) -> Iterator[_Candidate]:
    rows = [split(line, delimiter) for line in lines]
    sizes = [used(row) for row in rows]
    filled = [i for i, size in enumerate(sizes) if size]
    uncommented = [i for i in filled if not re.match(r"#(?!\w*\d)", rows[i][0])]
    spread = uncommented[:: len(uncommented) // _HEADER_LINES + 1]
    shape = Layout(delimiter, 0, [], 0, _valued([rows[i] for i in spread]))
    records = [i for i in uncommented if shape.is_record(rows[i])]
    body = _first_run(records, uncommented)
    above = filled[:_HEADER_LINES] if body is None else [i for i in filled if i <= body]
    widths = list(accumulate(map(len, reversed(rows)), max))[::-1]
    for i in above[-_HEADER_LINES:]:
        row = rows[i][1:] if delimiter == " " and rows[i][0] == "#" else rows[i]
        if not (size := used(row)) or rows[i] in rows[:i]:
            continue
        below = ([j for j in records if j > i] or [j for j in uncommented if j > i])[:50]
        usual = mode(len(rows[j]) for j in below) if below else len(row)
        widest = max((sizes[j] for j in below), default=size)
        fewest = usual if delimiter == " " else min(2, size)
        fitting = sum(fewest <= sizes[j] <= len(row) for j in below)
        fits = 2 * fitting >= len(below) and 2 * sum(map(bool, row)) >= min(usual, widest)
        same_width = len(row) == usual or size == widest
        layout = replace(shape, line=i + 1, names=row, width=widths[i])
        values, words = layout.tally(row)
        named = not values and 2 * words >= len(layout.valued) > 0
        # Sites' codes and dates can head columns too.
        over_values = (row[j] for j in layout.valued if j < len(row))
        named |= i + 1 == body and any(map(is_wanted, over_values))
        named |= i == body and bool(dated_columns(row))
        known = sum(map(is_wanted, row))
        merit = _Merit(
            fits and bool(below) and (same_width or delimiter != " "),
            named,
            bool(layout.valued),
            same_width,
            known > 0,
            delimiter != " " and size > 1,
            # Of several lines of names, the nearest to the rows. Otherwise the first.
            (i,) if named else (known, -i),
            known if size > 1 else len(lines),
            delimiter != " ",
        )
        yield _Candidate(merit, layout, len(lines) if body is None else body + 1)


def _valued(rows: list[list[str]]) -> tuple[int, ...]:
    """The columns that hold values, going by the rows that hold any."""
    votes: Counter[int] = Counter()
    seen = set()
    for row in rows:
        kinds = [_kind(row, i) for i in range(min(len(row), _COLUMNS_SEEN))]
        if "value" in kinds:
            seen |= {i for i, kind in enumerate(kinds) if kind == "value"}
            votes.update({i: {"value": 1, "word": -1, "": 0}[k] for i, k in enumerate(kinds)})
    # A column of text has the odd cell that is a number, and a title has the odd year.
    enough = max(1, max(votes.values(), default=0) // 10)
    if 4 * max(votes.values(), default=0) < len(rows):
        return ()
    return tuple(i for i in sorted(seen) if votes[i] >= enough)


def _first_run(records: list[int], filled: list[int]) -> int | None:
    """Where several records first come in a row. Fewer may be titles, so of those the last."""
    position = {line: k for k, line in enumerate(filled)}
    for length in range(min(_RUN, len(records)), 0, -1):
        ends = zip(records, records[length - 1 :], strict=False)
        if runs := [a for a, b in ends if position[b] - position[a] == length - 1]:
            return runs[0] if length == _RUN else runs[-1]
    return None


def _kind(row: Sequence[str], i: int) -> str:
    cell = row[i]
    if cell.lower() in MISSING:
        return ""
    if len(row) > 1:
        return "value" if is_value(cell) else "word"
    # A whole line of numbers is not one value.
    dated = is_date(cell) and not _SEVERAL.search(cell)
    return "value" if dated or _NUMBER.fullmatch(cell) else "word"


@cache
def _cell(delimiter: str) -> re.Pattern[str]:
    quoted = r'"((?:[^"]|"")*+)"'
    if delimiter == " ":
        return re.compile(rf"(?:{quoted}|(\S+))\s+")
    mark = re.escape(delimiter)
    return re.compile(rf"(?: *{quoted} *|([^{mark}]*)){mark}")
