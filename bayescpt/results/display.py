"""A result in words: as text, and as HTML for notebooks."""

import textwrap
from html import escape

import numpy as np
import pandas as pd


def probability(p: float) -> str:
    """Never prints a certainty that the posterior does not have."""
    return ">0.99" if p >= 0.995 else "<0.01" if p < 0.005 else f"{p:.2f}"


def significant(value: float) -> str:
    """Three significant figures, without an exponent."""
    return np.format_float_positional(value, precision=3, fractional=False, unique=False, trim="-")


def text(headline: str, table: pd.DataFrame, details: list[tuple[str, str]]) -> str:
    rows = [table.to_string(index=False, col_space=9)] if len(table) else []
    lines = [
        textwrap.fill(line, 100, initial_indent=f"{name:<12}", subsequent_indent=" " * 12)
        for name, line in details
    ]
    return "\n\n".join([headline, *rows, "\n".join(lines)])


def html(headline: str, table: pd.DataFrame, details: list[tuple[str, str]]) -> str:
    rows = table.to_html(index=False, border=0) if len(table) else ""
    left = 'style="text-align:left;vertical-align:top"'
    lines = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(line)}</td></tr>"
        for name, line in details
    )
    return f"<div><p><b>{escape(headline)}</b></p>{rows}<table>{lines}</table></div>"
