"""Simulated counts with known changes."""

import numpy as np

from bayescpt.core.types import Floats, Ints


def autoregression(n: int, rho: float, sd: float, rng: np.random.Generator) -> Floats:
    """A stationary AR(1) series with marginal standard deviation ``sd``."""
    series = rng.standard_normal(n)
    for t in range(1, n):
        series[t] = rho * series[t - 1] + np.sqrt(1.0 - rho**2) * series[t]
    return sd * series


def corner_shares(cells: int) -> Floats:
    """Each cell's share of the events, when the log intensity is ``x + y`` on the unit square."""
    centres = (np.arange(cells) + 0.5) / cells
    pattern = np.exp(centres[:, None] + centres)
    return pattern / pattern.sum()


def corner_trend(
    rng: np.random.Generator,
    *,
    ratio: float = 1.0,
    mirror: bool = False,
    rho: float = 0.0,
    sd: float = 0.0,
    change: int = 25,
    periods: int = 50,
    cells: int = 20,
    events: float = 100.0,
) -> Ints:
    """The design of Altieri et al. (2015), as ``(periods, cells, cells)`` counts.

    The paper gives no formula for its trend. Here the log intensity is ``x + y`` on the unit
    square. From period ``change`` the rate is multiplied by ``ratio``, and with ``mirror`` the
    pattern is flipped left to right. The log rate has AR(1) noise with ``rho`` and ``sd``.
    """
    rates = events * np.exp(autoregression(periods, rho, sd, rng))
    means = rates[:, None, None] * corner_shares(cells)
    means[change:] = ratio * (means[change:, :, ::-1] if mirror else means[change:])
    return rng.poisson(means)


def sine_surface(
    rng: np.random.Generator,
    *,
    ratio: float = 3.0,
    rho: float = 0.95,
    sd: float = 0.3,
    cells: int = 50,
) -> Ints:
    """The design of Altieri et al. (2016): 15 periods, and a rate change from period 7.

    A cell expects about one event a period before the change. Each segment has its own AR(1)
    effect, whose standard deviation the paper does not give.
    """
    waves = 0.35 * np.sin(2 * np.pi * (np.arange(cells) + 0.5) / cells)
    before, after = autoregression(7, rho, sd, rng), autoregression(8, rho, sd, rng) + np.log(ratio)
    return rng.poisson(np.exp(np.append(before, after)[:, None, None] + waves[:, None] + waves))
