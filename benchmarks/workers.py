"""Two workers against one on a study, in wall-clock time. It needs two idle cores.

    python benchmarks/workers.py [--seconds 35]

The study is sized to take about that long on one worker. The time for two includes their start.
"""

import argparse
import sys
import time

import bayescpt as bc

TARGET = 1.7


def timed(work, *arguments, **options):
    began = time.perf_counter()
    return work(*arguments, **options, progress=False), time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=35)
    seconds = parser.parse_args().seconds
    designs = bc.studies.paper("altieri-2015").scenarios
    study = {name: designs[name] for name in ("none", "large")}, {"default": bc.studies.Method()}
    timed(bc.studies.run, *study, 1)  # Compiles the engine, or loads it.
    replicates = max(2, round(seconds / timed(bc.studies.run, *study, 1)[1]))
    (one, slow), (two, fast) = (
        timed(bc.studies.run, *study, replicates, workers=n) for n in (1, 2)
    )
    same = one.drop_vars("seconds").identical(two.drop_vars("seconds"))
    print(f"{2 * replicates} analyses at 20×20×50: one worker {slow:.1f} s, two {fast:.1f} s")
    print(f"ratio: {slow / fast:.2f} (target {TARGET}); identical: {same}")

    events, search = bc.datasets.southern_plains(), bc.CrossValidation(repeats=200)
    arguments = events, bc.PoissonGamma(marks=None), search
    _, serial, threaded = (timed(bc.detect, *arguments, workers=n)[1] for n in (1, 1, 2))
    print(f"Cross-validation of {len(events):,} events: ratio {serial / threaded:.2f}")
    sys.exit(int(not same or slow / fast < TARGET))


if __name__ == "__main__":
    main()
