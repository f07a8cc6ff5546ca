"""The prior of the hyperparameters that all segments share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from bayescpt.core.types import Floats

Node = Mapping[str, float]
"""Values of the shared hyperparameters, each on its unbounded scale."""


@dataclass(frozen=True)
class Hyperparameter:
    """One hyperparameter, with its first lattice."""

    name: str
    log_density: Callable[[Floats], Floats]
    centre: float
    step: float
    value: Callable[[float], float] = float  # from the lattice's scale to the node's


@dataclass(frozen=True)
class Stratum:
    """One component of the prior: some hyperparameters fixed, the rest integrated."""

    log_prior: float = 0.0
    fixed: Node = field(default_factory=dict)
    axes: tuple[Hyperparameter, ...] = ()

    def __mul__(self, other: "Stratum") -> "Stratum":
        fixed = {**self.fixed, **other.fixed}
        return Stratum(self.log_prior + other.log_prior, fixed, self.axes + other.axes)
