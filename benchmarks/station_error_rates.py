"""False alarms and power of `NetworkAR`, beside the model with its additions switched off.

    python benchmarks/station_error_rates.py [DESIGN ...] [--replicates N] [--seed N] [--plain]

Unless a design says otherwise it has 30 sites in the unit square and 120 periods. The noise is
AR(1) with coefficient 0.5 and variance 1, half of which is correlated in space. Shifts are in its
standard deviations. Names such as 2a, B and field+ are Hollaway and Killick's scenarios.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import bayescpt as bc
from bayescpt.studies import simulate
from bayescpt.studies.metrics import matches
from bayescpt.studies.stations import site_by_site

DATA = Path(__file__).parents[2] / "shared/data"


def noise(rng, points, periods, rho=0.5, shared=0.5, reach=0.3, dof=None):
    """AR(1) with variance 1. ``rho``, ``shared`` and ``reach`` may be pairs: before, after."""
    parts, level = [], np.zeros(len(points))
    settings = np.broadcast_arrays(rho, shared, reach, [0, 0])[:3]
    for length, r, s, h in zip((50 + periods // 2, periods // 2), *settings, strict=True):
        covariance = s * np.exp(-cdist(points, points) / h) + (1 - s) * np.eye(len(points))
        shape = length, len(points)
        shocks = rng.normal(size=shape) if dof is None else rng.standard_t(dof, shape) / 3**0.5
        for shock in shocks @ np.linalg.cholesky(covariance).T:
            parts.append(level := r * level + np.sqrt(1 - r**2) * shock)
    return np.array(parts[50:])


def design(rng, add=None, then=None, local=(), truth=(), periods=120, sites=30, step=None, **kw):
    """``add(rng, t, x)`` is a signal, with t from 0 to 1. ``local`` holds shifts, each as (sites,
    size, start, end). ``then(rng, values)`` comes last. Gives the stations and the true changes."""
    points, t = rng.random((sites, 2)), np.arange(periods)[:, None] / periods
    values = noise(rng, points, periods, **kw) + rng.normal(0, 1, sites)
    values += add(rng, t, points[:, 0]) if add else 0
    changes, free = [(round(at * periods), None, None) for at in truth], np.ones(sites, bool)
    for n, size, start, end in local:
        distances = cdist(points[[rng.choice(np.flatnonzero(free))]], points)[0]
        members = np.argsort(np.where(free, distances, np.inf))[:n]
        values[start:end, members] += size
        free[np.argsort(distances)[: 2 * n + 2]] = False
        changes.append((start, end, set(members.tolist())))
    times = step and pd.date_range("2012-01-01", periods=periods, freq=step)
    values = then(rng, values) if then else values
    return bc.Stations.from_array(values, *points.T, times=times), changes


def skewed(rng, values):
    return 8 * np.exp(0.7 * values)


def holes(rng, values):
    values[rng.random(values.shape) < 0.1] = np.nan
    values[50:70] = values[:40, :5] = values[80:, 5:10] = values[20:45, 10] = np.nan
    return values


def outliers(rng, values):
    values[rng.integers(len(values)), rng.integers(values.shape[1])] += 30
    values[rng.integers(len(values))] += 8
    return values


def stormy(rng, values):
    """Heavy tails that all sites share."""
    centre = values.mean(axis=0)
    return centre + (values - centre) / np.sqrt(rng.chisquare(3, (len(values), 1)))


def cycle(n, size=0.0):
    """n cycles whose height differs by site, and a step half way."""
    return lambda rng, t, x: (2 + 2 * x) * np.sin(2 * np.pi * n * t + x) + size * (t >= 0.5)


def shuffled(rng, name, ratio=1.0, days=False):
    """Real weeks, or each weekday's ``days``, in a random order.
    One site may be multiplied from half way."""
    real = bc.read_stations(DATA / f"aurn_{name}_2020.csv.gz")
    weeks = real.values[:210].reshape(30, 7, -1)
    weeks = np.stack([rng.permutation(weeks[:, d]) for d in range(7)], 1) if days else weeks
    values = rng.permutation(weeks).reshape(210, -1)
    values[105:, site := rng.integers(len(real.sites))] *= ratio
    times = real.periods.labels[:210]
    stations = bc.Stations.from_array(values, real.x, real.y, times=times, geographic=True)
    return stations, [(105, None, {site})] if ratio != 1 else []


def published(rng, name):
    case = simulate.network(rng, name=name)
    moving = {site for site, changes in enumerate(case.changes) if changes}
    place = moving if len(moving) == 1 else None
    return case.data, [(at, None, place) for at in max(case.changes, key=len)]


def step(size):
    return {"add": lambda rng, t, x: size * (t >= 0.5), "truth": [0.5]}


MONTHLY, DAILY = {"periods": 96, "step": "MS"}, {"periods": 140, "step": "D"}
SETTINGS = {
    "none": {},
    "white": {"rho": 0, "shared": 0},
    "persistent": {"rho": 0.9},
    "smooth-field": {"shared": 0.95, "reach": 0.6},
    "small": {"sites": 5, "periods": 40},
    "t3": {"dof": 3},
    "t3-white": {"dof": 3, "rho": 0, "shared": 0},
    "storms": {"then": stormy},
    "outliers": {"then": outliers},
    "skewed": {"then": skewed},
    "holes": {"then": holes},
    "trend": {"add": lambda rng, t, x: 4 * t},
    "curve": {"add": lambda rng, t, x: 8 * np.exp(-3 * t)},
    "site-trends": {"add": lambda rng, t, x: rng.normal(2, 2, len(x)) * t},
    "one-trend": {"add": lambda rng, t, x: 5 * t * (x == x[0])},
    "trend-holes": {"add": lambda rng, t, x: 6 * t, "then": holes},
    "year": {"add": cycle(8), **MONTHLY},
    "week": {"add": cycle(20), **DAILY},
    "step-1": step(1),
    "step-2": step(2),
    "step-t3": step(1.5) | {"dof": 3},
    "step-skewed": step(1.5) | {"then": skewed},
    "step-year": {"add": cycle(8, 1.5), "truth": [0.5], **MONTHLY},
    "step-trend": {"add": lambda rng, t, x: 4 * t + 2.5 * (t >= 0.5), "truth": [0.5]},
    "tilt": {"add": lambda rng, t, x: 5 * (x - 0.5) * (t >= 0.5), "truth": [0.5]},
    "redrawn": {"add": lambda rng, t, x: rng.normal(size=len(x)) * (t >= 0.5), "truth": [0.5]},
    "memory": {"rho": (0.2, 0.6), "truth": [0.5]},
    "coherence": {"shared": (0.2, 0.7), "truth": [0.5]},
    "range": {"shared": 1, "reach": (0.2, 0.5), "truth": [0.5]},
    "site-2": {"local": [(1, 2, 60, None)]},
    "site-3": {"local": [(1, 3, 60, None)]},
    "site-20": {"local": [(1, 20, 60, None)]},
    "group-2": {"local": [(4, 2, 60, None)]},
    "site-episode": {"local": [(1, 4, 50, 65)]},
    "group-episode": {"local": [(4, -3, 50, 60)]},
    "two-places": {"local": [(3, 3, 40, None), (1, -4, 80, None)]},
    "site-skewed": {"local": [(1, 3, 60, None)], "then": skewed},
    "site-year": {"local": [(1, 3, 48, None)], "add": cycle(8), **MONTHLY},
    "site-and-step": step(3) | {"local": [(1, 4, 90, None)]},
}
DESIGNS = {name: partial(design, **settings) for name, settings in SETTINGS.items()}
for gas in ("no2", "o3", "pm25") if DATA.exists() else ():
    DESIGNS[f"{gas}-days"] = partial(shuffled, name=gas, days=True)
    DESIGNS |= {gas: partial(shuffled, name=gas), f"{gas}-x2": partial(shuffled, name=gas, ratio=2)}
for name in (*"ABCDEF", "field", "field+", *(n + c for n in "123" for c in "abc"), "4a", "4b"):
    DESIGNS[name] = partial(published, name=name)


def judge(result, changes):
    """A hit lies within 10 periods of a start, or of an episode's end. The overlap is the Jaccard
    index of its likely sites and the true ones."""
    found, table = result.indices, result.summary()
    true = sorted(at for change in changes for at in change[:2] if at)
    edges = sorted([*found, *table["end_index"].dropna()])
    hits = matches(true, edges, 10)
    row = {"false": len(edges) > hits, "power": hits / len(true) if true else np.nan}
    row["lasting"] = np.nan if true else table["end_index"].isna().any()
    overlaps, ends = [], []
    for start, end, sites in changes:
        near = [k for k, at in enumerate(found) if abs(at - start) <= 10]
        if sites and near and result.model.local:
            likely = set(np.flatnonzero(result.where()["probability"][near[0]] > 0.5).tolist())
            overlaps.append(len(likely & sites) / len(likely | sites))
            last = table["end_index"][near[0]]
            ends += [not pd.isna(last) and abs(last - end) <= 3] if end else []
    return row | {name: np.mean(v) for name, v in (("overlap", overlaps), ("end", ends)) if v}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plain", action="store_true", help="switch the additions off")
    args = parser.parse_args()
    bc.detect(DESIGNS["small"](np.random.default_rng(0))[0], progress=False)  # compiles
    model = bc.NetworkAR(local=False, season=None) if args.plain else bc.NetworkAR()
    warnings.simplefilter("ignore", bc.DataWarning)
    for name in args.designs:
        rows = []
        for replicate in range(args.replicates):
            stations, changes = DESIGNS[name](np.random.default_rng([args.seed, replicate]))
            began, shortest = time.process_time(), 20 if name.startswith("field") else None
            result = bc.detect(stations, model, min_length=shortest, progress=False)
            rows.append({"seconds": time.process_time() - began} | judge(result, changes))
            if name[0] == "2":
                found = site_by_site(stations)[min(changes[0][2])]
                rows[-1]["baseline"] = matches([c[0] for c in changes], found, 10) / len(changes)
        means = pd.DataFrame(rows).astype(float).mean().dropna()
        print(f"{name:14}", "  ".join(f"{k} {v:.2f}" for k, v in means.items()), flush=True)


if __name__ == "__main__":
    main()
