"""The result of `NetworkAR`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescpt.core.protocols import TAILS, Located
from bayescpt.core.types import Floats
from bayescpt.models.network.contrasts import adjusted, effects
from bayescpt.models.stations.result import StationResult
from bayescpt.models.stations.sites import levelled, mean
from bayescpt.results import display
from bayescpt.results.arviz_data import N_DRAWS, Drawn
from bayescpt.results.changes import Change, combine
from bayescpt.results.display import Lines
from bayescpt.results.found import Found

_RHO = np.linspace(-0.975, 0.975, 79)


class NetworkResult(StationResult, saved_as="stations"):
    """Changes in a network's mean (``rate``), its ``pattern``, or ``both``."""

    @cached_property
    def _measured(self) -> Floats:
        return adjusted(self.data)

    @cached_property
    def _means(self) -> Floats:
        """Draws of each segment's mean, shape (draws, K)."""
        parts, rng = np.split(mean(levelled(self._measured), 1), self.indices), self._fit.rng(1)
        return np.column_stack([level_draws(part, N_DRAWS, rng) for part in parts])

    def _fitted_mean(self) -> Floats:
        return np.repeat(np.median(self._means, axis=0), np.diff(self._boundaries))

    def _bounds(self) -> dict[str, Floats]:
        return dict(zip(("lower", "upper"), np.quantile(self._means, TAILS, axis=0), strict=True))

    def _model_draws(self) -> Drawn:
        drawn: Drawn = {"segment_mean": (("segment",), self._means)}
        return drawn | ({"shift": (("change",), np.diff(self._means))} if self.indices else {})

    def _what(self) -> list[str]:
        return [
            what if kind == "rate" else f"the pattern across the sites changed, and {what}"
            for kind, what in zip(self._change_table()["kind"], super()._what(), strict=True)
        ]

    def _details(self) -> Lines:
        lines = self._method_lines(self.data._describe(), self.model._describe())
        if self.data.covariates:
            slopes = zip(self.data.covariates, effects(self.data), strict=True)
            lines.insert(
                2, ("Effects", ", ".join(f"{k} {display.significant(v)}" for k, v in slopes))
            )
        return [*self._kind_lines(), *lines]


@dataclass(frozen=True, eq=False)
class NetworkFound(Found):
    min_length: int

    @cached_property
    def changes(self) -> list[Change]:
        """Changes in the mean and the pattern with no room for a segment between them are one."""
        changes: list[Change] = []
        for change in combine(self.each("changes")):
            last = changes[-1] if changes else None
            if (
                last
                and change.index - last.index < self.min_length
                and {last.kind, change.kind} == {"rate", "pattern"}
            ):
                parts = sorted(last.parts + change.parts, key=_vagueness)
                changes[-1] = Change(tuple(parts))
            else:
                changes.append(change)
        return changes


def _vagueness(part: tuple[str, Located]) -> tuple[float, bool]:
    """The more sharply dated part dates the change, and the mean does if there is little in it."""
    return -round(part[1].at_index, 1), part[0] != "rate"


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
