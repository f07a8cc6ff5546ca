"""Random small models of a series of counts. Each is written once, and runs in PyMC or in NumPy.

In NumPy every variable is a batch of prior draws, and their mean likelihood is the evidence.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special, stats

PERIODS = 6
TIME, GROUP = np.linspace(-1, 1, PERIODS), np.arange(PERIODS) % 3


class InPyMC:
    math = pt

    def __init__(self):
        self.names = (f"v{i}" for i in range(99))

    def normal(self, mean, sd, n=None):
        return pm.Normal(next(self.names), mean, sd, shape=n)

    def laplace(self, mean, sd, n=None):
        return pm.Laplace(next(self.names), mean, sd, shape=n)

    def half_normal(self, sd):
        return pm.HalfNormal(next(self.names), pm.Data(next(self.names), sd))

    def gamma(self, shape, rate):
        return pm.Gamma(next(self.names), shape, rate)


class InNumPy:
    math = np

    def __init__(self, draws):
        self.rng, self.draws = np.random.default_rng(0), draws

    def normal(self, mean, sd, n=None):
        return self.rng.normal(mean, sd, (self.draws, n or 1))

    def laplace(self, mean, sd, n=None):
        return self.rng.laplace(mean, sd, (self.draws, n or 1))

    def half_normal(self, sd):
        return np.abs(self.normal(0, sd))

    def gamma(self, shape, rate):
        return self.rng.gamma(shape, 1 / rate, (self.draws, 1))


SCALES = [
    lambda m, s: s,
    lambda m, s: m.half_normal(s),
    lambda m, s: s * m.gamma(3, 3) ** -0.5,
    lambda m, s: m.math.exp(m.normal(np.log(s), 0.5)),
]
LINEAR = [
    lambda m, sd: m.normal(0.1, sd) * TIME,
    lambda m, sd: sd * m.normal(0, 1) * TIME,
    lambda m, sd: m.normal(0, sd, 3)[..., GROUP],
    lambda m, sd: (sd * m.normal(0.2, 1, 3))[..., GROUP],
    lambda m, sd: m.normal(m.normal(0, 0.4), sd, 3)[..., GROUP],
    lambda m, sd: m.math.cumsum(m.normal(0, 1, PERIODS), axis=-1) * sd / 2,
    lambda m, sd: m.normal(0, sd, PERIODS),
    lambda m, sd: m.normal(0, sd, 2) @ np.array([TIME, TIME**2]),
    lambda m, sd: m.math.where(TIME > 0, m.normal(0, sd), 0.0),
]
BENT = [
    lambda m, sd: m.math.maximum(m.normal(0, sd), 0) * TIME,
    lambda m, sd: m.math.clip(m.normal(0, sd), -0.2, 0.3) * TIME,
    lambda m, sd: m.math.abs(m.normal(0, sd)) * TIME,
    lambda m, sd: m.normal(0, sd) ** 2 * TIME,
    lambda m, sd: m.math.tanh(m.normal(0, sd)) * TIME,
    lambda m, sd: m.normal(0, 1) * m.normal(0, sd, 3)[..., GROUP],
    lambda m, sd: m.math.where((b := m.normal(0, sd)) > 0.3, 2 * b, b) * TIME,
    lambda m, sd: m.math.sin(3 * TIME + m.normal(0, 2)) * sd,
    lambda m, sd: m.math.log(1 + m.math.exp(m.normal(0, sd) * TIME)) - 0.7,
    lambda m, sd: m.laplace(0, sd, 3)[..., GROUP],
]


class RandomModel:
    """Odd seeds are not linear Gaussian models. The counts are drawn apart from the model."""

    def __init__(self, seed):
        rng, self.linear = np.random.default_rng(seed), seed % 2 == 0
        kinds = LINEAR if self.linear else BENT
        terms = [kinds[seed // 2 % len(kinds)], *rng.choice(LINEAR, rng.integers(2))]
        self.terms = [(term, rng.choice(SCALES), rng.uniform(0.3, 0.8)) for term in terms]
        self.overdispersed = rng.random() < 0.25
        self.counts = rng.poisson(np.exp(rng.normal(1.3 + rng.normal(0, 0.6) * TIME, 0.3)))

    def _define(self, m):
        log_mean = m.normal(1.3, 0.6) + sum(term(m, scale(m, s)) for term, scale, s in self.terms)
        return m.math.exp(log_mean), m.gamma(3, 0.4) if self.overdispersed else None

    def build(self, segment):
        with pm.Model() as model:
            mean, size = self._define(InPyMC())
            if size is None:
                pm.Poisson("y", mean, observed=segment.values)
            else:
                pm.NegativeBinomial("y", mu=mean, alpha=size, observed=segment.values)
        return model

    def simulated(self, draws=60_000):
        """The log evidence, and its standard error."""
        with np.errstate(all="ignore"):
            (mean, size), y = self._define(InNumPy(draws)), self.counts
            if size is None:
                terms = y * np.log(mean) - mean - special.gammaln(y + 1)
            else:
                terms = stats.nbinom.logpmf(y, size, size / (size + mean))
        fits = np.nan_to_num(terms.sum(axis=1), nan=-np.inf)
        return special.logsumexp(fits) - np.log(draws), np.linalg.norm(special.softmax(fits))
