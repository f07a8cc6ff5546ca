"""A scan of every single change, against TMB on the same models, on one thread.

    python benchmarks/against_tmb.py [--every 6]

TMB optimises the hyperparameters; we integrate them out. It fits every sixth segment of a scan
unless told otherwise, and both are timed in CPU seconds a segment, without compilation. Needs R
with TMB (Debian's r-cran-tmb).
"""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import io

import bayescpt as bc
from bayescpt.numerics.gmrf.field import Field
from bayescpt.numerics.gmrf.structures import thin_plate
from bayescpt.studies.designs import corner_trend, sine_surface


def tmb_seconds(folder, y, segments, with_error):
    np.savetxt(folder / "counts.txt", y.reshape(len(y), -1), "%d")
    np.savetxt(folder / "segments.txt", segments, "%d")
    io.mmwrite(folder / "structure.mtx", Field.isotropic(thin_plate(y.shape[1:])).penalties[0])
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = ["Rscript", "fit.R", "error" if with_error else "plain"]
    lines = subprocess.check_output(command, cwd=folder, env=one_thread, text=True).splitlines()
    return np.mean([float(line.split()[1]) for line in lines if line.startswith("seconds")])


def our_seconds(y, model):
    bc.detect(y[:6], model, bc.SingleChange(), progress=False)
    start = time.process_time()
    bc.detect(y, model, bc.SingleChange(), progress=False)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=6)
    every = parser.parse_args().every
    probe = ["Rscript", "-e", "library(TMB)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("Skipped: R with TMB is not installed.")
        return

    rng = np.random.default_rng(0)
    small, large = corner_trend(rng, ratio=2.0), sine_surface(rng)
    plain = bc.LGCP(bc.RW2D(), bc.AR1(), clustering=False, local=False, season=None)
    cases = [("RW2D + AR(1)", plain, small), ("RW2D + AR(1)", plain, large)]
    noisy = rng.poisson(small.mean(axis=0) * rng.lognormal(0, 0.7, small.shape))
    cases.append(("`published.spatiotemporal()`", bc.published.spatiotemporal(), small))
    cases.append(("The same, on cells with an error of sd 0.7", cases[-1][1], noisy))
    print("| Model | Cells × periods | Ours, ms a segment | TMB | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(shutil.copytree(Path(__file__).parent / "tmb", name, dirs_exist_ok=True))
        for label, model, y in cases:
            changes = range(2, len(y) - 1)
            segments = [(0, len(y)), *((0, k) for k in changes), *((k, len(y)) for k in changes)]
            ours = 1e3 * our_seconds(y, model) / len(segments)
            theirs = 1e3 * tmb_seconds(folder, y, segments[every // 2 :: every], model.error)
            size = "×".join(map(str, (*y.shape[1:], len(y))))
            print(
                f"| {label} | {size} | {ours:.1f} | {theirs:.0f} | {theirs / ours:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
