"""Keep the rows that meet a condition such as "mag >= 3 and type = earthquake"."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.core.types import Bools
from bayescpt.io import columns
from bayescpt.io.cells import as_text, parse_numbers
from bayescpt.io.times import is_numeric, parse_times

_SIGNS: dict[str, Callable[[Any, Any], Any]] = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
    "=": operator.eq,
}
_QUOTED = r"""'[^']*'|"[^"]*"|`[^`]*`"""
_TERM = re.compile(
    rf"\s*(?P<column>{_QUOTED}|[^<>=!'\"`(][^<>=!]*?)\s*(?P<sign>{'|'.join(_SIGNS)})\s*"
    rf"(?P<value>{_QUOTED}|[^<>=!'\"`&|()\s][^<>=!&|()]*?)"
    r"(?:\s+(?P<join>and|or)\s+(?=\S)|\s*$)",
    re.IGNORECASE,
)


class _Comparison(NamedTuple):
    column: str
    sign: str
    value: str


@dataclass(frozen=True)
class Condition:
    """Groups of comparisons. A row is kept if it meets every comparison of any one group."""

    text: str
    groups: list[list[_Comparison]]

    @classmethod
    def parse(cls, text: str) -> "Condition":
        groups: list[list[_Comparison]] = [[]]
        rest = text.replace("≥", ">=").replace("≤", "<=") if isinstance(text, str) else ""
        while term := _TERM.match(rest):
            column, value = (_unquoted(term[part]) for part in ("column", "value"))
            groups[-1].append(_Comparison(column, term["sign"], value))
            if term["join"] is None:
                return cls(text, groups)
            if term["join"].lower() == "or":
                groups.append([])
            rest = rest[term.end() :]
        raise InputError(
            f"Cannot read the condition {text!r}. where= (--where) takes a column, one of "
            "= != < <= > >=, and a value, and joins such comparisons by 'and' or 'or', without "
            'brackets: "mag >= 3 and mag < 5 and type = earthquake".'
        )

    @property
    def columns(self) -> list[str]:
        return [comparison.column for group in self.groups for comparison in group]

    def apply(
        self, table: pd.DataFrame, dayfirst: bool | None, decimal: str | None, account: Account
    ) -> pd.DataFrame:
        """The rows that meet the condition."""
        met, possible = np.zeros((2, len(table)), dtype=bool)
        for group in self.groups:
            results = [_compare(table, each, dayfirst, decimal) for each in group]
            met |= np.all([true & ~unknown for true, unknown in results], axis=0)
            possible |= np.all([true | unknown for true, unknown in results], axis=0)
        if len(table) and not met.any():
            cells = table[columns.named(table, self.columns[0], "where")]
            raise InputError(
                f"No row meets the condition {self.text!r}. "
                f"The column {cells.name!r} holds {listing(as_text(cells).unique()) or 'nothing'}."
            )
        account.note(
            f"Left out {plural(np.sum(~possible), 'row')} that fail {self.text!r}.", "filtered-rows"
        )
        if undecided := int(np.sum(possible & ~met)):
            account.warn(
                f"Left out {plural(undecided, 'row')} without a value for {self.text!r}.",
                "undecided-rows",
            )
        return table[met]


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


def _compare(
    table: pd.DataFrame, comparison: _Comparison, dayfirst: bool | None, decimal: str | None
) -> tuple[Bools, Bools]:
    """Which rows meet a comparison, and which have no value to compare."""
    column = table[columns.named(table, comparison.column, "where")]
    compare, value = _SIGNS[comparison.sign], pd.Series([comparison.value], name="where")
    equality = compare in (operator.eq, operator.ne)
    if equality and column.dtype.kind != "M" and not (is_numeric(column) and is_numeric(value)):
        text = as_text(column).str.casefold().reindex(column.index).fillna("")
        true = compare(text, comparison.value.casefold()).to_numpy(bool)
        return true, np.zeros(len(table), dtype=bool)
    try:
        if is_numeric(value) and (is_numeric(column) or as_text(column).empty):
            cells = parse_numbers(column, decimal).to_numpy()
            limit = parse_numbers(value, decimal if "," in comparison.value else ".").iloc[0]
            if column.dtype == np.float32:
                limit = float(np.float32(limit))
        else:
            cells = parse_times(column, dayfirst, decimal, Account())
            if re.fullmatch(r"\d{4}", comparison.value):
                value += "-01-01"
            limit = parse_times(value, dayfirst, None, Account())[0]
            if cells.dtype.kind != "M" or not isinstance(limit, np.datetime64) or np.isnat(limit):
                raise InputError("Compare numbers with a number, and dates with a date.")
    except InputError as error:
        raise InputError(
            f"where= (--where) cannot compare {column.name!r} with {comparison.value!r}. {error}"
        ) from None
    return compare(cells, limit), np.isnan(cells)
