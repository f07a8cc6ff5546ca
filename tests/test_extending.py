"""Models and searches from outside the package."""

import re
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayescpt as bc

STEP = [4, 6, 5, 3, 21, 18, 24, 20]
SEARCHES = [
    bc.Exact(),
    bc.Exact(prune=True),
    bc.SingleChange(),
    bc.SingleChange(at=4),
    bc.BinarySegmentation(),
    bc.Bisection(),
    bc.FixedCount(2),
    bc.PELT(),
]


class Level:
    """Unit noise about a mean with a standard deviation of 20."""

    def log_evidence(self, segment):
        y = segment.values[np.isfinite(segment.values)]
        return stats.multivariate_normal.logpdf(y / 2, cov=np.eye(len(y)) + 400)


def test_the_manuals_examples_run():
    page = (Path(__file__).parents[1] / "docs" / "extending.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", page, re.S)
    assert len(blocks) == 3
    exec("\n".join(blocks), {})


def test_the_posterior_is_that_of_enumeration():
    y, model = np.array([0.5, 2.0, -1.0, 6.5, 9.0, 7.5]), Level()
    weights = {}
    for k in range(6):
        for changes in (every := list(combinations(range(1, 6), k))):
            parts = (bc.Measurements.from_array(y[a:b]) for a, b in pairwise((0, *changes, 6)))
            weights[changes] = 0.5**k / len(every) * np.exp(sum(map(model.log_evidence, parts)))
    expected = [sum(w for c, w in weights.items() if t in c) for t in range(6)]
    found = bc.detect(y, model, min_length=1).change_probabilities()["any"]
    np.testing.assert_allclose(found, np.divide(expected, sum(weights.values())), atol=1e-12)


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
def test_every_period_search_takes_it(search):
    assert bc.detect(STEP, Level(), search).indices == [4]


@pytest.mark.parametrize(
    "data",
    [
        STEP,
        np.add(STEP, 0.5),
        np.tile(STEP, (2, 2, 1)).T,
        bc.Stations.from_array(np.tile(STEP, (3, 1)).T, [0, 1, 0], [0, 0, 1]),
    ],
    ids=["totals", "series", "grid", "stations"],
)
def test_its_result_is_whole(data, tmp_path):
    result = bc.detect(data, Level())
    result.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert (loaded.indices, repr(loaded)) == ([4], repr(result))
    before, after = loaded.segments()["mean"]
    assert after / before == pytest.approx(4.4, abs=0.25)
    assert loaded.fitted()["mean"].tolist() == [before] * 4 + [after] * 4
    assert "Level" in loaded.report()


@pytest.mark.parametrize("answer", [lambda: np.nan, lambda: None, lambda: 1 / 0])
def test_a_failure_names_its_segment(answer):
    class Broken:
        def log_evidence(self, segment):
            return answer() if segment.values[0] == 21 else 0.0

    with pytest.raises(bc.FitError, match="Broken model could not be fitted to the segment 4 to"):
        bc.detect(STEP, Broken())


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda axis: [4], "must return a bc.Outcome"),
        (lambda axis: bc.Outcome.at([1], axis), "fit"),
    ],
)
def test_a_search_that_breaks_the_rules_is_told_so(run, message):
    class Wrong:
        def run(self, scores, axis):
            return run(axis)

    with pytest.raises(bc.InputError, match=message):
        bc.detect(STEP, Level(), Wrong())


def test_a_model_is_a_method_in_a_study():
    def step(rng):
        return bc.studies.Case(rng.normal([0] * 5 + [30] * 5), [5])

    study = bc.studies.run({"step": step}, {"mine": bc.studies.Method(Level())}, 2)
    assert study["estimate"].sel(metric="power").item() == 1.0
