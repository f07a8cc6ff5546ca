"""Score the default `Regression` on series of the Turing Change Point Dataset.

    python benchmarks/series_tcpd.py ../shared/data/tcpd_half.json

The measures are those of van den Burg and Williams (2020), arXiv:2003.06222.
"""

import json
import sys
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import bayescpt as bc

MARGIN = 5


def cover(annotations: list[list[int]], found: list[int], n: int) -> float:
    """How well the found segments overlap each annotator's, weighted by length."""
    ours = list(pairwise([0, *found, n]))

    def overlap(a: int, b: int) -> float:
        return max((min(b, d) - max(a, c)) / (max(b, d) - min(a, c)) for c, d in ours)

    each = [sum((b - a) * overlap(a, b) for a, b in pairwise([0, *t, n])) for t in annotations]
    return float(np.mean(each)) / n


def f1(annotations: list[list[int]], found: list[int]) -> float:
    """The start counts as a change, and a found change matches at most one marked one."""

    def hits(marked: set[int]) -> int:
        left = {0, *found}
        for t in sorted(marked):
            if near := [c for c in left if abs(c - t) <= MARGIN]:
                left.remove(min(near, key=lambda c: (abs(c - t), c)))
        return len(found) + 1 - len(left)

    marks = [{0, *annotation} for annotation in annotations]
    precision = hits(set().union(*marks)) / (len(found) + 1)
    recall = float(np.mean([hits(marked) / len(marked) for marked in marks]))
    return 2 * precision * recall / (precision + recall)


def main(path: Path) -> None:
    rows, published = {}, []
    for name, series in json.loads(path.read_text())["series"].items():
        values, start = np.array(series["values"], float), time.process_time()
        found = bc.detect(values, bc.Regression(), progress=False).indices
        rows[name] = {
            "cover": cover(series["annotations"], found, len(values)),
            "f1": f1(series["annotations"], found),
            "seconds": time.process_time() - start,
            "changes": found,
        }
        published.append(pd.DataFrame(series["published_default"]).T)
    table = pd.DataFrame(rows).T.infer_objects()
    means = pd.concat(published).groupby(level=0).mean()
    means.loc["bayescpt"] = table[["cover", "f1"]].mean()
    print(table.round(3).to_string(), means.round(3).to_string(), sep="\n\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
