"""The default `Regression` beside Rbeast (Zhao et al., 2019), on seasonal series.

    pip install Rbeast; python benchmarks/series_rbeast.py [replicates]

Rbeast is told the cycle's length, and otherwise has its defaults. It gives a probability for each
change in the trend, and is scored at 0.5 and at our threshold of 0.75. Its changes in the season
are not counted against it. A change is found if one is reported within half a cycle.
"""

import sys
import time

import numpy as np
import pandas as pd
import Rbeast
from series_robustness import seasonal

import bayescpt as bc

MONTHS, WEEKS = {"freq": "MS", "n": 120}, {"freq": "W", "n": 312, "sharp": True}
DESIGNS = {
    "monthly, no change": MONTHS,
    "monthly, AR 0.4, no change": {**MONTHS, "rho": 0.4},
    "weekly peak, no change": WEEKS,
    "monthly, step of 1 sd": {**MONTHS, "step": 1.0},
    "monthly, step of 2 sd": {**MONTHS, "step": 2.0},
    "weekly peak, step of 1 sd": {**WEEKS, "step": 1.0},
}


def ours(series, length):
    return {"bayescpt": bc.detect(series, bc.Regression(), progress=False).indices}


def theirs(series, length):
    quiet = {"quiet": True, "print_param": False, "print_progress": False}
    trend = Rbeast.beast(series.to_numpy(), start=0, period=length, mcmc_seed=1, **quiet).trend
    return {f"Rbeast {level}": trend.cp[trend.cpPr >= level] for level in (0.5, 0.75)}


def main(replicates):
    ours(seasonal(np.random.default_rng(0), step=3), 12)
    rows = {}
    for number, (name, design) in enumerate(DESIGNS.items()):
        length, records = 12 if design["freq"] == "MS" else 52, []
        for seed in range(replicates):
            series, record = seasonal(np.random.default_rng([number, seed]), **design), {}
            reach = length / 2 if "step" in design else np.inf
            for method in (ours, theirs):
                start = time.process_time()
                for label, found in method(series, length).items():
                    record[label] = any(abs(i - len(series) // 2) <= reach for i in found)
                record[f"seconds, {method.__name__}"] = time.process_time() - start
            records.append(record)
        rows[name] = pd.DataFrame(records).mean()
    print("The share of series with a false alarm, or with the step found:")
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
