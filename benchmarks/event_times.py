"""The speed and memory of the searches in continuous time, against peers in the same run.

    python benchmarks/event_times.py

Times are CPU seconds on one thread, after compilation. The second part needs astropy.
"""

import resource
import subprocess
import sys
import time

import numpy as np
from scipy.special import gammaln

import bayescpt as bc
from bayescpt.studies.event_times import alternating

LARGE = {"PELT": bc.PELT(), "Exact": bc.Exact()}


def timed(run, *args, **kwargs):
    start = time.process_time()
    value = run(*args, **kwargs)
    return time.process_time() - start, value


def detect(events, search):
    return bc.detect(events, search=search, progress=False)


def plain_programme(times, most):
    """The least Poisson-Gamma contrast of ``most`` segments, from the matrix of all costs."""
    n = len(times)
    at = np.concatenate([[0], np.repeat(np.sort(times), 2), [1]])
    events = np.arange(2 * n + 2) // 2
    counts, lengths = np.abs(events - events[:, None]), np.abs(at - at[:, None])
    costs = (counts + 1) * np.log(lengths + 1 / n) - gammaln(np.arange(n + 1) + 1)[counts]
    costs[np.tril_indices(len(at))] = np.inf
    least = costs[0]
    for _ in range(most - 1):
        least = (least[:, None] + costs).min(axis=0)
    return least[-1] + most * np.log(n)


def cross_validation(rng):
    events = alternating(rng, 1000, 3)
    assert np.isclose(plain_programme(events.times, 12), detect(events, bc.FixedCount(12)).cost)
    ours = timed(detect, events, bc.CrossValidation(repeats=500))[0] / 500
    kept = [events.times[rng.random(len(events)) < 0.8] for _ in range(10)]
    plain = np.mean([timed(plain_programme, times, 12)[0] for times in kept])
    print(
        f"Cross-validation, {len(events)} events, up to 12 segments: {1e3 * ours:.1f} ms a repeat; "
        f"NumPy {1e3 * plain:.0f} ms; ratio {plain / ours:.1f}"
    )


def penalised(rng):
    try:
        from astropy.stats import bayesian_blocks
    except ImportError:
        print("Skipped the comparison with bayesian_blocks: pip install astropy")
        return
    for ratio in (1, 3):
        events = alternating(rng, 30_000, ratio)
        ours, result = timed(detect, events, bc.PELT())
        peer, edges = timed(bayesian_blocks, events.times, fitness="events")
        print(
            f"PELT, {len(events):,} events: {ours:.2f} s, {len(result.indices)} changes; "
            f"bayesian_blocks {peer:.1f} s, {len(edges) - 2} changes; ratio {peer / ours:.0f}"
        )


def large(name, ratio):
    events = alternating(np.random.default_rng(1), 1e6, float(ratio))
    seconds, result = timed(detect, events, LARGE[name])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{name}, {len(events):,} events: {seconds:.1f} s, {len(result.indices)} changes, "
        f"peak {peak:.0f} MB for the whole process"
    )


def main():
    rng = np.random.default_rng(0)
    for search in (*LARGE.values(), bc.CrossValidation(repeats=2)):
        detect(alternating(rng, 50, 3), search)
    cross_validation(rng)
    penalised(rng)
    sys.stdout.flush()
    for case in (("PELT", "1"), ("PELT", "3"), ("Exact", "3")):
        subprocess.run([sys.executable, __file__, *case], check=True)


if __name__ == "__main__":
    large(*sys.argv[1:]) if sys.argv[1:] else main()
