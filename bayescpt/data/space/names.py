"""Match the names of areas between tables."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.notes import listing, plural


def find(names: Iterable[Any], wanted: Iterable[Any]) -> NDArray[np.intp]:
    """Each wanted name's position, or -1. Codes match as numbers: "08336", 8336 and 8336.0."""
    texts = [_text(name) for name in names]
    exact = {text: i for i, text in enumerate(texts)}
    loose = {_code(text): i for i, text in enumerate(texts)}
    if len(loose) < len(exact):
        loose = {}
    asked = map(_text, wanted)
    return np.array([exact.get(t, loose.get(_code(t), -1)) for t in asked], dtype=np.intp)


def _text(name: Any) -> str:
    return unicodedata.normalize("NFC", str(name).strip())


def _code(text: str) -> str:
    match = re.fullmatch(r"0*(\d+)(\.0*)?", text)
    return match[1] if match else text


def by_area(values: Any, names: pd.Index, what: str) -> Any:
    """Put a Series or mapping in the order of `names`. Anything else is in that order already."""
    if isinstance(values, Mapping):
        values = pd.Series(values)
    if not isinstance(values, pd.Series):
        return values
    if not values.index.is_unique:
        twice = values.index[values.index.duplicated()][0]
        raise InputError(f"The area {twice} appears more than once in {what}.")
    positions = find(values.index, names)
    if (absent := names[positions < 0]).size:
        raise InputError(
            f"Found no {what} for {plural(absent.size, 'area')}: {listing(absent)}. It is labelled "
            f"{listing(values.index, 3)}. Label it with the counts' names for the areas."
        )
    return values.to_numpy()[positions]
