"""What the segments of a regression share, learnt once: the cycles, the outliers and the errors."""

from dataclasses import dataclass, replace

import numpy as np

from bayescpt.core.types import Bools, Floats
from bayescpt.data.series import Measurements
from bayescpt.models.regression import cleaning
from bayescpt.models.regression.pilots import Pilot, pilots
from bayescpt.models.regression.spec import Spec
from bayescpt.models.regression.variants import Variant
from bayescpt.models.season.candidates import candidates
from bayescpt.models.season.gaussian import Cycles, learn_cycles

_ROUNDS = 2
_SETTLED = 0.2  # the most that a cycle may still move, in standard deviations of its own error


@dataclass(frozen=True, eq=False)
class Shared:
    """The series as the segments see it.

    Attributes
    ----------
    series
        The values less the cycles, with gaps at the ``holes`` and ``spikes``.
    holes, spikes : ndarray of bool, shape (T,)
    pilots
        Best first.
    log_cost
        What the cycles and the values that were set aside add to the log evidence of ``series``.
    """

    series: Measurements
    cycles: Cycles
    holes: Bools
    spikes: Bools
    pilots: list[Pilot]
    log_cost: float

    @property
    def variants(self) -> list[Variant]:
        return list(dict.fromkeys(pilot.variant for pilot in self.pilots))


def learn(series: Measurements, model: Spec, least: int) -> Shared:
    """Alternate between the cycles and the changes, which are ``least`` values apart or more."""
    robust, seen = model._allows("robust"), series.observed
    holes = np.zeros(len(series), bool)
    if robust:
        holes[seen] = cleaning.zero_filled(series.values[seen])
    values, seen = np.where(holes | ~seen, np.nan, series.values), seen & ~holes
    rounding = cleaning.rounding(values[seen]) if robust else 0.0
    offered = candidates(model._seasons, series.periods, values)
    cycles = learn_cycles(values, offered, (), series.covariates)

    def given(cycles: Cycles, model: Spec) -> Shared:
        rest, spikes = values - cycles.effect[:, 0], np.zeros(len(series), bool)
        blur = rounding + cycles.doubt[0]
        if robust:
            spikes[seen] = _spikes(rest[seen], series.covariates[seen], blur)
        if (seen & ~spikes).sum() < 2 * least:
            spikes[:] = False
        left = replace(series, values=np.where(spikes, np.nan, rest))
        log_cost = cycles.log_cost + cleaning.log_density(rest, spikes, holes)
        return Shared(left, cycles, holes, spikes, pilots(left, model, least, blur), log_cost)

    if not offered:
        return given(cycles, model)
    quick = replace(model._without_auto(), robust=robust)
    changes = np.zeros(0, np.int64)
    for each in (quick, *[model] * _ROUNDS):
        shared, before = given(cycles, each), changes
        changes = np.flatnonzero(shared.series.observed)[shared.pilots[0].changes]
        if not np.array_equal(changes, before):
            cycles = learn_cycles(values, offered, changes, series.covariates)
        moved = np.mean((cycles.effect - shared.cycles.effect) ** 2)
        if each is model and moved <= _SETTLED * cycles.doubt[0]:
            break
    return shared


def _spikes(values: Floats, covariates: Floats, blur: float) -> Bools:
    """A value that its covariates explain is no spike."""
    found = cleaning.spikes(values, blur)
    if covariates.size:
        centred = covariates - covariates.mean(axis=0)
        slopes = np.linalg.lstsq(np.diff(centred, axis=0), np.diff(values))[0]
        found &= cleaning.spikes(values - centred @ slopes, blur)
    return found
