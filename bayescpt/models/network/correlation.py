"""Changes in how a network's sites are correlated, in time and in space.

Such a change moves every contrast a little, and none by enough to pay for parameters of its own.
So it is sought in three series that pool them all.
"""

from collections.abc import Sequence

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.models.network.contrasts import Haar
from bayescpt.models.network.noise import OUTLIER, calmness, shocks
from bayescpt.models.stations.sites import mean

POOLED_SD = 1.0  # as NetworkAR's level_sd, for the pooled series
UNSETTLED = (3, 15)  # periods before and after a change of level
_REACH = 10  # periods on each side, of the running median that takes the levels out


def pooled_moments(haar: Haar, changes: Sequence[int] = ()) -> Floats:
    """Shape (T, 3): the volatility, memory and coherence of the network's series.

    The volatility is the log mean square of their innovations. The memory is the correlation,
    across the series, of each innovation with the value before it. The coherence is how far the
    innovations' energy leans to large groups of sites. Each is close to the score statistic for a
    common change: in the variance, in the AR(1) coefficient, or in the spatial correlation.

    They are NaN around ``changes`` of level, where the running median does not give the noise.
    """
    now, before = shocks(haar.series, _REACH)
    now, before = now * np.sqrt(haar.weights), before * np.sqrt(haar.weights)
    calm = calmness(now)
    now, before = np.clip(
        [now * np.sqrt(calm), before * np.sqrt(calmness(before))], -OUTLIER, OUTLIER
    )
    energy, scale = mean(now**2, 1) + 0.1, np.log(haar.sizes) - np.log(haar.sizes).mean()
    volatility = np.log(energy / calm[:, 0])
    moments = np.column_stack([volatility, mean(now * before, 1), mean((now**2 - 1) * scale, 1)])
    for at in changes:
        moments[max(at - UNSETTLED[0], 0) : at + UNSETTLED[1]] = np.nan
    return moments
