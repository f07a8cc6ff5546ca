from itertools import permutations

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial.distance import directed_hausdorff

import bayescpt as bc
from bayescpt.studies import Case, simulate
from bayescpt.studies.metrics import METRICS, cumulative_error, hausdorff, matches, measure


def scores(case, output):
    return dict(zip(METRICS, measure(case, output), strict=True))


def test_matches_are_the_most_that_any_pairing_gives(rng):
    for _ in range(50):
        true, found = np.sort(rng.integers(30, size=3)), np.sort(rng.integers(30, size=4))
        most = max(np.sum(np.abs(true - order) <= 4) for order in permutations(found, 3))
        assert matches(true, found, 4) == most


def test_hausdorff_agrees_with_scipy(rng):
    a, b = rng.random((5, 1)), rng.random((3, 1))
    expected = max(directed_hausdorff(a, b)[0], directed_hausdorff(b, a)[0])
    assert hausdorff(a[:, 0], b[:, 0]) == pytest.approx(expected)


def test_cumulative_error_agrees_with_quadrature():
    def gap(t):
        return (2 * min(t, 3) + 5 * max(t - 3, 0) - min(t, 6) - 7 * max(t - 6, 0)) ** 2

    error = cumulative_error(*map(np.array, ([0, 3, 10], [2, 5], [0, 6, 10], [1, 7])))
    assert error == pytest.approx(quad(gap, 0, 10, points=[3, 6])[0] / 10 / 41)


def test_a_second_hit_is_false():
    found = scores(Case(np.zeros(200), [50, 100], within=10), [130, 48, 55])
    assert list(found.values())[:7] == [1, 1, 0.5, 0, 3, 2, 30 / 200]
    assert np.isnan([found["cumulative_error"], found["coverage"]]).all()


def test_without_a_change_there_is_no_power():
    found = scores(Case(np.zeros(20)), [])
    assert (found["false_alarm"], found["correct"], found["hausdorff"]) == (0, 1, 0)
    assert np.isnan(found["power"])


def test_sites_are_averaged():
    case = Case(np.zeros(200), [[50, 100], []], within=10)
    shared, own = scores(case, [40, 52, 111]), scores(case, [[50], []])
    assert (shared["power"], shared["n_false"]) == (0.5, 2.5)
    assert (own["power"], own["any_change"], own["correct"]) == (0.5, 0.5, 0.5)


def test_a_result_over_dates_is_scored_by_position():
    counts = bc.Counts.from_array([10] * 5 + [100] * 5, times=range(2000, 2010))
    result = bc.detect(counts, bc.LGCP(temporal=None))
    right, wrong = (scores(Case(counts, [at], rates=[10, 100]), result) for at in (5, 2))
    assert (right["power"], right["coverage"], wrong["power"], wrong["coverage"]) == (1, 1, 0, 0)
    assert right["cumulative_error"] < 0.01 < 10 < wrong["cumulative_error"]


def test_event_times_are_scored_by_time(rng):
    case = simulate.alternating(rng, events=600, ratio=10)
    found = scores(case, bc.detect(case.data, search=bc.FixedCount(n_segments=6)))
    assert found["power"] == 1
    assert found["hausdorff"] < 0.02
    assert 0 < found["cumulative_error"] < 3
    assert np.isnan(found["coverage"])


@pytest.mark.parametrize("answer", [None, 3, ["2001"], [np.nan], [True], [99], [[1], [2], [3]]])
def test_an_unusable_answer_is_refused(answer):
    with pytest.raises(bc.InputError, match="method"):
        measure(Case(np.zeros(10), [[5], [5]]), answer)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Case(np.zeros(10), [10]), "inside its span"),
        (lambda: Case(np.zeros(10), [5], rates=[1]), "one rate for each"),
        (lambda: Case(bc.Events([0.1, 0.5]), [0.3]), "needs span"),
        (lambda: simulate.steps(None, levels=[1, 2], lengths=[5]), "one value for each"),
        (lambda: simulate.corner(None, rho=1), "rho"),
    ],
)
def test_a_bad_design_is_refused(make, message):
    with pytest.raises(bc.InputError, match=message):
        make()


def test_the_corner_design_has_its_rates_and_flips(rng):
    case = simulate.corner(rng, levels=[1, 2, 2], lengths=[3, 3, 3], mirror=True, events=1e5)
    assert case.changes == [3, 6]
    assert case.data.sum(axis=(1, 2)) == pytest.approx(np.repeat(case.rates, 3), rel=0.02)
    rightwards = case.data[:, :, 10:].sum(axis=(1, 2)) / case.data[:, :, :10].sum(axis=(1, 2))
    assert np.log(rightwards) == pytest.approx(np.repeat([0.5, -0.5, 0.5], 3), abs=0.03)
    assert simulate.corner(rng, levels=[1, 1]).changes == []
