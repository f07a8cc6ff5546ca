"""The cycles of counts as terms of a PyMC model, with the priors that were chosen."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import linalg

from bayescpt.data import Counts
from bayescpt.models.season.cells import Table
from bayescpt.models.season.cycles import Wave
from bayescpt.models.season.pattern_cycles import PatternCycles
from bayescpt.models.season.rate_cycles import RateCycles
from bayescpt.numerics.gmrf.banded import from_band


def rate_term(cycles: RateCycles) -> TensorVariable:
    """``(periods,)``: the cycles' log factor on the rate."""
    total = pt.constant(-cycles.log_scale, dtype="float64")
    for wave in cycles.waves:
        coefficients = pm.Normal(_name("season", wave), 0.0, wave.sds)
        total += pt.dot(wave.cycle.basis(wave.harmonics), coefficients)
    return total


def pattern_term(cycles: PatternCycles, counts: Counts) -> TensorVariable:
    """``(periods, cells)``: their log factor on each cell, up to a constant in each period."""
    table, total = Table.of(counts), pt.zeros(())
    root = linalg.inv(linalg.cholesky(from_band(table.smoothness).toarray()))
    for wave in cycles.waves:
        units = pm.Normal(_name("season_map", wave), shape=(len(wave.sds), len(root)))
        total += pt.dot(wave.columns.T, pt.dot(units, root.T[:, table.place]))
    return total


def _name(stem: str, wave: Wave) -> str:
    return f"{stem}_{wave.cycle.name.replace(' ', '_')}"
