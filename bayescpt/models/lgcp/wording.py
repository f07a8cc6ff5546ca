"""A result on counts in words: what happened where, how well it fits, and what it could miss."""

import numpy as np
import xarray as xr

from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Bools, Floats
from bayescpt.data import Counts, Grid
from bayescpt.models.lgcp.spec import Spec
from bayescpt.models.local.occupied import Occupied
from bayescpt.results import sentences, steps
from bayescpt.results.effects import Effect, likely
from bayescpt.results.ground import Ground

_SHARES = (0.07, 0.14)  # of the events, in the regions that stand for a tenth
_REGIONS_TRIED = 25
_CHOICES = 60.0  # about how many unrelated regions the search chooses among


def region(counts: Counts, cells: Bools, name: str) -> str:
    """Some cells or areas, with the state or country that holds them: "in part of Texas (...)"."""
    if not isinstance(counts.grid, Grid):
        numbered = counts.grid is not None and counts.grid.names.dtype.kind in "iuf"
        return f"in {('areas ' if cells.sum() > 1 else 'area ') * numbered}{name}"
    land = Ground(counts.grid).land(counts.values.sum(axis=0).ravel() * cells)
    return f"in {f'part of {land}' if land else 'one region'} ({name})"


def local(counts: Counts, effect: Effect) -> str:
    assert effect.places is not None
    cells = np.isin(np.arange(len(effect.places)), likely(effect.places))
    moved = sentences.moved(*np.exp([effect.size, *effect.size_bounds]))
    return f"the rate {region(counts, cells, effect.place)} {moved}, relative to elsewhere"


def redrawn(counts: Counts, edges: list[int], cells: Bools, name: str) -> str:
    """``edges`` are those of the patterns before and after."""
    values = counts.values.reshape(len(counts), -1)[: edges[2]]
    there, whole = (np.add.reduceat(v, edges[:2]) for v in (values @ cells, values.sum(axis=1)))
    before, after = (f"{k / n:.0%} ({k:,} of {n:,})" for k, n in zip(there, whole, strict=True))
    return (
        f"the events moved: the share {region(counts, cells, name)} rose from {before} to {after}"
    )


def least_local(counts: Counts) -> float | None:
    """The factor that would be found in a typical region with a tenth of the events."""
    if counts.grid is None or not counts.totals.any() or len(data := Occupied(counts)) < 2:
        return None
    members, totals = data.places.candidates.members, counts.totals
    shares = members @ data.values.sum(axis=0) / totals.sum()
    if not len(rows := np.flatnonzero((shares > _SHARES[0]) & (shares < _SHARES[1]))):
        return None
    rows = rows[:: -(-len(rows) // _REGIONS_TRIED)]
    usual = data.gather(counts.exposure)
    usual *= (totals / np.maximum(usual.sum(axis=1), 1e-300))[:, None]
    series = zip(members[rows] @ data.values.T, members[rows] @ usual.T, strict=True)
    choices = min(_CHOICES, len(data))
    return float(np.median([steps.least_factor(*pair, choices) for pair in series]))


def checked(checks: xr.Dataset) -> list[str]:
    found = []
    for name, what in ("total", "The total"), ("dispersion", "The scatter about the map"):
        if name in checks:
            seen: Floats = checks[name].to_numpy()
            lower, upper = np.quantile(checks[f"{name}_predicted"], TAILS, axis=0)
            out, n = int(np.sum((seen < lower) | (seen > upper))), int(np.isfinite(seen).sum())
            poor = out > 0.05 * n + 3 * np.sqrt(0.05 * n)
            verdict = (
                "more than chance explains, so the model misses something"
                if poor
                else "as it should be"
            )
            found.append(
                f"{what} lies outside its 95% predictive interval in {out:,} of {n:,} periods. "
                f"That is {verdict}."
            )
    spread = float(checks["residual"].std())
    return [
        *found,
        f"The quantile residuals have a standard deviation of {spread:.2f}; 1 is right.",
    ]


def method(model: object, counts: Counts, local: bool) -> str:
    if not isinstance(model, Spec):
        return "Each segment's counts followed a model that was written in PyMC."
    terms = [(model.spatial if counts.grid else None, "space"), (model.temporal, "time")]
    effects = " and ".join(
        f"{type(t).__name__} effects in {of}" for t, of in terms if t is not None
    )
    text = (
        "Within each segment the counts followed a log-Gaussian Cox process"
        f"{' with ' * bool(effects)}{effects}, whose parameters were integrated out."
    )
    if counts.grid is not None and model.changes == "separate":
        text += " The overall rate and the spatial pattern had their own changepoints."
    if counts.grid is not None and model.clustering:
        text += " The model allowed for bursts, in which one period's events cluster."
    if local and counts.grid is not None:
        text += (
            " Local changes were sought as steps in a region's share of each period's events, "
            "with the Bayes factors averaged over regions and intervals."
        )
    return text + " Episodes, which start and end, were sought too." * local
