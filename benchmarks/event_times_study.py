"""The simulation of Dion-Blanc et al. (2023), and how the posterior does on the same data.

    python benchmarks/event_times_study.py [replicates] [repeats] [case ...]

The paper has 100 replicates of 500 repeats. The cases with 1,000 events get a fifth of the
replicates. The posterior is run on the cases without marks.
"""

import sys

import numpy as np

import bayescpt as bc
from bayescpt.studies import event_times as design

FLAT, STEPPED = (0.1, 0.1), (0.1, 0.005)
# Mean intensity, ratio, rates of the marks, and the paper's mean K and Hausdorff distance.
CASES = [
    (100, 1, FLAT, "1.132", "0.41"),
    (100, 1, STEPPED, "5.79", "0.12"),
    (100, 8, FLAT, "5.41", "0.11"),
    (100, 8, STEPPED, "5.99", "0.05"),
    (1000, 3, None, "6", "about 0"),
    (1000, 1, None, "about 1", "about 0"),
    (100, 1, None, "about 1", "about 0"),
]


def mean(values):
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.3f}"


def cross_validated(events, levels, changes, search, seed):
    result = bc.detect(events, search=search, seed=seed, progress=False)
    found = np.array([0, *result.changepoints, 1])
    return (
        len(found) - 1,
        design.hausdorff(np.array([0, *changes, 1]), found),
        design.cumulative_error(levels, found, result.segments()["rate"].to_numpy()),
    )


def posterior(events, changes):
    rows = bc.detect(events, progress=False).summary().itertuples()
    covered = [((row.lower <= changes) & (changes <= row.upper)).any() for row in rows]
    return len(covered), sum(covered)


def main(replicates=100, repeats=500, *cases):
    search = bc.CrossValidation(repeats=repeats)
    for case in cases or range(len(CASES)):
        intensity, ratio, marks, paper_k, paper_distance = CASES[case]
        rng, levels = np.random.default_rng(case), design.rates(intensity, ratio)
        changes = design.BOUNDARIES[1:-1] if ratio > 1 or marks == STEPPED else np.empty(0)
        size = replicates // 5 if intensity > 100 else replicates
        samples = [design.alternating(rng, intensity, ratio, marks) for _ in range(size)]
        k, distance, error = np.transpose(
            [cross_validated(e, levels, changes, search, n) for n, e in enumerate(samples)]
        )
        print(
            f"intensity {intensity}, ratio {ratio}, mark rates {marks}, {size} replicates\n"
            f"  CrossValidation: K {mean(k)} (paper {paper_k}; median {np.median(k):g}), "
            f"Hausdorff {mean(distance)} (paper {paper_distance}), L2 {mean(error)}",
            flush=True,
        )
        if marks is None:
            reported, covered = np.transpose([posterior(e, changes) for e in samples])
            print(
                f"  Exact: K {mean(reported + 1)}, some change in {np.mean(reported > 0):.0%}, "
                f"{covered.sum()} of {reported.sum()} intervals hold a true change",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
