"""Add up counts over longer periods."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, plural
from bayescpt.core.types import Floats
from bayescpt.data.exposure import Binned, factorise, product
from bayescpt.data.time.periods import Periods
from bayescpt.data.time.ruler import ruler_for
from bayescpt.data.time.steps import Length, Step, parse_period


def aggregate(counts: Binned, period: Length, account: Account) -> Binned:
    old = counts.periods
    firsts, length = _groups(old, period, account)

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, firsts, axis=0)

    def mean(values: Floats) -> Floats:
        if len(values) == 1:
            return values
        space = tuple(axis for axis in range(1, values.ndim) if values.shape[axis] == 1)
        weights = counts.exposure.sum(axis=space, keepdims=True)
        return _ratio(total(values * weights), total(weights))

    edges = old.edges[np.append(firsts, len(old))]
    labels = old.labels[firsts]
    if isinstance(edges, pd.DatetimeIndex):
        labels = edges[:-1].rename(labels.name)
    periods = Periods(labels, edges, total(old.exposure), old.unit)
    account.note(
        f"Added up {plural(len(old), 'period')} into {len(periods):,} of {length}.", "aggregated"
    )
    if (partial := np.flatnonzero(periods.exposure < 0.8 * np.median(periods.exposure))).size:
        account.note(
            f"With less exposure than the others: {periods.names(partial)}.", "partial-periods"
        )
    if any(len(values) > 1 for values in counts.covariates.values()):
        account.note(
            "Averaged the covariates within each period, weighted by exposure.",
            "averaged-covariates",
        )

    grid, offset = counts.grid, None
    if counts.offset is not None:
        offset = _ratio(total(counts.exposure), product(periods, grid))
        periods, grid, offset = factorise(periods, grid, offset)
    covariates = {name: mean(values) for name, values in counts.covariates.items()}
    return Binned(total(counts.values), periods, grid, offset, covariates)


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, 1.0)


def _groups(periods: Periods, period: Length, account: Account) -> tuple[NDArray[np.intp], str]:
    """The first old period of each new one. An old period goes where its middle falls."""
    dated = isinstance(periods.edges, pd.DatetimeIndex)
    step = parse_period(period)
    if not isinstance(step, Step) and (dated or periods.labels.dtype.kind not in "iuf"):
        if step % 1:
            raise InputError(f"Give a whole number of periods to add up, not {period!r}.")
        return np.arange(0, len(periods), int(step)), plural(int(step), "period")

    ruler = ruler_for(period, dated, periods.unit if periods.unit in ("year", "day") else None)
    if dated:
        wall = pd.DatetimeIndex(periods.edges).tz_localize(None)
        edges = wall.as_unit("us").asi8.astype(float)
    else:
        edges = periods.edges.to_numpy(dtype=float)
    typical = np.median(np.diff(edges))
    if ruler.width < 0.95 * typical:
        raise InputError(f"Counts cannot be split: {ruler} is shorter than their periods.")
    cuts = ruler.edges(edges[0], edges[-1], declared=True)
    group = np.searchsorted(cuts, (edges[:-1] + edges[1:]) / 2, side="right")
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    if np.any(np.abs(edges[firsts[1:]] - cuts[group[firsts[1:]] - 1]) > 0.05 * typical):
        account.note(
            f"The periods do not nest in {ruler}, so each went where its middle falls.",
            "unnested-periods",
        )
    return firsts, str(ruler)
