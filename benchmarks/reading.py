"""Time and memory of reading and binning events, against pandas.read_csv with date parsing.

python benchmarks/reading.py [ROWS]
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayescpt as bc

REPEATS = 3
CHUNK = 250_000
# Each layout's unit of time, suffix of the times, and whether it has an agency's other columns.
LAYOUTS = {"4 columns": ("s", "", False), "10 columns": ("ms", "Z", True)}


def write(path, rows, unit, suffix, wide):
    """Events in no order, which is the slowest to bin."""
    rng = np.random.default_rng(0)
    for start in range(0, rows, CHUNK):
        n = min(CHUNK, rows - start)
        times = np.datetime64("2000-01-01", "ms") + rng.integers(0, 9132 * 86_400_000, n)
        table = {
            "time": np.char.add(times.astype(f"M8[{unit}]").astype(str), suffix),
            "latitude": rng.uniform(28, 40, n).round(4),
            "longitude": rng.uniform(-105, -94, n).round(4),
            "mag": rng.exponential(1, n).round(1),
        }
        if wide:
            number = np.arange(start, start + n).astype(str)
            table |= {"depth": rng.uniform(0, 30, n).round(2), "magType": "ml", "net": "us"}
            table |= {"id": np.char.add("us", number), "type": "earthquake"}
            table |= {"place": np.char.add(number, " m N of Enid, Oklahoma")}
        pd.DataFrame(table).to_csv(path, mode="a", header=start == 0, index=False)


def ours(path):
    return bc.read_events(path).to_counts("year", 20)


def peer(path):
    return pd.read_csv(path, parse_dates=["time"])


def best_times(path):
    """The least processor time of each reader, run in turn."""
    best = {ours: np.inf, peer: np.inf}
    for reader in [ours, peer] * REPEATS:
        start = time.process_time()
        reader(path)
        best[reader] = min(best[reader], time.process_time() - start)
    return best[ours], best[peer]


def main(rows):
    with tempfile.TemporaryDirectory() as folder:
        paths = {}
        for name, layout in LAYOUTS.items():
            for n in (rows // 10, rows):
                paths[name, n] = Path(folder, f"{name} {n}.csv")
                write(paths[name, n], n, *layout)
        # A child starts from its parent's peak, so memory is measured before any reading here.
        peaks = {
            name: subprocess.check_output([sys.executable, __file__, "peak", paths[name, rows]])
            for name in LAYOUTS
        }
        for name in LAYOUTS:
            tenth, _ = best_times(paths[name, rows // 10])
            seconds, peers = best_times(paths[name, rows])
            print(
                f"{rows:,} rows, {name}: {seconds:.2f} s, {seconds / peers:.2f} × pandas "
                f"{pd.__version__}, {seconds / tenth:.1f} × a tenth of the rows, "
                f"peak {float(peaks[name]):.2f} GB"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.DataWarning)
    if sys.argv[1:2] == ["peak"]:
        ours(sys.argv[2])
        unit = 1 if sys.platform == "darwin" else 1024
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9)
    else:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000)
