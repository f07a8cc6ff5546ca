"""The effects of covariates, which all sites and segments share."""

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.data.stations import Stations
from bayescpt.models.network.noise import previous
from bayescpt.models.stations.sites import mean

_ROUNDING = 1e-9  # of the largest value


def adjusted(stations: Stations) -> Floats:
    """The values as they would be with every covariate at its mean."""
    if not stations.covariates:
        return stations.values
    table = np.stack(list(stations.covariates.values()), 2)
    return stations.values - (table - table[stations._present].mean(axis=0)) @ effects(stations)


def effects(stations: Stations) -> Floats:
    """The covariates' coefficients within sites, by Cochrane-Orcutt regression."""
    table = np.stack([stations.values, *stations.covariates.values()], 2)
    table[~stations._present] = np.nan
    table -= mean(table, 0)
    earlier, rho = previous(table.reshape(len(table), -1)).reshape(table.shape), 0.5
    rows = ~np.isnan(table + earlier)[..., 0]
    now, before = table[rows], earlier[rows]
    sizes = np.array([np.nanmax(np.abs(c)) or 1.0 for c in stations.covariates.values()])
    for _ in range(5):
        filtered = now - rho * before
        design = filtered[:, 1:] / sizes
        design[np.abs(design) < _ROUNDING] = 0.0
        coefficients = np.linalg.lstsq(design, filtered[:, 0], rcond=_ROUNDING)[0] / sizes
        error, last = (part @ np.append(1.0, -coefficients) for part in (now, before))
        rho = np.clip(error @ last / (last @ last or 1.0), -0.99, 0.99)
    return coefficients
