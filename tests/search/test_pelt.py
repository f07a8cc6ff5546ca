from itertools import combinations, pairwise

import numpy as np
import pytest

import bayescpt as bc
from bayescpt.core.hyperparameters import Stratum
from bayescpt.search.partition import Partitions


class Means:
    """A change in mean with unit variance. Splitting never raises its cost."""

    strata, slack, maximised, n_parameters = (Stratum(),), 0.0, True, 1

    def __init__(self, y):
        self.n_rows, self.asked = np.isfinite(y).sum(), 0
        terms = [np.isfinite(y), np.nan_to_num(y), np.nan_to_num(y) ** 2]
        self.sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))

    def cost(self, starts, ends):
        n, total, squares = self.sums[:, ends] - self.sums[:, starts]
        return squares - total**2 / n

    def score(self, node, starts, ends):
        self.asked += len(starts)
        return -0.5 * self.cost(starts, ends)


class Bounded(Means):
    def ceiling(self, starts, ends):
        return -0.5 * self.cost(starts, ends) + np.sin(starts + 3.0 * ends) ** 2


def run(scores, y, min_length, *settings):
    outcome = bc.PELT(*settings).run(scores, bc.Axis(np.isfinite(y), min_length))
    return [change.index for change in outcome.changes], outcome.cost


@pytest.mark.parametrize("model", [Means, Bounded])
@pytest.mark.parametrize("min_length", [1, 2, 3])
def test_it_finds_the_best_of_all_segmentations(model, min_length, rng):
    y = rng.normal(0, 2, 12)
    y[4] = np.nan
    scores, totals = model(y), {}
    for k in range(11):
        for changes in combinations(np.flatnonzero(np.isfinite(y))[1:].tolist(), k):
            edges = [0, *changes, 12]
            if all(np.isfinite(y[a:b]).sum() >= min_length for a, b in pairwise(edges)):
                totals[changes] = scores.cost(edges[:-1], edges[1:]).sum() + 1.5 * k
    best = min(totals, key=totals.get)
    assert run(scores, y, min_length, 1.5, False) == (list(best), pytest.approx(totals[best]))


@pytest.mark.parametrize("min_length", [1, 7, 30, 60])
def test_pruning_saves_work_and_changes_nothing(min_length, rng):
    for _ in range(5):
        y = np.repeat(rng.normal(0, 2, 30), 20) + rng.normal(size=600)
        pruned, full = Means(y), Means(y)
        assert run(pruned, y, min_length, 6.0) == run(full, y, min_length, 6.0, False)
        assert pruned.asked < 0.8 * full.asked


def test_the_path_holds_the_answer_at_every_penalty(rng):
    y = np.repeat(rng.normal(0, 2, 6), 10) + rng.normal(size=60)
    path = Partitions(Means(y), bc.Axis(np.isfinite(y), 2)).path(1.0, 500.0)
    on_path = [boundaries[1:-1].tolist() for boundaries, _ in path]
    assert all(run(Means(y), y, 2, p)[0] in on_path for p in np.geomspace(1, 500, 40))


def test_named_penalties():
    scores = Means(np.zeros(100))
    named = [bc.PELT(name)._per_change(scores) for name in ("bic", "AIC", "mbic")]
    assert named == pytest.approx([2 * np.log(100), 4, 3 * np.log(100)])


@pytest.mark.parametrize("penalty", ["sic", -1, np.nan, None])
def test_a_bad_penalty_is_refused(penalty):
    with pytest.raises(bc.InputError, match="penalty must be"):
        bc.PELT(penalty)


def test_counts_need_a_model_without_shared_hyperparameters():
    counts, plain = [9, 11, 10, 50, 52, 49], bc.LGCP(temporal=None)
    assert bc.detect(counts, plain, bc.PELT(10)).indices == [3]
    with pytest.raises(bc.InputError, match="Give a number"):
        bc.detect(counts, plain, bc.PELT())
    with pytest.raises(bc.InputError, match="share hyperparameters"):
        bc.detect(counts, search=bc.PELT(10))
