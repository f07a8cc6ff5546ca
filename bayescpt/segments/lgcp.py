"""The log-Gaussian Cox process, as a segment model."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, get_args

import numpy as np
from scipy.special import logsumexp

from bayescpt._checks import check_between
from bayescpt._types import Floats, Ints
from bayescpt._work import Work
from bayescpt.data import Counts, as_counts
from bayescpt.errors import InputError
from bayescpt.inference.lattice import Exploration, Node
from bayescpt.segments import clustering
from bayescpt.segments.pattern import PatternScores
from bayescpt.segments.rate import RateScores
from bayescpt.segments.spatial import ICAR, SpatialTerm
from bayescpt.segments.temporal import AR1, TemporalTerm

if TYPE_CHECKING:
    import pymc

Changes = Literal["separate", "both", "rate", "pattern"]

_CHANGES = {
    "separate": "the rate and the pattern change at their own times",
    "both": "the rate and the pattern change together",
    "rate": "only the rate changes",
    "pattern": "only the pattern changes",
}


@dataclass(frozen=True)
class LGCP:
    """Counts that are Poisson with mean ``exposure × area × exp(level + φ_t + ψ_s)``.

    ψ is normalised so that ``level + φ_t`` is the log mean intensity. The likelihood then splits
    into a rate part (period totals) and a pattern part (cells, given the totals).

    Parameters
    ----------
    spatial
        The prior of ψ: `ICAR`, `RW2D`, `PSpline`, or None for a uniform pattern.
    temporal
        The prior of φ: `AR1`, `RW1`, `RW2`, `IID`, or None for a constant rate.
    clustering
        Let the data decide whether events come in bursts that make one period's pattern stray
        from its segment's. Without it, every aftershock sequence or outbreak looks like a change.
    changes
        ``"separate"``: the rate and the pattern have their own changepoints. ``"both"``: they share
        them. ``"rate"`` or ``"pattern"``: only that part changes.
    level_sd
        The prior standard deviation of each segment's log rate, about the whole series' mean rate.
        By default, the spread of the periods' log rates, and at least 1.

    Examples
    --------
    >>> import bayescpt as bc
    >>> model = bc.LGCP(spatial=None, temporal=None)
    >>> round(model.log_evidence([4, 7, 5, 6]), 1)
    -9.1
    """

    spatial: SpatialTerm | None = field(default_factory=ICAR)
    temporal: TemporalTerm | None = field(default_factory=AR1)
    clustering: bool = True
    changes: Changes = "separate"
    level_sd: float | None = field(default=None, kw_only=True)

    _analysis: ClassVar[str] = "counts"

    def __post_init__(self) -> None:
        if not isinstance(self.spatial, SpatialTerm | None):
            raise InputError(
                f"spatial must be bc.ICAR(), bc.RW2D(), bc.PSpline() or None, not {self.spatial!r}."
            )
        if not isinstance(self.temporal, TemporalTerm | None):
            raise InputError(
                "temporal must be bc.AR1(), bc.RW1(), bc.RW2(), bc.IID() or None, "
                f"not {self.temporal!r}."
            )
        if not isinstance(self.clustering, bool | np.bool_):
            raise InputError(f"clustering must be True or False, not {self.clustering!r}.")
        if self.changes not in get_args(Changes):
            choices = ", ".join(map(repr, _CHANGES))
            raise InputError(f"changes must be one of {choices}, not {self.changes!r}.")
        if self.level_sd is not None:
            check_between("level_sd", self.level_sd, 0)

    def __str__(self) -> str:
        spread = (
            "max(1, spread of the log rates)" if self.level_sd is None else f"{self.level_sd:g}"
        )
        bursts = [
            f"Dirichlet-multinomial with probability {clustering.PROB_CLUSTERED:g}, else plain",
            f"log alpha ~ Normal(log of a typical period's total, sd={clustering.LOG_ALPHA_SD:g})",
        ]
        sections = {
            "level": [f"Normal(log of the series' mean rate, sd={spread})"],
            "temporal": _lines(self.temporal, "hyperparameters shared by the segments"),
            "spatial": _lines(self.spatial, "scaled, with each segment's own precision"),
            "clustering": bursts if self.clustering else ["none"],
            "changes": [_CHANGES[self.changes]],
        }
        body = [f"  {name:<12}" + ("\n" + " " * 14).join(rows) for name, rows in sections.items()]
        return "\n".join(["Log-Gaussian Cox process", *body])

    def _describe(self, counts: Counts) -> str:
        terms = {"space": self.spatial if counts.grid else None, "time": self.temporal}
        held = [f"{type(term).__name__} in {name}" for name, term in terms.items() if term]
        return f"LGCP with {', '.join(held) or 'a constant intensity'}"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def log_evidence(self, counts: Any) -> float:
        """The log marginal likelihood of all of ``counts`` as one segment.

        Every hyperparameter is integrated out and every constant kept, so values compare across
        models. ``counts`` is anything that `detect` takes.
        """
        parts = self._parts(as_counts(counts))
        return sum(_whole_series(part) for part in parts if part is not None)

    def to_pymc(self, counts: Any) -> "pymc.Model":
        """The PyMC model of all of ``counts`` as one segment."""
        from bayescpt.segments.to_pymc import build

        return build(self, as_counts(counts))

    def _parts(self, counts: Counts) -> tuple[RateScores, PatternScores | None]:
        rate = RateScores(counts, self.temporal, self.level_sd)
        if counts.grid is None:
            return rate, None
        return rate, PatternScores(counts, self.spatial, bool(self.clustering))


class TiedScores:
    """The whole model's log evidences, for a rate and a pattern that change together."""

    def __init__(self, rate: RateScores, pattern: PatternScores) -> None:
        self._rate, self._pattern = rate, pattern
        self.strata = [a * b for a in rate.strata for b in pattern.strata]

    def anchor(self, node: Node) -> tuple[Node, float]:
        return self._pattern.anchor(node)

    def score(self, node: Node, starts: Ints, ends: Ints, work: Work) -> Floats:
        return self._rate.score(node, starts, ends, work) + self._pattern.score(
            node, starts, ends, work
        )


def _lines(term: SpatialTerm | TemporalTerm | None, remark: str) -> list[str]:
    return ["none"] if term is None else [f"{type(term).__name__}, {remark}", *term._lines()]


def _whole_series(part: RateScores | PatternScores) -> float:
    starts, ends, work = np.array([0]), np.array([len(part.periods)]), Work()
    nodes = Exploration(part.strata, lambda node: part.score(node, starts, ends, work)[0]).finish()
    return float(logsumexp([log_mass for _, log_mass in nodes]))
