"""Check arrays of numbers and of counts."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.types import Bools, Floats


def as_floats(values: Any, what: str) -> Floats:
    """Copy numbers to floats, with NaN for None, NA and masked entries. Text is refused."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must form a regular array, with rows of equal length.") from None
    hidden = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else False
    if array.dtype.kind in "biuf":
        return np.where(hidden, np.nan, array.astype(float, copy=False))
    if array.dtype.kind == "O":
        array = np.where(hidden | pd.isna(array), np.nan, array)
        if not any(isinstance(item, str | bytes) for item in array.flat):
            try:
                return array.astype(float)
            except (TypeError, ValueError):
                pass
    odd = next((item for item in array.flat if not isinstance(item, int | float)), values)
    found = f"text such as {str(odd)!r}" if isinstance(odd, str) else type(odd).__name__
    raise InputError(f"{what} must be numbers, not {found}.")


def check_counts(values: NDArray[Any]) -> None:
    """Refuse anything but whole numbers from zero up, naming the first offender."""
    if values.dtype.kind not in "biuf":
        raise InputError(f"The counts must be numbers, not {values.dtype}.")
    if values.dtype.kind == "f":
        _refuse(values, ~np.isfinite(values), "must be finite")
        whole = "must be whole numbers of events, not rates or measurements"
        _refuse(values, values != np.floor(values), whole)
    _refuse(values, values < 0, "cannot be negative (use NaN for a missing period)")
    _refuse(values, values > 1e15, "must be at most 1e15 (use NaN in place of a fill value)")


def _refuse(values: NDArray[Any], bad: Bools, rule: str) -> None:
    if bad.any():
        where = np.argwhere(bad)[0].tolist()
        raise InputError(f"Counts {rule}, but position {where} holds {values[tuple(where)]}.")
