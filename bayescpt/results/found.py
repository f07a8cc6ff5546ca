"""What the searches found in each part of a model, and draws from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import Outcome
from bayescpt.core.types import Floats, Ints
from bayescpt.results.arviz_data import N_DRAWS
from bayescpt.results.changes import Change, combine
from bayescpt.results.effects import Effect


@dataclass(frozen=True, eq=False)
class Found:
    """The live part of a result: each part's outcome, by kind, and draws from them.

    ``searched`` names the parts that may change. The others are there for their hyperparameters.
    ``effects`` are the reported local changes and episodes, and ``doubtful`` are further ones too
    unsure to report. Each is taken to be independent of the others, and of the segments.
    """

    outcomes: Mapping[str, Outcome]
    searched: tuple[str, ...]
    seed: int
    effects: tuple[Effect, ...] = field(default=(), kw_only=True)
    doubtful: tuple[Effect, ...] = field(default=(), kw_only=True)

    def rng(self, *stream: int) -> np.random.Generator:
        """Separate streams keep a result the same whatever is asked of it first."""
        return np.random.default_rng([self.seed, *stream])

    def each(self, attribute: str) -> dict[str, Any]:
        """One attribute of the searched parts' outcomes. Empty if the search does not give it."""
        values = {kind: getattr(self.outcomes[kind], attribute) for kind in self.searched}
        return {kind: value for kind, value in values.items() if value is not None}

    @cached_property
    def changes(self) -> list[Change]:
        return combine(self.each("changes"), self.each("change_probabilities"), self.effects)

    @cached_property
    def _counted(self) -> list[Effect]:
        """One effect for each change of a kind that no step between segments stands for."""
        firsts = [
            {e.kind: e for e in reversed(change.effects) if e.kind not in change.steps}
            for change in self.changes
        ]
        return [*(effect for first in firsts for effect in first.values()), *self.doubtful]

    def prob_any_change(self) -> dict[str, float]:
        chances = self.each("prob_any_change")
        for effect in (*self.effects, *self.doubtful):
            chances[effect.kind] = 1 - (1 - chances.get(effect.kind, 0)) * (1 - effect.probability)
        return chances

    def change_probabilities(self) -> dict[str, Floats]:
        chances = self.each("change_probabilities")
        for effect in self._counted:
            before = chances.get(effect.kind, 0.0)
            chances[effect.kind] = 1 - (1 - before) * (1 - effect.change_probabilities)
        return chances

    def count_probabilities(self) -> dict[str, Floats]:
        chances = self.each("count_probabilities")
        for effect in self._counted:
            p = effect.probability
            chances[effect.kind] = np.convolve(chances.get(effect.kind, [1.0]), [1 - p, p])
        return chances

    @cached_property
    def starts(self) -> dict[str, list[tuple[int, ...]]]:
        """For each kind, draws of the periods at which a segment or an effect starts."""
        drawn = {
            kind: [c for _, c in self.draws[kind]] for kind in self.each("count_probabilities")
        }
        for n, effect in enumerate(self._counted):
            rng, rows = self.rng(7, n), drawn.get(effect.kind, [()] * N_DRAWS)
            new = effect.draw_starts(N_DRAWS, rng) * (rng.random(N_DRAWS) < effect.probability)
            pairs = zip(rows, new.tolist(), strict=True)
            drawn[effect.kind] = [tuple(sorted({*row, at})) if at else row for row, at in pairs]
        return drawn

    @cached_property
    def draws(self) -> dict[str, list[tuple[Node, tuple[int, ...]]]]:
        """Independent draws of the shared hyperparameters and the changepoints."""
        draws = {}
        for n, (kind, outcome) in enumerate(self.outcomes.items()):
            if (p := outcome.posterior) is not None:
                draws[kind] = p.draw(N_DRAWS, self.rng(0, n))
        return draws

    def positions(self, change: Change) -> Ints:
        """Draws of a change's position, given that it happened: the nearest in its territory."""
        kind, part = change.parts[0]
        for effect in change.effects:
            if effect.located is part:
                return effect.draw_starts(N_DRAWS, self.rng(4, part.index))
        first, last = part.territory
        held = ([c for c in changes if first <= c <= last] for _, changes in self.draws[kind])
        positions = np.array([min(h, key=lambda c: abs(c - part.index), default=0) for h in held])
        absent = positions == 0
        pool = [part.index] if absent.all() else positions[~absent]
        positions[absent] = self.rng(4, part.index).choice(pool, absent.sum())
        return positions
