"""Lay a grid over the window, and assign events to its cells."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import shapely

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, cite, plural
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.data.limits import blocks, check_cells
from bayescpt.data.space.crs import crs_of
from bayescpt.data.space.grid import Grid, cell_areas
from bayescpt.data.space.window import as_window, bounding_box, describe, holds, strays, wrap

_NAME_THE_SYSTEM = " To have the window reprojected, give the events' system as crs= (--crs)."


def bin_places(
    x: Floats,
    y: Floats,
    rows: pd.Index,
    geographic: bool,
    crs: str | None,
    size: Any,
    window: Any,
    n_periods: int,
    account: Account,
) -> tuple[Grid, Ints]:
    """The grid, and each event's flat position in it: -1 outside the window."""
    asked = None if size is None else _read_size(size)
    if window is None:
        far = strays(x, y, geographic)
        body = (np.delete(x, far), np.delete(y, far)) if len(far) else (x, y)
        region = bounding_box(*body, geographic, max(asked or (_pick_size(len(x)),)))
        account.note(
            f"No window was given, so took the events' box: {describe(region.bounds)}.",
            "inferred-window",
        )
    else:
        region = as_window(window, x, y, geographic, crs, account)
    inside = holds(region, x, y, geographic)
    if len(x) and not inside.any():
        swapped = holds(region, y, x, geographic).any()
        raise InputError(
            f"No event lies in the window, which spans {describe(region.bounds)}. "
            f"The events span {describe((x.min(), y.min(), x.max(), y.max()))}."
            + (" Its x and y seem to be swapped." if swapped else "")
            + (_NAME_THE_SYSTEM if crs_of(window) and not (crs or geographic) else "")
        )
    if window is None and len(far):
        whole = ",".join(f"{side:.10g}" for side in bounding_box(x, y, geographic, 1).bounds)
        account.warn(
            f"Left out {plural(len(far), 'event')} far from the rest ({cite(rows[far].unique())}), "
            f"the first at x {x[far[0]]:.8g}, y {y[far[0]]:.8g}, so that the grid fits the others. "
            f"To keep all, give window=({whole}) (--window={whole}).",
            "stray-events",
        )
    elif not inside.all():
        account.warn(
            f"Left out {plural(int(np.sum(~inside)), 'event')} outside the window.",
            "outside-window",
        )
        _check_swapped(region, x, y, inside, geographic, account)

    ny, nx = _shape(asked or (_pick_size(int(inside.sum())),), region, geographic)
    check_cells(n_periods, ny, nx)
    xmin, ymin, xmax, ymax = region.bounds
    x_edges, y_edges = np.linspace(xmin, xmax, nx + 1), np.linspace(ymin, ymax, ny + 1)
    area = cell_areas(x_edges, y_edges, geographic, region)
    grid = Grid(x_edges, y_edges, area, geographic, region, crs=crs)
    account.note(
        f"{'Used' if asked else 'Picked'} a grid of {ny} × {nx} cells (rows × columns).", "grid"
    )

    cells = np.full(len(x), -1)
    x = wrap(x, xmin, xmax) if geographic else x
    for block in blocks(len(x)):
        held = slice(None) if inside[block].all() else inside[block]
        cells[block][held] = _locate(grid, x[block][held], y[block][held])
    return grid, cells


def _check_swapped(
    region: shapely.Geometry,
    x: Floats,
    y: Floats,
    inside: Bools,
    geographic: bool,
    account: Account,
) -> None:
    """Warn if most of the events outside the window would be inside with x and y exchanged."""
    outside = np.flatnonzero(~inside)
    fitting = int(holds(region, y[outside], x[outside], geographic).sum())
    if fitting > len(outside) / 2 and (geographic or len(outside) > inside.sum()):
        names = "longitude and latitude" if geographic else "x and y"
        account.warn(
            f"With {names} swapped, {plural(fitting, 'event')} outside the window would be "
            "inside it. Check which column is which, in the events and in the window.",
            "swapped-axes",
        )


def _read_size(size: Any) -> tuple[int, ...]:
    sizes = tuple(size) if isinstance(size, tuple | list) or np.ndim(size) == 1 else (size,)
    whole = all(isinstance(n, Integral) and not isinstance(n, bool) and int(n) > 0 for n in sizes)
    if not whole or len(sizes) not in (1, 2):
        raise InputError(
            "The grid must be a whole number of cells along the longer side, or a pair "
            f"(ny, nx), each 1 or more. It is {size!r}."
        )
    return tuple(int(n) for n in sizes)


def _pick_size(n_events: int) -> int:
    """About 2.5 events a cell on a square window, up to 20 cells a side."""
    return int(np.clip(round(np.sqrt(n_events / 2.5)), 2, 20))


def _shape(size: tuple[int, ...], region: shapely.Geometry, geographic: bool) -> tuple[int, int]:
    if len(size) == 2:
        return size[0], size[1]
    xmin, ymin, xmax, ymax = region.bounds
    width = (xmax - xmin) * (np.cos(np.radians((ymin + ymax) / 2)) if geographic else 1)
    height = ymax - ymin
    fewer = max(1, int(size[0] * min(width, height) / max(width, height) + 0.5 + 1e-6))
    return (size[0], fewer) if height >= width else (fewer, size[0])


def _in_cells(values: Floats, edges: Floats) -> Floats:
    """Distance from the first edge in cells, made exact where it is on an edge but for rounding."""
    width = (edges[-1] - edges[0]) / (len(edges) - 1)
    position = (values - edges[0]) / width
    nearest = np.round(position)
    slack = 1e-9 + 4 * np.spacing(np.abs(edges).max()) / width
    np.copyto(position, nearest, where=np.abs(position - nearest) <= slack)
    return position


def _locate(grid: Grid, x: Floats, y: Floats) -> Ints:
    ny, nx = grid.shape
    u, v = _in_cells(x, grid.x_edges), _in_cells(y, grid.y_edges)
    cells = np.clip(v.astype(np.intp), 0, ny - 1) * nx + np.clip(u.astype(np.intp), 0, nx - 1)

    # An event on the window's boundary can fall in a cell that only touches the window.
    stranded = grid.area.ravel()[cells] == 0
    if stranded.any():
        rows, columns = np.nonzero(grid.area)
        points, back = np.unique(u[stranded] + 1j * v[stranded], return_inverse=True)
        nearest = np.empty(len(points), dtype=np.intp)
        for i, point in enumerate(points):
            across = np.maximum(np.abs(columns + 0.5 - point.real) - 0.5, 0)
            up = np.maximum(np.abs(rows + 0.5 - point.imag) - 0.5, 0)
            nearest[i] = np.argmin(across + up)
        cells[stranded] = (rows * nx + columns)[nearest[back]]
    return cells
