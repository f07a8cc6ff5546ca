"""The likelihood by direct sums over every pair of events, on a span of length 1."""

import numpy as np
from scipy.integrate import quad

import bayescpt as bc
from bayescpt.data.processes import as_processes
from bayescpt.models.hawkes.catalogue import as_catalogue


def simulated(seed=0, **settings):
    return bc.studies.simulate.etas(np.random.default_rng(seed), **settings).data


def catalogue_of(events):
    return as_catalogue(as_processes(events), np.random.default_rng(0))


def delays(values):
    """The density and the distribution function of the delay."""
    if "delay" in values:
        mean = values["delay"]
        return lambda t: np.exp(-t / mean) / mean, lambda t: 1 - np.exp(-t / mean)
    c, p = values["c"], values["p"]
    return lambda t: (p - 1) / c * (1 + t / c) ** -p, lambda t: 1 - (1 + t / c) ** (1 - p)


def sizes(catalogue, values):
    mean = values["offspring"] / (1 if "delay" in values else delays(values)[1](1.0))
    if catalogue.magnitudes is None:
        return np.full(len(catalogue), mean)
    relative = np.exp(values["alpha"] * catalogue.magnitudes)
    return mean * relative / relative.mean()


def pairs(catalogue, values):
    """The intensity at each event (row) from each other (column)."""
    lags = catalogue.times[:, None] - catalogue.times
    return delays(values)[0](np.abs(lags)) * (lags > 0) * sizes(catalogue, values)


def triggered(catalogue, values):
    """The intensity at each event, and its integral over the span."""
    times, cdf, size = catalogue.times, delays(values)[1], sizes(catalogue, values)
    intensity, total = pairs(catalogue, values).sum(axis=1), size @ cdf(1 - times)
    near = np.geomspace(1e-9, 0.1, 9)
    if "history" in values:
        rate = values["history"] * np.sum(times < 0.2) / 0.2 * size.mean()
        intensity += rate * (cdf(times + 1) - cdf(times))
        total += rate * quad(lambda t: cdf(t + 1) - cdf(t), 0, 1, points=near)[0]
    if "inherited" in values:

        def decay(t):
            return (t + values["age"]) ** -values["inherited_p"]

        count = values["inherited"] * len(times)
        intensity += count * decay(times) / quad(decay, 0, 1, points=near)[0]
        total += count
    return intensity, total
