"""False alarms and power of each search and rule, on the design of Altieri et al. (2015).

The totals of 50 periods are Poisson about 100 times a step function, and the model has no temporal
effect. Usage: python benchmarks/searches.py [replicates]
"""

import sys
import time

import numpy as np
import pandas as pd

import bayescpt as bc

SCENARIOS = {
    "none": ([1], [50]),
    "1 to 1.1": ([1, 1.1], [25, 25]),
    "1, 1.4, 2.3, 2": ([1, 1.4, 2.3, 2], [15, 15, 10, 10]),
}
SEARCHES = {
    "Exact": bc.Exact(),
    "Binary, BayesFactor": bc.BinarySegmentation(),
    "Binary, BayesFactor sum": bc.BinarySegmentation(bc.BayesFactor(form="sum")),
    "Binary, LargestEvidence": bc.BinarySegmentation(bc.LargestEvidence()),
    "Binary, PosteriorThreshold 0.5": bc.BinarySegmentation(bc.PosteriorThreshold(0.5)),
    "Binary, PosteriorThreshold 5%": bc.BinarySegmentation(bc.PosteriorThreshold(replicates=19)),
    "Bisection": bc.Bisection(),
}
TOLERANCE = 2  # periods


def share_right(search, levels, lengths, replicates):
    """How often it reports the true number of changes, each near its true position."""
    truth, right = np.cumsum(lengths)[:-1], 0
    for seed in range(replicates):
        totals = np.random.default_rng(seed).poisson(100 * np.repeat(levels, lengths))
        model = bc.LGCP(temporal=None, local=False, season=None)
        found = bc.detect(totals, model, search, seed=seed, progress=False).indices
        right += len(found) == len(truth) and bool(np.all(np.abs(found - truth) <= TOLERANCE))
    return right / replicates


def main(replicates):
    start = time.process_time()
    table = {
        name: {label: share_right(s, *design, replicates) for label, s in SEARCHES.items()}
        for name, design in SCENARIOS.items()
    }
    print(pd.DataFrame(table).to_string(float_format="{:.1%}".format))
    print(f"{replicates} replicates, {time.process_time() - start:.0f} CPU seconds")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
