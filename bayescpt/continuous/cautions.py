"""What a user should know about a fit in continuous time."""

import numpy as np
from scipy.stats import kstest

from bayescpt.continuous.fit import TimesFit
from bayescpt.data.account import plural

_BRIEF = 0.1  # of the mean gap between events
_UNLIKELY = 1e-3
_MANY = 20


def cautions(fit: TimesFit) -> list[str]:
    data, notes = fit.contrast.data, []
    lengths = np.diff(fit.path.places) / data.length
    if brief := int(np.count_nonzero(lengths * max(len(data), 1) < _BRIEF)):
        zero = int(np.count_nonzero(lengths == 0))
        notes.append(
            f"{plural(brief, 'segment')} lasted under a tenth of the mean gap between events"
            f"{f' ({zero} of zero length)' if zero else ''}. To rule such segments out, give a "
            "min_length."
        )
    if len(lengths) > _MANY or _gaps_misfit(fit):
        notes.append(
            "The events do not look like a Poisson process with a few changes. If they cluster, "
            "as aftershocks do, every burst counts as a change: bc.LGCP() (--period) allows for it."
        )
    if fit.curve is not None and 1 < len(fit.curve) == len(lengths):
        notes.append("The most segments tried scored best. Try a larger max_segments.")
    if fit.coarse > 0.005:
        notes.append(
            "With this many events the posterior is approximate: where a change is unlikely, or "
            "its time is vague, one quadrature cell spans several gaps between events. "
            f"Such cells hold {fit.coarse:.0%} of the changes' probability."
        )
    return notes


def _gaps_misfit(fit: TimesFit) -> bool:
    """Whether the gaps, in fitted events, are too often short to be exponential."""
    data, path = fit.contrast.data, fit.path
    if data.resolution is not None or len(data) < _MANY:
        return False
    gaps = np.diff(np.interp(data.times, path.places, path.ranks))
    test = kstest(gaps, "expon", alternative="greater", method="asymp")
    return bool(test.pvalue < _UNLIKELY and test.statistic > 0.05)
