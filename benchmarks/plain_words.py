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
from bayescpt.results import steps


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


# Each design's simulator, and which of the stated sizes to plant.
DESIGNS = {
    "100 independent values": (series(100, 0.0), 0),
    "100 values, correlation 0.5": (series(100, 0.5), 0),
    "300 event times": (event_times, 0),
    "24 Poisson counts of mean 40": (counts(24, 40), 0),
    "40 counts of mean 100, log sd 0.25, correlation 0.5": (counts(40, 100, 0.25, 0.5), 0),
    "A tenth of 6×7 cells, 24 periods of 126 events": (region, 1),
    "8 stations, 120 periods": (stations, 0),
}


def detect(data):
    return bc.detect(data, progress=False)


def power(simulate, which, replicates):
    rng, stated = np.random.default_rng(0), []
    while len(stated) < 5:
        if sizes := re.findall(r" of ([\d.]+)", detect(simulate(rng, 0, step))._missed()):
            stated.append(float(sizes[which]))
    size = float(np.median(stated))
    found = sum(bool(detect(simulate(rng, size, step)).indices) for _ in range(replicates))
    return f"{size:g} | {found} of {replicates}"


def flagged(n, rho, shape):
    """Of 200 series that rise by 6 standard deviations of their noise."""
    rng = np.random.default_rng(0)
    courses = (steps.Course(6 * shape(n) + noise(rng, n, rho), n // 2, str) for _ in range(200))
    return f"{np.mean([steps.ramp(course) is not None for course in courses]):.0%}"


def main():
    warnings.simplefilter("ignore", bc.DataWarning)
    print("| Periods | Correlation | Steps flagged | Ramps flagged |\n|---|---|---|---|")
    for n, rho in (20, 0), (40, 0), (40, 0.5), (100, 0.5), (100, 0.8):
        print(f"| {n} | {rho} | {flagged(n, rho, step)} | {flagged(n, rho, ramp)} |")
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    print("\n| Data | Stated size | Found |\n|---|---|---|")
    for name, design in DESIGNS.items():
        print(f"| {name} | {power(*design, replicates)} |", flush=True)


if __name__ == "__main__":
    main()
