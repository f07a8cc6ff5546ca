"""One series of measurements, with its gaps and covariates."""

import json
import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, Note, as_notes, listing, plural
from bayescpt.core.types import Bools, Floats
from bayescpt.data.arrays import as_floats
from bayescpt.data.stored import period_variables, read_periods
from bayescpt.data.time.index import periods_of_readings
from bayescpt.data.time.periods import Periods

if TYPE_CHECKING:
    import xarray as xr

_LARGEST = 1e150  # squares must not overflow


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """One measured value a period. Build it with `read_series` or `Measurements.from_array`.

    Attributes
    ----------
    periods : Periods
        The time axis.
    values : ndarray, shape (T,)
        NaN in a gap.
    covariates : ndarray, shape (T, p)
        A period that lacks one is a gap too.
    covariate_names : tuple of str
    name : str
        What was measured.
    notes : tuple of str
        What was taken from the source, and what was left out.
    """

    periods: Periods
    values: Floats
    covariates: Floats
    covariate_names: tuple[str, ...] = ()
    name: str = "value"
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", as_notes(self.notes))

    @classmethod
    def from_array(
        cls, values: Any, covariates: Any = None, *, times: Any = None
    ) -> "Measurements":
        """Wrap values that are already in memory.

        Parameters
        ----------
        values
            An array, a Series or a DataArray of shape (T,), with NaN for gaps.
        covariates
            An array of shape (T,) or (T, p), a Series, a DataFrame or a dictionary of columns.
        times
            A label for each value. By default the index of ``values``, or else positions.

        Examples
        --------
        >>> Measurements.from_array([1.5, None, 2.0], {"rain": [3, 0, 1]}, times=[2001, 2002, 2003])
        <Measurements: 'value', 3 periods (2001 to 2003), 1 gap, covariates rain>
        """
        account = Account()
        series = from_table(as_table(values, covariates, times, account), account)
        account.close()
        return series

    @property
    def observed(self) -> Bools:
        """Whether each period has a value and every covariate."""
        return np.isfinite(self.values) & np.isfinite(self.covariates).all(axis=1)

    def to_frame(self) -> pd.DataFrame:
        """The values, then the covariates, indexed by time."""
        cells = np.column_stack([self.values, self.covariates])
        return pd.DataFrame(cells, self.periods.labels, [self.name, *self.covariate_names])

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        span = f"{self.periods.name(0)} to {self.periods.name(-1)}"
        parts = [repr(self.name), f"{plural(len(self), 'period')} ({span})"]
        if gaps := int(np.sum(~self.observed)):
            parts.append(plural(gaps, "gap"))
        if self.covariate_names:
            parts.append(f"covariates {listing(self.covariate_names)}")
        return f"<Measurements: {', '.join(parts)}>"

    def _to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        measured = ("time", "column"), self.to_frame().to_numpy()
        variables = {"measured": measured, **period_variables(self.periods)}
        names = json.dumps([self.name, *self.covariate_names])
        return xr.Dataset(variables, attrs={"columns": names, "notes": json.dumps(self.notes)})

    @classmethod
    def _from_dataset(cls, stored: "xr.Dataset") -> "Measurements":
        cells, periods = stored["measured"].values, read_periods(stored)
        (name, *names), notes = (json.loads(stored.attrs[key]) for key in ("columns", "notes"))
        return cls(periods, cells[:, 0], cells[:, 1:], tuple(names), name, tuple(notes))


def as_measurements(data: object) -> Measurements:
    return data if isinstance(data, Measurements) else Measurements.from_array(data)


def as_table(values: Any, covariates: Any, times: Any, account: Account) -> pd.DataFrame:
    """The values and then the covariates as floats, with one row a time, in order of time."""
    series = _as_series(values)
    table = series.to_frame()
    if covariates is not None:
        others = _as_covariates(covariates, series, labelled=hasattr(values, "to_numpy"))
        table = pd.concat([table, others], axis=1)
    if times is not None:
        if not pd.api.types.is_list_like(times) or np.shape(times) != (len(table),):
            raise InputError(f"times= must hold one label for each of the {len(table)} values.")
        table.index = pd.Index(times)
    return in_order(table, account)


def in_order(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Sort by time, and keep one of each set of identical rows."""
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{twice!r} is given twice among the value and the covariates.")
    if table.index.nlevels > 1 or table.index.hasnans:
        raise InputError("Each value needs one time. Fill the index, or pass values.to_numpy().")
    if len(huge := np.argwhere(np.abs(table.to_numpy()) > _LARGEST)):
        row, column = huge[0]
        raise InputError(
            f"{table.columns[column]!r} is {table.iloc[row, column]:g} at {table.index[row]}. "
            "Replace it with a real value, or with NaN for a gap."
        )
    if not table.index.is_unique:
        repeats = pd.DataFrame(table.to_numpy()).assign(time=table.index).duplicated().to_numpy()
        table = table[~repeats]
        if not table.index.is_unique:
            raise InputError(
                f"The time {table.index[table.index.duplicated()][0]} appears more than once, with "
                "different values. Keep one, or average them with read_series(..., period=) "
                "(--period). For several sites, use read_stations. If the index is not time, "
                "pass values.to_numpy().",
                code="repeated-times",
            )
        account.warn(
            f"Left out {plural(repeats.sum(), 'row')} that repeated another exactly.",
            "repeated-rows",
        )
    ordinal = table.index.dtype.kind in "iufMm" or table.index.inferred_type in ("period", "date")
    if ordinal and not table.index.is_monotonic_increasing:
        account.warn("Sorted the values by time. Positions count in that order.", "sorted-values")
        table = table.sort_index()
    return table


def from_table(table: pd.DataFrame, account: Account) -> Measurements:
    """Place the rows of `in_order` on a time axis. Times absent from a regular one are gaps."""
    periods, positions, even = periods_of_readings(table.index, len(table))
    if not even:
        account.note(
            "The times are unevenly spaced. Neighbouring values count as one step apart.",
            "uneven-times",
        )
    cells = periods.spread(table.to_numpy(), positions)
    name, *names = map(str, table.columns)
    series = Measurements(periods, cells[:, 0], cells[:, 1:], tuple(names), name)
    if not series.observed.any():
        also = " together with every covariate" if names else ""
        raise InputError(f"No period has a value of {name!r}{also}.")
    empty = np.isnan(series.values)
    for say, gaps, what, code in (
        (account.note, empty, "a value", "missing-periods"),
        (account.warn, ~series.observed & ~empty, "every covariate", "missing-covariates"),
    ):
        if gaps.any():
            named = periods.names(np.flatnonzero(gaps))
            say(f"Took {plural(gaps.sum(), 'period')} without {what} as missing: {named}.", code)
    return replace(series, notes=account.notes)


def _numbers(values: Any, what: str) -> Floats:
    """`as_floats`. One word turns a whole column to text, so the error points to that word."""
    try:
        return as_floats(values, what)
    except InputError:
        cells = np.asarray(values, dtype=object)
        for position, cell in enumerate(cells if cells.ndim == 1 else ()):
            if isinstance(cell, str) and pd.isna(pd.to_numeric(cell, errors="coerce")):
                raise InputError(
                    f"{what} must be numbers, not text such as {cell!r} (position {position}). "
                    "Correct it, or replace it with NaN for a gap."
                ) from None
        raise


def _as_series(values: Any) -> pd.Series:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.DataFrame | str | os.PathLike):
        raise InputError(
            "A table or file is not one series yet. Pass one column, or "
            "read_series(table, value=..., covariates=...)."
        )
    if hasattr(type(values), "_to_dataset"):
        raise InputError(f"{type(values).__name__} are not one series. Pass an array or a Series.")
    if hasattr(values, "to_series") and hasattr(values, "dims") and len(values.dims) == 1:
        values = values.to_series()
    numbers = _numbers(values, "The values")
    if numbers.ndim != 1 or not numbers.size:
        raise InputError(f"The values must be one series, of shape (T,), not {numbers.shape}.")
    if not isinstance(values, pd.Series):
        return pd.Series(numbers, name="value")
    return pd.Series(numbers, values.index, name="value" if values.name is None else values.name)


def _as_covariates(covariates: Any, series: pd.Series, labelled: bool) -> pd.DataFrame:
    indexed = isinstance(covariates, pd.Series | pd.DataFrame)
    if labelled and indexed and not covariates.index.equals(series.index):
        raise InputError(
            "The covariates and the values have different indexes. Align them with "
            "covariates.reindex(values.index), or pass arrays to match them by position."
        )
    if isinstance(covariates, pd.Series):
        covariates = {"x1" if covariates.name is None else covariates.name: covariates}
    elif not isinstance(covariates, pd.DataFrame | dict):
        matrix = np.atleast_2d(as_floats(covariates, "The covariates").T)
        covariates = {f"x{j + 1}": column for j, column in enumerate(matrix)}
    columns = {}
    for name, column in covariates.items():
        numbers = _numbers(column, f"The covariate {name!r}")
        if name in columns or numbers.shape != series.shape:
            raise InputError(
                f"The covariate {name!r} must be one column of {len(series)} values, one a period."
            )
        columns[name] = numbers
    return pd.DataFrame(columns, series.index)
