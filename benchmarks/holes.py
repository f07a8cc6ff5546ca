"""How often binning finds a hole in the record, and stray events, with and without any.

python benchmarks/holes.py [REPLICATES]
"""

import sys
import warnings

import numpy as np

import bayescpt as bc

YEARS, YEAR = 10, 365.25


def steady(rng, yearly):
    return rng.uniform(0, YEARS, rng.poisson(YEARS * yearly))


def seasonal(rng, yearly):
    """Nearly all events fall within four months of the year."""
    times = steady(rng, yearly)
    return np.floor(times) + np.clip(rng.normal(0.6, 0.08, len(times)), 0, 0.999)


def clustered(rng, yearly):
    """Most events follow another after an Omori delay, and a few have very many followers."""
    times = parents = steady(rng, 0.3 * yearly)
    while len(parents):
        parents = np.repeat(parents, rng.poisson(0.7 * 0.5 * rng.pareto(1.5, len(parents))))
        parents = parents + 1e-4 * rng.pareto(0.3, len(parents))
        times = np.append(times, parents := parents[parents < YEARS])
    return times


def notes(times, *place):
    dates = np.datetime64("2010-01-01", "s") + (86_400 * YEAR * times).astype("m8[s]")
    return {note.code for note in bc.Events(dates, *place).to_counts().notes}


def main(replicates):
    rng = np.random.default_rng(0)
    for process in (steady, seasonal, clustered):
        for yearly in (50, 500):
            draws = [process(rng, yearly) for _ in range(replicates)]
            false = np.mean(["hole-in-record" in notes(t) for t in draws])
            found = np.mean(["hole-in-record" in notes(t[np.floor(t) != 5]) for t in draws])
            print(f"{process.__name__}, {yearly} a year: false {false:.0%}, found {found:.0%}")
    for name, draw in (("normal", rng.standard_normal), ("t3", lambda n: rng.standard_t(3, n))):
        cut = [notes(steady(rng, 80)[:500], *draw((2, 500))) for _ in range(replicates)]
        print(f"{name} places: some left out in {np.mean(['stray-events' in c for c in cut]):.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.DataWarning)
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
