"""The table of Altieri et al. (2015): four models, two rules and ten designs.

    python benchmarks/altieri_threshold.py [--replicates 100] [--file altieri-2015.csv]

The test of the whole series decides whether binary segmentation finds any change, so one scan
serves both rules. Each scan is added to the file, and a second run goes on from there.

As in the paper, each model has one posterior threshold, from other series that have no change.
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


def scan(replicate, scenario, model):
    rng = np.random.default_rng([replicate, list(SCENARIOS).index(scenario)])
    counts = SCENARIOS[scenario](rng).data
    result = bc.detect(counts, getattr(bc.published, model)(), BothRules(), progress=False)
    return result.tests().assign(replicate=replicate, scenario=scenario, model=model)[COLUMNS]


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--file", type=Path, default=Path("altieri-2015.csv"))
    given = parser.parse_args()
    if not given.file.exists():
        given.file.write_text(",".join(COLUMNS) + "\n")
    done = set(pd.read_csv(given.file)[KEYS].itertuples(index=False, name=None))
    for key in product(range(given.replicates), SCENARIOS, LEVELS):
        if key not in done:
            scan(*key).to_csv(given.file, mode="a", header=False, index=False)
    report(pd.read_csv(given.file).query("replicate < @given.replicates"))


if __name__ == "__main__":
    main()
