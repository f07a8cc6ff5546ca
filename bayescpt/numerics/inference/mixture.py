"""Annealed importance sampling from a mixture of Gaussians, for a density with several modes.

Each component anneals to its own share of the density: the share that it has of the mixture.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_softmax, softmax

from bayescpt.core.types import Floats
from bayescpt.numerics.inference.annealing import Annealer, Estimate, estimate


@dataclass(frozen=True, eq=False)
class Component:
    """A Gaussian with covariance ``root rootᵀ``, and a guess at the log mass that it stands for."""

    centre: Floats
    root: Floats
    log_mass: float

    @cached_property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.root)

    @cached_property
    def log_height(self) -> float:
        return -np.linalg.slogdet(self.root)[1] - 0.5 * len(self.centre) * math.log(2 * math.pi)

    def whiten(self, x: Floats) -> Floats:
        return self.inverse @ (x - self.centre)


def anneal(
    density: Callable[[Floats], tuple[float, Floats]],
    components: list[Component],
    rng: np.random.Generator,
) -> tuple[Estimate, Floats]:
    """The log integral of a density that also gives its gradient, and draws from it in rows."""
    log_shares = log_softmax([component.log_mass for component in components])
    heights = log_shares + [component.log_height for component in components]
    ends: list[Floats] = []
    logs: list[float] = []

    def particle(annealer: Annealer) -> float:
        own = components[annealer.rng.choice(len(components), p=np.exp(log_shares))]

        def excess(w: Floats) -> tuple[float, Floats]:
            value, gradient = density(x := own.centre + own.root @ w)
            if len(components) == 1:
                return value - own.log_height + 0.5 * float(w @ w), gradient @ own.root + w
            whites = [component.whiten(x) for component in components]
            terms = heights - [0.5 * (white @ white) for white in whites]
            total = np.logaddexp.reduce(terms)
            for term, white, component in zip(terms, whites, components, strict=True):
                gradient = gradient + math.exp(term - total) * (white @ component.inverse)
            return value - float(total), gradient @ own.root

        log_weight = annealer.log_weight(excess, len(own.centre))
        if not annealer.adapting:
            ends.append(own.centre + own.root @ annealer.last)
            logs.append(log_weight)
        return log_weight

    found = estimate(particle, rng)
    return found, np.array(ends)[rng.choice(len(ends), len(ends), p=softmax(logs))]
