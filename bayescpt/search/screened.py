"""The posterior of a series whose model can guess where its weight lies.

Each guess is a node of the shared hyperparameters, with a segmentation. The recursion runs at the
best few guesses over every segment, and the segments that prove probable go on to the integral over
the hyperparameters. On a series that is too long for that first pass, it too takes only some
segments: those that `pruned` would add around the guesses.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.hyperparameters import Node, Stratum
from bayescpt.core.protocols import Axis, Outcome, Scores
from bayescpt.core.types import Bools
from bayescpt.numerics.inference.exploration import Exploration
from bayescpt.search import pruned
from bayescpt.search.exact import Exact
from bayescpt.search.posterior import Conditional, Posterior
from bayescpt.search.reporting import locate
from bayescpt.search.space import Prior, Space

_SCREENS = 4  # guesses at which the first pass runs
_LEFT_OUT = 5e-4  # the expected number of a segmentation's segments that the screen drops
_KEPT = (4, 3_000)  # but it keeps at most so many for each period, and so many more
_CROWDED = 1e-3  # the probability of the most changes allowed, above which more are
_MOST_STEPS = 12_500_000  # segments times changes, for the passes over every segment
_MOST_CELLS = 60_000_000  # periods times changes, in the recursion's table
_LIGHT = 5e-4  # of the heaviest node's weight; a lighter one is not worth its backward pass
_STEP = 1.6  # of a lattice, in posterior standard deviations
_HOPELESS = -1e300  # so low that a lattice, unable to tell its nodes apart, stops at once


@dataclass(frozen=True, eq=False)
class Guess:
    """A ``node`` of a ``stratum``, about the posterior sd of each of its hyperparameters, and the
    changes that go with it."""

    stratum: Stratum
    node: Node
    widths: Mapping[str, float]
    changes: tuple[int, ...]


def screened(search: Exact, scores: Scores, axis: Axis, guesses: Sequence[Guess]) -> Outcome:
    """What ``search`` finds in the strata of the ``guesses``, which come best first."""
    prior = search._prior(axis)
    guessed = max(len(guess.changes) for guess in guesses)
    most = max(guessed, int(prior.count_weights.argmax()))
    most += 6 + 2 * math.isqrt(most)
    n_segments, steps = len(prior.boundaries) ** 2 // 2, 0
    while True:
        if len(axis) * min(most, prior.most) > _MOST_CELLS:
            raise InputError(
                f"{len(axis):,} periods with about {guessed:,} changes are too many for the exact "
                "search. Use bc.PELT() (--search pelt), or longer periods (--period).",
                code="too-long",
            )
        steps += n_segments * min(most, prior.most)
        every = not search.prune and steps <= _MOST_STEPS
        space = _screen(scores, prior, guesses[:_SCREENS], most, every)
        posterior = _integrate(scores, space, guesses)
        if most >= prior.most or posterior.count_probabilities[-1] < _CROWDED:
            break
        most *= 2
    return Outcome(
        locate(posterior, search.threshold, axis),
        posterior,
        max(1.0 - float(posterior.count_probabilities[0]), 0.0),
        posterior.change_probabilities,
        posterior.count_probabilities,
        pruned=not every and prior.most > 1,
    )


def _screen(
    scores: Scores, prior: Prior, guesses: Sequence[Guess], most: int, every: bool
) -> Space:
    def at_guesses(space: Space) -> Posterior:
        """Each guess counts equally, so that none of them loses its own best segments."""
        found = [_conditional(scores, space, guess.node) for guess in guesses]
        return Posterior.mix(found, np.zeros(len(found)))

    points, n = prior.boundaries, len(prior.observed)
    paths = [[0, *changes, n] for changes in {(), *(guess.changes for guess in guesses)}]
    few = replace(prior, count_weights=prior.count_weights[: most + 1])
    if prior.most <= 1 or every:
        space = few.whole()
    else:
        moves = [pruned._moves(points, path) for path in paths]
        segments = np.concatenate([pruned._windows(points, prior.min_length), *moves])
        first = at_guesses(prior.over(segments, most))
        moves += [pruned._moves(points, [0, *(first.best() or ()), n])]
        kept = _probable(first)
        more = [np.column_stack([first.space.starts, first.space.ends])[kept], *moves]
        space = prior.over(np.concatenate([*more, pruned._joins(first.change_probabilities)]), most)
    kept = _probable(at_guesses(space))
    kept |= (space.starts == 0) & (space.ends == n)
    return Space(space.starts[kept], space.ends[kept], space.log_weights[kept], space.closing)


def _probable(posterior: Posterior) -> Bools:
    """All but the least probable segments."""
    chances = posterior.segment_probabilities
    rising = np.sort(chances)
    spared = len(rising) - _KEPT[0] * posterior.space.n_periods - _KEPT[1]
    return chances >= rising[max(int(np.searchsorted(rising.cumsum(), _LEFT_OUT)), spared)]


def _conditional(scores: Scores, space: Space, node: Node) -> Conditional:
    return Conditional(
        space, node, scores.score(node, space.starts, space.ends) + space.log_weights
    )


def _integrate(scores: Scores, space: Space, guesses: Sequence[Guess]) -> Posterior:
    """Each stratum's lattice starts at its best guess, and looks for a mode at any other."""
    known: dict[frozenset[tuple[str, float]], Conditional] = {}

    def at(node: Node) -> Conditional:
        if (key := frozenset(node.items())) not in known:
            known[key] = _conditional(scores, space, node)
        return known[key]

    def share(guess: Guess) -> Callable[[Node], float]:
        """One segmentation's share of the evidence, in its own stratum."""
        bounds = np.array([0, *guess.changes, space.n_periods])
        prior = space.closing[min(len(bounds) - 1, space.max_segments)]

        def bound(node: Node) -> float:
            if not guess.stratum.fixed.items() <= node.items():
                return _HOPELESS
            return prior + scores.score(node, bounds[:-1], bounds[1:]).sum()

        return bound

    firsts = {id(guess.stratum): guess for guess in reversed(guesses)}
    strata = [_centred(guess) for guess in firsts.values()]
    exploration = Exploration(strata, lambda node: at(node).log_evidence)
    for guess in guesses:
        if firsts[id(guess.stratum)] is not guess:
            exploration.consider(share(guess))
    nodes, log_masses = zip(*exploration.finish(), strict=True)
    whole = Posterior.mix([at(node) for node in nodes], np.array(log_masses))
    heavy = np.flatnonzero(whole.weights > _LIGHT * whole.weights.max())
    found = Posterior.mix([whole.conditionals[i] for i in heavy], np.log(whole.weights[heavy]))
    return replace(found, log_evidence=whole.log_evidence)


def _centred(guess: Guess) -> Stratum:
    axes = (
        replace(axis, centre=guess.node[axis.name], step=_STEP * guess.widths[axis.name])
        for axis in guess.stratum.axes
    )
    return replace(guess.stratum, axes=tuple(axes))
