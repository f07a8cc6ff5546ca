"""Check an array of counts, and read its NaNs as missing periods and outside cells."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.data.account import Account, listing, plural
from bayescpt.data.grid import Grid
from bayescpt.data.index import periods_from_index
from bayescpt.data.limits import check_cells
from bayescpt.data.periods import Periods
from bayescpt.errors import InputError


def arrange(
    values: Any, times: Any, exposure: Any, area: Any, account: Account
) -> tuple[NDArray[np.int64], Periods, Grid | None]:
    """Turn the arguments of `Counts.from_array` into values, periods and a grid."""
    if times is None and isinstance(values, pd.Series):
        times = values.index
    numbers = as_floats(values, "The counts")
    _check_shape(numbers)
    missing, outside = _read_gaps(np.isnan(numbers))
    numbers = np.where(np.isnan(numbers), 0, numbers)
    check_counts(numbers)

    n = len(numbers)
    periods, positions = periods_from_index(range(n) if times is None else times, n, account)
    observed = np.zeros(len(periods))
    if exposure is None:
        observed[positions] = periods.exposure[positions]
    else:
        observed[positions] = _shaped(exposure, (n,), "exposure")
        periods = replace(periods, unit="unit of exposure")
    observed[positions[missing]] = 0
    periods = replace(periods, exposure=observed)
    if not observed.any():
        raise InputError("Every period has zero exposure, so nothing was observed.")
    if missing.any():
        names = listing(periods.name(i) for i in np.sort(positions[missing]))
        account.note(f"Took {plural(missing.sum(), 'period')} without counts as missing: {names}.")

    grid = _grid(outside, area, account)
    if grid:
        check_cells(len(periods), *grid.shape)
    arranged = np.zeros((len(periods), *numbers.shape[1:]), dtype=np.int64)
    arranged[positions] = numbers
    return arranged, periods, grid


def as_floats(values: Any, what: str) -> NDArray[np.float64]:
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


def _refuse(values: NDArray[Any], bad: NDArray[np.bool_], rule: str) -> None:
    if bad.any():
        where = np.argwhere(bad)[0].tolist()
        raise InputError(f"Counts {rule}, but position {where} holds {values[tuple(where)]}.")


def _check_shape(numbers: NDArray[np.float64]) -> None:
    if numbers.size == 0:
        raise InputError("The counts are empty.")
    if numbers.ndim not in (1, 3):
        hint = (
            " For cells along a line use values[:, None, :], and for totals values.sum(axis=1)."
            " For a table with one event a row, use read_events."
        )
        raise InputError(
            f"Counts must have shape (T,) or (T, ny, nx), not {numbers.shape}."
            + (hint if numbers.ndim == 2 else "")
        )


def _read_gaps(nan: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], NDArray[np.bool_] | None]:
    """Split NaNs into missing periods (T,) and cells outside the window (ny, nx)."""
    if nan.all():
        raise InputError("Every count is NaN or masked, so nothing was observed.")
    if nan.ndim == 1:
        return nan, None
    missing, outside = np.asarray(nan.all(axis=(1, 2))), np.asarray(nan.all(axis=0))
    stray = nan & ~missing[:, None, None] & ~outside
    if stray.any():
        raise InputError(
            f"The count at position {np.argwhere(stray)[0].tolist()} is NaN or masked. That may "
            "mark a whole period (missing) or a cell in every period (outside the window), but "
            "not part of either. If there were no events there, use 0."
        )
    return missing, outside


def _shaped(values: Any, shape: tuple[int, ...], name: str) -> NDArray[np.float64]:
    numbers = as_floats(values, f"The values of {name}=")
    if numbers.shape not in (shape, ()):
        raise InputError(f"{name}= must have shape {shape}, not {numbers.shape}.")
    return np.broadcast_to(numbers, shape)


def _grid(outside: NDArray[np.bool_] | None, area: Any, account: Account) -> Grid | None:
    if outside is None:
        if area is not None:
            raise InputError("area= needs counts of shape (T, ny, nx).")
        return None
    if outside.any():
        account.note(f"Took {plural(outside.sum(), 'cell')} without counts as outside the window.")
    ny, nx = outside.shape
    return Grid(
        np.arange(nx + 1.0),
        np.arange(ny + 1.0),
        np.where(outside, 0.0, 1.0 if area is None else _shaped(area, (ny, nx), "area")),
        area_unit="cell" if area is None else "unit area",
    )
