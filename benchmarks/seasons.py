"""False alarms and power on counts with cycles and trends, with the default settings.

    python benchmarks/seasons.py [--replicates 100] [--only REGEX] [--real FOLDER]

A long study. Each series is eight years of about 200 events a month, in time alone or on 6×6 cells.
A step multiplies the rate by 1.15, at a random date in the middle half. It is "found alone" if it
is the only change reported, is one of rate, and lies within six months of the truth.
"""

import argparse
import re
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayescpt as bc

YEARS, A_YEAR, STEP, SIDE = 8, 2400, 1.15, 6
FREQUENCIES = {"monthly": ("MS", 12), "weekly": ("W-MON", 52.2), "daily": ("D", 365.25)}


def sine(phase):
    return np.cos(2 * np.pi * phase)


def peak(phase):
    """About six weeks wide at half its height, and from −1 to 1 as the sine is."""
    return 2 * np.exp(10 * (np.cos(2 * np.pi * phase) - 1)) - 1


def flat(phase):
    return 0 * phase


def simulate(rng, step, every="monthly", shape=sine, where="rate", trend=None, **more):
    """Counts, and the period of their step. Events are drawn by the day, and then binned."""
    frequency, per_year = FREQUENCIES[every]
    edges = pd.date_range("2010-01-01", periods=round(YEARS * per_year) + 1, freq=frequency)
    days = pd.date_range(edges[0], edges[-1], inclusive="left")
    period, n = edges.searchsorted(days, side="right") - 1, len(edges) - 1
    phase = (days.day_of_year.to_numpy() - 0.5) / (365 + days.is_leap_year) - rng.random()
    logs = shape(phase) * (where != "place")
    if trend is not None:
        logs += trend(np.linspace(0, 1, len(days)))
    if more.get("epidemics"):
        season = np.floor(days.year.to_numpy() - 2009 + phase + 0.5).astype(int)
        logs = (peak(phase + rng.normal(0, 0.05, 12)[season]) + 1) * rng.normal(1.5, 0.3, 12)[
            season
        ]
    if more.get("weekdays"):
        logs += np.array([0.2, 0.1, 0.1, 0.1, 0.3, -0.3, -0.5])[days.day_of_week]
    change = int(rng.integers(n // 4, 3 * n // 4))
    means = (
        np.exp(logs) * A_YEAR / 365.25 / np.exp(logs).mean() * np.where(period >= change, step, 1)
    )
    if where != "rate":
        y, x = np.indices((SIDE, SIDE)) / (SIDE - 1) * 2 - 1
        shares = np.exp(0.5 * y + shape(phase)[:, None, None] * x * (where != "rate, on a map"))
        means = means[:, None, None] * shares / shares.sum(axis=(1, 2), keepdims=True)
    values = rng.poisson(np.add.reduceat(means, np.searchsorted(period, np.arange(n))))
    if more.get("undated"):
        return bc.Counts.from_array(values), change
    exposure = np.diff(edges) / pd.Timedelta(days=1)
    if more.get("gaps"):
        lost = (rng.random(n) < 0.1) | (np.abs(np.arange(n) - n // 8) < n // 24)
        values[lost], exposure[lost] = 0, 0
    return bc.Counts.from_array(values, times=edges[:-1], exposure=exposure), change


DESIGNS = {
    f"{every}, {shape.__name__} in {where}": partial(
        simulate, every=every, shape=shape, where=where
    )
    for where in ("rate", "place", "both")
    for every in FREQUENCIES
    for shape in (sine, peak)
} | {
    "monthly, no cycle": partial(simulate, shape=flat),
    "monthly, sine, undated": partial(simulate, undated=True),
    "monthly, peak, undated": partial(simulate, shape=peak, undated=True),
    "monthly, sine, with gaps": partial(simulate, gaps=True),
    "daily, sine and weekdays": partial(simulate, every="daily", weekdays=True),
    "weekly, epidemics of varying size and date": partial(simulate, every="weekly", epidemics=True),
    "monthly, trend: growth by 30%": partial(simulate, shape=flat, trend=lambda x: 0.26 * x),
    "monthly, trend: decay to a seventh": partial(simulate, shape=flat, trend=lambda x: -2 * x),
    "monthly, trend: linear, to threefold": partial(
        simulate, shape=flat, trend=lambda x: np.log1p(2 * x)
    ),
    "monthly, trend: logistic, to twofold": partial(
        simulate, shape=flat, trend=lambda x: np.log1p(1 / (1 + np.exp(5 - 10 * x)))
    ),
    "monthly, trend: doubling, with a sine": partial(simulate, trend=lambda x: 0.7 * x),
}


def timed(counts):
    start = time.process_time()
    result = bc.detect(counts, progress=False)
    return result.summary(), time.process_time() - start


def row(design, replicates, seed):
    alarms, found, seconds = 0, 0, []
    for i in range(replicates):
        alarms += len(timed(design(np.random.default_rng([seed, 0, i]), 1.0)[0])[0]) > 0
        counts, change = design(np.random.default_rng([seed, 1, i]), STEP)
        changes, took = timed(counts)
        near = (changes["index"] - change).abs() <= len(counts) / YEARS / 2
        found += len(changes) == 1 and bool((near & (changes["kind"] == "rate")).all())
        seconds.append(took)
    return f"{alarms / replicates:.0%} | {found / replicates:.0%} | {np.median(seconds):.1f}"


def real(folder):
    """The data sets of the R package surveillance, by name."""
    deaths, rota = (pd.read_csv(folder / name) for name in ("momo.csv.gz", "rota_bb.csv"))
    return {
        "flu_bybw": bc.read_counts(
            folder / "flu_bybw_counts.csv.gz",
            time=["year", "week"],
            adjacency=folder / "flu_bybw_adjacency.csv",
            population=folder / "flu_bybw_districts.csv",
        ),
        "momo": bc.read_counts(deaths.groupby("date", as_index=False)["deaths"].sum()),
        "rota_bb": bc.read_counts(rota.groupby("date", as_index=False)["cases"].sum()),
        "salm_newport": bc.read_counts(
            folder / "salm_newport.csv.gz",
            area="state",
            adjacency=folder / "de_neighbours.csv",
            population=folder / "de_states.csv",
        ),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--seed", type=int, default=12)
    parser.add_argument("--only", default="", help="run the rows whose name matches this")
    parser.add_argument("--real", type=Path, help="run the real data sets in this folder instead")
    args = parser.parse_args()
    warnings.simplefilter("ignore", bc.DataWarning)
    if args.real:
        print("| Data | Changes reported | Seconds |\n|---|---|---|")
        for name, counts in real(args.real).items():
            if re.search(args.only, name):
                changes, took = timed(counts)
                found = "; ".join(f"{c.time}, {c.kind}" for c in changes.itertuples())
                print(f"| {name} | {found or 'None'} | {took:.1f} |", flush=True)
        return
    print("| Design | False alarms | Step found alone | Seconds |\n|---|---|---|---|")
    for name, design in DESIGNS.items():
        if re.search(args.only, name):
            print(f"| {name} | {row(design, args.replicates, args.seed)} |", flush=True)


if __name__ == "__main__":
    main()
