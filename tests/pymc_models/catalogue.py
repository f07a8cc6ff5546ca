"""Ordinary PyMC models of counts on a grid, each beside a NumPy simulator of its prior.

The mean likelihood over the simulator's draws is the evidence. It shares nothing with PyMC's
densities or with the engines, and is precise while the counts are few.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
from scipy import special, stats

import bayescpt as bc


class Effect(NamedTuple):
    """A term of the log mean. ``draw`` gives ``(draws, periods or 1, cells or 1)`` of it."""

    build: Callable
    draw: Callable


class Shape:
    def __init__(self, segment):
        self.segment, self.periods, self.cells = segment, len(segment), segment.values[0].size
        self.points = np.argwhere(np.ones(segment.shape[1:])).astype(float)
        self.distance = np.linalg.norm(self.points[:, None] - self.points, axis=2)
        self.neighbours = (self.distance == 1).astype(int)
        self.laplacian = np.diag(self.neighbours.sum(axis=1)) - self.neighbours
        self.spread = np.linalg.pinv(self.laplacian)
        self.scaling = np.exp(np.log(self.spread.diagonal()).mean())
        self.times = np.linspace(-1, 1, self.periods)[:, None]


def half(rng, n, sd=0.5):
    return np.abs(rng.normal(0, sd, (n, 1, 1)))


def field(rng, n, covariance):
    return rng.multivariate_normal(np.zeros(len(covariance)), covariance, (n, 1), method="eigh")


def sd():
    return pm.HalfNormal("sd", 0.5)


def draw_iid(s, rng, n):
    return half(rng, n) * rng.normal(size=(n, 1, s.cells))


def draw_icar(s, rng, n):
    return half(rng, n) * field(rng, n, s.spread)


def draw_walk(s, rng, n):
    steps = half(rng, n) * rng.normal(size=(n, s.periods, 1))
    steps[:, 0] = rng.normal(0, 0.3, (n, 1))
    return steps.cumsum(axis=1)


def build_ar(s):
    rho, first = pm.Uniform("rho", -1, 1), pm.Normal.dist(0, 0.3)
    return pm.AR("u", [rho], sigma=sd(), init_dist=first, ar_order=1, shape=s.periods)[:, None]


def draw_ar(s, rng, n):
    x, rho = np.diff(draw_walk(s, rng, n), axis=1, prepend=0), rng.uniform(-1, 1, (n, 1))
    for t in range(1, s.periods):
        x[:, t] += rho * x[:, t - 1]
    return x


def build_car(s):
    alpha, tau = pm.Beta("alpha", 2, 2), pm.Gamma("tau", 4, 1)
    return pm.CAR("u", np.zeros(s.cells), s.neighbours, alpha, tau)


def draw_car(s, rng, n):
    degrees = s.neighbours.sum(axis=1)
    values, vectors = np.linalg.eigh(s.neighbours / np.sqrt(np.outer(degrees, degrees)))
    precisions = rng.gamma(4, 1, (n, 1, 1)) * (1 - rng.beta(2, 2, (n, 1, 1)) * values)
    return (rng.normal(size=(n, 1, s.cells)) / np.sqrt(precisions)) @ vectors.T / np.sqrt(degrees)


def build_bym2(s):
    share, rough = pm.Beta("share", 0.5, 0.5), pm.Normal("rough", shape=s.cells)
    smooth = pm.ICAR("smooth", W=s.neighbours)
    return sd() * (pm.math.sqrt(1 - share) * rough + pm.math.sqrt(share / s.scaling) * smooth)


def draw_bym2(s, rng, n):
    share, rough = rng.beta(0.5, 0.5, (n, 1, 1)), rng.normal(size=(n, 1, s.cells))
    smooth = field(rng, n, s.spread / s.scaling)
    return half(rng, n) * (np.sqrt(1 - share) * rough + np.sqrt(share) * smooth)


def build_hsgp(s):
    kernel = sd() ** 2 * pm.gp.cov.ExpQuad(1, pm.LogNormal("length", -0.5, 0.4))
    return pm.gp.HSGP(m=[8], L=[3.0], cov_func=kernel).prior("u", X=s.times)[:, None]


def draw_hsgp(s, rng, n):
    length, frequencies = rng.lognormal(-0.5, 0.4, (n, 1)), np.pi * np.arange(1, 9) / 6
    power = np.sqrt(2 * np.pi) * length * np.exp(-0.5 * (length * frequencies) ** 2)
    basis = np.sin(frequencies * (s.times + 3)) / np.sqrt(3)
    return half(rng, n) * ((np.sqrt(power) * rng.normal(size=(n, 8))) @ basis.T)[..., None]


def normalised(x):
    return x - np.log(np.exp(x).mean(axis=-1, keepdims=True))


EFFECTS = {
    "centred": Effect(lambda s: pm.Normal("u", 0, sd(), shape=s.cells), draw_iid),
    "non-centred": Effect(lambda s: sd() * pm.Normal("u", shape=s.cells), draw_iid),
    "hierarchical mean": Effect(
        lambda s: pm.Normal("u", pm.Normal("mean", 0, 0.7), sd(), shape=s.cells),
        lambda s, rng, n: rng.normal(0, 0.7, (n, 1, 1)) + draw_iid(s, rng, n),
    ),
    "GaussianRandomWalk": Effect(
        lambda s: pm.GaussianRandomWalk(
            "u", sigma=sd(), init_dist=pm.Normal.dist(0, 0.3), shape=s.periods
        )[:, None],
        draw_walk,
    ),
    "AR": Effect(build_ar, draw_ar),
    "MvNormal": Effect(
        lambda s: pm.MvNormal("u", np.zeros(s.cells), sd() ** 2 * np.exp(-s.distance)),
        lambda s, rng, n: half(rng, n) * field(rng, n, np.exp(-s.distance)),
    ),
    "ZeroSumNormal": Effect(
        lambda s: pm.ZeroSumNormal("u", sd(), shape=s.cells),
        lambda s, rng, n: half(rng, n) * field(rng, n, np.eye(s.cells) - 1 / s.cells),
    ),
    "ICAR": Effect(lambda s: pm.ICAR("u", W=s.neighbours, sigma=sd()), draw_icar),
    "non-centred ICAR": Effect(lambda s: sd() * pm.ICAR("u", W=s.neighbours), draw_icar),
    "CAR": Effect(build_car, draw_car),
    "BYM2": Effect(build_bym2, draw_bym2),
    "HSGP": Effect(build_hsgp, draw_hsgp),
    "bc.ICAR": Effect(
        lambda s: bc.ICAR(sd() ** -2).to_pymc("u", s.segment).ravel(),
        lambda s, rng, n: normalised(draw_icar(s, rng, n) / np.sqrt(s.scaling)),
    ),
    "non-centred bc.ICAR": Effect(
        lambda s: sd() * bc.ICAR(1.0).to_pymc("u", s.segment).ravel(),
        lambda s, rng, n: half(rng, n) * normalised(field(rng, n, s.spread / s.scaling)),
    ),
}


def builder(effect, negative_binomial=False):
    """With a level, and a slope on the segment's covariate ``x`` if it has one."""

    def build(segment):
        s = Shape(segment)
        with pm.Model() as model:
            log_mean = pm.Normal("level", 1, 0.5) + EFFECTS[effect].build(s)
            if "x" in segment.covariates:
                x = segment.covariates["x"].reshape(s.periods, -1)
                log_mean += pm.Normal("slope", 0, 0.3) * x
            mean = segment.exposure.reshape(s.periods, -1) * pm.math.exp(log_mean)
            y = segment.values.reshape(s.periods, -1)
            if negative_binomial:
                pm.NegativeBinomial("y", mu=mean, alpha=pm.Gamma("size", 2, 0.3), observed=y)
            else:
                pm.Poisson("y", mean, observed=y)
        return model

    return build


def simulated(effect, counts, negative_binomial=False, n=30_000):
    """The log evidence, its standard error, and the posterior mean of each count's mean."""
    s, rng = Shape(counts), np.random.default_rng(0)
    logs = rng.normal(1, 0.5, (n, 1, 1)) + EFFECTS[effect].draw(s, rng, n)
    if "x" in counts.covariates:
        logs = logs + rng.normal(0, 0.3, (n, 1, 1)) * counts.covariates["x"].reshape(s.periods, -1)
    y, means = counts.values.reshape(s.periods, -1), np.exp(logs)
    means = means * counts.exposure.reshape(y.shape)
    if negative_binomial:
        size = rng.gamma(2, 1 / 0.3, (n, 1, 1))
        terms = stats.nbinom.logpmf(y, size, size / (size + means))
    else:
        terms = y * np.log(means) - means - special.gammaln(y + 1)
    weights = special.softmax(fits := terms.sum(axis=(1, 2)))
    value = special.logsumexp(fits) - np.log(n)
    return value, np.linalg.norm(weights), np.tensordot(weights, means, 1)
