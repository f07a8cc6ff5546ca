"""Power and false alarms for local changes on real maps, beside a plain permutation scan.

python benchmarks/local_changes.py DATA_FOLDER [--replicates 100] [--only planted shuffled ...]
"""

import argparse
import re
import resource
import time
import warnings
from itertools import cycle, islice, product

import local_designs as designs
import numpy as np
from scipy import stats
from scipy.special import xlogy

import bayescpt as bc

PLANTED = {
    "no change": (),
    "×2": ((2.0, 12, 24),),
    "×0.2": ((0.2, 12, 24),),
    "×1.5": ((1.5, 12, 24),),
    "×3 for two periods": ((3.0, 12, 14),),
    "two regions": ((2.0, 8, 24), (2.5, 16, 24)),
    "×2 in a strip": ((2.0, 12, 24),),
}


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def detect(counts, model=None):
    result = bc.detect(counts, model, progress=False)
    return result, result.summary()


def permutation_scan(counts, rng, permutations=99):
    """The p-value of Kulldorff's space-time permutation statistic, over discs and intervals."""
    held = counts.sum(axis=0) > 0
    values, points = counts[:, held], np.argwhere(held)
    n, total = len(values), values.sum()
    order = np.argsort(((points[:, None] - points) ** 2).sum(axis=2), axis=1, kind="stable")
    sizes = np.cumsum(values.sum(axis=0)[order], axis=1)
    small = sizes <= total / 2
    starts, ends = np.triu_indices(n + 1, 1)
    starts, ends = starts[ends - starts <= n / 2], ends[ends - starts <= n / 2]
    before = np.append(0, np.cumsum(values.sum(axis=1)))
    expected = np.outer(before[ends] - before[starts], sizes[small] / total).astype(np.float32)

    def statistic(table):
        sums = np.pad(table[:, order].cumsum(axis=2)[:, small].cumsum(axis=0), ((1, 0), (0, 0)))
        inside = (sums[ends] - sums[starts]).astype(np.float32)
        notable = (inside - expected) ** 2 > 4 * expected
        a, e = inside[notable].astype(float), expected[notable].astype(float)
        return np.max(xlogy(a, a / e) + xlogy(total - a, (total - a) / (total - e)), initial=0)

    null = stats.random_table(values.sum(axis=1), values.sum(axis=0), seed=rng)
    others = np.array([statistic(null.rvs().astype(int)) for _ in range(permutations)])
    return (1 + np.sum(others >= statistic(values))) / (permutations + 1)


def chosen(names, options):
    """The rows asked for, each with its own random numbers."""
    for k, name in enumerate(names):
        if re.search(options.rows, str(name)):
            yield name, np.random.default_rng([options.seed, k])


def maps(folder, n):
    each = [designs.years(name, folder).sum(axis=0) for name in designs.CATALOGUES]
    return islice(cycle(each), n)


def planted(folder, n, options):
    print("design | any row | right rows | median overlap | seconds | ÷ local=False | scan")
    stated, true = [], []
    for name, rng in chosen(PLANTED, options):
        effects = PLANTED[name]
        rows, scanned = [], []
        for i, weights in enumerate(maps(folder, n)):
            stretch = 6.0 if "strip" in name else 1.0
            counts, regions = designs.planted(rng, weights, *effects, stretch=stretch)
            (result, table), seconds = timed(detect, counts)
            right, overlap = len(table) == len(effects), np.nan
            for row, (_, start, end) in zip(table.itertuples(), effects, strict=False):
                lasts = row.end_index is None or not isinstance(row.end_index, int | np.integer)
                right &= row.kind == "pattern" and row.lower - 1 <= start <= row.upper + 1
                right &= lasts if end == len(counts) else not lasts and abs(row.end_index - end) < 2
            if right and effects:
                chances = result.where()["probability"].to_numpy()
                overlap = designs.overlap(chances[0] > 0.5, regions[0], weights)
                stated.append(chances[0].ravel())
                true.append(regions[0].ravel())
            ratio = np.nan
            if i < options.scans:
                ratio = seconds / timed(detect, counts, bc.LGCP(local=False))[1]
                scanned.append(timed(permutation_scan, counts, rng))
            rows.append((len(table) > 0, right, overlap, seconds, ratio))
        some, right, overlap, seconds, ratio = np.array(rows, float).T
        p, cost = np.reshape(scanned, (-1, 2)).T
        print(
            f"{name} | {some.mean():.0%} | {right.mean():.0%} | {np.nanmedian(overlap):.2f} | "
            f"{np.median(seconds):.2f} | {np.nanmedian(ratio):.1f} | "
            f"{np.mean(p <= 0.05):.0%} of {len(p)} in {np.median(cost):.1f} s",
            flush=True,
        )
    stated, true = np.concatenate(stated), np.concatenate(true)
    for low, high in ((0.05, 0.15), (0.4, 0.6), (0.85, 0.95), (0.95, 1.0)):
        held = true[(stated >= low) & (stated <= high)]
        print(f"cells stated {low} to {high}: {held.mean():.0%} of {len(held)} are in the region")


def told(counts, inside, rng):
    """Whether Pettitt's rank test finds a change in the share of a region that it is told."""
    totals = counts.sum(axis=(1, 2))
    ranks = stats.rankdata(counts[:, inside].sum(axis=1)[totals > 0] / totals[totals > 0])
    orders = np.array([ranks, *(rng.permutation(ranks) for _ in range(999))])
    peaks = np.abs(np.cumsum(orders - ranks.mean(), axis=1)).max(axis=1)
    return np.mean(peaks >= peaks[0]) <= 0.05


def found_in(counts, inside):
    """Whether a reported change of pattern has the region rising."""
    result, table = detect(counts)
    maps, weights = result.where(), counts.sum(axis=0) * inside
    rose = ((maps["probability"] > 0.5) & (maps["ratio"] > 1.5)).to_numpy()
    return any(weights[row].sum() > weights.sum() / 2 for row in rose[table["kind"] != "rate"])


def shuffled(folder, n, options):
    print("catalogue | lasting | episode")
    for name, rng in chosen(designs.CATALOGUES, options):
        years = designs.years(name, folder)
        ends = [detect(designs.shuffled(rng, years)[0])[1]["end_index"] for _ in range(n)]
        shares = np.mean([(end.isna().any(), end.notna().any()) for end in ends], axis=0)
        print(name, *(f"{share:.0%}" for share in shares), sep=" | ", flush=True)


def tripled(folder, n, options):
    print("catalogue | new events | found | found if told the region")
    for (name, copies), rng in chosen(product(designs.CATALOGUES[:3], (False, True)), options):
        cases = [designs.shuffled(rng, designs.years(name, folder), 3, copies) for _ in range(n)]
        ours, theirs = np.mean([(found_in(*case), told(*case, rng)) for case in cases], axis=0)
        kind = "copies" if copies else "independent"
        print(f"{name} | {kind} | {ours:.0%} | {theirs:.0%}", flush=True)


def large(folder, n, options):
    """3,000 areas with neighbours but no coordinates, over 100 periods."""
    from scipy.spatial import Delaunay

    rng = np.random.default_rng(options.seed)
    points, population = rng.random((3000, 2)), rng.lognormal(9, 1, 3000)
    links = {(a, b) for a, b, c in Delaunay(points).simplices for a, b in ((a, b), (b, c), (a, c))}
    links = [(a, b) for a, b in links if np.hypot(*(points[a] - points[b])) < 0.05]
    means = np.tile(1e-4 * population * rng.lognormal(0, 0.5, 3000), (100, 1))
    means[60:, np.hypot(*(points - 0.3).T) < 0.06] *= 1.5
    counts = bc.Counts.from_areas(rng.poisson(means), links, population=population)
    (_, table), seconds = timed(detect, counts)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"3,000 areas × 100 periods: {seconds:.0f} s, {memory:.1f} GB, at {list(table['index'])}")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (planted, shuffled, tripled, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--scans", type=int, default=20, help="replicates given to the scan")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=studies, default=list(studies))
    parser.add_argument("--rows", default="", help="run the rows whose name matches this")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    detect(np.random.default_rng(0).poisson(2, (8, 4, 4)))
    for name in options.only:
        studies[name](options.folder, options.replicates, options)
