"""The posterior threshold of Altieri et al. (2015), set as the paper sets it.

    python benchmarks/altieri_threshold.py [--models fixed,temporal] [--replicates 100]

The paper takes one threshold for each model from series that truly have no change. A user has no
such series, so `PosteriorThreshold()` simulates from each data set's own fit without a change.
``--own N`` also prints the thresholds that this gives, on N series with and without a small step.
"""

import argparse
import math

import numpy as np

import bayescpt as bc

LEVEL = 0.05
STUDY = bc.studies.paper("altieri-2015")


def first_tests(model, scenario, replicates, rule):
    """The test of the whole series decides whether binary segmentation finds any change."""
    rng = np.random.default_rng(list(STUDY.scenarios).index(scenario))
    for _ in range(replicates):
        counts = STUDY.scenarios[scenario](rng).data
        yield bc.detect(counts, model, bc.SingleChange(rule=rule), progress=False).tests().iloc[0]


def peaks(model, scenario, replicates):
    tests = first_tests(model, scenario, replicates, bc.PosteriorThreshold(0.5))
    return np.array([test["posterior"] for test in tests])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default="fixed,temporal,spatial,spatiotemporal")
    parser.add_argument("--scenarios", default=",".join(list(STUDY.scenarios)[1:]))
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--nulls", type=int, default=99, help="19 or more")
    parser.add_argument("--own", type=int, default=0)
    given = parser.parse_args()
    for name in given.models.split(","):
        model = getattr(bc.published, name)()
        null = np.sort(peaks(model, "none", given.nulls))
        threshold = null[-math.floor(LEVEL * (len(null) + 1) + 1e-9)]
        print(f"{name}: threshold {threshold:.3g}", flush=True)
        for scenario in given.scenarios.split(","):
            found = peaks(model, scenario, given.replicates)
            theirs = STUDY.published[scenario, f"{name}-PT", "any_change"]
            print(
                f"  {scenario}: any change {np.mean(found > threshold):.2f} (paper {theirs}), "
                f"median peak {np.median(found):.3g}",
                flush=True,
            )
        for scenario in ("small", "none") if given.own else ():
            rule = bc.PosteriorThreshold(replicates=19)
            for test in first_tests(model, scenario, given.own, rule):
                print(
                    f"  {scenario}: peak {test['posterior']:.3g}, "
                    f"own threshold {test['threshold']:.3g}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
