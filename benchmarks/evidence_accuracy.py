"""Approximate log evidences against sampled ones.

python benchmarks/evidence_accuracy.py [--italy FILE]
"""

import argparse
from dataclasses import replace

import numpy as np

import bayescpt as bc
from bayescpt.studies.designs import corner_trend


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--italy", help="the HORUS catalogue, 1995-2014, Mw 2.5 and above")
    args = parser.parse_args()
    smooth = corner_trend(np.random.default_rng(0), periods=25, rho=0.5, sd=0.2)
    plain, clustered = bc.LGCP(clustering=False), bc.LGCP()
    cases = {
        "Smooth trend, ICAR": (plain, smooth),
        "Smooth trend, RW2D": (bc.LGCP(bc.RW2D(), clustering=False), smooth),
        "Smooth trend, P-splines": (bc.LGCP(bc.PSpline(), clustering=False), smooth),
        "Smooth trend, `published.spatiotemporal()`": (bc.published.spatiotemporal(), smooth[:8]),
    }
    if args.italy:
        italy = bc.read_events(args.italy).to_counts("year", (30, 30))
        for name, model in {"plain": plain, "clustered": clustered}.items():
            for a, b in ((0, 20), (0, 14), (14, 20), (9, 11)):
                cases[f"Italy {1995 + a}-{1994 + b}, {name}"] = model, italy[a:b]
    print("| Case | Laplace − sampled | Corrected − sampled | Standard error |\n|---|---|---|---|")
    for name, (model, counts) in cases.items():
        found, laplace = (
            bc.validate(model, counts, against="engine"),
            replace(model, evidence="laplace").log_evidence(counts),
        )
        errors = laplace - found.sampled, found.approximate - found.sampled, found.standard_error
        print(f"| {name} | {' | '.join(f'{error:.2f}' for error in errors)} |", flush=True)


if __name__ == "__main__":
    main()
