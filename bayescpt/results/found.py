"""What the searches found in each part of a model, and draws from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import Outcome
from bayescpt.core.types import Ints
from bayescpt.results.arviz_data import N_DRAWS
from bayescpt.results.changes import Change, combine


@dataclass(frozen=True, eq=False)
class Found:
    """The live part of a result: each part's outcome, by kind, and draws from them.

    ``searched`` names the parts that may change. The others are there for their hyperparameters.
    """

    outcomes: Mapping[str, Outcome]
    searched: tuple[str, ...]
    seed: int

    def rng(self, *stream: int) -> np.random.Generator:
        """Separate streams keep a result the same whatever is asked of it first."""
        return np.random.default_rng([self.seed, *stream])

    def each(self, attribute: str) -> dict[str, Any]:
        """One attribute of the searched parts' outcomes. Empty if the search does not give it."""
        values = {kind: getattr(self.outcomes[kind], attribute) for kind in self.searched}
        return {kind: value for kind, value in values.items() if value is not None}

    @cached_property
    def changes(self) -> list[Change]:
        return combine(self.each("changes"))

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
        first, last = part.territory
        held = ([c for c in changes if first <= c <= last] for _, changes in self.draws[kind])
        positions = np.array([min(h, key=lambda c: abs(c - part.index), default=0) for h in held])
        absent = positions == 0
        pool = [part.index] if absent.all() else positions[~absent]
        positions[absent] = self.rng(4, part.index).choice(pool, absent.sum())
        return positions
