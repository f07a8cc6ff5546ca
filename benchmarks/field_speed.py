"""CPU seconds and peak memory of the spatial field: on bursty data, and as the grid gets finer.

    python benchmarks/field_speed.py [--sides 50,100,200] [--splines 500] [--demo]

Each grid has 20 periods of 2,500 events, and a map that shifts halfway. ``--demo`` also times
``bayescpt demo`` with an empty Numba cache, and then with the cache that this filled.
``against_tmb.py`` has the ratios to TMB.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np

import bayescpt as bc


def shifting(side, periods=20, events=2500):
    x, y = np.meshgrid(*[(np.arange(side) + 0.5) / side] * 2)
    maps = np.exp([np.sin(6 * x + (t >= periods // 2)) * np.cos(5 * y) for t in range(periods)])
    return np.random.default_rng(0).poisson(events * maps / maps.sum(axis=(1, 2), keepdims=True))


def timed(label, counts, model=None, before=None):
    start = time.process_time()
    result = bc.detect(counts, model, progress=False)
    result.summary()
    found = time.process_time() - start
    result.surfaces()
    mapped = time.process_time() - start - found
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    ratio = f"{found / before:.1f}" if before else ""
    if label:
        cells = (label, result.indices, f"{found:.1f}", ratio, f"{mapped:.1f}", f"{memory:.2f}")
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    return found


def demo():
    with tempfile.TemporaryDirectory() as cache:
        for label in ("first run", "second run"):
            start = sum(os.times()[2:4])
            with tempfile.TemporaryDirectory() as folder:
                subprocess.run(
                    [sys.executable, "-m", "bayescpt", "demo"],
                    cwd=folder,
                    env=os.environ | {"NUMBA_CACHE_DIR": cache},
                    capture_output=True,
                    check=True,
                )
            print(f"The demo's {label}: {sum(os.times()[2:4]) - start:.1f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", default="50,100,200")
    parser.add_argument("--splines", type=int, default=500, help="that grid's side, or 0")
    parser.add_argument("--demo", action="store_true")
    given = parser.parse_args()
    plains = bc.datasets.southern_plains().to_counts("year", 20, bc.datasets.SOUTHERN_PLAINS_WINDOW)
    timed("", plains)  # loads the kernels
    print("| Data and model | Changes | `detect` and `summary` | Ratio | `surfaces` | Peak GB |")
    print("|---|---|---|---|---|---|")
    timed("Southern plains, the defaults", plains)
    timed("`local=False, season=None`", plains, bc.LGCP(local=False, season=None))
    before = None
    for side in map(int, filter(None, given.sides.split(","))):
        before = timed(f"{side}×{side}, the defaults", shifting(side), before=before)
    if side := given.splines:
        model = bc.LGCP(bc.PSpline(), clustering=False, local=False, season=None)
        timed(f"{side}×{side}, `PSpline()` alone", shifting(side), model)
    if given.demo:
        demo()


if __name__ == "__main__":
    main()
