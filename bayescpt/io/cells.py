"""Read a column's cells as numbers. A column's name and index say where a bad cell is."""

import re
from collections.abc import Hashable, Iterable
from itertools import islice

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError

MISSING = (
    *("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "nil", "\\n"),
    *("no data", "nodata", "missing", "unknown", "-", "--", "–", "—", "?", "."),
)
_POINT = r"[-+]?(\d*|\d{1,3}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"
_COMMA = r"[-+]?(\d*|\d{1,3}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"


def refuse(column: pd.Series, bad: pd.Series, kind: str, advice: str = "") -> None:
    """Raise an error for the first cell marked `bad`, if there is one."""
    if bad.any():
        labels = bad.index[bad.to_numpy()]
        others = f" {len(labels) - 1:,} more cannot be read either." if len(labels) > 1 else ""
        raise InputError(
            f"Cannot read {str(column.loc[labels[0]])!r} as {kind}, in {column.index.name} "
            f"{labels[0]}, column {column.name!r}.{others} {advice}".strip(),
            code="bad-cell",
        )


def as_text(column: pd.Series) -> pd.Series:
    """The cells that are not missing, as trimmed text."""
    text = column.dropna().astype(str).str.replace("[\u200b\ufeff]", "", regex=True).str.strip()
    text = text.str.replace(r"""^(?:="(.*)"|'(.*?)'?)$""", r"\1\2", regex=True)
    missing = text.str.lower().isin(MISSING)
    if missing.any() and are_codes(text[~missing].unique()):
        missing &= text != "NA"
    return text[~missing]


def plain_names(names: pd.Series) -> pd.Series:
    """Names without the case, the Unicode form or the final stop in which typists differ."""
    return names.str.normalize("NFKC").str.casefold().str.rstrip(".")


def are_codes(cells: Iterable[str]) -> bool:
    """Whether cells are codes in capitals. Among those, NA is Namibia or Naples, and no gap."""
    others = {cell for cell in islice(cells, 1000) if cell.lower() not in MISSING}
    codes = [cell for cell in others if re.fullmatch("[A-Z]{2,5}", cell)]
    return len(codes) > 0.6 * len(others) and any(len(code) == 2 for code in codes)


def parse_numbers(column: pd.Series, decimal: str | None = None, compass: str = "") -> pd.Series:
    """Read floats, with NaN for missing cells.

    `compass` holds the letters that mark positive and negative degrees, such as "NS".
    """
    if column.dtype.kind in "iuf" and isinstance(column.dtype, np.dtype):
        numbers = column.astype(float)
    elif column.dtype.kind in "iuf":
        numbers = pd.Series(column.to_numpy(float, na_value=np.nan), column.index)
    else:
        text = as_text(column).str.replace("[−–]", "-", regex=True)
        text = text.str.replace("(?<=\\d)[ \u00a0\u202f'’](?=\\d{3}(?!\\d))", "", regex=True)
        negative = np.zeros(len(text), dtype=bool)
        if compass:
            negative = text.str.contains(rf"^{compass[1]}\s*\d|^\d.*{compass[1]}$").to_numpy(bool)
            marks = rf"^[{compass}]\s*(?=\d)|\s*[°º]?\s*[{compass}]$|\s*[°º]$"
            text = text.str.replace(marks, "", regex=True)
        if (decimal or _decimal_mark(column, text, bool(compass))) == ",":
            valid, plain = text.str.fullmatch(_COMMA), text.str.replace(".", "", regex=False)
            plain = plain.str.replace(",", ".", regex=False)
        else:
            valid, plain = text.str.fullmatch(_POINT), text.str.replace(",", "", regex=False)
        parsed = pd.to_numeric(plain, errors="coerce").astype(float)
        refuse(column, ~valid.astype(bool) | parsed.isna(), "a number")
        numbers = parsed.where(~negative, -parsed).reindex(column.index)
    refuse(column, np.isinf(numbers), "a finite number")
    return numbers.rename(column.name)


def parse_place(
    table: pd.DataFrame, place: tuple[Hashable, Hashable], degrees: bool, decimal: str | None = None
) -> tuple[pd.Series, pd.Series]:
    """Read the columns of x and y. Degrees may carry the letters of the compass."""
    east = parse_numbers(table[place[0]], decimal, "EW" if degrees else "")
    return east, parse_numbers(table[place[1]], decimal, "NS" if degrees else "")


def _decimal_mark(column: pd.Series, text: pd.Series, degrees: bool) -> str:
    commas = text[text.str.contains(",", regex=False)]
    if commas.empty:
        return "."
    only_comma = commas.str.fullmatch(_COMMA) & ~commas.str.fullmatch(_POINT)
    if degrees or only_comma.any() or commas.str.match(r"[-+]?0,").any():
        if degrees:
            refuse(column, text.str.contains(".", regex=False), "a number", "Others use a comma.")
        return ","
    if not text.str.fullmatch(_COMMA).all():
        return "."
    raise InputError(
        f"The comma in {commas.iloc[0]!r} ({column.index.name} {commas.index[0]}, column "
        f"{column.name!r}) could mark decimals or thousands. Say which is the decimal mark, "
        "with decimal=',' or decimal='.' (--decimal).",
        code="decimal-mark",
    )
