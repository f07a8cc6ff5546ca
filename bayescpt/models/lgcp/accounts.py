"""Each change gets the one account that fits best: local, a redraw, a step or an episode."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from bayescpt.core import work
from bayescpt.core.notes import Note, caution
from bayescpt.core.protocols import Axis, Located, Outcome, Scores
from bayescpt.core.types import Floats
from bayescpt.data import Counts
from bayescpt.models.lgcp import weighting
from bayescpt.models.lgcp.clustering import LOG_ALPHA
from bayescpt.models.lgcp.fit import Fit
from bayescpt.models.lgcp.parts import Parts
from bayescpt.models.lgcp.pattern import PatternScores
from bayescpt.models.lgcp.rate import RateScores
from bayescpt.models.lgcp.spec import Spec
from bayescpt.models.lgcp.support import on_support
from bayescpt.models.local import episodes, order
from bayescpt.models.local.counts import LocalEffect
from bayescpt.models.local.episodes import Episode
from bayescpt.models.local.find import Finder, confined, factor, moved
from bayescpt.models.local.occupied import Occupied
from bayescpt.models.local.sweep import MOST_EFFECTS, Terms
from bayescpt.models.problem import searched
from bayescpt.results.effects import Effect
from bayescpt.search.exact import Exact, given

_EFFECTS_A_REDRAW = 3  # more than this many at one time are a redraw, without further trial
_UNLIKELY = 0.02  # a redraw less likely than this is not sought again beside local effects


class Accounts:
    """Settles the episodes, then the pattern's changes, then the rate's steps given those.

    An outbreak has a map of its own, which says nothing of the usual one. So the pattern's changes
    are sought without the periods of an episode, and those periods are then searched alone.
    """

    def __init__(
        self, spec: Spec, counts: Counts, parts: Parts, search: Exact, axis: Axis, terms: Terms
    ) -> None:
        self.spec, self.counts, self.plain, self.parts = spec, counts, parts, parts
        self.search, self.axis, self.terms = search, axis, terms
        self.outcomes: dict[str, Outcome] = {}
        self.effects: list[Effect] = []
        self.doubtful: list[Effect] = []
        self.notes: list[Note] = []
        self._gain, self._calm = 0.0, np.ones(len(axis), bool)
        self._support: Scores | None = None

    def fit(self, seed: int) -> Fit:
        free = self.parts.searched
        for kind in self.parts.scores:
            if kind != "pattern" or kind not in free:
                work.stage(f"Seeking changes in the {kind}")
                self.outcomes[kind] = self.parts.search(kind, self.search, self.axis)
        whole = self._episodes() if "rate" in free else []
        local: list[LocalEffect] = []
        if "pattern" in free:
            for episode in whole:
                start, end = episode.timing.interval
                self._calm[start - 1 : end + 1] = False
            local, whole = self._struck(self._pattern(), whole)
        self._rate(local, whole)
        return Fit(
            {kind: self.outcomes[kind] for kind in self.parts.scores},
            free,
            seed,
            replace(self.parts, notes=(*self.parts.notes, *self.notes)),
            evidence_shift=self._evidence_shift,
            effects=tuple(self.effects),
            doubtful=tuple(self.doubtful),
        )

    def _under(self, effects: Sequence[LocalEffect]) -> Parts:
        return self.plain.times(factor(effects)) if effects else self.plain

    def _redraws(self, parts: Parts, effects: Sequence[LocalEffect]) -> tuple[Scores, Outcome]:
        """Where events come in bursts, a permutation test bounds the evidence for any redraw."""
        work.stage("Seeking changes in the whole map")
        scores = self._redraw_scores(parts, effects)
        outcome = searched(self.search, scores, self.axis)
        if not outcome.changes or not _in_bursts(outcome) or len(data := self._occupied) < 2:
            return scores, outcome
        most = order.most_odds(data, data.gather(self._known(parts)))
        if most == math.inf or outcome.posterior is None:
            return scores, outcome
        weights = self.search._count_weights(len(self.axis))
        # The Bayes factor can be too large for a float, so it is found in logs.
        changed = outcome.posterior.log_evidence + math.log(outcome.prob_any_change or 1.0)
        changed -= math.log(weights[1:].sum() / weights.sum())
        excess = changed - given(scores, self.axis).log_evidence - math.log(most)
        if excess <= 0:
            return scores, outcome
        weights[1:] *= math.exp(-min(excess, 600.0))
        return scores, searched(replace(self.search, prior_count=weights), scores, self.axis)

    def _redraw_scores(self, parts: Parts, effects: Sequence[LocalEffect]) -> Scores:
        """Of ``parts`` under these effects. A segment that none touches keeps its plain score."""
        if not effects:
            return self._plain_redraws
        scores, plain = self._calm_support(parts), self._plain_redraws
        if isinstance(scores, PatternScores) and isinstance(plain, PatternScores):
            scores.recall(plain, np.any([effect.timing.during for effect in effects], axis=0))
        return scores

    @cached_property
    def _plain_redraws(self) -> Scores:
        return self._calm_support(self.plain)

    def _calm_support(self, parts: Parts) -> Scores:
        scores = parts.scores["pattern"]
        if isinstance(scores, PatternScores) and not self._calm.all():
            scores = scores.within(self._calmed(scores.counts))
        return on_support(scores)

    def _calmed(self, counts: Counts) -> Counts:
        """Without the events of the episodes, unless those are all there are."""
        if self._calm.all() or not counts.totals[self._calm].any():
            return counts
        return replace(counts, values=(counts.values.T * self._calm).T)

    @cached_property
    def _occupied(self) -> Occupied:
        return Occupied(self._calmed(self.counts))

    def _finder(self, counts: Counts, parts: Parts) -> Finder:
        inflation = getattr(parts.pattern, "inflation", 1.0)
        return Finder(counts, self._known(parts), self.axis, self.terms, inflation)

    def _known(self, parts: Parts) -> Floats:
        return weighting.known_shares(self.spec, self.counts, parts.offset, parts.pattern)

    def _pattern(self) -> list[LocalEffect]:
        finder = self._finder(self._calmed(self.counts), self.plain)
        plain = scores, outcome = self._redraws(self.plain, [])
        most = min(self.terms.most, MOST_EFFECTS)
        trial = min(most, (_EFFECTS_A_REDRAW + 1) * len(outcome.changes)) or most
        effects, doubtful = finder.effects([], trial)
        kept: list[int] = []
        while True:  # each round keeps at least one more redraw
            open_ = [change for change in outcome.changes if change.index not in kept]
            more = [c.index for c in open_ if self._redrawn(c, outcome, effects, kept)]
            if not more and (kept or len(effects) < trial or trial == most):
                break
            kept, trial = sorted([*kept, *more]), most
            effects, doubtful = finder.effects(kept, most - len(kept))
        self.parts = self._under(effects)
        if effects and (outcome.prob_any_change or 0.0) > _UNLIKELY:
            scores, outcome = self._redraws(self.parts, effects)
            # Local effects that leave a redraw at their own time did not explain it.
            rest = [e for e in effects if not any(_near(e.start, c) for c in outcome.changes)]
            if len(rest) < len(effects):
                effects, self.parts = rest, self._under(rest)
                scores, outcome = self._redraws(self.parts, rest) if rest else plain
        if len(outcome.changes) + len(effects) > self.terms.most:
            self.parts, effects, doubtful, (scores, outcome) = self.plain, [], [], plain
        if len(effects) + len(kept) >= MOST_EFFECTS:
            self.notes.append(
                caution(
                    f"The search for local changes stops at {MOST_EFFECTS}, and there may be more. "
                    "Analyse a shorter span, or part of the window.",
                    "many-local-changes",
                )
            )
        self.outcomes["pattern"], self._support = outcome, scores
        self.doubtful += doubtful
        return effects

    def _struck(
        self, local: list[LocalEffect], whole: list[Episode]
    ) -> tuple[list[LocalEffect], list[Episode]]:
        """Add where each episode struck. One that the rest of the window did not feel is local."""
        kept, redraws = [], [change.index for change in self.outcomes["pattern"].changes]
        for episode in whole:
            finder = self._finder(self.counts, self._under(local))
            found = finder.within(episode, redraws)[: self.terms.most - len(local) - len(redraws)]
            if found and (alone := confined(self.counts, episode, found)):
                local = [*local, *alone]
            else:
                local = [*local, *(moved(self.counts, effect) for effect in found)]
                kept.append(episode)
        return local, kept

    def _redrawn(
        self, change: Located, outcome: Outcome, effects: Sequence[LocalEffect], kept: list[int]
    ) -> bool:
        """Whether a new map explains this change better than the local effects at its time do."""
        own = [effect for effect in effects if _meets(effect, change)]
        if not own:
            return not effects or self._gain_of(change, outcome, effects, effects, kept) > 0
        if len(own) > _EFFECTS_A_REDRAW or any(e.patches(f) for e in own for f in effects):
            return True
        rest = [effect for effect in effects if effect not in own]
        # About what it takes to name an effect's centre and start, then its extent and size.
        cost = math.log(len(self._occupied) * len(self.axis)) + 2.0
        return self._gain_of(change, outcome, effects, rest, kept) > -cost * len(own)

    def _gain_of(
        self,
        change: Located,
        outcome: Outcome,
        effects: Sequence[LocalEffect],
        rest: Sequence[LocalEffect],
        kept: list[int],
    ) -> float:
        """The log evidence with this redraw and the ``rest``, less that with all the effects.

        An episode's other end becomes a redraw too. Each redraw pays for its position.
        """
        gone = [effect for effect in effects if effect not in rest]
        theirs = [c for c in outcome.changes if c is change or any(_meets(e, c) for e in gone)]
        others = [c for c in outcome.changes if not any(_meets(e, c) for e in effects)]
        without = sorted({*kept, *(c.index for c in others if c is not change)})
        redrawn = sorted({*without, *(c.index for c in theirs)})
        evidences = [
            given(self._redraw_scores(self._under(held), held), self.axis, at).log_evidence
            for held, at in ((rest, redrawn), (effects, without))
        ]
        return evidences[0] - evidences[1] - len(theirs) * math.log(2 * len(self.axis))

    def _episodes(self) -> list[Episode]:
        search = episodes.Episodes(
            self.counts.totals.astype(float),
            self.plain.exposure * self.plain.lift,
            partial(_rate_under, self.plain),
            self.search,
            self.axis,
            self.terms,
            self.outcomes["rate"],
            [cycle.length for cycle in self.plain.season.cycles],
        )
        work.stage("Seeking episodes")
        search.run()
        self.notes += search.notes
        self.outcomes["rate"] = search.outcome
        return search.found

    def _rate(self, local: list[LocalEffect], whole: list[Episode]) -> None:
        """Search the rate again if local effects lift it, so that they are not reported twice."""
        self.parts = self._under(local)
        if whole:
            lifted = np.prod([episode.factors for episode in whole], axis=0)
            self.parts = self.parts.times(lifted[:, None])
        if local:
            self.outcomes["rate"] = self.parts.search("rate", self.search, self.axis)
        self._adopt(local, self.doubtful, self.terms.odds)
        self._adopt(whole, [], episodes.ODDS * self.terms.odds)
        self._gain -= sum(episode.fitted_gain for episode in whole)

    def _adopt(self, effects: Sequence[Effect], doubtful: Sequence[Effect], odds: float) -> None:
        self.effects += effects
        for n, effect in enumerate([*effects, *doubtful]):
            own = odds / (2 if n else 1)
            self._gain += np.logaddexp(0.0, math.log(own) + effect.log_factor) - math.log1p(own)

    def _evidence_shift(self) -> float:
        """What turns the searches' evidences into that of all the counts, with the effects."""
        if self._support is None:
            return float(self._gain)
        redraws = [change.index for change in self.outcomes["pattern"].changes]
        whole, searched_ = (
            given(scores, self.axis, redraws).log_evidence
            for scores in (self.plain.scores["pattern"], self._support)
        )
        return float(self._gain) + whole - searched_


def _in_bursts(outcome: Outcome) -> bool:
    assert outcome.posterior is not None
    clustered = [node.get(LOG_ALPHA, math.inf) < math.inf for node in outcome.posterior.nodes]
    return bool(outcome.posterior.weights @ clustered > 0.5)


def _rate_under(parts: Parts, factor: Floats) -> Scores:
    if isinstance(rate := parts.scores["rate"], RateScores):
        return rate.times(factor)
    return parts.times(factor[:, None]).scores["rate"]


def _near(index: int | None, change: Located) -> bool:
    return index is not None and change.lower - 1 <= index <= change.upper + 1


def _meets(effect: Effect, change: Located) -> bool:
    """Whether an effect starts or ends at about the time of a redraw."""
    return _near(effect.start, change) or _near(effect.end, change)
