"""What a scenario returns, and `detect` as a method."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from bayescpt.api.detection import detect
from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.data import Events
from bayescpt.results.base import Result


@dataclass(frozen=True, eq=False)
class Case:
    """One simulated data set, and the truth about it.

    Parameters
    ----------
    data
        What each method is given.
    changes
        The 0-based first period of each new segment or, in continuous time, the times as numbers.
        For a network it may be a list for each site.
    within
        How far a reported change may lie from the true one: by default 1 period, or in continuous
        time 2% of the span.
    span
        The start and end of observation. By default 0 and ``len(data)``; `Events` need it given.
    rates
        Each segment's true events per unit of time, for the error in the cumulative intensity.
    min_length
        The design's shortest segment, for each method that has an argument of that name.

    Examples
    --------
    >>> Case([3, 2, 4, 30, 33], changes=[3]).span
    (0, 5)
    """

    data: Any
    changes: Any = ()
    _: KW_ONLY
    within: Any = None
    span: Any = None
    rates: Sequence[float] | Floats | None = None
    min_length: Any = None

    def __post_init__(self) -> None:
        continuous = isinstance(self.data, Events)
        if self.span is None:
            if continuous or isinstance(self.data, dict) or not hasattr(self.data, "__len__"):
                raise InputError("A Case of data that are not in periods needs span=(start, end).")
            object.__setattr__(self, "span", (0, len(self.data)))
        start, end = self.span
        check_between("The length of a Case's span", end - start, 0)
        if self.within is None:
            object.__setattr__(self, "within", 0.02 * (end - start) if continuous else 1)
        check_between("within", self.within, 0, from_low=True)
        sites = by_site(self.changes, "A Case's changes")
        if any(((site <= start) | (site >= end)).any() for site in sites):
            raise InputError(f"A Case's changes must lie inside its span, {start} to {end}.")
        if self.rates is not None and any(len(site) + 1 != len(self.rates) for site in sites):
            raise InputError("A Case needs one rate for each segment: one more than its changes.")


@dataclass(frozen=True)
class Method:
    """`detect` with these settings, as a method for `run`.

    Examples
    --------
    >>> import bayescpt as bc
    >>> Method(search=bc.SingleChange())([1, 1, 1, 50, 50]).indices
    [3]
    """

    model: Any = None
    search: Any = None
    _: KW_ONLY
    min_length: Any = None

    def __call__(self, data: Any, seed: int = 0, min_length: Any = None) -> Result:
        shortest = min_length if self.min_length is None else self.min_length
        return detect(data, self.model, self.search, min_length=shortest, seed=seed, progress=False)


def by_site(changes: Any, what: str) -> list[Floats]:
    """Sorted changes for each site. One plain list gives one site, which stands for them all."""
    try:
        nested = len(changes) > 0 and all(np.ndim(item) == 1 for item in changes)
        sites = [np.asarray(site) for site in (changes if nested else [changes])]
    except (TypeError, ValueError):
        sites = []
    if not sites or not all(
        site.ndim == 1 and (not site.size or (site.dtype.kind in "iuf" and np.isfinite(site).all()))
        for site in sites
    ):
        raise InputError(
            f"{what} must be a list of numbers, empty for no change, or such a list for each "
            f"site; not {changes!r:.80}."
        )
    return [np.sort(site.astype(float)) for site in sites]
