"""Simulation-based calibration of the default model (Talts et al., 2018).

    python benchmarks/calibration.py [--replicates 400]

Segmentations, hyperparameters, effects and counts are drawn from the prior, by code apart from the
engine's. If the posterior is right, the rank of each true value among its draws is uniform.
"""

import argparse
from itertools import combinations, pairwise

import numpy as np
from joblib import Parallel, delayed
from scipy import special, stats

import bayescpt as bc
from bayescpt.studies.designs import autoregression

T, SIDE, LEVEL, PERIOD, CELL = 10, 5, np.log(40.0), 4, (1, 3)
MODEL = bc.LGCP(level_mean=LEVEL, level_sd=0.7, local=False, season=None)
SEGMENTATIONS = [
    [c for c in combinations(range(1, T), k) if np.diff([0, *c, T]).min() >= 2]
    for k in range(T // 2)
]


def draw_changes(rng):
    weights = 0.5 ** np.arange(len(SEGMENTATIONS))
    options = SEGMENTATIONS[rng.choice(len(weights), p=weights / weights.sum())]
    return options[rng.integers(len(options))]


def draw_field(rng):
    steps = np.diff(np.eye(SIDE), axis=0)
    structure = np.kron(steps.T @ steps, np.eye(SIDE)) + np.kron(np.eye(SIDE), steps.T @ steps)
    covariance = np.linalg.pinv(structure)
    covariance /= stats.gmean(np.diag(covariance)) * rng.gamma(1, 1 / 0.1)
    return special.softmax(rng.multivariate_normal(np.zeros(SIDE**2), covariance, method="eigh"))


def simulate(rng):
    changes = {"rate": draw_changes(rng), "pattern": draw_changes(rng)}
    sd, rho = (rng.random() < 0.5) / np.sqrt(rng.gamma(1, 1 / 0.04)), 2 * rng.beta(4, 2) - 1
    lengths = {kind: np.diff([0, *c, T]) for kind, c in changes.items()}
    logs = [rng.normal(LEVEL, 0.7) + autoregression(n, rho, sd, rng) for n in lengths["rate"]]
    rates = np.exp(np.minimum(np.concatenate(logs), 20.0))
    shares = np.concatenate([[draw_field(rng)] * n for n in lengths["pattern"]])
    totals, own = rng.poisson(rates), shares
    if rng.random() < 0.5:
        alpha = totals @ totals / totals.sum() * np.exp(2 * rng.normal())
        own = np.array([rng.dirichlet(alpha * p) for p in shares])
    return rng.multinomial(totals, own).reshape(T, SIDE, SIDE), changes, rates, shares


def rank(truth, draws, rng):
    draws = np.asarray(draws)
    return (np.sum(draws < truth) + rng.random() * (np.sum(draws == truth) + 1)) / (len(draws) + 1)


def replicate(seed):
    rng = np.random.default_rng(seed)
    y, changes, rates, shares = simulate(rng)
    fit, ranks = bc.detect(y, MODEL, progress=False)._fit, {}
    for kind, truth in changes.items():
        drawn = [c for _, c in fit.draws[kind]]
        ranks[f"Number of {kind} changes"] = rank(len(truth), list(map(len, drawn)), rng)
        first = [min(c, default=T) for c in drawn]
        ranks[f"Position of the first {kind} change"] = rank(min(truth, default=T), first, rng)
    ranks["Rate in one period"] = rank(rates[PERIOD], fit.rates[:, PERIOD], rng)
    logs = []
    for node, drawn in fit.draws["pattern"][:8]:
        a, b = next((a, b) for a, b in pairwise((0, *drawn, T)) if a <= PERIOD < b)
        logs.extend(np.nan_to_num(fit.plan.pattern.draw_pattern(node, a, b, 10, rng)[:, *CELL]))
    truth = rates[PERIOD] * shares[PERIOD].reshape(SIDE, SIDE)[CELL] * SIDE**2
    ranks["Intensity in one cell and period"] = rank(
        truth, fit.rates[:80, PERIOD] * np.exp(logs), rng
    )
    return ranks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--seed", type=int, default=2018)
    parser.add_argument("--workers", type=int, default=-1)
    args = parser.parse_args()
    runs = Parallel(args.workers)(
        delayed(replicate)([args.seed, i]) for i in range(args.replicates)
    )
    print("| Quantity | In the central 50% | In the 90% | Uniform ranks: p |\n|---|---|---|---|")
    for name in runs[0]:
        ranks = np.array([run[name] for run in runs])
        half, most = (np.mean(np.abs(ranks - 0.5) < width / 2) for width in (0.5, 0.9))
        p = stats.chisquare(np.histogram(ranks, 10, (0, 1))[0]).pvalue
        print(f"| {name} | {half:.0%} | {most:.0%} | {p:.2f} |")


if __name__ == "__main__":
    main()
