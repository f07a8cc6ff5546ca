"""Areas that are joined by a graph, in place of a grid, and matched between tables by name."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse

from bayescpt.core.errors import InputError
from bayescpt.core.notes import listing, plural
from bayescpt.core.types import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Regions:
    """Districts, counties or sites, and which of them are neighbours.

    Attributes
    ----------
    names : pandas.Index, shape (n,)
    adjacency : scipy.sparse.csr_array, shape (n, n)
        Symmetric, with 1 for neighbours. Islands and separate components are allowed.
    area : ndarray, shape (n,)
        Each region's population, or 1. Zero for a region that was never observed.
    area_unit : str
        "person", or "area" with no population.
    x, y : ndarray of shape (n,), or None
        Centroids, for maps. By default those of `geometry`.
    geometry : ndarray of n shapely geometries, or None
    geographic : bool
        Whether the centroids and the geometry are in degrees of longitude and latitude.
    crs : str or None
        The coordinate system, such as "EPSG:32632", if it is known.
    """

    names: pd.Index
    adjacency: sparse.csr_array
    area: Floats
    area_unit: str = "area"
    x: Floats | None = None
    y: Floats | None = None
    geometry: NDArray[Any] | None = None
    geographic: bool = False
    crs: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", pd.Index(self.names))
        if not self.names.is_unique:
            raise InputError(f"The area {self.names[self.names.duplicated()][0]} is named twice.")
        self._set_adjacency()
        if self.geometry is not None:
            self._set_geometry()
        if (self.x is None) != (self.y is None):
            raise InputError("Centroids need both x and y.")
        for field in ("area",) if self.x is None else ("area", "x", "y"):
            values = np.asarray(getattr(self, field), dtype=float)
            what = "population" if field == "area" else field
            if values.shape != self.shape:
                raise InputError(f"The {what} must have shape {self.shape}, not {values.shape}.")
            if (bad := ~np.isfinite(values) | ((values < 0) & (field == "area"))).any():
                raise InputError(f"The {what} of area {self.names[bad][0]} is {values[bad][0]}.")
            object.__setattr__(self, field, values)
        if not self.area.any():
            raise InputError("No area has any population.")

    def _set_adjacency(self) -> None:
        matrix = sparse.csr_array(self.adjacency, dtype=float, copy=True)
        if matrix.shape != 2 * self.shape:
            raise InputError(
                f"{plural(len(self.names), 'area')} need an adjacency matrix of shape "
                f"{2 * self.shape}, not {matrix.shape}."
            )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if np.any(matrix.data != 1) or matrix.diagonal().any() or (matrix != matrix.T).nnz:
            raise InputError("The adjacency must be symmetric, of 0 and 1, with a zero diagonal.")
        object.__setattr__(self, "adjacency", matrix)

    def _set_geometry(self) -> None:
        shapes = np.array(self.geometry, dtype=object)
        if shapes.shape != self.shape or not np.all(shapely.is_geometry(shapes)):
            raise InputError(f"geometry must hold {len(self.names)} shapely shapes, one an area.")
        if (empty := shapely.is_empty(shapes)).any():
            raise InputError(f"The geometry of area {self.names[empty][0]} is empty.")
        object.__setattr__(self, "geometry", shapes)
        if self.x is None and self.y is None:
            x, y = shapely.get_coordinates(shapely.centroid(shapes)).T
            object.__setattr__(self, "x", x)
            object.__setattr__(self, "y", y)

    @property
    def shape(self) -> tuple[int]:
        """The number of regions, (n,)."""
        return (len(self.names),)

    @property
    def components(self) -> NDArray[np.int32]:
        """The number of each region's connected component, shape (n,)."""
        return sparse.csgraph.connected_components(self.adjacency, directed=False)[1]

    def __repr__(self) -> str:
        people = f", population {self.area.sum():,.9g}" if self.area_unit == "person" else ""
        return (
            f"<Regions: {plural(len(self.names), 'area')}, "
            f"{plural(self.adjacency.nnz // 2, 'pair')} of neighbours, "
            f"{plural(self.components.max() + 1, 'component')}{people}>"
        )


def find(names: Iterable[object], wanted: Iterable[object]) -> Ints:
    """Each wanted name's position, or -1. Codes match as numbers: "08336", 8336 and 8336.0."""
    texts = [_text(name) for name in names]
    exact = {text: i for i, text in enumerate(texts)}
    loose = {_code(text): i for i, text in enumerate(texts)}
    if len(loose) < len(exact):
        loose = {}
    asked = map(_text, wanted)
    return np.array([exact.get(t, loose.get(_code(t), -1)) for t in asked], dtype=np.intp)


def _text(name: object) -> str:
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
