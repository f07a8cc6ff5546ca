"""Marked cross-validation against Table 1 of Dion-Blanc et al. (2023), with sampling errors.

    python benchmarks/marked_cross_validation.py [REPLICATES]

The paper picks the number of segments by the mean loss over the splits. Picking it by the median
shows how far a few splits decide that mean.
"""

import sys

import numpy as np

import bayescpt as bc
from bayescpt.data.processes import as_processes
from bayescpt.models.poisson.contrast import Contrast
from bayescpt.models.poisson.thinning import fold
from bayescpt.studies.event_times import alternating

SPLITS, THEIR_REPLICATES = 80, 100
CASES = {  # the rates' ratio, the marks' rates, and the paper's mean number of changes
    "The marks": (1, (0.1, 0.005), 4.79),
    "The rate": (8, (0.1, 0.1), 4.41),
    "Both": (8, (0.1, 0.005), 4.99),
}


def changes(rng, ratio, mark_rates):
    """By the mean loss, and by the median."""
    whole = Contrast(as_processes(alternating(rng, 100, ratio, mark_rates)), bc.PoissonGamma())
    splits = rng.random((SPLITS, len(whole.data))) < 0.8
    losses = np.array([fold(whole, kept, 0.8, 12) for kept in splits])
    losses -= losses.mean(axis=1, keepdims=True)
    return losses.mean(axis=0).argmin(), np.median(losses, axis=0).argmin()


def main(replicates=200):
    print("| What changes | Paper | Ours | Gap, in standard errors | By the median loss |")
    print("|---|---|---|---|---|")
    for name, (ratio, mark_rates, theirs) in CASES.items():
        found = [changes(np.random.default_rng(n), ratio, mark_rates) for n in range(replicates)]
        (ours, robust), sd = np.mean(found, axis=0), np.std(found, axis=0, ddof=1)[0]
        errors = sd / np.sqrt([THEIR_REPLICATES, replicates])
        cells = f"{theirs} ± {errors[0]:.2f} | {ours:.2f} ± {errors[1]:.2f}"
        print(f"| {name} | {cells} | {(theirs - ours) / np.hypot(*errors):.1f} | {robust:.2f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
