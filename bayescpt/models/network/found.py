"""What was found in a network, and its mean between the changes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bayescpt.core.protocols import Located
from bayescpt.core.types import Floats
from bayescpt.models.network.correlation import UNSETTLED
from bayescpt.models.network.local.sizes import Shift, excess
from bayescpt.models.network.prepared import Prepared
from bayescpt.models.stations.sites import levelled, mean
from bayescpt.results.arviz_data import N_DRAWS
from bayescpt.results.changes import Change, combine
from bayescpt.results.found import Found

_RHO = np.linspace(-0.975, 0.975, 79)


class NetworkChange(Change):
    @property
    def kind(self) -> str:
        """A change in correlation is one of pattern."""
        kinds = {"rate" if kind == "rate" else "pattern" for kind, _ in self.parts}
        return kinds.pop() if len(kinds) == 1 else "both"

    @property
    def shifts(self) -> list[Shift]:
        """Its local parts."""
        return [effect for effect in self.effects if isinstance(effect, Shift)]

    @property
    def is_local(self) -> bool:
        return len(self.shifts) == len(self.parts)


@dataclass(frozen=True, eq=False)
class NetworkFound(Found):
    min_length: int
    prepared: Prepared

    @cached_property
    def changes(self) -> list[NetworkChange]:  # type: ignore[override]
        """Steps of different parts with no room for a segment between them are one change."""
        changes: list[NetworkChange] = []
        for change in combine(self.each("changes"), effects=self.effects):
            for k, last in reversed(list(enumerate(changes))):
                if self._is_part_of(last, change):
                    parts = tuple(sorted(last.parts + change.parts, key=_vagueness))
                    changes[k] = NetworkChange(parts)
                    break
            else:
                changes.append(NetworkChange(change.parts, change.effects))
        return sorted(changes, key=lambda change: change.index)

    def _is_part_of(self, first: Change, second: Change) -> bool:
        """Correlation cannot be dated while the levels settle, so it is given that long."""
        if first.effects or second.effects or set(first.steps) & set(second.steps):
            return False
        settling = UNSETTLED[1] if second.steps == ("correlation",) else 0
        return second.index - first.index < self.min_length + settling

    def means(self, boundaries: list[int]) -> Floats:
        """Draws of the network's mean in each segment, shape (draws, K).

        A local change moves it by its sites' share of the shift, and by nothing else.
        """
        values, rng = self.prepared.deseasonalised, self.rng(1)
        local = excess(self.effects, ~np.isnan(values))
        wide = {at for c in self.changes if not c.is_local for at in (c.index, c.end) if at}
        parts = np.split(mean(levelled(values), 1) - local, sorted(wide))
        levels = np.column_stack([level_draws(part, N_DRAWS, rng) for part in parts])
        added = [local[a:b].mean() for a, b in pairwise(boundaries)]
        return levels[:, np.searchsorted(sorted(wide), boundaries[:-1], "right")] + added


def _vagueness(part: tuple[str, Located]) -> tuple[bool, float, bool]:
    """The more sharply dated part dates the change, and the mean does if there is little in it."""
    return part[0] == "correlation", -round(part[1].at_index, 1), part[0] != "rate"


def level_draws(series: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Posterior draws of a stationary AR(1)'s mean. The priors are flat on the mean, the log
    variance and the coefficient."""
    y = series[~np.isnan(series)]
    if np.ptp(y) <= 1e-9 * np.abs(y).max():
        return np.full(size, y[0])
    centre, n, rho = y.mean(), len(y), _RHO[:, None]
    y, start = y - centre, np.sqrt(1 - rho**2)
    z = np.hstack([start * y[0], y[1:] - rho * y[:-1]])
    x = np.hstack([start, (1 - rho) * np.ones(n - 1)])
    precision = np.sum(x * x, axis=1)
    level = np.sum(x * z, axis=1) / precision
    rss = np.sum((z - level[:, None] * x) ** 2, axis=1)
    log_weight = np.log(start[:, 0]) - 0.5 * (np.log(precision) + (n - 1) * np.log(rss))
    weight = np.exp(log_weight - log_weight.max())
    at = rng.choice(len(weight), size, p=weight / weight.sum())
    return centre + level[at] + np.sqrt(rss / precision / (n - 1))[at] * rng.standard_t(n - 1, size)
