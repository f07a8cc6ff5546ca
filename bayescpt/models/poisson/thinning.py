"""Cross-validation by thinning: Algorithm 5.2 of Dion-Blanc et al. (2023)."""

import numpy as np
import pandas as pd

from bayescpt.core import work
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.models.poisson.contrast import Contrast, Cuts
from bayescpt.models.poisson.optimum import Optima

_BATCH = 10


def fold(whole: Contrast, kept: Bools, fraction: float, most: int) -> Floats:
    """Minus the log likelihood of the events left out, for 1 to ``most`` segments.

    Where the kept events allow fewer segments, their finest segmentation stands for the rest.
    """
    learning = Contrast(whole.data, whole.model, whole.shortest, kept, fraction)
    optima = Optima(learning, most)
    paths = [optima.path(k + 1) for k in range(len(optima))]
    cuts = Cuts(np.concatenate([p.places for p in paths]), np.concatenate([p.ranks for p in paths]))
    firsts = np.flatnonzero(cuts.places[:-1] < whole.data.end)
    starts, ends = cuts[firsts], cuts[firsts + 1]

    running = learning.running(~kept)
    held = np.moveaxis(running[ends.ranks] - running[starts.ranks], 2, 0)
    rates = np.divide(*learning.rate_posterior(starts, ends)) * (1 - fraction) / fraction
    lengths = (ends.places - starts.places)[:, None] / whole.data.length
    losses = rates * lengths - held[0] * np.log(rates)
    if learning.marks:
        (_, m, first, second), (mean, variance) = held, learning.mark_estimates(starts, ends)
        if learning.normal:
            shift = mean - learning.centres
            squares = second - 2 * shift * first + m * shift**2
            losses += 0.5 * (squares / variance + m * np.log(2 * np.pi * variance))
        else:
            losses += first / mean + m * np.log(mean)
    totals = np.add.reduceat(losses.sum(axis=1), np.cumsum(np.arange(len(paths))))
    if learning.marks == "lognormal":
        totals += np.nansum(learning.values[~kept])
    return totals[np.minimum(np.arange(most), len(paths) - 1)]


def curve(whole: Contrast, most: int, repeats: int, fraction: float) -> pd.DataFrame:
    """The mean loss over random splits, with its Monte Carlo errors."""
    losses = np.empty((repeats, most))

    def run(batch: Ints) -> Floats:
        rng = work.random(int(batch[0]))
        for repeat in batch:
            losses[repeat] = fold(whole, rng.random(len(whole.data)) < fraction, fraction, most)
        return losses[batch, 0]

    work.spread(run, work.batched(repeats, _BATCH))
    mean = losses.mean(axis=0)
    differences = losses - losses[:, [mean.argmin()]]
    return pd.DataFrame(
        {
            "mean": mean,
            "standard_error": losses.std(axis=0, ddof=1) / np.sqrt(repeats),
            "difference_error": differences.std(axis=0, ddof=1) / np.sqrt(repeats),
        },
        index=pd.Index(np.arange(1, most + 1), name="n_segments"),
    )
