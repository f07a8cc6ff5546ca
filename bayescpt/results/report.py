"""A result as one HTML page that needs no network, no script and no other file."""

import base64
import io
import os
import re
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.data.account import Warned
from bayescpt.errors import InputError
from bayescpt.io.results import versions
from bayescpt.io.settings import tidy
from bayescpt.io.writing import as_csv, check_writable, with_index, write_whole
from bayescpt.results import findings
from bayescpt.results.base import Result

_DPI = 160
_MOST_ROWS = 200
_LONGEST_SETTING = 2000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_METHOD = ("Data", "Model", "Search")
_TABLES = {
    "segments": "Between the changes",
    "coefficients": "Coefficients",
    "tests": "Tests that the search made",
}
_TERMS = {
    "from": "the first time after the change",
    "kind": "whether the overall level changed (such as the rate), the pattern in space, or both",
    "probability": "of a change at about this time, given the model",
    "95% interval": "when the change began, with probability 0.95",
    "rate ratio": "the rate after the change, divided by the rate before",
}


def report(result: Result, path: str | os.PathLike[str] | None = None) -> str:
    """See `Result.report`."""
    if path is not None:
        check_writable(path)
    details, cautions = result._details(), result._warnings()
    warnings = [note for note in result.notes if isinstance(note, Warned) or note in cautions]
    data = dict(details).get("Data", "")
    body = [
        _tag("h1", result._headline().partition(" Probability")[0].rstrip(".")),
        _tag("p", data, "lead") if data else "",
        _section("Finding", _list(findings.sentences(result)), _tag("p", findings.verdict(result))),
        _section("Warnings", _list(warnings), style="warnings") if warnings else "",
        _changes(result),
        _section("Figure", _figure(result)),
        *(_further(result, name, title) for name, title in _TABLES.items()),
        _section("Evidence", _pairs([line for line in details if line[0] not in _METHOD])),
        _section("Data", _list([note for note in result.notes if note not in warnings])),
        _method(result, [line for line in details if line[0] in _METHOD]),
    ]
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{_tag('title', f'Changepoints: {data or result._headline()}')}\n"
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


def _changes(result: Result) -> str:
    table = result._table()
    if table.empty:
        return ""
    terms = "; ".join(f"{_tag('b', name)}: {_TERMS[name]}" for name in table if name in _TERMS)
    link = _download(result.summary(), "changes")
    return _section("Changes", _table(table), f'<p class="small">{terms}. {link}</p>')


def _further(result: Result, name: str, title: str) -> str:
    """One of the tables that only some results have."""
    try:
        table = getattr(result, name)() if hasattr(result, name) else None
    except InputError:
        return ""
    # A lone coefficient is the mean, which the segments' table has.
    if table is None or table.empty or ("term" in table and table["term"].nunique() == 1):
        return ""
    notes = [f"The first {_MOST_ROWS} of {len(table):,} rows."] if len(table) > _MOST_ROWS else []
    if name == "segments" and {"lower", "upper"} <= set(table.columns):
        notes.append(f"Lower and upper are 95% bounds on the {_estimate(result, table)}.")
    shown = with_index(table.head(_MOST_ROWS)).dropna(axis=1, how="all")
    if name == "segments":
        shown = shown.drop(columns="segment", errors="ignore")
    text = pd.DataFrame(
        {str(key).replace("_", " "): _cells(result, key, cells) for key, cells in shown.items()}
    )
    link = _download(table, name)
    return _section(title, _table(text), f'<p class="small">{escape(" ".join(notes))} {link}</p>')


def _estimate(result: Result, segments: pd.DataFrame) -> str:
    if "events" not in segments:
        return "mean"
    unit = getattr(result, "rate_unit", None) or result.data.periods.unit
    return f"{'rate' if 'rate' in segments else 'mean'}, in events per {unit}"


def _cells(result: Result, name: Any, column: pd.Series) -> list[str]:
    """Times as the result's own display writes them, and other numbers rounded."""
    periods = getattr(result.data, "periods", None)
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


def _figure(result: Result) -> str:
    import matplotlib.pyplot as plt

    figure, image = result.plot(), io.BytesIO()
    try:
        figure.savefig(image, format="png", dpi=_DPI, facecolor="white")
    finally:
        plt.close(figure)
    about = escape(f"The data over time, with the fit and the changes. {result._headline()}")
    return (
        '<input type="checkbox" id="zoom"><label for="zoom"> Enlarge, and scroll sideways</label>'
        f'<div class="scroll"><img alt="{about}" src="{_uri("image/png", image.getvalue())}"></div>'
    )


def _method(result: Result, lines: list[tuple[str, str]]) -> str:
    software = ", ".join(f"{name} {version}" for name, version in versions(result).items())
    settings = [str(result.model), repr(result.model), repr(result.search)]
    text = "\n\n".join(tidy(part, _LONGEST_SETTING) for part in dict.fromkeys(settings))
    pairs = _pairs([*lines, ("Seed", str(result.seed)), ("Software", software)])
    return _section("Method", pairs, _tag("h3", "Every setting"), _tag("pre", text))


def _tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _section(title: str, *parts: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    content = "\n".join(filter(None, parts))
    return content and f"<section{attribute}>\n{_tag('h2', title)}\n{content}\n</section>"


def _list(items: list[str]) -> str:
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
