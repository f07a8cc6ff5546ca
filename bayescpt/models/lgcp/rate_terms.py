"""What a segment's log rate holds besides its level and its temporal effect."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayescpt.core.hyperparameters import Node, Stratum
from bayescpt.core.types import Floats, Ints
from bayescpt.models.lgcp.spec import COEFFICIENT_SD
from bayescpt.models.season import trend
from bayescpt.models.season.rate_cycles import RateCycles

_SEASON = "season_angle"  # in turns, of a node on the circle about the cycles' posterior mean
_FEW_TURNS = 4.5  # with more, a step has under 2% of its information in common with a cycle


@dataclass(frozen=True, eq=False)
class RateTerms:
    """Each segment's own covariates and trend, and the doubt about the cycles that all share.

    The cycles' posterior mean is in the exposure already.

    Attributes
    ----------
    covariates
        Each one's standardised values, and the scale that it was divided by.
    trends
        The scaled columns of each kind of trend.
    loading
        What scales the temporal effect in each period. None for the model that has none of these
        terms, or whose temporal effect is no autoregression.
    doubt : ndarray, shape (T, k)
        Times standard normals, a posterior draw of the log cycles less their mean.
    cycles
        The nodes that integrate the cycles out: each one's log weight and log departure.
    """

    covariates: Mapping[str, tuple[Floats, float]] = field(default_factory=dict)
    trends: Mapping[int, Floats] = field(default_factory=dict)
    loading: Floats | None = None
    doubt: Floats | None = None
    cycles: Mapping[float, tuple[float, Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, shared: RateCycles, n_periods: int, level_sd: float) -> "RateTerms":
        kinds = shared.trends if len(shared.trends) > 1 else ()
        trends = {terms: trend.columns(terms, n_periods, level_sd) for terms in kinds}
        if not shared.waves:
            return cls(trends=trends)
        return cls({}, trends, shared.loading, shared.columns.T @ shared.root, _nodes(shared))

    def strata(self, temporal: list[Stratum]) -> list[Stratum]:
        trends = [Stratum(math.log(trend.PRIORS[k]), {trend.TREND: k}) for k in self.trends]
        cycles = [Stratum(weight, {_SEASON: angle}) for angle, (weight, _) in self.cycles.items()]
        return [
            a * b * c
            for a in temporal
            for b in trends or [Stratum()]
            for c in cycles or [Stratum()]
        ]

    def trend(self, node: Node) -> int:
        return int(node.get(trend.TREND, 0))

    def angle(self, node: Node) -> float:
        return node.get(_SEASON, 0.0)

    def columns(self, node: Node) -> list[Floats]:
        """The covariates' and then the trend's, each scaled by its prior standard deviation."""
        own = [COEFFICIENT_SD * values for values, _ in self.covariates.values()]
        return [*own, *self.trends.get(self.trend(node), ())]

    def departure(self, node: Node) -> Floats | float:
        """What the cycles at this node multiply the exposure by."""
        return np.exp(self.cycles[node[_SEASON]][1]) if _SEASON in node else 1.0

    def __getitem__(self, periods: slice | Ints) -> "RateTerms":
        return replace(
            self,
            covariates={k: (x[periods], scale) for k, (x, scale) in self.covariates.items()},
            trends={k: columns[:, periods] for k, columns in self.trends.items()},
            loading=None if self.loading is None else self.loading[periods],
            doubt=None if self.doubt is None else self.doubt[periods],
            cycles={k: (weight, x[periods]) for k, (weight, x) in self.cycles.items()},
        )


def _nodes(shared: RateCycles) -> dict[float, tuple[float, Floats]]:
    """A quadrature for the cycles' coefficients, with their posterior as the weight function.

    What a change can trade with is the longest cycle's first harmonic, and only if that goes round
    a few times. There the rule is the mean and a triangle at two standard deviations, which is
    exact for quadratics. Otherwise it is the mean alone, which is Laplace's method.
    """
    root, longest = shared.root, shared.waves[-1]
    points = {0.0: (1.0, np.zeros(len(root)))}
    if longest.cycle.n_turns < _FEW_TURNS:
        first = len(root) - 2 * longest.harmonics
        plane = np.linalg.qr(root[first : first + 2].T)[0]
        points = {0.0: (0.5, np.zeros(len(root)))}
        for angle in (1 / 6, 1 / 2, 5 / 6):
            points[angle] = (
                1 / 6,
                2 * plane @ [np.cos(2 * np.pi * angle), np.sin(2 * np.pi * angle)],
            )
    volume = shared.log_cost + 0.5 * shared.mean @ shared.mean
    nodes: dict[float, tuple[float, Floats]] = {}
    for angle, (weight, z) in points.items():
        at = shared.mean + root @ z
        nodes[angle] = (
            float(math.log(weight) + volume + 0.5 * (z @ z - at @ at)),
            root @ z @ shared.columns,
        )
    return nodes
