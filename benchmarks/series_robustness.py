"""False alarms and power of the default `Regression` under trends, odd noise and seasons.

    python benchmarks/series_robustness.py [replicates] [part of a design's name] ...

A design without a change counts any report. One with a change counts a report of that change
alone, within a tenth of the series of its time.
"""

import sys
import time
from collections import Counter

import numpy as np
import pandas as pd
from scipy import signal, special

import bayescpt as bc

N = 200
U = np.linspace(0, 1, N)
LATE = U > 0.5


def noise(rng, rho=0.0, n=N):
    """Stationary, with variance 1."""
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=n + 200))[200:]


def outlier(rng, size, rho=0.0):
    return noise(rng, rho) + size * (np.arange(N) == rng.integers(N))


def seasonal(rng, freq="MS", n=96, step=0.0, sharp=False, dated=True, rho=0.0):
    dates = pd.date_range("2001-01-01", periods=n, freq=freq)
    wave = np.cos(2 * np.pi * (dates.day_of_year.to_numpy() / 365.25 - rng.random()))
    cycle = 10 * np.exp(8 * (wave - 1)) if sharp else 4 * wave
    values = cycle + noise(rng, rho, n) + step * (np.arange(n) >= n // 2)
    return pd.Series(values, dates) if dated else values


NULLS = {
    "noise": noise,
    "line, rising 2 sd": lambda rng: 2 * U + noise(rng),
    "line, rising 4 sd": lambda rng: 4 * U + noise(rng),
    "line, rising 20 sd": lambda rng: 20 * U + noise(rng),
    "exponential": lambda rng: np.exp(3 * U) + noise(rng),
    "exponential, 5% noise": lambda rng: np.exp(3 * U + 0.05 * noise(rng)),
    "logistic": lambda rng: 8 * special.expit(10 * (U - 0.5)) + noise(rng),
    "slow wave": lambda rng: 2 * np.sin(8 * U) + noise(rng),
    "t, 3 df": lambda rng: rng.standard_t(3, N),
    "log-normal": lambda rng: rng.lognormal(0, 0.7, N),
    "outlier, 5 sd": lambda rng: outlier(rng, 5),
    "outlier, 10 sd": lambda rng: outlier(rng, 10),
    "outlier, 5 sd, AR 0.8": lambda rng: outlier(rng, 5, 0.8),
    "random walk": lambda rng: noise(rng).cumsum(),
    "season, monthly": seasonal,
    "season, sharp": lambda rng: seasonal(rng, sharp=True),
    "season, undated": lambda rng: seasonal(rng, dated=False),
    "season, weekly": lambda rng: seasonal(rng, "W", 416, sharp=True),
}
CHANGES = {
    "step, 1 sd": lambda rng: noise(rng) + LATE,
    "step, 2 sd": lambda rng: noise(rng) + 2 * LATE,
    "step of 2, t noise": lambda rng: rng.standard_t(3, N) + 2 * LATE,
    "step of 3 sd on a line": lambda rng: 6 * U + noise(rng) + 3 * LATE,
    "step of 4 sd on a curve": lambda rng: np.exp(3 * U) + noise(rng) + 4 * LATE,
    "kink": lambda rng: 20 * (U - 0.5) * LATE + noise(rng),
    "doubled sd": lambda rng: noise(rng) * (1 + LATE),
    "step of 2 sd, monthly": lambda rng: seasonal(rng, step=2),
    "step of 2 sd, sharp": lambda rng: seasonal(rng, step=2, sharp=True),
    "step of 2 sd, undated": lambda rng: seasonal(rng, step=2, dated=False),
    "step of 1 sd, weekly": lambda rng: seasonal(rng, "W", 416, step=1, sharp=True),
}


def main(replicates, wanted):
    for number, (name, simulate) in enumerate((NULLS | CHANGES).items()):
        if wanted and not any(part in name for part in wanted):
            continue
        start, hits, reports, kinds = time.process_time(), 0, 0, Counter()
        for seed in range(replicates):
            values = simulate(np.random.default_rng([number, seed]))
            found = bc.detect(values, bc.Regression(), progress=False).summary()
            reports += len(found) > 0
            hits += len(found) == 1 and abs(found["index"][0] / len(values) - 0.5) <= 0.1
            kinds.update(found["kind"])
        rate = f"false alarms {reports / replicates:4.0%}"
        if name in CHANGES:
            rate = f"found alone  {hits / replicates:4.0%}, any report {reports / replicates:4.0%}"
        seconds = (time.process_time() - start) / replicates
        print(f"{name:<26}{rate}  {seconds:.2f} s  {dict(kinds)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100, sys.argv[2:])
