"""The same analysis on each site's own series."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayescpt.api.detection import detect
from bayescpt.core.errors import FitError, InputError
from bayescpt.core.notes import Account, Note, listing, plural
from bayescpt.core.work import progress_bar
from bayescpt.data import Counts, Periods, Regions, as_counts
from bayescpt.results.base import Result
from bayescpt.results.display import Lines, noted, significant
from bayescpt.results.kept import Kept, in_periods, kept_notes, read_notes
from bayescpt.results.methods import searching
from bayescpt.results.storage import container, record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOLD = 5  # changes that a report puts in sentences
_UNCORRECTED = (
    "The sites share nothing, and nothing corrects for their number, so with many sites some "
    "changes will be false."
)


@dataclass(frozen=True, eq=False, repr=False)
class SiteResults(Kept, Mapping[Hashable, Result], saved_as="by-site"):
    """Each site's result, by an area's name or a cell's (row, column)."""

    _results: dict[Hashable, Result]
    notes: tuple[Note, ...] = ()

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

    def plot(self) -> "Figure":
        """A line for each site that changed, with its changes and their intervals."""
        from bayescpt.results.panels import side_by_side

        table = self.summary()
        lines, sites = pd.factorize(table["site"])
        return side_by_side(self._periods, [str(site) for site in sites], table.assign(line=lines))

    def __repr__(self) -> str:
        table = self.summary()
        return f"{self._headline()}\n\n{table!r}" if len(table) else self._headline()

    @property
    def _first(self) -> Any:
        return next(iter(self.values()))

    @property
    def _periods(self) -> Periods:
        return self._first.data.periods

    def _headline(self) -> str:
        changed = sum(bool(result.indices) for result in self.values())
        return f"Changes at {changed:,} of {plural(len(self), 'site')}."

    def _findings(self) -> list[str]:
        found = [
            f"{site}: {text}" for site, r in self.items() if r.indices for text in r.findings()
        ]
        more = [f"The table has {plural(len(found) - _TOLD, 'more change')}."] * (
            len(found) > _TOLD
        )
        return [*found[:_TOLD], *more, _UNCORRECTED]

    def _shown(self) -> tuple[str, pd.DataFrame, Lines]:
        summary = self.summary()
        table = in_periods(summary, self._periods)
        table.insert(0, "site", summary["site"].map(str))
        table["rate ratio"] = ["" if np.isnan(r) else significant(r) for r in summary["rate_ratio"]]
        lines = [line for line in self._first._lines() if line[0] in ("Model", "Search")]
        return self._headline(), table, [*lines, *noted(self.notes)]

    def _methods(self) -> tuple[str, list[str]]:
        parts = self._first._methods()[0], searching(self._first.search)
        return " ".join(["Each site's series was analysed on its own.", *parts]), ["muniz-merino"]

    def _contents(self) -> dict[str, Any]:
        """Each site's own file, one after another."""
        files = [result._packed() for result in self.values()]
        return {
            "sites": list(self),
            "sizes": [len(file) for file in files],
            "files": np.frombuffer(b"".join(files), np.uint8),
            "notes": kept_notes(self.notes),
        }

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self:
        files, results = np.split(contents["files"], np.cumsum(contents["sizes"])), {}
        for site, file in zip(contents["sites"], files, strict=False):
            held = container.unpack(file.tobytes(), f"The result of {site}")
            results[site] = Result._from_record(record.unpack(held, Result._classes, str(site)))
        return cls(results, read_notes(contents["notes"]))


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
        A mapping from site to result, with ``summary()``, ``tests()``, ``plot()``, ``report()``
        and ``save()`` over all sites.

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
            if not series.totals.any():
                raise InputError("Every count is zero, so there are no events.", code="no-events")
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
    return SiteResults(results, (*counts.notes, *account.notes))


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
