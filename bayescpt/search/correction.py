"""Apply a model's costly correction to just the segments that can carry posterior weight."""

from collections.abc import Hashable

import numpy as np

from bayescpt.core.protocols import Correctable, Scores
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.search.posterior import Conditional, Posterior
from bayescpt.search.space import Space

_TOLERANCE = 0.03  # on the uncorrected segments' summed probability × the corrections' range
_FIRST_BATCH = 8
_MANY = 40  # corrections, beyond which the rest may be taken from their neighbours


class _Known:
    """One group's corrections, and for every segment that of the most similar corrected one."""

    def __init__(self, space: Space) -> None:
        self._starts, self._ends = space.starts, space.ends
        self.values, self.nearest, self._overlap = np.full((3, len(space.starts)), np.nan)

    def add(self, chosen: Ints, values: Floats) -> None:
        self.values[chosen] = values
        for a, b, value in zip(self._starts[chosen], self._ends[chosen], values, strict=True):
            common = np.minimum(self._ends, b) - np.maximum(self._starts, a)
            overlap = common / (np.maximum(self._ends, b) - np.minimum(self._starts, a))
            closer = ~(overlap <= self._overlap)
            self.nearest[closer], self._overlap[closer] = value, overlap[closer]


def corrected(scores: Scores, conditionals: list[Conditional], log_masses: Floats) -> Posterior:
    """The mixture of conditionals, with corrections added to their scores.

    Each group of nodes takes the corrections of its heaviest node. A segment not yet corrected is
    given the largest correction seen, and the heaviest such segments are corrected next, until
    the rest cannot matter. Those get the mean correction.

    A diffuse posterior has thousands of light segments. There each takes the correction of its most
    similar neighbour, once that has foretold a sample of them well enough.
    """
    if not isinstance(scores, Correctable):
        return Posterior.mix(conditionals, log_masses)
    space, groups = conditionals[0].space, [scores.group(c.node) for c in conditionals]
    heaviest = {groups[i]: conditionals[i].node for i in np.argsort(log_masses)}
    known: dict[Hashable, _Known] = {g: _Known(space) for g in heaviest if g is not None}

    def adjusted(guess: float, nearest: bool = False) -> tuple[list[Conditional], Floats]:
        shifts = {
            group: np.nan_to_num(held.nearest if nearest else held.values, nan=guess)
            for group, held in known.items()
        }
        new = [
            Conditional(space, c.node, c.scores + shifts[group]) if group in shifts else c
            for c, group in zip(conditionals, groups, strict=True)
        ]
        gains = [a.log_evidence - b.log_evidence for a, b in zip(new, conditionals, strict=True)]
        return new, log_masses + gains

    seen, batch, missed = np.zeros(0), _FIRST_BATCH, np.inf
    while known:
        sampled = len(seen) > _MANY
        new, masses = adjusted(seen.max(initial=0.0), sampled)
        waiting = {group: np.zeros(len(space.starts)) for group in known}
        for c, group, weight in zip(
            new, groups, np.exp(masses - np.logaddexp.reduce(masses)), strict=True
        ):
            if group in known and weight > 1e-6:
                waiting[group] += weight * c.segment_probabilities() * np.isnan(known[group].values)
        weights = np.concatenate(list(waiting.values()))
        doubt = min(np.ptp(np.append(seen, 0.0)), 3.0) if len(seen) else 3.0
        if weights.sum() * min(doubt, missed) < _TOLERANCE and weights.max() < 0.5:
            break
        wanted, errors = _next(weights, batch, sampled).reshape(len(known), -1), []
        for (group, held), marks in zip(known.items(), wanted, strict=True):
            if len(chosen := np.flatnonzero(marks)):
                values = scores.correct(heaviest[group], space.starts[chosen], space.ends[chosen])
                errors.append(np.nan_to_num(np.abs(values - held.nearest[chosen]), nan=3.0))
                held.add(chosen, values)
                seen = np.append(seen, values)
        missed = float(np.concatenate(errors).mean()) if sampled else np.inf
        batch += batch // 2
    return Posterior.mix(*adjusted(seen.mean() if len(seen) else 0.0, len(seen) > _MANY))


def _next(weights: Floats, size: int, sampled: bool) -> Bools:
    """The heaviest, or a systematic sample in proportion to the weights."""
    if not sampled:
        return weights >= max(np.sort(weights)[-min(size, len(weights))], 0.02 * weights.max())
    return np.diff(np.floor(0.5 + np.cumsum(weights) * size / weights.sum()), prepend=0.0) > 0
