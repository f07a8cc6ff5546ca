"""The same analysis on each site's own series."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.api.detection import detect
from bayescpt.core.errors import FitError, InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.core.work import progress_bar
from bayescpt.data import Counts, Regions, as_counts
from bayescpt.results.base import Result


@dataclass(frozen=True, eq=False, repr=False)
class SiteResults(Mapping[Hashable, Result]):
    """Each site's result, by an area's name or a cell's (row, column)."""

    _results: dict[Hashable, Result]

    def __getitem__(self, site: Hashable) -> Result:
        return self._results[site]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def summary(self) -> pd.DataFrame:
        """A row for each change at each site."""
        return self._joined([result.summary() for result in self.values()])

    def tests(self) -> pd.DataFrame:
        """A row for each test at each site."""
        return self._joined([result.tests() for result in self.values()])  # type: ignore[attr-defined]

    def _joined(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        joined = pd.concat(tables, ignore_index=True)
        sites = [site for site, table in zip(self, tables, strict=True) for _ in table.index]
        joined.insert(0, "site", pd.Series(sites, dtype=None if sites else object))
        return joined

    def __repr__(self) -> str:
        table = self.summary()
        headline = f"Changes at {table['site'].nunique():,} of {plural(len(self), 'site')}."
        return f"{headline}\n\n{table!r}" if len(table) else headline


def detect_by_site(
    data: Any, model: Any = None, search: Any = None, *, progress: bool = True, **settings: Any
) -> SiteResults:
    """Run `detect` on each area's or cell's own series, as Muñiz Merino et al. (2021) do.

    The sites share nothing, and nothing corrects for their number.

    Parameters
    ----------
    data
        Counts with cells or areas, or a table or array with a row a period and a column a site.
    model, search, progress, **settings
        As for `detect`.

    Returns
    -------
    SiteResults
        A mapping from site to result, with ``summary()`` and ``tests()`` over all sites.

    Warns
    -----
    DataWarning
        If sites are left out because they have no events or too few observed periods.

    Examples
    --------
    >>> import bayescpt as bc
    >>> counts = [[10, 10]] * 4 + [[10, 60]] * 4
    >>> bc.detect_by_site(counts, search=bc.Bisection()).summary()[["site", "index"]]
       site  index
    0     1      4
    """
    counts, account = _with_sites(data), Account()
    assert counts.grid is not None
    exposure, results = counts.exposure, {}
    refused: dict[Hashable, InputError] = {}
    cells = [tuple(cell) for cell in np.argwhere(counts.grid.area > 0).tolist()]
    for cell in progress_bar(progress, iterable=cells, desc="Sites"):
        site = counts.grid.names[cell[0]] if isinstance(counts.grid, Regions) else cell
        try:
            series = _series(counts, exposure, cell)
            results[site] = detect(series, model, search, progress=False, **settings)
        except InputError as error:
            refused[site] = error
        except FitError as error:
            raise FitError(f"At site {site}: {error}") from error
    if refused:
        site, reason = next(iter(refused.items()))
        if not results:
            raise reason
        names = listing(refused)
        account.warn(f"Left out {plural(len(refused), 'site')}: {names}. At {site}: {reason}")
    account.close()
    return SiteResults(results)


def _with_sites(data: Any) -> Counts:
    if isinstance(data, pd.DataFrame) or (
        isinstance(data, list | np.ndarray) and np.array(data, dtype=object).ndim == 2
    ):
        return Counts.from_areas(data, [])
    if (counts := as_counts(data)).grid is None:
        raise InputError("These counts are one series, without sites. Use bc.detect.")
    return counts


def _series(counts: Counts, exposure: Any, cell: tuple[int, ...]) -> Counts:
    """A site's counts. Covariates that do not vary in time are part of its level."""
    assert counts.grid is not None
    column: Any = (slice(None), *cell)
    covariates = {k: np.broadcast_to(v, counts.shape)[column] for k, v in counts.covariates.items()}
    return Counts(
        counts.values[column],
        replace(counts.periods, exposure=exposure[column] / counts.grid.area[cell]),
        covariates={name: values for name, values in covariates.items() if np.ptp(values) > 0},
    )
