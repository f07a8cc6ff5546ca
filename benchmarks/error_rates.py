"""False alarms and power with the default settings, on simulated and shuffled real data.

    python benchmarks/error_rates.py [--replicates 200] [--italy FILE] [--only TEXT] [--plain]

A long study: about a second or two a replicate and row.
"""

import argparse
from functools import partial

import numpy as np
from joblib import Parallel, delayed

import bayescpt as bc
from bayescpt.studies.designs import corner_trend

CHANGE = 25
DESIGNS = {
    "None, independent": partial(corner_trend),
    "None, AR(1) with rho 0.7 and sd 0.2": partial(corner_trend, rho=0.7, sd=0.2),
    "None, AR(1) with rho 0.95 and sd 0.2": partial(corner_trend, rho=0.95, sd=0.2),
    "None, uniform pattern": lambda rng: rng.poisson(0.25, (50, 20, 20)),
    "Rate 1 to 2": partial(corner_trend, ratio=2.0, change=CHANGE),
    "Rate 1 to 1.2": partial(corner_trend, ratio=1.2, change=CHANGE),
    "Pattern mirrored": partial(corner_trend, mirror=True, change=CHANGE),
}


def shuffled(counts, rng):
    order = rng.permutation(len(counts))
    exposure = counts.periods.exposure[order]
    return bc.Counts.from_array(counts.values[order], exposure=exposure, area=counts.grid.area)


def replicate(simulate, seed, model):
    changes = bc.detect(simulate(np.random.default_rng(seed)), model, progress=False).summary()
    near = changes[(changes["index"] - CHANGE).abs() <= 1]
    covered = (changes["lower"] <= CHANGE) & (changes["upper"] >= CHANGE)
    kinds = [(changes["kind"] == kind).any() for kind in ("rate", "pattern", "both")]
    return len(changes) > 0, len(changes) > 1, *kinds, len(near) > 0, covered.any()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2015)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--italy", help="the HORUS catalogue, 1995-2014, Mw 2.5 and above")
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    parser.add_argument("--plain", action="store_true", help="without local changes and seasons")
    args = parser.parse_args()
    model = bc.LGCP(local=False, season=None) if args.plain else None

    catalogues = {"Southern plains": bc.datasets.southern_plains()}
    if args.italy:
        catalogues["Italy"] = bc.read_events(args.italy)
    rows = DESIGNS | {
        f"{name}, years shuffled": partial(shuffled, events.to_counts("year", 20))
        for name, events in catalogues.items()
    }
    print("| Truth | Reports | Two or more | rate | pattern | both | Within 1 | In interval |")
    print("|---" * 8 + "|")
    for row, (name, simulate) in enumerate(rows.items()):
        if args.only in name:
            jobs = (
                delayed(replicate)(simulate, [args.seed, row, i], model)
                for i in range(args.replicates)
            )
            cells = [f"{share:.1%}" for share in np.mean(Parallel(args.workers)(jobs), axis=0)]
            if not name.startswith(("Rate", "Pattern")):
                cells[-2:] = "", ""
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
