"""The cost of a scan on one thread, in banded Cholesky factorisations of its own field.

    python benchmarks/scan.py

The unit is SciPy's ``cholesky_banded``, timed in the same run. A scan is all of ``detect`` and
``summary``, divided by the number of segments. Compilation is done beforehand.
"""

import resource
import sys
import time

import numpy as np
from scipy.linalg import cholesky_banded
from threadpoolctl import threadpool_limits

import bayescpt as bc
from bayescpt.numerics.gmrf import banded, structures
from bayescpt.studies.designs import corner_trend

SMOOTH = bc.LGCP(spatial=bc.RW2D(), temporal=bc.AR1(), clustering=False, local=False, season=None)
PLAIN = bc.LGCP(local=False, season=None)


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def least_time(run, repeats):
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times[1:])


def report(name, y, model, search, structure, segments):
    band = banded.to_band(structure.matrix)
    band[:, 0] += 1.0
    unit = least_time(lambda: cholesky_banded(band.T, lower=True, check_finite=False), 200)
    scan = least_time(lambda: bc.detect(y, model, search, progress=False).summary(), 3)
    size = "×".join(map(str, (*y.shape[1:], len(y))))
    print(
        f"| {name} | {size} | {segments} | {scan:.2f} | {scan / segments / unit:.0f} |", flush=True
    )


def main():
    rng = np.random.default_rng(0)
    small = corner_trend(rng, ratio=2.0)
    large = corner_trend(rng, ratio=3.0, change=7, periods=15, cells=50, events=2500)
    print("| Run | Cells × periods | Segments | Seconds | Factorisations a segment |")
    print("|---" * 5 + "|")
    with threadpool_limits(1):
        for y in (small, large):
            structure, segments = structures.thin_plate(y.shape[1:]), 2 * (len(y) - 3) + 1
            report("SingleChange, RW2D", y, SMOOTH, bc.SingleChange(), structure, segments)
        segments = len(bc.Exact()._prior(bc.Axis(np.ones(50, bool), 2)).whole().starts)
        report("Plain, Exact", small, PLAIN, None, structures.kronecker_sum((20, 20), 1), segments)
    print(f"\nPeak memory: {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
