"""False and true changes in the scenarios of Hollaway and Killick, for three methods.

    python benchmarks/station_scenarios.py --replicates 100 --methods NetworkAR A B field

``field`` is the autoregressive field without a change, and ``field+`` has one.
"""

import argparse
import zlib

import numpy as np

import bayescpt as bc
from bayescpt.studies import stations as designs

SCENARIOS = (*designs.NULL_SCENARIOS, "field", *designs.CHANGE_SCENARIOS, "field+")
METHODS = {
    "NetworkAR": lambda data, length: bc.detect(data, min_length=length, progress=False).indices,
    "GAM-PELT": lambda data, length: (
        bc.detect(data, bc.GAM(), min_length=length, progress=False).indices
    ),
    "site-by-site": lambda data, length: designs.site_by_site(data, min_length=length or 5),
}


def replicate(name, seed, number, methods):
    """For each method: the share of sites with a change reported, and true and false positives."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), number])
    if name.startswith("field"):
        case, length = designs.autoregressive_field(rng, 0.3 * (name == "field+")), 20
    else:
        case, length = designs.scenario(name, rng), None
    rows = []
    for method in methods:
        found = METHODS[method](case.stations, length)
        reported = np.mean([bool(f) for f in found]) if method == "site-by-site" else bool(found)
        rows.append([reported, *designs.score(found, case.changes)])
    return np.column_stack([rows, [np.mean([len(c) for c in case.changes])] * len(methods)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--methods", type=lambda text: text.split(","), default=list(METHODS))
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print(f"{args.replicates} replicates. Changes are totals over them, averaged over the sites.")
    print("scenario  method        any reported  true found  false  there were")
    for name in args.scenarios:
        runs = [replicate(name, args.seed, n, args.methods) for n in range(args.replicates)]
        for method, (reported, true, false, n) in zip(args.methods, np.sum(runs, 0), strict=True):
            share = reported / args.replicates
            print(
                f"{name:<10}{method:<14}{share:>12.0%}{true:>12.1f}{false:>7.1f}{n:>12.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
