"""A result as one HTML page that needs no network, no script and no other file."""

import base64
import io
import os
import re
from collections.abc import Hashable, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayescpt.core.notes import Note, plural
from bayescpt.data import Periods
from bayescpt.results import display
from bayescpt.results.storage.record import Record
from bayescpt.results.storage.settings import tidy
from bayescpt.results.writing import as_csv, check_writable, with_index, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 160
_MOST_ROWS = 200
_LONGEST_SETTING = 2000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_METHOD = ("Data", "Model", "Search")
_MOST_SENTENCES = 8
_TERMS = {
    "from": "the first time after the change",
    "kind": "whether the overall level changed (such as the rate), the pattern in space, or both",
    "probability": "of a change at about this time, given the model",
    "95% interval": "when the change began, with probability 0.95",
    "rate ratio": "the rate after the change, divided by the rate before",
}


class Table(NamedTuple):
    """A table of the report. ``name`` is that of its download."""

    name: str
    title: str
    rows: pd.DataFrame | None
    remark: str = ""


class Reportable(Protocol):
    """What a page needs of a `Result`."""

    @property
    def prob_any_change(self) -> float | None: ...
    @property
    def notes(self) -> tuple[Note, ...]: ...
    def summary(self) -> pd.DataFrame: ...
    def plot(self) -> "Figure": ...
    def _finding(self) -> str: ...
    def _what(self) -> list[str]: ...
    def _table(self) -> pd.DataFrame: ...
    def _change_table(self) -> pd.DataFrame: ...
    def _further(self) -> list[Table]: ...
    def _record(self, tables: dict[str, Any]) -> Record: ...


def render(result: Reportable, path: str | os.PathLike[str] | None = None) -> str:
    """See `Result.report`."""
    if path is not None:
        check_writable(path)
    about = result._record({})
    data, warnings = dict(about.details).get("Data", ""), [n for n in result.notes if n.warning]
    periods = getattr(about.data, "periods", None)
    body = [
        _tag("h1", result._finding()),
        _tag("p", data, "lead") if data else "",
        _section("Finding", _list(_sentences(result)), _tag("p", _verdict(result))),
        _section("Warnings", _list(warnings), style="warnings"),
        _changes(result),
        _section("Figure", _figure(result)),
        *(_further(table, periods) for table in result._further()),
        _section("Evidence", _pairs([line for line in about.details if line[0] not in _METHOD])),
        _section("Data", _list([note for note in result.notes if not note.warning])),
        _method(about),
    ]
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{_tag('title', f'Changepoints: {data or result._finding()}')}\n"
        f"<style>\n{style}</style>\n</head>\n<body>\n<main>\n"
        + "\n".join(filter(None, body))
        + "\n</main>\n</body>\n</html>\n"
    )
    # In ASCII the page survives being written or mailed in any encoding.
    content = page.encode("ascii", errors="xmlcharrefreplace")
    if path is not None:
        write_whole(path, content)
    return Page(content.decode())


class Page(str):
    """The page's text, which a notebook does not print in full."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"<HTML report of {len(self) // 1000:,} kB>")


def _changes(result: Reportable) -> str:
    table = result._table()
    if table.empty:
        return ""
    terms = "; ".join(f"{_tag('b', name)}: {_TERMS[name]}" for name in table if name in _TERMS)
    link = _download(result.summary(), "changes")
    return _section("Changes", _table(table), f'<p class="small">{terms}. {link}</p>')


def _verdict(result: Reportable) -> str:
    """How sure the analysis is that anything changed."""
    p, found = result.prob_any_change, len(result.summary())
    if p is None:
        return (
            "This search picks one best set of changes, and gives no overall probability."
            if found
            else "No change passed this search's test. That does not rule out a small one."
        )
    chance = f"The probability of at least one change is {_in_words(p)}."
    if found:
        return chance
    if p > 0.5:
        return f"{chance} No single change is certain enough to report."
    return f"{chance} A small change could still have gone unnoticed."


def _sentences(result: Reportable) -> list[str]:
    """One for each of the first few changes, for a reader who does not know the method."""
    lines, shown = [], result._table().to_dict("records")
    for c, row, what in zip(
        result._change_table().itertuples(), shown, result._what(), strict=True
    ):
        lines.append(f"From {row['from']}, {what}.")
        if not np.isnan(c.probability):
            lines[-1] += f" The probability of a change about then is {_in_words(c.probability)}."
        if c.lower < c.upper:
            lines[-1] += f" It most likely began in the range {row['95% interval']}."
    if len(lines) > _MOST_SENTENCES:
        rest = plural(len(lines) - _MOST_SENTENCES, "more change")
        lines[_MOST_SENTENCES:] = [f"The table has {rest}."]
    return lines


def _in_words(p: float) -> str:
    return display.probability(p, "over ", "under ")


def _further(table: Table, periods: Periods | None) -> str:
    if (rows := table.rows) is None or rows.empty:
        return ""
    cut = f"The first {_MOST_ROWS} of {len(rows):,} rows. " if len(rows) > _MOST_ROWS else ""
    shown = with_index(rows.head(_MOST_ROWS)).dropna(axis=1, how="all")
    text = {str(key).replace("_", " "): _cells(periods, key, cells) for key, cells in shown.items()}
    below = f'<p class="small">{escape(cut + table.remark)} {_download(rows, table.name)}</p>'
    return _section(table.title, _table(pd.DataFrame(text)), below)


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


def _figure(result: Reportable) -> str:
    import matplotlib.pyplot as plt

    figure, image = result.plot(), io.BytesIO()
    try:
        figure.savefig(image, format="png", dpi=_DPI, facecolor="white")
    finally:
        plt.close(figure)
    about = escape(f"The data over time, with the fit and the changes. {result._finding()}.")
    return (
        '<input type="checkbox" id="zoom"><label for="zoom"> Enlarge, and scroll sideways</label>'
        f'<div class="scroll"><img alt="{about}" src="{_uri("image/png", image.getvalue())}"></div>'
    )


def _method(about: Record) -> str:
    software = ", ".join(f"{name} {version}" for name, version in about.versions.items())
    model, seed = about.settings["model"], about.settings["seed"]
    settings = [str(model), repr(model), repr(about.settings["search"])]
    lines = [line for line in about.details if line[0] in _METHOD]
    text = "\n\n".join(tidy(part, _LONGEST_SETTING) for part in dict.fromkeys(settings))
    pairs = _pairs([*lines, ("Seed", str(seed)), ("Software", software)])
    return _section("Method", pairs, _tag("h3", "Every setting"), _tag("pre", text))


def _tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _section(title: str, *parts: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    content = "\n".join(filter(None, parts))
    return content and f"<section{attribute}>\n{_tag('h2', title)}\n{content}\n</section>"


def _list(items: Sequence[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>" if items else ""


def _pairs(lines: list[tuple[str, str]]) -> str:
    rows = "".join(_tag("dt", name) + _tag("dd", line) for name, line in lines)
    return rows and f"<dl>{rows}</dl>"


def _table(table: pd.DataFrame) -> str:
    head = "".join(_tag("th", str(name)) for name in table.columns)
    rows = "".join(
        f"<tr>{''.join(_cell(str(cell)) for cell in row)}</tr>\n"
        for row in table.fillna("").itertuples(index=False)
    )
    table_html = f"<table><thead><tr>{head}</tr></thead>\n<tbody>\n{rows}</tbody></table>"
    return f'<div class="scroll" tabindex="0">{table_html}</div>'


def _cell(text: str) -> str:
    """On a narrow screen, an interval may break after its "to", and nowhere else."""
    parts = re.split("(?<= to) ", text)
    return f"<td>{' '.join(_tag('span', part) for part in parts)}</td>"


def _download(table: pd.DataFrame, name: str) -> str:
    return f'<a download="{name}.csv" href="{_uri("text/csv", as_csv(table))}">Download as CSV</a>'


def _uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
