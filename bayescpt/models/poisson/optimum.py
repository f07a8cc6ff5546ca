"""Segmentations of least cost. Concavity puts their boundaries at or just before events."""

import math

import numpy as np

from bayescpt.core import work
from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats, Ints
from bayescpt.models.poisson import kernels
from bayescpt.models.poisson.contrast import Contrast, Cuts

_BATCH = 2_000  # starts between looks at the progress bar and the keyboard


class Optima:
    """The best segmentation with each number of segments up to ``most``."""

    def __init__(self, contrast: Contrast, most: int, cuts: Cuts | None = None) -> None:
        self.cuts = contrast.candidates if cuts is None else cuts
        self._table = contrast.table(self.cuts)
        self._least = least = np.full((min(most + 1, len(self.cuts)), len(self.cuts)), np.inf)
        least[0, 0] = 0.0
        if most <= 1:
            least[1, -1] = kernels.costs_to(*self._table, 0, len(self.cuts) - 1)[0]
        else:
            self._fill()
        self.costs = least[1:, -1][np.isfinite(least[1:, -1])] + contrast.offset

    def _fill(self) -> None:
        def fill(starts: Ints) -> Floats:
            kernels.fill(*self._table, self._least, starts[0], starts[-1] + 1)
            return np.zeros(len(starts))

        work.spread(fill, work.batched(len(self.cuts) - 1, _BATCH), threads=False)

    def __len__(self) -> int:
        """The most segments that fit."""
        return len(self.costs)

    def path(self, n_segments: int) -> Cuts:
        return self.cuts[kernels.trace(*self._table, self._least, n_segments)]


def penalised(contrast: Contrast, penalty: str | float, prune: bool = True) -> Cuts:
    """The segmentation of least cost plus penalty."""
    cuts = contrast.candidates
    table = contrast.table(cuts, *penalty_terms(contrast, penalty))
    starts = kernels.sweep(*table, prune)
    path = [len(cuts) - 1]
    while path[-1]:
        path.append(starts[path[-1]])
    return cuts[np.array(path[::-1])]


def penalty_terms(contrast: Contrast, penalty: str | float) -> tuple[float, float]:
    """The price of a change, and the weight of each segment's log length.

    Costs are minus log likelihoods, so the criteria are half their usual size. The modified BIC
    is that of Zhang and Siegmund (2007), with a mean gap added to each length to keep it finite.
    """
    if not isinstance(penalty, str):
        return float(penalty), 0.0
    if contrast.model._contrast == "squares":
        raise InputError(
            f"The penalty {penalty!r} is for likelihoods, and least squares has another scale. "
            "Give a number, or use bc.PoissonGamma()."
        )
    d, log_n = contrast.n_parameters, math.log(max(len(contrast.data), 3))
    named = {
        "bic": ((d + 1) / 2 * log_n, 0.0),
        "mbic": ((d + 2) / 2 * log_n, d / 2),
        "aic": (d + 1.0, 0.0),
    }
    return named[penalty]
