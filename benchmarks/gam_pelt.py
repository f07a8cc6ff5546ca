"""Time GAM-PELT on the ozone data against mgcv, and compare their fits.

    python benchmarks/gam_pelt.py [--sample N] [--data FILE]

The R package GAM.PELT makes 3,571 mgcv fits on these data. Here mgcv fits as many segments, and
to favour it they are the shortest there are. ``--sample`` fits fewer of them and scales the time.
"""

import argparse
import io
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import bayescpt as bc
from bayescpt.models.gam.scores import GAMScores

DATA = Path(__file__).parents[2] / "shared/data/aurn_o3_2020.csv.gz"
FITS, MIN_LENGTH, TARGET = 3571, 15, 30
MGCV = """
suppressMessages(library(mgcv))
d <- read.csv(commandArgs(TRUE)[1])
segments <- read.table(file("stdin"))
model <- value ~ s(lon, lat, k = 5) + s(t, bs = "cr", k = 5) +
  ti(lon, lat, t, d = c(2, 1), bs = c("tp", "cr"), k = c(5, 5))
for (i in seq_len(nrow(segments))) {
  rows <- d[d$t > segments[i, 1] & d$t <= segments[i, 2], ]
  used <- system.time(fit <- gam(model, data = rows), gcFirst = FALSE)
  cat(sprintf("%.12g", c(used[1] + used[2], logLik(fit), fit$gcv.ubre)), "\\n")
}
"""


def has_mgcv():
    check = ["Rscript", "-e", "library(mgcv)"]
    return shutil.which("Rscript") and not subprocess.run(check, capture_output=True).returncode


def mgcv(path, segments):
    """CPU seconds, log-likelihoods and GCV scores."""
    lines = "".join(f"{start} {end}\n" for start, end in segments)
    command = ["Rscript", *(part for line in MGCV.split("\n") if line for part in ("-e", line))]
    run = subprocess.run([*command, path], input=lines, text=True, capture_output=True, check=True)
    return np.loadtxt(io.StringIO(run.stdout), unpack=True)


def ours(stations, segments):
    """Log-likelihoods and GCV scores."""
    scores = GAMScores(bc.GAM(), stations)
    problems, coefficients, penalty = scores.fit(*segments.T)
    rss, n = problems.rss(coefficients) * np.var(stations.values), problems.rows
    smoothed = problems.gram + penalty[..., None] * np.eye(penalty.shape[1])
    dof = np.trace(np.linalg.solve(smoothed, problems.gram), axis1=1, axis2=2)
    return -n / 2 * (np.log(2 * np.pi * rss / n) + 1), n * rss / (n - dof) ** 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=FITS)
    parser.add_argument("--data", type=Path, default=DATA, help="daily ozone at AURN sites, 2020")
    args = parser.parse_args()
    if not (args.data.exists() and has_mgcv()):
        print("Skipped: this needs R with mgcv, and the ozone file as --data.")
        return
    stations, model, search = bc.read_stations(args.data), bc.GAM(), bc.PELT("bic")
    began = time.process_time()
    result = bc.detect(stations, model, search, min_length=MIN_LENGTH, progress=False)
    seconds, n = time.process_time() - began, len(stations)

    segments = np.array([(s, s + k) for k in range(MIN_LENGTH, n) for s in range(n - k + 1)])
    segments = np.random.default_rng(0).permutation(segments[:FITS])[: args.sample]
    times, likelihood, gcv = mgcv(args.data, segments)
    ratio = times.mean() * FITS / seconds
    print(f"bayescpt: {len(result.indices)} changes in {seconds:.2f} CPU s")
    print(f"mgcv: {FITS:,} fits in {times.mean() * FITS:.1f} CPU s ({len(times):,} were made)")
    print(f"ratio: {ratio:.0f} (target {TARGET})")
    own_likelihood, own_gcv = ours(stations, segments)
    close, as_good = np.abs(own_likelihood - likelihood) <= 0.5, own_gcv <= gcv * (1 + 1e-6)
    print(f"log-likelihood within 0.5: {close.sum():,}; of the others, ", end="")
    print(f"GCV as good: {np.sum(~close & as_good):,}, worse: {np.sum(~close & ~as_good):,}")
    print(f"largest excess in GCV: {np.max(own_gcv / gcv - 1):.2g}")
    sys.exit(int(ratio < TARGET))


if __name__ == "__main__":
    main()
