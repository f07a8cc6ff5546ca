"""The Italian catalogue on fine grids: the best single change, time and memory.

    python benchmarks/real_data.py ITALY_FILE

Each run has its own process, so that its peak memory is its own.
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

from scan import peak_megabytes

import bayescpt as bc

RUNS = {
    "`published.igmrf()`": (80, bc.published.igmrf()),
    "`published.pspline(25)`": (80, bc.published.pspline(25)),
    "`LGCP(PSpline(25))`": (200, bc.LGCP(bc.PSpline(25), local=False, season=None)),
    "`LGCP()`": (160, bc.LGCP(local=False, season=None)),
}


def run(path, side, model):
    warnings.simplefilter("ignore", bc.DataWarning)
    counts, start = bc.read_events(path).to_counts("year", (side, side)), time.process_time()
    result = bc.detect(counts, model, bc.SingleChange(), min_length=3, progress=False)
    found = [f"{c.time.year}, {c.kind}" for c in result.summary().itertuples()]
    took = time.process_time() - start
    result.surfaces()
    return "; ".join(found) or "None", f"{took:.0f}", f"{peak_megabytes():.0f}"


def main():
    print(
        "| Model | Cells | Change reported | Seconds | MB, with surfaces |\n|---|---|---|---|---|"
    )
    for name, (side, model) in RUNS.items():
        with ProcessPoolExecutor(1) as pool:
            cells = pool.submit(run, sys.argv[1], side, model).result()
        print(f"| {name} | {side}×{side} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
