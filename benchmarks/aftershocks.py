"""The error rates, coverage and speed of `Hawkes`, on simulated catalogues.

    python benchmarks/aftershocks.py [--replicates 100] [--first-seed 1000] [DESIGN ...]
    python benchmarks/aftershocks.py speed [ITALY_FILE]

Times are CPU seconds on one thread, after compilation.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scan import peak_megabytes

import bayescpt as bc
from bayescpt.studies import earthquakes, simulate

LAW = {"branching_ratio": 0.6, "alpha": 1.5, "c": 0.01, "p": 1.2, "d": 1.0, "q": 1.8, "gamma": 1.0}
PLAIN, PLACED = {"magnitudes": False}, {"coordinates": True}
ETAS = {
    "none": {},
    "none-plain": PLAIN,
    "none-placed": PLACED,
    "none-plain-placed": PLAIN | PLACED,
    "none-0.9": {"branching": 0.9},
    "none-0.9-plain": {"branching": 0.9} | PLAIN,
    "1.5": {"ratio": 1.5},
    "1.5-plain": {"ratio": 1.5} | PLAIN,
    "1.5-placed": {"ratio": 1.5} | PLACED,
    "1.3": {"ratio": 1.3},
    "1.3-plain": {"ratio": 1.3} | PLAIN,
    "1.3-placed": {"ratio": 1.3} | PLACED,
    "local": {"local": 3} | PLACED,
}
detect = partial(bc.detect, progress=False)


def etas(rng, **design):
    case = simulate.etas(rng, **design)
    result = detect(case.data, bc.Hawkes())
    changes, row = result.summary(), {"any change": bool(result.indices)}
    if case.changes:
        near = changes[abs(changes["time"] - case.changes[0]) <= case.within]
        row["one change"] = len(changes) == 1
        row["one, within 2 years"] = len(changes) == len(near) == 1
        if len(changes) == 1:
            width = np.diff(result.rate().index[:2])[0] if case.data.has_coordinates else 0
            lower, upper = changes.iloc[0][["lower", "upper"]]
            row["holds time"] = lower - width < case.changes[0] < upper + width
    if "local" in design:
        overlaps = [overlap(result, change) for change in near.index]
        row |= {"placed": max(overlaps, default=0) > 0.5, "overlap": max(overlaps, default=np.nan)}
    if design.get("magnitudes", True):  # otherwise the fitted model is not the true one
        truth = LAW | {"branching_ratio": design.get("branching", 0.6)}
        for name, bounds in result.triggering().iterrows():
            if name in truth:
                row[f"holds {name}"] = bounds["lower"] < truth[name] < bounds["upper"]
    return row


def overlap(result, change):
    """The Jaccard index of the true and the reported region, weighted by background events."""
    where, (x, y, radius) = result.where().isel(change=change), earthquakes.REGION
    true = (np.hypot(where["y"] - y, where["x"] - x) < radius).transpose("y", "x").values
    found, events = where["probability"].values > 0.5, result.counts.values.sum(axis=0)
    return events[true & found].sum() / events[true | found].sum()


def omori(rng):
    """One decay of 100 days, without its mainshock. No model is named."""
    first, last = np.array([0.05, 100.05]) ** -0.1
    times = rng.uniform(last, first, rng.poisson(500)) ** -10 - 0.05
    result = detect(bc.Events(times, span=(0, 100)))
    return {"any change": bool(result.indices), "chose Hawkes": isinstance(result.model, bc.Hawkes)}


def steps(rng, **design):
    """A Poisson process with five steps. Keeping `PoissonGamma` loses no power."""
    result = detect(simulate.alternating(rng, **design).data)
    return {"chose Hawkes": isinstance(result.model, bc.Hawkes)}


DESIGNS = {name: partial(etas, **design) for name, design in ETAS.items()} | {
    "omori": omori,
    "steps-100": partial(steps, events=100, ratio=11),
    "steps-1000": partial(steps, events=1000, ratio=3),
}


def study(name, seeds):
    start = time.process_time()
    rows = pd.DataFrame([DESIGNS[name](np.random.default_rng(seed)) for seed in seeds], dtype=float)
    shares = ", ".join(f"{column} {share:.2f}" for column, share in rows.mean().items())
    seconds = (time.process_time() - start) / len(seeds)
    print(f"{name} ({len(seeds)} replicates, {seconds:.1f} s each): {shares}", flush=True)


def timed(read):
    """Runs in a process of its own, so that its peak memory is its own."""
    warnings.simplefilter("ignore", bc.DataWarning)
    events, rng = read(), np.random.default_rng(0)
    detect(simulate.etas(rng, events=200, coordinates=events.has_coordinates).data, bc.Hawkes())
    start = time.process_time()
    detect(events, bc.Hawkes()).summary()
    return f"{events}: {time.process_time() - start:.1f} s, {peak_megabytes():.0f} MB"


def simulated(**design):
    return simulate.etas(np.random.default_rng(0), ratio=1.5, **design).data


def speed(paths):
    readers = [partial(simulated, events=1600, **design) for design in ({}, PLACED)]
    readers += [partial(simulated, events=160_000)]
    for read in readers + [partial(bc.read_events, path, mark="mag") for path in paths]:
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(timed, read).result(), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    if options.designs[0] == "speed":
        return speed(options.designs[1:])
    warnings.simplefilter("ignore", bc.DataWarning)
    for name in options.designs:
        study(name, range(options.first_seed, options.first_seed + options.replicates))


if __name__ == "__main__":
    main()
