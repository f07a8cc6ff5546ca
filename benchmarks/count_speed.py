"""CPU seconds for `detect` and `summary` on counts that once fell off the fast path.

python benchmarks/count_speed.py [--totals 100000] [--real FOLDER]

The folder is that of ``seasons.py --real``.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import seasons

import bayescpt as bc


def seconds(counts, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        (result := bc.detect(counts, progress=False)).summary()
        times.append(time.process_time() - start)
    return min(times), result.indices


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--totals", type=int, default=100_000)
    parser.add_argument("--real", type=Path, help="also time Salmonella Newport by state")
    given = parser.parse_args()
    n, rng = given.totals, np.random.default_rng(16)
    x, exposure = rng.normal(size=60), rng.uniform(0.5, 1.5, (40, 10, 10))
    totals, cells = np.repeat([50.0, 75.0], 30), np.repeat([2.0, 3.0], 20)[:, None, None]
    pairs = {
        "60 totals with a covariate": (
            bc.Counts.from_array(rng.poisson(totals * np.exp(0.3 * x))).with_covariates(x=x),
            rng.poisson(totals),
        ),
        "40 periods of 10×10 cells with uneven exposure": (
            bc.Counts.from_array(rng.poisson(cells * exposure), exposure=exposure),
            rng.poisson(cells, exposure.shape),
        ),
    }
    pairs["242 zeros and a 1, as counts"] = np.arange(243) // 242, rng.poisson(5, 243)
    if given.real:
        newport = seasons.real(given.real)["salm_newport"]
        flat = replace(newport, values=rng.poisson(newport.values.mean(axis=0), newport.shape))
        pairs["528 weeks of 16 states (`salm_newport`)"] = newport, flat
    print("| Input | Seconds | Its plain twin | Ratio |\n|---|---|---|---|")
    for name, pair in pairs.items():
        own, twin = (seconds(counts)[0] for counts in pair)
        print(f"| {name} | {own:.2f} | {twin:.2f} | {own / twin:.1f} |", flush=True)
    if n:
        edges = [0, n // 5, n // 2, 2 * n // 3, 2 * n // 3 + 5, n]
        took, found = seconds(rng.poisson(np.repeat([20, 24, 20, 40, 21], np.diff(edges))), 1)
        print(f"\n{n:,} totals: {took:.0f} s. Changes at {edges[1:-1]}, and reported at {found}")


if __name__ == "__main__":
    main()
