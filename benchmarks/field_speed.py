"""CPU seconds and peak memory of the spatial field: on bursty data, and as the grid gets finer.

    python benchmarks/field_speed.py [--sides 50,100,200] [--splines 500] [--demo]

Each grid has 20 periods of 2,500 events, and a map that shifts halfway. ``--demo`` also times
``bayescpt demo`` with an empty Numba cache, and then with the cache that this filled, beside a
program that only imports the libraries and saves an empty figure.
``against_tmb.py`` has the ratios to TMB.
"""

import argparse
import compileall
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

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


# What any program pays to load the libraries that the demo needs, and to save an empty figure.
FLOOR = """
import matplotlib.pyplot as plt, numba, numpy, pandas, scipy.linalg, scipy.sparse, scipy.special
plt.figure().savefig("empty.png")
"""


def demo():
    compileall.compile_dir(Path(bc.__file__).parent, quiet=1)  # as an installer does
    print("\n| The demo | Seconds | The libraries alone | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*arguments):
            start = sum(os.times()[2:4])
            subprocess.run(
                [sys.executable, *arguments],
                cwd=folder,
                env=os.environ | {"NUMBA_CACHE_DIR": folder, "MPLBACKEND": "Agg"},
                capture_output=True,
                check=True,
            )
            return sum(os.times()[2:4]) - start

        for label, repeats in ("First run", 1), ("Later runs", 3):
            runs = [
                (seconds("-c", FLOOR), seconds("-m", "bayescpt", "demo")) for _ in range(repeats)
            ]
            floor, ours = np.median(runs, axis=0)
            print(f"| {label} | {ours:.1f} | {floor:.1f} | {ours / floor:.1f} |", flush=True)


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
