"""Turn a sheet of a workbook into CSV text, so that it is read as any other table is."""

import csv
import datetime
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from bayescpt.core.notes import Account
from bayescpt.io.formats import Source

_HEADER_ROWS = 100


def sheet_as_text(
    source: Source, is_wanted: Callable[[str], bool], account: Account
) -> io.StringIO:
    """The sheet that was named, or else the one whose header has the most wanted names."""
    import openpyxl

    text = io.StringIO()
    with source.reading("a workbook"), source.path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        scores = {}
        for sheet in sheets:
            # Some programs write a sheet's size wrongly, which would cut its rows short.
            sheet.reset_dimensions()
            rows = [_cells(row) for row in sheet.iter_rows(max_row=_HEADER_ROWS, values_only=True)]
            if any(map(any, rows)):
                scores[sheet.title] = max(sum(map(is_wanted, row)) for row in rows)
        likely = [title for title, score in scores.items() if score == max(scores.values())]
        title = source.choose("sheet", list(scores), likely)
        if len(scores) > 1:
            account.note(f"Read the sheet {title!r}, one of {len(scores)}.")
        chosen = next(sheet for sheet in sheets if sheet.title == title)
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            row or [""] for row in map(_cells, chosen.iter_rows(values_only=True))
        )
    text.seek(0)
    return text


def _cells(row: Iterable[Any]) -> list[str]:
    cells = [_text(value) for value in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else " ".join(str(value).split())
