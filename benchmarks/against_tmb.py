"""A scan of the spatio-temporal model with its error term, against TMB, at 20×20×50 on one thread.

    python benchmarks/against_tmb.py [--every 6]

TMB optimises the hyperparameters; we integrate them out. It fits every sixth segment of the scan
unless told otherwise, and both are timed by CPU seconds a segment, without compilation. Needs R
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
from bayescpt.gmrf.field import Field
from bayescpt.gmrf.structures import thin_plate
from bayescpt.studies.designs import corner_trend


def tmb_seconds(y, segments):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(shutil.copytree(Path(__file__).parent / "tmb", name, dirs_exist_ok=True))
        np.savetxt(folder / "counts.txt", y.reshape(len(y), -1), "%d")
        np.savetxt(folder / "segments.txt", segments, "%d")
        io.mmwrite(folder / "structure.mtx", Field.isotropic(thin_plate(y.shape[1:])).penalties[0])
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        lines = subprocess.check_output(["Rscript", "fit.R"], cwd=folder, env=one_thread, text=True)
    return [float(line.split()[1]) for line in lines.splitlines() if line.startswith("seconds")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=6)
    every = parser.parse_args().every
    probe = ["Rscript", "-e", "library(TMB)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("Skipped: R with TMB is not installed.")
        return

    y, model = corner_trend(np.random.default_rng(0), ratio=2.0), bc.published.spatiotemporal()
    changes = range(2, len(y) - 1)
    segments = [(0, len(y)), *((0, k) for k in changes), *((k, len(y)) for k in changes)]
    bc.detect(y[:4], model, bc.SingleChange(), progress=False)
    start = time.process_time()
    bc.detect(y, model, bc.SingleChange(), progress=False)
    ours = (time.process_time() - start) / len(segments)
    theirs = np.mean(tmb_seconds(y, segments[every // 2 :: every]))
    print(f"Seconds a segment: bayescpt {ours:.3f}, TMB {theirs:.2f}. Ratio: {theirs / ours:.1f}")


if __name__ == "__main__":
    main()
