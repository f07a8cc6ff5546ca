"""The spatial lattice of binned data."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from shapely import Geometry

from bayescpt.core.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A rectangular lattice over a window. Row 0 has the lowest y, and column 0 the lowest x.

    Attributes
    ----------
    x_edges, y_edges : ndarray, shapes (nx + 1,) and (ny + 1,)
        The cells' boundaries, ascending. Across the 180° meridian, longitudes run past 180.
    area : ndarray, shape (ny, nx)
        Each cell's area inside the window, in `area_unit`. Zero outside.
    geographic : bool
        Whether x and y are longitude and latitude in degrees.
    window : shapely geometry or None
        The region observed, where it is known.
    area_unit : str
        "km²", "unit area" or "cell". By default one of the first two, following `geographic`.
    """

    x_edges: NDArray[np.float64]
    y_edges: NDArray[np.float64]
    area: NDArray[np.float64]
    geographic: bool = False
    window: Geometry | None = None
    area_unit: str = ""

    def __post_init__(self) -> None:
        for field in ("x_edges", "y_edges", "area"):
            object.__setattr__(self, field, np.asarray(getattr(self, field), dtype=float))
        if not self.area_unit:
            object.__setattr__(self, "area_unit", "km²" if self.geographic else "unit area")
        for edges in (self.x_edges, self.y_edges):
            if edges.ndim != 1 or edges.size < 2 or not np.all(np.diff(edges) > 0):
                raise InputError("A grid needs two or more increasing edges along each axis.")
        if self.area.shape != self.shape:
            raise InputError(f"The areas have shape {self.area.shape}, and the grid {self.shape}.")
        if not np.all(np.isfinite(self.area) & (self.area >= 0)):
            raise InputError("Each cell's area must be a finite number, zero or more.")
        if not self.area.any():
            raise InputError("No cell of the grid has any area inside the window.")

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns, (ny, nx)."""
        return len(self.y_edges) - 1, len(self.x_edges) - 1

    @property
    def aspect(self) -> float:
        """Ground length of a unit of y over that of a unit of x, for ``Axes.set_aspect``."""
        if not self.geographic:
            return 1.0
        return float(1 / np.cos(np.radians((self.y_edges[0] + self.y_edges[-1]) / 2)))

    def __repr__(self) -> str:
        ny, nx = self.shape
        return (
            f"<Grid: {ny} × {nx} cells, {np.count_nonzero(self.area)} in the window, "
            f"area {self.area.sum():,.7g} ({self.area_unit})>"
        )
