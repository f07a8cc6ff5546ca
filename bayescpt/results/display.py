"""A result in words: as text, and as HTML for notebooks."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd

from bayescpt.core.types import Floats

Lines = list[tuple[str, str]]
"""Labelled lines of text."""


class Displayed(ABC):
    """Prints as a headline, a table and labelled lines."""

    @abstractmethod
    def _shown(self) -> tuple[str, pd.DataFrame, Lines]: ...

    def __repr__(self) -> str:
        return text(*self._shown())

    def _repr_html_(self) -> str:
        return html(*self._shown())


def noted(notes: Iterable[str]) -> Lines:
    return [("" if i else "Notes", note) for i, note in enumerate(notes)]


def probability(p: float, over: str = ">", under: str = "<") -> str:
    """Never prints a certainty that the posterior does not have."""
    return f"{over}0.99" if p >= 0.995 else f"{under}0.01" if p < 0.005 else f"{p:.2f}"


def significant(value: float, figures: int = 3) -> str:
    """So many significant figures, without an exponent."""
    return np.format_float_positional(value, figures, fractional=False, unique=False, trim="-")


def signed(value: float) -> str:
    return "+" * bool(value > 0) + significant(value)


def levels(means: Floats) -> list[str]:
    """Enough decimals for three figures of the smallest step, however large the means."""
    steps = np.abs(np.diff(means))
    smallest = steps[steps > 0].min() if steps.any() else np.abs(means).max() or 1.0
    decimals = max(0, 2 - int(np.floor(np.log10(smallest))))
    return [f"{mean:.{decimals}f}" if decimals <= 8 else f"{mean:.4g}" for mean in means]


def text(headline: str, table: pd.DataFrame, details: Lines) -> str:
    rows = [table.to_string(index=False, col_space=9)] if len(table) else []
    lines = [
        textwrap.fill(line, 100, initial_indent=f"{name:<12}", subsequent_indent=" " * 12)
        for name, line in details
    ]
    return "\n\n".join([textwrap.fill(headline, 100), *rows, "\n".join(lines)])


def html(headline: str, table: pd.DataFrame, details: Lines) -> str:
    rows = table.to_html(index=False, border=0) if len(table) else ""
    left = 'style="text-align:left;vertical-align:top"'
    lines = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(line)}</td></tr>"
        for name, line in details
    )
    return f"<div><p><b>{escape(headline)}</b></p>{rows}<table>{lines}</table></div>"
