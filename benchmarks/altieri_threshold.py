"""The table of Altieri et al. (2015): four models, two rules and ten designs.

    python benchmarks/altieri_threshold.py [--replicates 100] [--file altieri-2015.csv] [--own 0]

The test of the whole series decides whether binary segmentation finds any change, so one scan
serves both rules. Each scan is added to the file, and a second run goes on from there.

As in the paper, each model has one posterior threshold, from other series that have no change.
A user has no such series, so `PosteriorThreshold()` simulates from each data set's own fit.
``--own N`` tries that with 19 simulations, on N series with the small step and the fixed model.
"""

import argparse
import math
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import bayescpt as bc

STUDY = bc.studies.paper("altieri-2015")
SCENARIOS = {**STUDY.scenarios, "calibration": STUDY.scenarios["none"]}
LEVELS = {"fixed": 0.05, "temporal": 0.05, "spatial": 0.1, "spatiotemporal": 0.1}  # Figure 4
KEYS = ["replicate", "scenario", "model"]
COLUMNS = [*KEYS, "index", "log_bayes_factor", "posterior"]


class BothRules:
    """A search that tests once by each rule. The model remembers its scores between them."""

    def describe(self):
        return "tests by the Bayes factor and by the posterior threshold"

    def run(self, scores, axis):
        first, second = (
            bc.SingleChange(rule=rule).run(scores, axis)
            for rule in (bc.BayesFactor(), bc.PosteriorThreshold(0.5))
        )
        return replace(first, tests=first.tests.assign(posterior=second.tests["posterior"]))


def first_test(replicate, scenario, model, search):
    rng = np.random.default_rng([replicate, list(SCENARIOS).index(scenario)])
    counts, published = SCENARIOS[scenario](rng).data, getattr(bc.published, model)()
    result = bc.detect(counts, published, search, seed=replicate, progress=False)
    return result.tests().assign(replicate=replicate, scenario=scenario, model=model)


def thresholds(scans):
    """The order statistic that gives a Monte Carlo test of each model's level."""
    found = {}
    for model, peaks in scans[scans["scenario"] == "calibration"].groupby("model")["posterior"]:
        rank = math.floor(LEVELS[model] * (len(peaks) + 1) + 1e-9)
        found[model] = np.sort(peaks)[-rank] if rank else 1.0
    return found


def report(scans):
    bars = thresholds(scans)
    scans = scans.assign(
        BF=scans["log_bayes_factor"] > 0, PT=scans["posterior"] > scans["model"].map(bars)
    )
    cells = scans.groupby(["scenario", "model"])
    shares, columns = cells[["BF", "PT"]].mean(), list(product(LEVELS, ("BF", "PT")))
    print(f"At least {cells.size().min()} replicates a cell. The paper's shares are in brackets.\n")
    print("| Design |", " | ".join(map("-".join, columns)), "|\n" + "|---" * 9 + "|")
    for scenario in STUDY.scenarios:
        row = [scenario]
        for model, rule in columns:
            theirs = STUDY.published.get((scenario, f"{model}-{rule}", "any_change"))
            ours = f"{shares.loc[(scenario, model), rule]:.2g}"
            row.append(f"{ours} ({theirs})" if theirs else ours)
        print("|", " | ".join(row), "|")
    print("\nThresholds:", ", ".join(f"{model} {bar:.2g}" for model, bar in bars.items()))
    for column in ("log_bayes_factor", "posterior"):
        print(f"\nThe 5%, 50% and 95% points of {column}:")
        points = cells[column].quantile([0.05, 0.5, 0.95]).unstack([1, 2])
        print(points.to_string(float_format="{:.3g}".format))


def compare_own(scans, replicates):
    """The power with 19 simulations from each series' own fit, and with 19 true null series."""
    search = bc.SingleChange(rule=bc.PosteriorThreshold(replicates=19))
    own = pd.concat(first_test(i, "small", "fixed", search) for i in range(replicates))
    null = scans.query("model == 'fixed' and scenario in ('none', 'calibration')")["posterior"]
    true = np.random.default_rng(0).choice(null, (10_000, 19)).max(axis=1, keepdims=True)
    for name, bars in (("own fit", own["threshold"].to_numpy()), ("true nulls", true)):
        power = np.mean(own["posterior"].to_numpy() > bars)
        print(f"From the {name}: median threshold {np.median(bars):.2f}, power {power:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--file", type=Path, default=Path("altieri-2015.csv"))
    parser.add_argument("--own", type=int, default=0)
    given = parser.parse_args()
    if not given.file.exists():
        given.file.write_text(",".join(COLUMNS) + "\n")
    done = set(pd.read_csv(given.file)[KEYS].itertuples(index=False, name=None))
    for key in product(range(given.replicates), SCENARIOS, LEVELS):
        if key not in done:
            row = first_test(*key, BothRules())[COLUMNS]
            row.to_csv(given.file, mode="a", header=False, index=False)
    report(scans := pd.read_csv(given.file).query("replicate < @given.replicates"))
    if given.own:
        compare_own(scans, given.own)


if __name__ == "__main__":
    main()
