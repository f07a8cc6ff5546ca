"""HTML pages that need no network, no script and no other file, and their parts."""

import base64
import os
import re
from collections.abc import Hashable, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayescpt.data import Periods
from bayescpt.results.writing import as_csv, with_index, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 150
_MOST_ROWS = 200
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Table(NamedTuple):
    """A table of the report. ``name`` is that of its download."""

    name: str
    title: str
    rows: pd.DataFrame | None
    remark: str = ""


class Page(str):
    """The page's text, which a notebook does not print in full."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"<HTML report of {len(self) // 1000:,} kB>")


def page(title: str, body: Sequence[str], path: str | os.PathLike[str] | None) -> str:
    """The whole page, under its title. It is also written to ``path``, if given."""
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    text = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{tag('title', str(title))}\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n"
        + "\n".join(filter(None, [tag("h1", str(title)), *body]))
        + "\n</main>\n</body>\n</html>\n"
    )
    # In ASCII the page survives being written or mailed in any encoding.
    content = text.encode("ascii", errors="xmlcharrefreplace")
    if path is not None:
        write_whole(path, content)
    return Page(content.decode())


def opening(words: Sequence[str], picture: str) -> str:
    """The first screen: the words beside the picture, or over it on a narrow screen."""
    return f'<div class="opening"><div>{"".join(words)}</div>{picture}</div>'


def image(figure: "Figure | None", about: str) -> str:
    """The figure is closed. On a narrow screen it scrolls sideways."""
    if figure is None:
        return ""
    import matplotlib.pyplot as plt

    from bayescpt.results.images import render

    try:
        source = uri("image/png", render(figure, "png", _DPI))
    finally:
        plt.close(figure)
    return f'<div class="scroll" tabindex="0"><img alt="{escape(about)}" src="{source}"></div>'


def table_section(table: Table, periods: Periods | None = None) -> str:
    if (rows := table.rows) is None or rows.empty:
        return ""
    cut = f"The first {_MOST_ROWS} of {len(rows):,} rows. " if len(rows) > _MOST_ROWS else ""
    shown = with_index(rows.head(_MOST_ROWS)).dropna(axis=1, how="all")
    text = {str(key).replace("_", " "): _cells(periods, key, cells) for key, cells in shown.items()}
    below = f'<p class="small">{escape(cut + table.remark)} {download(rows, table.name)}</p>'
    return section(table.title, text_table(pd.DataFrame(text)), below)


def _cells(periods: Periods | None, name: Hashable, column: pd.Series) -> list[str]:
    """Times as the result's own display writes them, and other numbers rounded."""
    if periods is not None and name in ("first", "last", "time") and periods.labels.is_unique:
        positions = periods.labels.get_indexer(column)
        return [periods.name(i) if i >= 0 else "" for i in positions.tolist()]
    if column.dtype.kind == "M":
        long = column.max() - column.min() > pd.Timedelta(days=60)
        return list(np.datetime_as_string(column.to_numpy("M8[us]"), "D" if long else "s"))
    if column.dtype.kind == "f":
        return [_number(value, 7 if name in ("start", "end") else 4) for value in column]
    if column.dtype.kind == "b":
        return ["yes" if value else "no" for value in column]
    return ["" if pd.isna(value) else str(value) for value in column]


def _number(value: float, digits: int) -> str:
    if np.isnan(value):
        return ""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"


def tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def section(title: str, *parts: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    content = "\n".join(filter(None, parts))
    return content and f"<section{attribute}>\n{tag('h2', title)}\n{content}\n</section>"


def bullets(items: Sequence[str]) -> str:
    return f"<ul>{''.join(tag('li', item) for item in items)}</ul>" if items else ""


def pairs(lines: list[tuple[str, str]]) -> str:
    rows = "".join(tag("dt", name) + tag("dd", line) for name, line in lines)
    return rows and f"<dl>{rows}</dl>"


def text_table(table: pd.DataFrame) -> str:
    head = "".join(tag("th", str(name)) for name in table.columns)
    rows = "".join(
        f"<tr>{''.join(_cell(str(cell)) for cell in row)}</tr>\n"
        for row in table.fillna("").itertuples(index=False)
    )
    table_html = f"<table><thead><tr>{head}</tr></thead>\n<tbody>\n{rows}</tbody></table>"
    return f'<div class="scroll" tabindex="0">{table_html}</div>'


def _cell(text: str) -> str:
    """On a narrow screen, an interval may break after its "to", and nowhere else."""
    if len(text) > 28:
        return tag("td", text, "words")
    parts = re.split("(?<= to) ", text)
    return f"<td>{' '.join(tag('span', part) for part in parts)}</td>"


def download(table: pd.DataFrame, name: str) -> str:
    return f'<a download="{name}.csv" href="{uri("text/csv", as_csv(table))}">Download as CSV</a>'


def uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
