"""Read which areas are neighbours, in whichever form that comes."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.data.arrays import as_floats
from bayescpt.data.space.regions import Regions, find

Pairs = tuple[NDArray[np.intp], NDArray[np.intp]]

_FORMS = (
    "adjacency must be a square matrix, a table or list of pairs of names, or a mapping from "
    "each area to its neighbours"
)


def as_adjacency(given: Any, names: pd.Index, geometry: Any, account: Account) -> sparse.csr_array:
    """The symmetric 0/1 matrix, in the order of `names`."""
    if given is None and geometry is not None:
        account.note("Took areas whose shapes touch as neighbours.", "touching-areas")
        rows, columns = shapely.STRtree(geometry).query(geometry, predicate="intersects")
    else:
        rows, columns = _pairs(given, names, account)
    distinct = rows != columns
    ones = np.ones(np.count_nonzero(distinct))
    links = sparse.coo_array((ones, (rows[distinct], columns[distinct])), shape=(len(names),) * 2)
    return sparse.csr_array((links + links.T) > 0, dtype=float)


def note_components(regions: Regions, account: Account) -> None:
    sizes = np.bincount(regions.components)
    if (islands := regions.names[sizes[regions.components] == 1]).size:
        account.note(
            f"{plural(islands.size, 'area')} without neighbours: {listing(islands)}.", "islands"
        )
    if len(groups := sorted(sizes[sizes > 1], reverse=True)) > 1:
        account.note(
            f"The areas form {len(groups)} separate groups, of {listing(groups)}.",
            "separate-groups",
        )


def _pairs(given: Any, names: pd.Index, account: Account) -> Pairs:
    if given is None or isinstance(given, str | os.PathLike):
        raise InputError(f"{_FORMS}. With geometry= it may be None. For files, use read_counts.")
    for attribute in ("neighbors", "adj"):  # libpysal and NetworkX
        if isinstance(getattr(given, attribute, None), Mapping):
            given = getattr(given, attribute)
    if isinstance(given, Mapping):
        if not all(map(pd.api.types.is_list_like, given.values())):
            raise InputError("A mapping in adjacency must give each area a list of neighbours.")
        return _named([(a, b) for a, others in given.items() for b in others], names)
    if sparse.issparse(given):
        return _matrix(given, names, account)
    if isinstance(given, pd.DataFrame):
        columns = find(given.columns, names)
        if given.shape[0] == given.shape[1] and np.all(columns >= 0):
            rows = find(given.index, names)
            given = given.iloc[rows if np.all(rows >= 0) else columns, columns]
            return _matrix(as_floats(given, "The entries of adjacency"), names, account)
        if given.shape[1] != 2:
            raise InputError(
                f"{_FORMS}. This table has the columns {listing(given.columns)}: "
                "keep the two that name the neighbours, or name a column for each area."
            )
        return _named(given.dropna().to_numpy(dtype=object), names)
    table = np.array(list(given) if pd.api.types.is_list_like(given) else given, dtype=object)
    if table.size == 0:
        return _named([], names)
    if table.ndim != 2 or table.shape[1] not in (2, len(table)):
        raise InputError(f"{_FORMS}, not something of shape {table.shape}.")
    two_by_two = table.shape == (2, 2) and len(names) == 2 and set(table.flat) <= {0, 1}
    if table.shape[1] != 2 or two_by_two:
        return _matrix(as_floats(table, "The entries of adjacency"), names, account)
    return _named(table, names)


def _named(pairs: Any, names: pd.Index) -> Pairs:
    ends = [name for pair in pairs for name in pair]
    positions = find(names, ends)
    if unknown := list(dict.fromkeys(ends[i] for i in np.flatnonzero(positions < 0))):
        raise InputError(
            f"The adjacency names {plural(len(unknown), 'area')} without counts: "
            f"{listing(unknown)}. The counts' areas are {listing(names, 3)}. "
            "Correct the names, or remove those pairs."
        )
    return positions[0::2], positions[1::2]


def _matrix(given: Any, names: pd.Index, account: Account) -> Pairs:
    matrix = sparse.csr_array(given, dtype=float)
    if matrix.shape != (len(names),) * 2:
        raise InputError(
            f"The adjacency matrix has shape {matrix.shape}, but the counts have "
            f"{plural(len(names), 'area')}. Counts have a row a period and a column an area."
        )
    if not np.all(np.isfinite(matrix.data) & (matrix.data >= 0)):
        raise InputError("The adjacency matrix must hold 1 for neighbours and 0 otherwise.")
    if not np.isin(matrix.data, (0, 1)).all():
        account.warn(
            "The adjacency matrix has weights. Took any weight above 0 as 1.", "weighted-links"
        )
    linked = matrix > 0
    if one_way := (linked != linked.T).nnz // 2:
        account.warn(
            f"Made {plural(one_way, 'one-way link')} in the adjacency matrix mutual.",
            "one-way-links",
        )
    return linked.nonzero()
