"""The posterior of the number and positions of changes, on nodes that follow it."""

import math

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.models.poisson import nodes as quadrature
from bayescpt.models.poisson.contrast import Contrast
from bayescpt.models.poisson.optimum import penalised
from bayescpt.models.poisson.recursion import Recursion
from bayescpt.search.exact import Exact, checked_weights

_MOST_CHANGES = 1_000  # the default prior halves at each, and floating point ends near here
_MOST_ENTRIES = 40_000_000  # nodes × numbers of changes
_ROUNDS = 6
_TAIL = 1e-8


def count_prior(search: Exact) -> Floats:
    """The weight of each number of changes."""
    if search.prior_position is not None:
        raise InputError(
            "prior_position gives a weight to each period, and event times have none. Leave it "
            "out, or bin the events with .to_counts()."
        )
    weights = np.trim_zeros(search._count_weights(_MOST_CHANGES), "b")
    checked_weights("prior_count", weights)
    return weights


def integrate(contrast: Contrast, search: Exact) -> tuple[Recursion, float]:
    """The posterior, and the share of its changes in cells that span several gaps."""
    weights = count_prior(search)
    free = search.prior_count is None and search.max_changes is None
    seeds = penalised(contrast, max(2.0, 0.5 * math.log(len(contrast.data) + 1)))
    expected = min(len(seeds) - 2, len(weights) - 1)
    size = max(math.ceil(1.5 * expected) + 50, int(weights.argmax()) + 20)
    if expected < len(seeds) // 20:
        seeds = seeds[np.array([0, -1])]  # too few changes are allowed for these to be a guide

    def solve(nodes: quadrature.Nodes) -> Recursion:
        nonlocal size
        while True:
            if len(nodes) * min(size, len(weights)) > _MOST_ENTRIES:
                raise _too_many(expected)
            found = Recursion(contrast, nodes, weights[:size], expected, free)
            unfinished = found.count_probabilities[-2:].sum() > _TAIL
            if unfinished and free and size >= len(weights):
                raise _too_many(expected)
            if size >= len(weights) or not unfinished:
                return found
            size = math.ceil(1.6 * size)

    if (units := quadrature.unit_edges(contrast)) is not None:
        return solve(units), 0.0
    finer = quadrature.first_edges(contrast, seeds)
    for _ in range(_ROUNDS):
        edges, nodes = finer, quadrature.in_cells(contrast, finer)
        found = solve(nodes)
        finer = quadrature.refine(contrast, edges, nodes, found.change_probabilities)
        if len(finer) <= len(edges) + expected:
            break
    return found, quadrature.coarse_share(contrast, edges, nodes, found.change_probabilities)


def _too_many(expected: int) -> InputError:
    return InputError(
        f"A Poisson process needs {expected:,} changes or more to describe these events, too many "
        "for the posterior. They probably cluster: use bc.Hawkes(), which allows for that, or "
        "bc.Exact(max_changes=...), or bc.PELT()."
    )
