"""Do a result's quick judgements mean what they say?

    python benchmarks/plain_words.py [REPLICATES]

"Could miss": simulate data without a change, take the size that the result states, plant a change
of that size half-way through fresh data, and count how often it is found. "Gradual": count the
flags on a sudden step, and on a ramp of the same height.
"""

import re
import sys
import warnings

import numpy as np

import bayescpt as bc


def noise(rng, n, rho):
    values = rng.normal(size=n)
    for t in range(1, n):
        values[t] = rho * values[t - 1] + np.sqrt(1 - rho**2) * values[t]
    return values


def counts(n, mean, sd=0.0, rho=0.0):
    def simulate(rng, size, shape):
        lift = (size or 1) ** shape(n)
        return rng.poisson(mean * lift / lift.mean() * np.exp(sd * noise(rng, n, rho)))

    return simulate


def series(n, rho):
    return lambda rng, size, shape: bc.Measurements.from_array(noise(rng, n, rho) + size * shape(n))


def event_times(rng, size, shape):
    daily = counts(1000, 0.3)(rng, size, shape)
    return bc.Events(np.repeat(np.arange(1000), daily) + rng.random(daily.sum()), span=(0, 1000))


def stations(rng, size, shape):
    values = (noise(rng, 120, 0.4) + size * shape(120))[:, None] + rng.normal(size=(120, 8))
    return bc.Stations.from_array(values, np.arange(8) % 3, np.arange(8) // 3)


def region(rng, size, shape):
    lift = np.ones((24, 6, 7))
    lift[:, :2, :2] = ((size or 1) ** shape(24))[:, None, None]
    return rng.poisson(3 * lift / lift.mean(axis=0))


def step(n):
    return (np.arange(n) >= n // 2) * 1.0


def ramp(n):
    return np.clip((np.arange(n) - n / 4) / (n / 2), 0, 1)


# Each design's simulator, which of the stated sizes to plant, and a clear change's size.
DESIGNS = {
    "24 Poisson counts of mean 40": (counts(24, 40), 0, 4),
    "60 Poisson counts of mean 3": (counts(60, 3), 0, 8),
    "40 counts of mean 100, log sd 0.25": (counts(40, 100, 0.25), 0, 6),
    "40 such counts, correlation 0.5": (counts(40, 100, 0.25, 0.5), 0, 8),
    "100 independent values": (series(100, 0.0), 0, 5),
    "100 values, correlation 0.5": (series(100, 0.5), 0, 7),
    "300 event times": (event_times, 0, 12),
    "8 stations, 120 periods": (stations, 0, 6),
    "A tenth of 6×7 cells, 24 periods of 126": (region, 1, 8),
}


def detect(data):
    return bc.detect(data, progress=False)


def measure(simulate, which, clear, replicates):
    rng, stated = np.random.default_rng(0), []
    while len(stated) < 7:
        if sizes := re.findall(r" of ([\d.]+)", detect(simulate(rng, 0, step))._missed()):
            stated.append(float(sizes[which]))
    size = float(np.median(stated))
    found = np.mean([bool(detect(simulate(rng, size, step)).indices) for _ in range(replicates)])
    flags = []
    for shape in (step, ramp):
        results = [detect(simulate(rng, clear, shape)) for _ in range(replicates // 2)]
        flagged = [any(n.code == "gradual" for n in r.notes) for r in results if r.indices]
        flags.append(f"{sum(flagged)} of {len(flagged)}")
    return f"{size:g}", f"{found:.0%}", *flags


def main():
    warnings.simplefilter("ignore", bc.DataWarning)
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    print("| Data | Stated size | Found | Steps flagged | Ramps flagged |\n|---|---|---|---|---|")
    for name, design in DESIGNS.items():
        print(f"| {name} | {' | '.join(measure(*design, replicates))} |", flush=True)


if __name__ == "__main__":
    main()
