"""The pruned search: its error against the exact one, and how its cost grows.

python benchmarks/long_series.py [--replicates 10]
"""

import argparse
import time

import numpy as np
from scan import peak_megabytes

import bayescpt as bc
from bayescpt.studies.designs import autoregression, corner_trend

PLAIN = bc.LGCP(local=False, season=None)


def totals(levels, lengths, sd=0.0):
    rates = np.repeat(levels, lengths)
    return lambda rng: rng.poisson(rates * np.exp(autoregression(len(rates), 0.7, sd, rng)))


CASES = {
    "No change": totals([20], [160]),
    "No change, AR(1) noise": totals([20], [160], 0.2),
    "One faint change": totals([20, 23], [70, 90]),
    "Four changes, two of them 3 periods apart": totals([20, 30, 21, 40, 21], [30, 50, 40, 3, 37]),
    "A pattern change, 5×5 cells": lambda rng: corner_trend(
        rng, periods=100, cells=5, events=5, mirror=True, change=43
    ),
}


def seconds(y):
    start = time.process_time()
    result = bc.detect(y, PLAIN, progress=False)
    result.summary()
    return time.process_time() - start, result.indices


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10)
    replicates, rng = parser.parse_args().replicates, np.random.default_rng(0)
    print("| Truth | Same changes reported | Largest error in a probability |\n|---|---|---|")
    for name, simulate in CASES.items():
        same, error = 0, 0.0
        for _ in range(replicates):
            y = simulate(rng)
            a, b = (bc.detect(y, PLAIN, bc.Exact(prune=p), progress=False) for p in (False, True))
            by_period = (a.change_probabilities() - b.change_probabilities()).abs().max(axis=None)
            error = max(error, by_period, abs(a.prob_any_change - b.prob_any_change))
            same += a.indices == b.indices
        print(f"| {name} | {same} of {replicates} | {error:.3f} |", flush=True)

    short, long = (
        seconds(corner_trend(rng, periods=n, ratio=2, change=n // 2))[0] for n in (50, 500)
    )
    print(f"\n20×20: 50 periods {short:.1f} s, 500 periods {long:.1f} s, ratio {long / short:.1f}")
    took, found = seconds(totals([20, 24, 20, 40, 21], [1000, 1500, 700, 5, 1795])(rng))
    print(f"5,000 totals: {took:.0f} s, changes at {found}. Peak memory: {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
