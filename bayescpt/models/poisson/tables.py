"""A fit's segments and rates as tables. Times are places on the data's own axis."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Floats
from bayescpt.data.processes import Processes
from bayescpt.models.poisson.contrast import Contrast, Cuts
from bayescpt.models.poisson.fit import TimesFit

_GRID = 300


def per_unit(data: Processes) -> float:
    """Turns events per span into events per the user's unit of time."""
    return data.rate_unit[1] / data.length


def segments(contrast: Contrast, path: Cuts) -> pd.DataFrame:
    """A row for each segment and process, given the segmentation."""
    data, starts, ends = contrast.data, path[:-1], path[1:]
    shape, rate = contrast.rate_posterior(starts, ends)
    scale = per_unit(data) / rate
    events = contrast.totals[ends.ranks, :, 0] - contrast.totals[starts.ranks, :, 0]
    columns = {
        "start": starts.places[:, None],
        "end": ends.places[:, None],
        "events": events.astype(int),
        "rate": shape * scale,
        # Without a prior, these are Garwood's confidence limits.
        "lower": np.nan_to_num(gammaincinv(shape, TAILS[0])) * scale,
        "upper": gammaincinv(shape + (not contrast.bayesian), TAILS[1]) * scale,
    }
    if contrast.marks:
        mean, variance = contrast.mark_estimates(starts, ends)
        if contrast.marks == "lognormal":
            columns |= {"mark_median": np.exp(mean), "mark_log_sd": np.sqrt(variance)}
        else:
            columns |= {"mark_mean": mean} | (
                {"mark_sd": np.sqrt(variance)} if contrast.normal else {}
            )
    return _long(data, columns)


def intensity(fit: TimesFit) -> pd.DataFrame:
    """A row for each process, at times spread evenly, among the events and in each segment."""
    data, bounds = fit.contrast.data, fit.path.places
    edges = [np.linspace(data.start, data.end, _GRID + 1), bounds]
    edges.append(data.covers[0][:: 1 + len(data) // _GRID])
    distinct = np.unique(np.concatenate(edges))
    places = (distinct[:-1] + distinct[1:]) / 2
    if fit.drawn is None:
        given = segments(fit.contrast, fit.path)[["rate", "lower", "upper"]].to_numpy().T
        holding = bounds[:-1].searchsorted(places, "right") - 1
        mean, lower, upper = given.reshape(3, -1, len(data.names))[:, holding]
    else:
        mean = fit.drawn.mean_rates(places) * per_unit(data)
        lower, upper = np.quantile(fit.drawn.rates(places), TAILS, axis=0) * per_unit(data)
    return _long(data, {"time": places[:, None], "mean": mean, "lower": lower, "upper": upper})


def rate_ratios(contrast: Contrast, path: Cuts) -> Floats:
    rates = np.divide(*contrast.rate_posterior(path[:-1], path[1:])).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = rates[1:] / rates[:-1]
    return np.where(np.isfinite(ratios), ratios, np.nan)


def _long(data: Processes, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    if len(data.names) > 1:
        columns = {"process": np.array(data.names)} | columns
    full = np.broadcast_arrays(*columns.values())
    return pd.DataFrame({name: values.ravel() for name, values in zip(columns, full, strict=True)})
