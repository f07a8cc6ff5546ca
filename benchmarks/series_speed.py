"""The cost of odd series against that of noise, and of long series, with the default `Regression`.

    python benchmarks/series_speed.py [part of a name] ...

Times are CPU seconds for `detect` and `summary`, after compilation.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayescpt as bc

N = 1000
T = np.arange(N)


def levels(rng, n_segments, sd, n=N):
    cuts = np.sort(rng.choice(np.arange(3, n - 3, 3), n_segments - 1, replace=False))
    return rng.normal(0, sd, n_segments)[np.searchsorted(cuts, np.arange(n), "right")]


def dated(values, freq):
    return pd.Series(values, pd.date_range("2001-01-01", periods=len(values), freq=freq))


ODD = {
    "constant": lambda rng: np.ones(N),
    "zeros and a 1": lambda rng: 1.0 * (T == 600),
    "zeros, then a 1": lambda rng: 1.0 * (T == N - 1),
    "rare ones": lambda rng: 1.0 * (rng.random(N) < 0.03),
    "coin": lambda rng: rng.integers(0, 2, N),
    "alternating": lambda rng: T % 2,
    "line, no noise": lambda rng: T / 7,
    "parabola, no noise": lambda rng: T**2,
    "sine, no noise": lambda rng: np.sin(T / 20),
    "chirp": lambda rng: np.sin(T**2 / 5000) + rng.normal(0, 0.05, N),
    "exponential": lambda rng: np.exp(T / 40),
    "stairs, no noise": lambda rng: T // 10,
    "sawtooth": lambda rng: T % 37 + rng.normal(0, 0.1, N),
    "held values": lambda rng: levels(rng, 200, 1).cumsum().round(-1),
    "one step": lambda rng: rng.normal(size=N) + (T > 400),
    "10 levels": lambda rng: levels(rng, 10, 2) + rng.normal(size=N),
    "50 levels": lambda rng: levels(rng, 50, 3) + rng.normal(size=N),
    "200 levels": lambda rng: levels(rng, 200, 20) + rng.normal(size=N),
    "200 levels, no noise": lambda rng: levels(rng, 200, 1),
    "random walk": lambda rng: rng.normal(size=N).cumsum(),
    "smooth walk": lambda rng: rng.normal(size=N).cumsum().cumsum(),
    "Cauchy": lambda rng: rng.standard_cauchy(N),
    "Cauchy walk": lambda rng: rng.standard_cauchy(N).cumsum(),
    "log-normal, sd 4": lambda rng: rng.lognormal(0, 4, N),
    "volatile": lambda rng: rng.normal(size=N) * np.exp(0.2 * rng.normal(size=N).cumsum()),
    "rain": lambda rng: rng.exponential(5, N) * (rng.random(N) < 0.3),
    "one huge value": lambda rng: rng.normal(size=N) + 1e12 * (T == 300),
    "mostly gaps": lambda rng: np.where(rng.random(N) < 0.8, np.nan, rng.normal(size=N)),
    "daily, two cycles": lambda rng: dated(
        5 * np.sin(T / 58.1) + 2 * (T % 7 > 4) + rng.normal(size=N), "D"
    ),
}


def timed(values):
    start = time.process_time()
    found = bc.detect(values, bc.Regression(), progress=False).summary()
    return time.process_time() - start, len(found)


def main(wanted):
    warnings.simplefilter("ignore", bc.DataWarning)
    rng = np.random.default_rng(0)
    timed(bc.datasets.nile())
    noise = np.median([timed(rng.normal(size=N))[0] for _ in range(5)])
    print(f"{'noise':<24}{noise:6.2f} s")
    for number, (name, simulate) in enumerate(ODD.items()):
        if not wanted or any(part in name for part in wanted):
            seconds, changes = timed(simulate(np.random.default_rng(number)))
            ratio = f"{seconds / noise:5.1f} times noise"
            print(f"{name:<24}{seconds:6.2f} s {ratio}, {changes} changes", flush=True)
    for n in () if wanted else (10_000, 30_000):
        seconds, changes = timed(rng.normal(size=n) + np.arange(n) * 5 // n % 2)
        print(f"{n:,} values with 4 changes: {seconds:.1f} s, {changes} found")


if __name__ == "__main__":
    main(sys.argv[1:])
