"""Counts with their exposure, which may differ by cell and period."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.data.space.grid import Grid
from bayescpt.data.space.regions import Regions
from bayescpt.data.time.periods import Periods

Space = Grid | Regions


class Binned(NamedTuple):
    """The arrays and axes of `Counts`, before they are checked."""

    values: NDArray[np.int64]
    periods: Periods
    grid: Space | None
    offset: Floats | None
    covariates: Mapping[str, Floats]

    @property
    def dims(self) -> tuple[str, ...]:
        return {1: ("time",), 2: ("time", "region"), 3: ("time", "y", "x")}[self.values.ndim]

    @property
    def exposure(self) -> Floats:
        whole = product(self.periods, self.grid)
        return whole if self.offset is None else whole * self.offset


def product(periods: Periods, grid: Space | None) -> Floats:
    """Period length × area, shaped like the counts."""
    return np.multiply.outer(periods.exposure, 1.0 if grid is None else grid.area)


def check_exposure(values: Floats, name: str) -> None:
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        where = np.argwhere(bad)[0].tolist()
        raise InputError(
            f"The {name} must be finite, zero or more, wherever there is a count, but position "
            f"{where} holds {values[tuple(where)]}."
        )


def factorise(
    periods: Periods, grid: Space | None, offset: Floats
) -> tuple[Periods, Space | None, Floats | None]:
    """Move what is a whole period's or a whole cell's out of the offset. None if that is all."""
    if grid is None:
        return replace(periods, exposure=periods.exposure * offset), None, None
    live = np.where(product(periods, grid) > 0, offset, 0.0).reshape(len(periods), -1)
    rows, columns = live.any(axis=1), live.any(axis=0)
    if not rows.any():
        raise InputError("Every period has zero exposure, so nothing was observed.")
    by_cell = live.sum(axis=0) / rows.sum()
    by_period = live.sum(axis=1) / by_cell.sum()
    whole = np.allclose(live, np.outer(by_period, by_cell), rtol=1e-10, atol=0)
    if not whole:
        by_period, by_cell = rows, columns
    return (
        replace(periods, exposure=periods.exposure * by_period),
        replace(grid, area=grid.area * by_cell.reshape(grid.shape)),
        None if whole else live.reshape(offset.shape),
    )


def typical(values: Floats) -> tuple[Floats, Floats]:
    """Each cell's mean over the periods in which it is above zero, and the ratios to that."""
    mean = values.sum(axis=0) / np.maximum(np.count_nonzero(values, axis=0), 1)
    return mean, values / np.where(mean > 0, mean, 1.0)


def settle_offset(
    periods: Periods, grid: Space | None, offset: ArrayLike | None
) -> tuple[Periods, Floats | None]:
    """Check an offset. A period that it wholly hides is missing, and an offset of 1 is None."""
    if offset is None:
        return periods, None
    offset, base = np.asarray(offset, dtype=float), product(periods, grid)
    if offset.shape != base.shape:
        raise InputError(f"The offset must have shape {base.shape}, not {offset.shape}.")
    check_exposure(offset, "offset")
    if grid is None:
        return replace(periods, exposure=base * offset), None
    seen = (base * offset).reshape(len(periods), -1).any(axis=1)
    periods = replace(periods, exposure=periods.exposure * seen)
    return periods, None if np.all(offset[product(periods, grid) > 0] == 1) else offset


def check_observed(
    values: NDArray[np.int64], periods: Periods, grid: Space | None, offset: Floats | None
) -> None:
    """Refuse events where nothing was observed."""

    def place(where: NDArray[np.intp]) -> str:
        if isinstance(grid, Regions):
            return f"Area {grid.names[where[0]]}"
        return f"Cell {tuple(where.tolist())}"

    totals = values.reshape(len(values), -1).sum(axis=1)
    if (unexposed := np.flatnonzero((periods.exposure == 0) & (totals > 0))).size:
        raise InputError(
            f"Period {periods.name(unexposed[0])} has events but no exposure. "
            "Give it an exposure, or set its counts to NaN to mark it missing."
        )
    if grid is not None and (stray := (grid.area == 0) & values.any(axis=0)).any():
        size = "population" if isinstance(grid, Regions) else "area"
        raise InputError(
            f"{place(np.argwhere(stray)[0])} has events but no {size}. "
            "Give it one, or set its counts to NaN to leave it out."
        )
    if offset is not None and (hidden := np.argwhere((offset == 0) & (values > 0))).size:
        raise InputError(
            f"{place(hidden[0, 1:])} has events in period {periods.name(hidden[0, 0])} but no "
            "exposure. Give it an exposure, or set that count to NaN to mark it missing."
        )
