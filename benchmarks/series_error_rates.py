"""How often the methods for one series report a change, when there is none and when there is one.

Run: python benchmarks/series_error_rates.py [replicates]
"""

import sys

import numpy as np
import pandas as pd
from scipy import signal

import bayescpt as bc

N, CHANGE, NEAR = 100, 40, 5


def autoregression(rng, rho):
    """Stationary, with variance 1."""
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=N + 200))[200:]


STEP = np.arange(N) >= CHANGE
NULLS = {
    "independent": lambda rng: rng.normal(size=N),
    "AR 0.5": lambda rng: autoregression(rng, 0.5),
    "AR 0.9": lambda rng: autoregression(rng, 0.9),
    "t, 3 df": lambda rng: rng.standard_t(3, N),
    "rounded": lambda rng: np.round(rng.normal(0, 0.4, N)),
}
SHIFTS = {
    "1 sd": lambda rng: rng.normal(size=N) + STEP,
    "2 sd": lambda rng: rng.normal(size=N) + 2 * STEP,
    "2 sd, AR 0.5": lambda rng: autoregression(rng, 0.5) + 2 * STEP,
}
PLAIN = bc.Regression(trend=False, season=None, robust=False, variance_changes=False)
METHODS = {
    "Regression": lambda x, seed: bc.detect(x, bc.Regression(), progress=False),
    "plain, Exact": lambda x, seed: bc.detect(x, PLAIN, progress=False),
    "plain, PELT": lambda x, seed: bc.detect(x, PLAIN, bc.PELT(), progress=False),
    "pettitt": lambda x, seed: bc.homogeneity.pettitt(x),
} | {
    name: lambda x, seed, name=name: getattr(bc.homogeneity, name)(x, draws=999, seed=seed)
    for name in ("cusum", "buishand_range", "buishand_u", "snht")
}


def main(replicates):
    rates = pd.DataFrame(0.0, list(METHODS), [*NULLS, *SHIFTS])
    for d, (design, simulate) in enumerate((NULLS | SHIFTS).items()):
        for seed in range(replicates):
            x = simulate(np.random.default_rng([d, seed]))
            for name, method in METHODS.items():
                found = method(x, seed).indices
                hit = found if design in NULLS else any(abs(i - CHANGE) <= NEAR for i in found)
                rates.loc[name, design] += 100 * bool(hit) / replicates
    print(f"Percent of {replicates} series of {N} values with any change, or one within {NEAR}:")
    print(rates.round().astype(int).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
