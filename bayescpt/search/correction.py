"""Apply a model's costly correction to just the segments that can carry posterior weight."""

from collections.abc import Hashable

import numpy as np

from bayescpt.core.protocols import Correctable, Scores
from bayescpt.core.types import Floats
from bayescpt.search.posterior import Conditional, Posterior

_TOLERANCE = 0.03  # on the uncorrected segments' summed probability × the corrections' range
_FIRST_BATCH = 8


def corrected(scores: Scores, conditionals: list[Conditional], log_masses: Floats) -> Posterior:
    """The mixture of conditionals, with corrections added to their scores.

    Each group of nodes takes the corrections of its heaviest node. A segment not yet corrected is
    given the largest correction seen, and the heaviest such segments are corrected next, until
    the rest cannot matter. Those get the mean correction.
    """
    if not isinstance(scores, Correctable):
        return Posterior.mix(conditionals, log_masses)
    space, groups = conditionals[0].space, [scores.group(c.node) for c in conditionals]
    heaviest = {groups[i]: conditionals[i].node for i in np.argsort(log_masses)}
    known: dict[Hashable, Floats] = {
        group: np.full(len(space.starts), np.nan) for group in heaviest if group is not None
    }

    def adjusted(guess: float) -> tuple[list[Conditional], Floats]:
        shifts = {group: np.nan_to_num(values, nan=guess) for group, values in known.items()}
        new = [
            Conditional(space, c.node, c.scores + shifts[group]) if group in shifts else c
            for c, group in zip(conditionals, groups, strict=True)
        ]
        gains = [a.log_evidence - b.log_evidence for a, b in zip(new, conditionals, strict=True)]
        return new, log_masses + gains

    seen, batch = np.zeros(0), _FIRST_BATCH
    while known:
        new, masses = adjusted(seen.max(initial=0.0))
        waiting = {group: np.zeros(len(space.starts)) for group in known}
        for c, group, weight in zip(
            new, groups, np.exp(masses - np.logaddexp.reduce(masses)), strict=True
        ):
            if group in known and weight > 1e-6:
                waiting[group] += weight * c.segment_probabilities() * np.isnan(known[group])
        weights = np.concatenate(list(waiting.values()))
        doubt = min(np.ptp(np.append(seen, 0.0)), 3.0) if len(seen) else 3.0
        if weights.sum() * doubt < _TOLERANCE and weights.max() < 0.5:
            break
        least = max(np.sort(weights)[-min(batch, len(weights))], 0.02 * weights.max())
        for group, values in known.items():
            if len(chosen := np.flatnonzero(waiting[group] >= least)):
                starts, ends = space.starts[chosen], space.ends[chosen]
                values[chosen] = scores.correct(heaviest[group], starts, ends)
                seen = np.append(seen, values[chosen])
        batch += batch // 2
    return Posterior.mix(*adjusted(seen.mean() if len(seen) else 0.0))
