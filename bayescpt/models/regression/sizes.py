"""What differs across each reported change of a regression, and by how much."""

import numpy as np
import pandas as pd

from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Floats
from bayescpt.models.regression.fit import SeriesFit

_CLEAR = 2.5  # posterior standard deviations from no difference
_KINDS = {"level": "mean", "trend": "trend", "variance": "variance"}
_TYPES = {"kind": str, "changed": str, "shift": float, "slope_change": float, "sd_ratio": float}


def sizes(fit: SeriesFit) -> pd.DataFrame:
    """A row a change. See `SeriesResult.summary`."""
    if not fit.changes:
        return pd.DataFrame(columns=list(_TYPES)).astype(_TYPES)
    series, (shift, bend, log_ratio, slopes) = fit.shared.series, _differences(fit)

    names = [*_KINDS, *series.covariate_names]
    kinds = [*_KINDS.values(), *["coefficients"] * slopes.shape[2]]
    # A kink that is dated a little early or late looks like a shift too.
    dates = [part for change in fit.changes for _, part in change.parts]
    doubt = [
        1 + max((at.upper or at.index) - at.index, at.index - (at.lower or at.index))
        for at in dates
    ]
    slack = np.minimum(np.abs(bend.mean(axis=0)) * doubt, np.abs(shift.mean(axis=0)))
    beyond = _clarity(shift - np.sign(shift.mean(axis=0)) * slack * (_clarity(bend) >= _CLEAR))
    # Where the errors persist, a segment's level is vague, but a jump between two values is not.
    level = np.maximum(beyond, fit.pilot.jumps() - 1.0)
    clarity = np.column_stack([level, _clarity(bend), _clarity(log_ratio), _clarity(slopes)])
    clear = (clarity >= _CLEAR) | (clarity == clarity.max(axis=1, keepdims=True))
    first = clarity.argmax(axis=1)
    table = {
        # With covariates the level is a coefficient too.
        "kind": [fit.searched[0] if i == 0 and slopes.size else kinds[i] for i in first],
        "changed": [", ".join(np.array(names)[row]) for row in clear],
        "shift": np.median(shift, axis=0),
        "slope_change": np.median(bend, axis=0),
        "sd_ratio": np.exp(np.median(log_ratio, axis=0)),
    }
    return pd.DataFrame(table).astype(_TYPES)


def size_bounds(fit: SeriesFit) -> Floats:
    """The 95% bounds of each change's shift, change of slope and ratio of sds: (changes, 3, 2)."""
    shift, bend, log_ratio, _ = _differences(fit)
    return np.quantile([shift, bend, np.exp(log_ratio)], TAILS, axis=1).T


def _differences(fit: SeriesFit) -> tuple[Floats, Floats, Floats, Floats]:
    """Draws across each change: in level, slope, log sd and the covariates' coefficients."""
    s, series = fit.segments, fit.shared.series
    slopes = np.diff(s.slopes, axis=1)
    shift = s.opening[:, 1:] - s.closing[:, :-1]
    shift += slopes @ series.covariates[series.observed].mean(axis=0)
    bend, log_ratio = s.first_slope[:, 1:] - s.last_slope[:, :-1], np.diff(np.log(s.sd), axis=1)
    return shift, bend, log_ratio, slopes


def _clarity(draws: Floats) -> Floats:
    return np.abs(draws.mean(axis=0)) / np.maximum(draws.std(axis=0), 1e-300)
