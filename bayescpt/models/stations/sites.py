"""Means over sites that have gaps."""

import numpy as np

from bayescpt.core.types import Floats


def mean(values: Floats, axis: int) -> Floats:
    """The mean of what is there, or NaN, without a warning."""
    n = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(n > 0, n, np.nan)


def median(values: Floats, axis: int) -> Floats:
    """The median of what is there, or NaN, without a warning."""
    ordered, n = np.sort(values, axis), np.sum(~np.isnan(values), axis, keepdims=True)
    return np.take_along_axis(ordered, np.concatenate([(n - 1) // 2, n // 2], axis), axis).mean(
        axis
    )


def levelled(values: Floats) -> Floats:
    """The values less each site's usual offset from the network.

    Offsets are fitted along with an effect for each period, so that a site which is open for only
    part of the time is compared with the others over that part.
    """
    present = ~np.isnan(values)
    shares = present / np.maximum(present.sum(axis=1, keepdims=True), 1)
    normal = np.diag(present.sum(axis=0)) - present.T @ shares
    totals = np.nansum(values - mean(values, 1)[:, None], axis=0)
    return values - np.linalg.lstsq(normal, totals, rcond=1e-10)[0]
