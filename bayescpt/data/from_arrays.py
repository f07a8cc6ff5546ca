"""Turn arrays of counts into `Binned`, reading NaNs as what was not observed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.core.types import Bools, Floats
from bayescpt.data.arrays import as_floats, check_counts
from bayescpt.data.covariates import align, check_mapping
from bayescpt.data.exposure import Binned, Space, check_exposure, factorise, typical
from bayescpt.data.limits import check_cells
from bayescpt.data.space.grid import Grid
from bayescpt.data.space.regions import Regions
from bayescpt.data.time.index import periods_from_index


def from_lattice(
    values: Any,
    times: Any,
    exposure: Any,
    area: Any,
    covariates: Any,
    account: Account,
    offset: Floats | None = None,
) -> Binned:
    """The arguments of `Counts.from_array`."""
    if times is None and isinstance(values, pd.Series):
        times = values.index
    numbers = as_floats(values, "The counts")
    _check_shape(numbers)
    if numbers.ndim == 1:
        if area is not None:
            raise InputError("area= needs counts of shape (T, ny, nx).")
        return assemble(numbers, times, exposure, None, None, covariates, account)

    outside = np.isnan(numbers).all(axis=0)
    ny, nx = outside.shape
    unit = "cell" if area is None else "unit area"
    if exposure is not None and as_floats(exposure, "The values of exposure=").ndim > 1:
        if area is not None:
            raise InputError("An exposure for each cell and period includes the area. Drop area=.")
        area, offset = typical(per_count(exposure, numbers, "exposure"))
        exposure = 1.0
    areas = 1.0 if area is None else shaped(area, (ny, nx), "area")
    areas = np.where(outside & ~outside.all(), 0.0, areas)
    grid = Grid(np.arange(nx + 1.0), np.arange(ny + 1.0), areas, area_unit=unit)
    return assemble(numbers, times, exposure, grid, offset, covariates, account)


def assemble(
    numbers: Floats,
    times: Any,
    exposure: Any,
    grid: Space | None,
    offset: Floats | None,
    covariates: Any,
    account: Account,
) -> Binned:
    """Sort the rows by time, fill in absent periods, and take NaNs out of the exposure."""
    nan, n = np.isnan(numbers), len(numbers)
    if nan.all():
        raise InputError("Every count is NaN or masked, so nothing was observed.")
    numbers = np.where(nan, 0, numbers)
    check_counts(numbers)
    periods, positions = periods_from_index(range(n) if times is None else times, n, account)
    if grid is not None:
        check_cells(len(periods), *(1, *grid.shape)[-2:])

    missing = nan.reshape(n, -1).all(axis=1)
    lengths = periods.exposure[positions]
    if exposure is not None:
        lengths = shaped(exposure, (n,), "exposure")
        periods = replace(periods, unit="unit of exposure")
    periods = replace(
        periods, exposure=periods.spread(np.where(missing, 0, lengths), positions, 0.0)
    )
    if not periods.exposure.any():
        raise InputError("Every period has zero exposure, so nothing was observed.")
    if missing.any():
        names = periods.names(np.sort(positions[missing]))
        account.note(
            f"Took {plural(missing.sum(), 'period')} without counts as missing: {names}.",
            "missing-periods",
        )

    labels = periods.labels[positions]
    aligned = {k: align(k, v, labels, grid) for k, v in check_mapping(covariates).items()}
    if grid is not None and (offset is not None or nan.any()):
        _note_gaps(nan[~missing], grid, account)
        offset = periods.spread(np.where(nan, 0, 1 if offset is None else offset), positions, 0.0)
        periods, grid, offset = factorise(periods, grid, offset)
    aligned = {k: periods.spread(v, positions) if len(v) == n else v for k, v in aligned.items()}
    return Binned(periods.spread(numbers, positions, 0), periods, grid, offset, aligned)


def shaped(values: Any, shape: tuple[int, ...], name: str) -> Floats:
    numbers = as_floats(values, f"The values of {name}=")
    if numbers.shape not in (shape, ()):
        raise InputError(f"{name}= must have shape {shape}, not {numbers.shape}.")
    return np.broadcast_to(numbers, shape)


def per_count(values: Any, numbers: Floats, name: str) -> Floats:
    """An exposure for each count, which may be NaN where the count is."""
    whole = np.where(np.isnan(numbers), 0.0, shaped(values, numbers.shape, name))
    check_exposure(whole, name)
    return whole


def _check_shape(numbers: Floats) -> None:
    if numbers.size == 0:
        raise InputError("The counts are empty.")
    if numbers.ndim not in (1, 3):
        hint = (
            " For areas with neighbours use Counts.from_areas, for cells along a line"
            " values[:, None, :], and for totals values.sum(axis=1)."
            " For a table with one event a row, use read_events."
        )
        raise InputError(
            f"Counts must have shape (T,) or (T, ny, nx), not {numbers.shape}."
            + (hint if numbers.ndim == 2 else "")
        )


def _note_gaps(nan: Bools, grid: Space, account: Account) -> None:
    never = nan.all(axis=0)
    if isinstance(grid, Regions) and never.any():
        names = listing(grid.names[never])
        account.note(
            f"Took {plural(never.sum(), 'area')} without counts as unobserved: {names}.",
            "unobserved-areas",
        )
    elif never.any():
        account.note(
            f"Took {plural(never.sum(), 'cell')} without counts as outside the window.",
            "outside-cells",
        )
    if stray := int(np.sum(nan & ~never)):
        account.note(f"Took {plural(stray, 'blank count')} as missing, not zero.", "blank-counts")
