import json

import numpy as np
import pytest
from scipy import integrate, stats

import bayescpt as bc
from bayescpt.data.processes import as_processes
from bayescpt.models.poisson.contrast import Contrast
from bayescpt.models.poisson.thinning import fold
from bayescpt.studies import event_times
from bayescpt.studies.metrics import hausdorff
from tests.external import EXTERNAL
from tests.times import plain

REFERENCE = EXTERNAL / "reference/poisson_segmentation.json"
COSTS = [
    (bc.PoissonGamma(), plain.gamma_cost),
    (bc.PoissonLikelihood(), plain.likelihood_cost),
    (bc.PoissonLeastSquares(), plain.squares_cost),
]


@pytest.fixture(scope="module")
def reference():
    if not REFERENCE.exists():
        pytest.skip("the reference values of CptPointProcess are not beside the checkout")
    cases = {k: v for k, v in json.loads(REFERENCE.read_text()).items() if isinstance(v, dict)}
    assert len(cases) == 7
    return {
        name: (bc.Events(case["times"], marks=case["marks"], span=case["window"]), case)
        for name, case in cases.items()
    }


def test_optima_match_the_r_package(reference):
    for events, case in reference.values():
        for k, contrast in enumerate(case["contrast_K1_to_10"], 1):
            result = bc.detect(events, bc.PoissonGamma(), bc.FixedCount(n_segments=k))
            assert result.cost == pytest.approx(contrast, abs=1e-9)
            if 1 < k <= len(case["by_K"]):
                expected, segments = case["by_K"][k - 1], result.segments()
                assert result.changepoints == pytest.approx(expected["changepoints"], abs=1e-9)
                assert segments["events"].tolist() == expected["counts"]
                rates = segments["rate"] * np.ptp(case["window"])
                np.testing.assert_allclose(rates, expected["lambda_unit"])
                if expected["rho"]:
                    np.testing.assert_allclose(1 / segments["mark_mean"], expected["rho"])


def test_folds_match_the_r_package(reference):
    for events, case in reference.values():
        recorded = case["cv_single_fold"]
        kept = np.array(recorded["in_learning_set"], bool)
        losses = fold(Contrast(as_processes(events), bc.PoissonGamma()), kept, 0.8, 10)
        np.testing.assert_allclose(losses, recorded["test_contrast_K1_to_10"], atol=1e-9)


def test_mauna_loa_has_one_change(reference):
    events, case = reference["mauna_loa_gvp"]
    result = bc.detect(events, search=bc.CrossValidation(max_segments=10))
    assert np.floor(result.changepoints).tolist() == [1843]
    curve = result.cross_validation()
    assert (abs(curve["mean"] - case["cv"]["mean"]) < 4 * curve["standard_error"]).all()
    errors = np.array([case["cv"]["se"], case["cv"]["se_of_difference_from_best"]]).T
    np.testing.assert_allclose(curve.iloc[:, 1:], errors * np.sqrt(2), rtol=0.25)


@pytest.mark.parametrize("name", ["etna_gvp_marked", "package_example_marked"])
def test_marked_cross_validation_picks_what_the_r_package_picks(reference, name):
    events, case = reference[name]
    search = bc.CrossValidation(max_segments=10, repeats=300)
    curve = bc.detect(events, search=search).cross_validation()
    assert curve["mean"].idxmin() == case["cv"]["K_selected"]
    errors = np.hypot(curve["standard_error"], case["cv"]["se"])
    assert (abs(curve["mean"] - case["cv"]["mean"]) < 3 * errors).all()


def test_coal():
    result = bc.detect(bc.datasets.coal(), bc.PoissonGamma(), bc.FixedCount(n_segments=3))
    assert np.round(result.changepoints, 3).tolist() == [1890.190, 1947.687]
    assert result.indices == [125, 187]
    costs = result.optima().groupby("n_segments")["cost"].first()
    np.testing.assert_allclose(costs, [-809.474849631482, -843.655805172346, -847.72758329268])


@pytest.mark.parametrize(("model", "cost"), COSTS)
@pytest.mark.parametrize("shortest", [0, 0.08])
def test_small_cases_match_brute_force(model, cost, shortest, rng):
    a, b = rng.random(6), rng.random(3) ** 2
    for processes in ([a], [np.array([0, 1, *a[:4], a[0], a[0]])], [a[:4], np.append(b, a[0])]):
        events = [bc.Events(times, span=(0, 1)) for times in processes]
        for k in range(1, 5):
            least = plain.least_cost(processes, k, cost, shortest)
            if np.isinf(least):
                with pytest.raises(bc.InputError, match="at most"):
                    bc.detect(events, model, bc.FixedCount(k), min_length=shortest)
            else:
                result = bc.detect(events, model, bc.FixedCount(k), min_length=shortest)
                assert result.cost == pytest.approx(least)


@pytest.mark.parametrize("marks", ["exponential", "normal", "lognormal"])
def test_marks_cost_their_integrated_likelihood(marks):
    values = np.array([0.7, 2.1, np.nan, 1.2])
    known, events = values[[0, 1, 3]], bc.Events([0.1, 0.35, 0.6, 0.8], marks=values, span=(0, 1))
    if marks == "exponential":
        prior = (3, 2)
        evidence = integrate.quad(
            lambda r: stats.gamma.pdf(r, 3, scale=1 / 2) * np.prod(r * np.exp(-r * known)), 0, 50
        )[0]
    else:
        prior, logs = (0.5, 2, 3, 1.5), marks == "lognormal"
        student = stats.multivariate_t([0.5] * 3, 1.5 / 3 * (np.eye(3) + 1 / 2), df=6)
        evidence = student.pdf(np.log(known)) / known.prod() if logs else student.pdf(known)
    with pytest.warns(bc.DataWarning, match="1 event without a mark"):
        result = bc.detect(events, bc.PoissonGamma(marks=marks, mark_prior=prior), bc.FixedCount(1))
    assert result.cost == pytest.approx(plain.gamma_cost(4, 1, 4) - np.log(evidence))


def test_marked_likelihood():
    events = bc.Events([0.2, 0.7], marks=[1, 5], span=(0, 1))
    result = bc.detect(events, bc.PoissonLikelihood(), bc.FixedCount(1))
    expected = 2 - 2 * np.log(2) - stats.expon.logpdf([1, 5], scale=3).sum()
    assert result.cost == pytest.approx(expected)


@pytest.mark.parametrize("marks", ["normal", "lognormal"])
def test_a_fold_scores_the_marks_left_out(marks, rng):
    values, kept = rng.lognormal(size=12), np.arange(12) % 3 > 0
    events = bc.Events(np.sort(rng.random(12)), marks=values, span=(0, 1))
    loss = fold(Contrast(as_processes(events), bc.PoissonGamma(marks=marks)), kept, 0.8, 1)[0]
    x = np.log(values) if marks == "lognormal" else values
    sd = np.sqrt(x[kept].var() * (1 + 8 / 2) / (2 + 8 / 2))
    density = stats.norm.logpdf(x[~kept], x[kept].mean(), sd) - (marks == "lognormal") * x[~kept]
    assert loss == pytest.approx(2 - 4 * np.log(2) - density.sum())


MODELS = [
    *(bc.PoissonGamma(marks=marks) for marks in (None, "exponential", "normal")),
    bc.PoissonGamma(resolution=0.01),
    bc.PoissonLikelihood(),
    bc.PoissonLeastSquares(),
]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("shortest", [0, 0.03])
def test_pruning_changes_nothing(model, shortest, rng):
    squares = isinstance(model, bc.PoissonLeastSquares)
    for n, penalty in enumerate([500, 5000] if squares else [0.5, 2, "bic", "mbic", "aic"]):
        events = [event_times.alternating(rng, 120, 1 + n, (1, 0.3)) for _ in range(1 + n % 2)]
        pruned, full = (
            bc.detect(events, model, bc.PELT(penalty, prune), min_length=shortest)
            for prune in (True, False)
        )
        assert pruned.cost == pytest.approx(full.cost, abs=1e-8)
        assert pruned.indices == full.indices


@pytest.mark.parametrize(("penalty", "price"), [(2.5, 2.5), ("aic", 2), ("bic", np.log(191))])
def test_pelt_picks_the_best_penalised_optimum(penalty, price):
    coal = bc.datasets.coal()
    costs = bc.detect(coal, search=bc.FixedCount(20)).optima().groupby("n_segments")["cost"].first()
    best = (costs + price * costs.index).idxmin()
    result = bc.detect(coal, search=bc.PELT(penalty))
    assert (len(result.indices) + 1, result.cost) == (best, pytest.approx(costs[best]))


def test_modified_bic_matches_brute_force(rng):
    times = np.append(rng.random(2), 0.4 + 0.002 * rng.random(7))

    def cost(events, length, n):
        return plain.gamma_cost(events, length, n) + 0.5 * np.log(length + 1 / n) + 1.5 * np.log(n)

    best = np.argmin([plain.least_cost([times], k, cost) for k in range(1, 5)])
    assert len(bc.detect(bc.Events(times, span=(0, 1)), search=bc.PELT("mbic")).indices) == best > 0


def test_cross_validation_finds_the_published_design(rng):
    events, search = event_times.alternating(rng, 300, 8), bc.CrossValidation(repeats=40)
    one, two = (bc.detect(events, search=search, seed=3, workers=n) for n in (1, 2))
    assert one.cross_validation().equals(two.cross_validation())
    assert hausdorff(event_times.BOUNDARIES, np.array([0, *one.changepoints, 1])) < 0.03


def test_fixed_count_on_counts():
    counts = [3, 2, 4, 30, 33, 29, 9, 11, 10]
    assert bc.detect(counts, search=bc.FixedCount(3)).indices == [3, 6]
    assert bc.detect(counts, search=bc.FixedCount(1)).indices == []
    with pytest.raises(bc.InputError, match="do not fit in 9"):
        bc.detect(counts, search=bc.FixedCount(5))
    with pytest.raises(bc.InputError, match="needs Events"):
        bc.detect(counts, search=bc.CrossValidation())
