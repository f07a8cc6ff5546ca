"""What `detect` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescpt._checks import check_whole
from bayescpt._types import Floats
from bayescpt.data import Counts, Grid
from bayescpt.errors import InputError
from bayescpt.results import changes, display, surfaces
from bayescpt.results.fit import Fit
from bayescpt.search.exact import Exact
from bayescpt.search.posterior import Posterior
from bayescpt.search.single import SingleChange
from bayescpt.segments.lgcp import LGCP

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A posterior over changepoints, and the changes reported from it. Made by `detect`.

    A change is labelled by the first period of the new segment. Intervals are 95% credible.

    Attributes
    ----------
    counts, model, search, min_length, seed
        What was analysed, and how.

    Examples
    --------
    >>> import bayescpt as bc
    >>> result = bc.detect([10, 12, 9, 11, 10, 52, 48, 50, 47, 51])
    >>> result.indices
    [5]
    >>> result.summary()[["index", "kind", "lower", "upper"]]
       index  kind  lower  upper
    0      5  rate      5      5
    """

    counts: Counts
    model: LGCP
    search: Exact | SingleChange
    min_length: int
    seed: int
    _fit: Fit = field(kw_only=True)
    _searched: tuple[str, ...] = field(kw_only=True)

    @property
    def _posteriors(self) -> dict[str, Posterior]:
        return {kind: self._fit.posteriors[kind] for kind in self._searched}

    @cached_property
    def _changes(self) -> list[changes.Change]:
        observed, threshold = self.counts.periods.exposure > 0, self.search.threshold
        located = {
            k: changes.locate(k, p, threshold, observed) for k, p in self._posteriors.items()
        }
        return changes.combine(located)

    @property
    def _boundaries(self) -> list[int]:
        return [0, *self.indices, len(self.counts)]

    @property
    def indices(self) -> list[int]:
        """The reported changes, as 0-based positions."""
        return [change.index for change in self._changes]

    @property
    def changepoints(self) -> list[Any]:
        """The reported changes, in the data's own time units. Empty when nothing changed."""
        return self._labels(self.indices).tolist()

    @property
    def prob_any_change(self) -> float:
        """The posterior probability of at least one change, of any kind."""
        none = np.prod([p.count_probabilities[0] for p in self._posteriors.values()])
        return max(1.0 - float(none), 0.0)

    @property
    def prob_clustered(self) -> float | None:
        """The posterior probability of the clustered model. None if it was not considered."""
        considered = self.model.clustering and self._fit.pattern is not None
        return self._fit.prob_clustered if considered else None

    def summary(self) -> pd.DataFrame:
        """A row for each reported change.

        Returns
        -------
        DataFrame
            ``time`` and ``index`` of the new segment's first period; ``kind``: rate, pattern or
            both; ``probability`` of a change nearer to this one than to its neighbours; ``lower``
            and ``upper`` bounds on ``time``; and ``rate_ratio``, the posterior median of the next
            segment's mean rate over the last one's.
        """
        rates = self._fit.mean_rates(self._boundaries) if self._changes else np.ones((1, 1))
        return pd.DataFrame(
            {
                "time": self._labels(self.indices),
                "index": np.array(self.indices, dtype=int),
                "kind": pd.Series([change.kind for change in self._changes], dtype=str),
                "probability": np.array([change.probability for change in self._changes]),
                "lower": self._labels([change.lower for change in self._changes]),
                "upper": self._labels([change.upper for change in self._changes]),
                "rate_ratio": np.median(rates[:, 1:] / rates[:, :-1], axis=0),
            }
        )

    def change_probabilities(self) -> pd.DataFrame:
        """The probability that each period starts a new segment: a column a kind, and ``any``."""
        columns = {kind: p.change_probabilities for kind, p in self._posteriors.items()}
        columns["any"] = 1.0 - np.prod([1.0 - column for column in columns.values()], axis=0)
        return pd.DataFrame(columns, index=self.counts.periods.labels.rename("time"))

    def count_probabilities(self) -> pd.DataFrame:
        """The probability of each number of changes: a column a kind."""
        columns = {kind: p.count_probabilities for kind, p in self._posteriors.items()}
        return pd.DataFrame(columns).rename_axis("n_changes")

    def best_segmentation(self) -> dict[str, list[int]]:
        """The most probable set of changes of each kind, as positions. No threshold applies."""
        return {kind: list(p.best() or ()) for kind, p in self._posteriors.items()}

    def draw_segmentations(
        self, size: int = 1000, seed: int | None = None
    ) -> dict[str, list[list[int]]]:
        """Independent posterior draws of the changes of each kind, as positions."""
        check_whole("size", size, 1)
        rng = self._fit.rng(3) if seed is None else np.random.default_rng(seed)
        return {k: [list(c) for _, c in p.draw(size, rng)] for k, p in self._posteriors.items()}

    def rate(self) -> pd.DataFrame:
        """Events per unit of time in each period: ``observed``, and the posterior ``mean``,
        ``lower`` and ``upper``, averaged over segmentations."""
        exposure = self.counts.periods.exposure
        observed = self.counts.totals / np.where(exposure > 0, exposure, np.nan)
        columns = {"observed": observed, **_band(self._fit.rates)}
        return pd.DataFrame(columns, index=self.counts.periods.labels.rename("time"))

    def segments(self) -> pd.DataFrame:
        """A row for each stretch between reported changes: its ``first`` and ``last`` period, its
        ``events``, and the posterior ``mean``, ``lower`` and ``upper`` of its rate."""
        boundaries = self._boundaries
        columns = {
            "first": self._labels(boundaries[:-1]),
            "last": self._labels([end - 1 for end in boundaries[1:]]),
            "events": np.add.reduceat(self.counts.totals, boundaries[:-1]),
            **_band(self._fit.mean_rates(boundaries)),
        }
        return pd.DataFrame(columns).rename_axis("segment")

    def surfaces(self) -> "xr.Dataset":
        """Maps of each segment and each change, given the reported changes.

        Returns
        -------
        xarray.Dataset
            Over ``(segment, y, x)``: ``intensity``, the posterior mean in events per unit of time
            and area, with ``intensity_sd``, ``intensity_lower`` and ``intensity_upper``. Over
            ``(change, y, x)``: ``ratio``, the median of the intensity after over that before, and
            ``prob_rise``. NaN outside the window.
        """
        return self._surfaces.copy(deep=True)

    @cached_property
    def _surfaces(self) -> "xr.Dataset":
        return surfaces.summarise(self._fit, self._grid, self._changes, self.counts.periods.unit)

    @property
    def _grid(self) -> Grid:
        if self.counts.grid is None:
            raise InputError("These counts have no spatial cells, so no surfaces. Use .segments().")
        return self.counts.grid

    def plot(self) -> "Figure":
        """The counts and fitted rate, the change probabilities, and the maps."""
        from bayescpt.results.plots import overview

        return overview(self)

    def to_arviz(self, *, surfaces: bool = False) -> Any:
        """Independent posterior draws, as ``InferenceData`` (ArviZ 0) or a ``DataTree`` (ArviZ 1).

        Parameters
        ----------
        surfaces
            Add each segment's ``intensity`` in every cell inside the window.
        """
        from bayescpt.results.export import to_arviz

        return to_arviz(self, surfaces)

    def _labels(self, positions: list[int]) -> pd.Index:
        return self.counts.periods.labels[np.array(positions, dtype=int)]

    def __repr__(self) -> str:
        return display.text(self)

    def _repr_html_(self) -> str:
        return display.html(self)


def _band(draws: Floats) -> dict[str, Floats]:
    lower, upper = np.quantile(draws, surfaces.TAILS, axis=0)
    return {"mean": draws.mean(axis=0), "lower": lower, "upper": upper}
