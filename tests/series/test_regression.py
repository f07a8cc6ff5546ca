import math
from itertools import combinations, pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import bayescpt as bc
from bayescpt.models.regression.scores import RegressionScores

NILE = bc.datasets.nile()


@pytest.fixture
def gapped(rng):
    x = rng.normal([50, -3], [10, 0.1], (14, 2))
    y = 4 + x @ [0.3, 5] + rng.normal(size=14)
    y[[3, 8, 9]] = np.nan
    return bc.Measurements.from_array(y, x)


def dense(series, model, start, end, precision, rho):
    """A segment's evidence as one multivariate normal density."""
    seen = np.flatnonzero(series.observed)
    x, y = np.column_stack([np.ones(len(seen)), series.covariates[seen]]), series.values[seen]
    fit = np.linalg.lstsq(x, y)[0]
    sd, p = np.std(y - x @ fit), x.shape[1]
    mean, root = fit.copy(), np.diag([sd, *(sd / x[:, 1:].std(axis=0))])
    if model.slope_sd:
        mean[1:], root[1:, 1:] = 0, model.slope_sd * np.eye(p - 1)
    if model.intercept_sd:
        mean[0], root[0, 0] = 0, model.intercept_sd
    else:
        centre = x[:, 1:].mean(axis=0)
        mean[0], root[0, 1:] = y.mean() - centre @ mean[1:], -centre @ root[1:, 1:]
    rows = (seen >= start) & (seen < end)
    t, x = seen[rows], x[rows]
    errors = rho ** np.abs(t[:, None] - t) / precision / (1 - rho**2)
    return stats.multivariate_normal(x @ mean, x @ root @ root.T @ x.T + errors).logpdf(y[rows])


@pytest.mark.parametrize("rho", [0.0, 0.7, -0.4])
@pytest.mark.parametrize(
    "priors", [{}, {"slope_sd": 2.0}, {"intercept_sd": 9.0}, {"slope_sd": 2.0, "intercept_sd": 9.0}]
)
def test_evidence_is_the_dense_normal_density(gapped, rho, priors):
    model = bc.Regression(rho=rho, precision=0.6, **priors)
    scores, starts, ends = RegressionScores(gapped, model), [0, 2, 3, 7, 13], [14, 9, 12, 8, 14]
    expected = [dense(gapped, model, a, b, 0.6, rho) for a, b in zip(starts, ends, strict=True)]
    found = scores.score(scores.strata[0].fixed, np.array(starts), np.array(ends))
    assert found == pytest.approx(expected, abs=1e-7)


def test_cement_evidence_with_the_priors_of_r_inla():
    assert bc.Regression.inla().log_evidence(bc.datasets.cement()) == pytest.approx(
        -59.46934, abs=0.002
    )


def test_posterior_is_that_of_enumeration_and_a_grid():
    series = bc.Measurements.from_array([0.1, -0.6, 0.4, 2.2, np.nan, 1.5, 2.4, 0.9])
    model = bc.Regression(rho=0.3, precision=bc.Gamma(2, 1))
    grid, by_count = np.exp(np.linspace(-5, 4, 31)), np.zeros(3)
    for k in range(3):
        ways = [c for c in combinations([2, 3, 5, 6], k) if c not in [(2, 3), (3, 5), (5, 6)]]
        for changes in ways:
            bounds = list(pairwise([0, *changes, 8]))
            logs = [sum(dense(series, model, *b, tau, 0.3) for b in bounds) for tau in grid]
            by_count[k] += 0.5**k / len(ways) * np.exp(logs) @ (grid * stats.gamma(2).pdf(grid))
    found = bc.detect(series, model).count_probabilities()["mean"].to_numpy()
    assert found == pytest.approx(by_count / by_count.sum(), abs=0.002)


@pytest.mark.parametrize(
    "search", [None, bc.SingleChange(), bc.BinarySegmentation(), bc.PELT()], ids=type
)
def test_the_nile_fell_in_1899(search):
    result = bc.detect(NILE, bc.Regression(), search)
    assert (result.changepoints, result.indices) == ([1899], [28])
    segments = result.segments()
    assert segments["observed"].tolist() == pytest.approx([1097.75, 849.9722])
    assert segments["mean"].tolist() == pytest.approx([1097.75, 849.97], abs=10)
    assert result.fitted()["mean"][[1880, 1930]].tolist() == pytest.approx([1098, 850], abs=15)
    assert "1899" in repr(result)


def test_units_do_not_matter():
    plain, moved = (bc.detect(x, bc.Regression()) for x in (NILE, 1e6 - 1e-3 * NILE))
    assert moved.change_probabilities().values == pytest.approx(
        plain.change_probabilities().values, abs=1e-6
    )


def test_a_change_in_slope_with_no_change_in_mean(rng):
    x = rng.normal(size=80)
    y = np.where(np.arange(80) < 50, 2, -1) * x + rng.normal(0, 0.3, 80)
    result = bc.detect(bc.Measurements.from_array(y, {"rain": x}))
    assert result.indices == [pytest.approx(50, abs=1)]
    slopes = result.coefficients().query("term == 'rain'")
    for row, part in zip(slopes.itertuples(), np.split(np.arange(80), result.indices), strict=True):
        line = stats.linregress(x[part], y[part])
        assert row.mean == pytest.approx(line.slope, abs=0.03)
        assert row.sd == pytest.approx(line.stderr, rel=0.3)


def test_trend_and_autocorrelation_are_not_changes(rng):
    line = 0.1 * np.arange(90) + rng.normal(size=90)
    assert bc.detect(line, bc.Regression(trend=True)).indices == []
    wandering = signal.lfilter([1], [1, -0.85], rng.normal(size=120))
    assert bc.detect(wandering, bc.Regression(rho=0)).indices
    result = bc.detect(wandering, bc.Regression())
    assert result.indices == []
    assert result.prob_autocorrelated > 0.99


def test_pelt_minimises_the_sum_of_squares(rng):
    y = rng.normal(size=12) + np.repeat([0, 3, 1], 4)
    costs = {
        changes: sum(-2 * stats.norm(p.mean()).logpdf(p).sum() for p in np.split(y, changes))
        + 2.0 * len(changes)
        for k in range(6)
        for changes in combinations(range(2, 11), k)
        if min(np.diff([0, *changes, 12])) >= 2
    }
    result = bc.detect(y, bc.Regression(rho=0, precision=1), bc.PELT(2))
    assert tuple(result.indices) == min(costs, key=costs.get)
    assert result.cost == pytest.approx(min(costs.values()))


def test_simulated_values_follow_the_fit_of_their_stretch(rng):
    x = rng.normal(size=3000)
    y = (
        np.repeat([0, 7], [500, 2500])
        + 2 * x
        + signal.lfilter([1], [1, -0.6], rng.normal(size=3000))
    )
    y[::9] = np.nan
    scores = RegressionScores(bc.Measurements.from_array(y, x), bc.Regression())
    twin = scores.simulate(500, 3000, rng)
    nodes, log_masses = twin.explore((0, 2500))
    node = nodes[log_masses.argmax()]
    assert twin.noise(node) == pytest.approx((1, 0.6), rel=0.15)
    assert twin.posterior(node, *np.array([[0], [2500]]))[0][0] == pytest.approx([7, 2], abs=0.25)
    assert np.mean(twin.design.rows[:, -1] != scores.design.rows[:, -1]) > 0.8


def test_a_long_series_is_not_held_to_few_changes(rng):
    y = np.repeat(np.tile([0, 12], 7), 15) + rng.normal(size=210)
    assert bc.detect(y, bc.Regression()).indices == list(range(15, 210, 15))


def test_series_without_noise():
    constant = bc.detect([0.1] * 20, bc.Regression())
    assert constant.prob_any_change < 0.01
    assert "Every value is the same" in constant.notes[0]
    step = bc.detect([0] * 40 + [1] * 30, bc.Regression())
    assert (step.indices, step.prob_any_change) == ([40], pytest.approx(1, abs=1e-3))
    assert bc.detect(np.arange(30) / 7, bc.Regression(trend=True)).indices == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bc.detect(NILE, bc.Regression.inla()), "flat prior"),
        (lambda: bc.detect([1, 2, 3], bc.Regression()), "too short"),
        (lambda: bc.detect([1, "n/k", 3, 4], bc.Regression()), "text such as 'n/k'"),
        (lambda: bc.detect([np.nan] * 5, bc.Regression()), "No period has a value"),
        (lambda: bc.detect(NILE, bc.Regression(), "pelt"), "must be a search"),
        (lambda: bc.detect(bc.Measurements.from_array(NILE, np.ones(100))), "'x1' never varies"),
        (lambda: bc.Measurements.from_array(NILE, NILE[::-1]), "different indexes"),
        (lambda: bc.Measurements.from_array(NILE, np.ones(9)), "100 values"),
        (lambda: bc.detect(bc.Counts.from_array([1, 2]), bc.Regression()), "not one series"),
        (lambda: bc.Regression(rho=1), "rho"),
        (lambda: bc.Regression(slope_sd=math.inf), "slope_sd"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bc.InputError, match=message):
        call()


def test_a_saved_result_shows_and_plots_the_same(tmp_path, gapped):
    days = pd.date_range("2020-03-20", periods=14, tz="Europe/Oslo")
    values = gapped.values + np.repeat([0, 30], 7)
    result = bc.detect(bc.Measurements.from_array(values, gapped.covariates[:, 0], times=days))
    result.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(result)
    pd.testing.assert_frame_equal(loaded.data.to_frame(), result.data.to_frame(), check_freq=False)
    pd.testing.assert_frame_equal(loaded.coefficients(), result.coefficients())
    assert loaded.plot().axes[0].lines[0].get_ydata() == pytest.approx(values, nan_ok=True)
    plt.close("all")


@pytest.mark.stack
def test_pymc_model_and_arviz_export(gapped):
    import arviz as az

    model = bc.Regression(trend=True, prob_independent=0)
    built, scores = model.to_pymc(gapped), RegressionScores(gapped, model)
    node, whole = {"noise_log_precision": 0.2, "noise_atanh_rho": 0.4}, np.array([[0], [14]])
    (mean,), (root,), *_ = scores.posterior(node, *whole)
    beta, unit = mean + root @ [0.3, -1, 0.5, 0.2], special.expit(0.8)
    point = {"level": beta[0] + scores.design.means @ beta, "slopes": beta[1:]}
    point |= {"precision_log__": 0.2, "rho_unit_logodds__": special.logit(unit)}
    # joint = evidence × posterior of the coefficients × hyperprior; logit = 2 atanh ρ
    expected = scores.score(node, *whole)[0] - math.log(2)
    expected += stats.multivariate_normal(
        mean, stats.Covariance.from_cholesky(np.linalg.cholesky(root @ root.T))
    ).logpdf(beta)
    expected += sum(axis.log_density(node[axis.name]) for axis in scores.strata[0].axes)
    assert built.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(expected, abs=1e-6)

    table = az.summary(bc.detect(NILE, bc.Regression()).to_arviz(), kind="stats")
    assert float(table.loc["segment_mean[1]", "mean"]) == pytest.approx(850, abs=5)
