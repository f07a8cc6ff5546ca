"""Counts with local changes planted on real maps, and in real years."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import bayescpt as bc

PERIODS, EVENTS, SIDE = 24, 300, 20
CATALOGUES = ("plains", "imdepi", "italy", "groningen")


@cache
def years(name, folder):
    """A catalogue's yearly counts; imdepi's, which has seven years, by quarter."""
    folder = Path(folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.DataWarning)
        if name == "imdepi":
            cases = pd.read_csv(folder / "imdepi.csv")
            columns = cases[["time_days", "y", "x"]].to_numpy()
            return np.histogramdd(columns, (28, SIDE, SIDE))[0].astype(int)
        files = {"italy": "italy_horus_1995_2014_m25.csv.gz", "groningen": "groningen.csv.gz"}
        events = (
            bc.read_events(folder / files[name]) if name in files else bc.datasets.southern_plains()
        )
        return events.to_counts("year", (SIDE, SIDE)).values


def region(rng, weights, share, stretch=1.0, away=None):
    """The cells nearest to a random occupied one that hold about ``share`` of the weight."""
    y, x = np.indices(weights.shape)
    for _ in range(1000):
        centre, angle = rng.choice(np.flatnonzero(weights)), rng.uniform(0, np.pi)
        dx, dy = x - x.flat[centre], y - y.flat[centre]
        along = dx * np.cos(angle) + dy * np.sin(angle)
        order = np.argsort(dx**2 + dy**2 - along**2 * (1 - stretch**-2), axis=None, kind="stable")
        held = np.cumsum(weights.flat[order]) / weights.sum()
        size = np.searchsorted(held, share) + 1
        inside = np.zeros(weights.shape, bool)
        inside.flat[order[:size]] = True
        if held[size - 1] <= 1.25 * share and (away is None or not (inside & away).any()):
            return inside
    raise ValueError(f"No region holds about {share:.0%} of these events.")


def planted(rng, weights, *effects, stretch=1.0):
    """Poisson counts on a map. Each effect is a factor, a start and an end, in a 5% region."""
    means, regions = np.tile(EVENTS * weights / weights.sum(), (PERIODS, 1, 1)), []
    for factor, start, end in effects:
        regions.append(region(rng, weights, 0.05, stretch, np.any(regions, axis=0)))
        means[start:end, regions[-1]] *= factor
    return rng.poisson(means), regions


def shuffled(rng, counts, factor=1, copies=True):
    """Real periods in random order, with ``factor`` times the events in 10% from half way.

    The new events are ``copies`` of the period's own, and so come in clusters; or they fall
    independently, where the region's events usually do.
    """
    counts = rng.permutation(counts)
    if factor == 1:
        return counts, None
    inside, half = region(rng, counts.sum(axis=0), 0.1), len(counts) // 2
    held = counts[half:, inside]
    usual = held if copies else np.broadcast_to(counts[:, inside].mean(axis=0), held.shape)
    counts[half:, inside] += rng.poisson((factor - 1) * usual)
    return counts, inside


def overlap(found, true, weights):
    """The Jaccard index, weighted by events."""
    return weights[found & true].sum() / weights[found | true].sum()
