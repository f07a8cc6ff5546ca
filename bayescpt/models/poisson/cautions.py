"""What a user should know about a fit in continuous time."""

import numpy as np
import scipy

from bayescpt.core.notes import Account, Note, plural
from bayescpt.models.poisson.fit import TimesFit

_BRIEF = 0.1  # of the mean gap between events
_UNLIKELY = 1e-3
_MANY = 20
_TIED = 3


def cautions(fit: TimesFit) -> list[Note]:
    data, account = fit.contrast.data, Account()
    lengths = np.diff(fit.path.places) / data.length
    if brief := int(np.count_nonzero(lengths * max(len(data), 1) < _BRIEF)):
        zero = int(np.count_nonzero(lengths == 0))
        account.warn(
            f"{plural(brief, 'segment')} lasted under a tenth of the mean gap between events"
            f"{f' ({zero} of zero length)' if zero else ''}. To rule such segments out, give a "
            "min_length.",
            "brief-segments",
        )
    changes = fit.path.places[1:-1]
    ties = data.times.searchsorted(changes, "right") - data.times.searchsorted(changes)
    if data.resolution is None and fit.drawn is not None and ties.max(initial=0) >= _TIED:
        account.warn(
            f"{ties.max():,} events share the time of the change at "
            f"{data.name(changes[ties.argmax()])}, and may be all that sets it apart. If they are "
            "duplicates, remove them; if the times are rounded, give the model's resolution.",
            "tied-change",
        )
    if len(lengths) > _MANY or _gaps_misfit(fit):
        account.warn(
            "The events do not look like a Poisson process with a few changes. If they cluster, "
            "as aftershocks do, every burst counts as a change: bc.Hawkes() (--model hawkes) "
            "allows for it.",
            "not-poisson",
        )
    if fit.curve is not None and 1 < len(fit.curve) == len(lengths):
        account.warn(
            "The most segments tried scored best. Try a larger max_segments.", "most-segments"
        )
    if fit.coarse > 0.005:
        account.warn(
            "With this many events the posterior is approximate: where a change is unlikely, or "
            "its time is vague, one quadrature cell spans several gaps between events. "
            f"Such cells hold {fit.coarse:.0%} of the changes' probability.",
            "coarse-cells",
        )
    return list(account.notes)


def _gaps_misfit(fit: TimesFit) -> bool:
    """Whether the gaps, in fitted events, are too often short to be exponential."""
    data, path = fit.contrast.data, fit.path
    if data.resolution is not None or len(data) < _MANY:
        return False
    gaps = np.diff(np.interp(data.times, path.places, path.ranks))
    test = scipy.stats.kstest(gaps, "expon", alternative="greater", method="asymp")
    return bool(test.pvalue < _UNLIKELY and test.statistic > 0.05)
