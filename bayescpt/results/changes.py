"""Join the changes found in each part of a model into one list, a row for each true change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bayescpt.core.protocols import Located
from bayescpt.core.types import Floats
from bayescpt.results.effects import Effect

# A change coincides with a sharper one if it is at least this likely then, relative to its peak.
_COINCIDES = 0.25


@dataclass(frozen=True)
class Change:
    """One part's change, or several that coincide.

    ``parts`` holds each one's kind and time, the most sharply dated first. Those that are
    `Effect`s, and not steps between segments, are in ``effects`` too, the strongest first.
    """

    parts: tuple[tuple[str, Located], ...]
    effects: tuple[Effect, ...] = ()

    @property
    def index(self) -> int:
        return self.parts[0][1].index

    @property
    def kind(self) -> str:
        kinds = {kind for kind, _ in self.parts}
        return kinds.pop() if len(kinds) == 1 else "both"

    @property
    def probability(self) -> float:
        return 1.0 - float(np.prod([1.0 - part.probability for _, part in self.parts]))

    @property
    def lower(self) -> int:
        return min(part.lower for _, part in self.parts)

    @property
    def upper(self) -> int:
        return max(part.upper for _, part in self.parts)

    @property
    def steps(self) -> tuple[str, ...]:
        """The kinds of the parts that start a new segment."""
        laid = [id(effect.located) for effect in self.effects]
        return tuple(kind for kind, part in self.parts if id(part) not in laid)

    @property
    def end(self) -> int | None:
        """The first period after an episode. None if the change lasts."""
        whole = [effect for effect in self.effects if effect.places is None]
        return (whole or self.effects)[0].end if self.effects else None


@dataclass(frozen=True, eq=False)
class _Part:
    kind: str
    at: Located
    chances: Floats | None
    effect: Effect | None = None

    @property
    def end(self) -> int | None:
        return None if self.effect is None else self.effect.end

    @property
    def leads(self) -> tuple[bool, float]:
        """An episode of the whole window dates its row. Otherwise the sharpest part does."""
        return self.effect is not None and self.effect.places is None, self.at.at_index


def combine(
    located: Mapping[str, list[Located]],
    chances: Mapping[str, Floats] | None = None,
    effects: Sequence[Effect] = (),
) -> list[Change]:
    """The rows for each kind's steps and for the effects.

    ``chances`` are each kind's probabilities of a change at each period, if the search gives them.
    """
    parts = [_Part(k, c, (chances or {}).get(k)) for k, found in located.items() for c in found]
    parts += [_Part(e.kind, e.located, e.change_probabilities, e) for e in effects]
    rows = {part: [part] for part in sorted(parts, key=lambda part: part.leads, reverse=True)}
    near = [(sharp, vague) for sharp, vague in combinations(rows, 2) if _coincide(sharp, vague)]
    for sharp, vague in sorted(near, key=lambda pair: abs(pair[0].at.index - pair[1].at.index)):
        if sharp in rows and vague in rows:
            joined = rows[sharp] + rows[vague]
            steps = [part.kind for part in joined if part.effect is None]
            if len(set(steps)) == len(steps):
                rows[sharp] += rows.pop(vague)
    changes = [
        Change(
            tuple((part.kind, part.at) for part in row),
            tuple(e for e in effects if any(part.effect is e for part in row)),
        )
        for row in rows.values()
    ]
    return sorted(changes, key=lambda change: (change.index, change.end or np.inf))


def _coincide(sharp: _Part, vague: _Part) -> bool:
    start = sharp.at.index
    if sharp.end is not None and vague.end is not None:
        if sharp.leads[0] and not vague.leads[0]:  # where an outbreak struck hardest
            return start - 1 <= vague.at.index < sharp.end and vague.end <= sharp.end + 1
        if abs(sharp.end - vague.end) > (sharp.end - start) / 2:
            return False
    elif sharp.end != vague.end:
        return False
    if not vague.at.lower <= start <= vague.at.upper:
        return False
    return vague.chances is None or vague.chances[start] >= _COINCIDES * vague.at.at_index
