"""Join the changes found in each part of a model into one list."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from bayescpt.core.protocols import Located


@dataclass(frozen=True)
class Change:
    """One part's change, or a rate change and a pattern change together."""

    parts: tuple[tuple[str, Located], ...]  # by kind, the more sharply dated first

    @property
    def index(self) -> int:
        return self.parts[0][1].index

    @property
    def kind(self) -> str:
        return self.parts[0][0] if len(self.parts) == 1 else "both"

    @property
    def probability(self) -> float:
        return 1.0 - float(np.prod([1.0 - part.probability for _, part in self.parts]))

    @property
    def lower(self) -> int:
        return min(part.lower for _, part in self.parts)

    @property
    def upper(self) -> int:
        return max(part.upper for _, part in self.parts)


def combine(located: Mapping[str, list[Located]]) -> list[Change]:
    """Report a rate change and a pattern change as one, at the time of the more sharply dated,
    when that time lies in the other's interval."""
    single = [(kind, change) for kind, changes in located.items() for change in changes]
    pairs = product(*([s for s in single if s[0] == kind] for kind in ("rate", "pattern")))
    changes = []
    for pair in sorted(pairs, key=lambda pair: abs(pair[0][1].index - pair[1][1].index)):
        vague, sharp = sorted(pair, key=lambda part: part[1].at_index)
        agree = vague[1].lower <= sharp[1].index <= vague[1].upper
        if agree and vague in single and sharp in single:
            single.remove(vague)
            single.remove(sharp)
            changes.append(Change((sharp, vague)))
    changes += [Change((part,)) for part in single]
    return sorted(changes, key=lambda change: change.index)
