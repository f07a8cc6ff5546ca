"""Covariates, missing cells, checks of fit and NUTS, from a result."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import bayescpt as bc
from bayescpt.studies.designs import corner_trend


def test_covariates_explain_what_would_be_changes(rng):
    season, moving = np.repeat([0.0, 1], 6), rng.normal(size=(12, 4, 4))
    moving[6:, :2] += 1.5
    y = rng.poisson(8 * np.exp(0.9 * season[:, None, None] + 0.6 * moving))
    assert bc.detect(y, search=bc.SingleChange()).indices != []
    counts = bc.Counts.from_array(y, covariates={"season": 10 * season, "moving": moving})
    result = bc.detect(counts, search=bc.SingleChange())
    assert result.indices == []
    table = result.coefficients().set_index("covariate")
    assert_allclose(table.loc[["season", "moving"], "mean"], [0.09, 0.6], rtol=0.1)


def test_a_missing_hot_spot_is_no_change(rng):
    means = np.ones((10, 3, 3)) * 5
    means[:, 1, 1] = 200
    y = rng.poisson(means).astype(float)
    y[5:, 1, 1] = np.nan
    result = bc.detect(y, search=bc.SingleChange())
    assert result.indices == []
    assert result.rate()["mean"].std() < 0.05 * result.rate()["mean"].mean()


def test_residuals_are_normal_only_under_the_right_model(rng):
    y = np.array(
        [rng.multinomial(300, rng.dirichlet(np.full(25, 1.0))) for _ in range(12)]
    ).reshape(12, 5, 5)
    whole = bc.Exact(max_changes=0)
    right = bc.detect(y, search=whole)
    with pytest.warns(bc.DataWarning, match="clustered"):
        wrong = bc.detect(y, bc.LGCP(clustering=False), whole)
    assert float(right.checks()["residual"].std()) == pytest.approx(1, abs=0.12)
    assert float(wrong.checks()["residual"].std()) > 1.6

    def beyond(result):
        checks = result.checks()
        return float(
            (checks["dispersion"] > checks["dispersion_predicted"].quantile(0.975, "draw")).mean()
        )

    assert beyond(right) < 0.2 < 0.9 < beyond(wrong)
    figure = wrong.plot_checks()
    figure.canvas.draw()
    assert len(figure.axes[1].lines[1].get_xdata()) == 12
    plt.close(figure)


def test_warnings_come_only_with_overdispersion(rng, recwarn):
    plain = bc.LGCP(temporal=None, clustering=False)
    assert bc.detect(corner_trend(rng, periods=20, events=30), plain, bc.SingleChange()).notes == ()
    assert not recwarn
    with pytest.warns(bc.DataWarning, match="totals are overdispersed"):
        bc.detect(rng.poisson(rng.gamma(3, 30, 30)), plain, bc.SingleChange())


@pytest.mark.stack
def test_the_clustered_log_likelihood_is_each_counts_conditional():
    from bayescpt.models.lgcp.sampling import _leave_one_cell

    y, means, alpha = np.array([4.0, 0, 700]), np.array([90.0, 3, 500]), 2.5
    found = _leave_one_cell(y[None], means[None, None], np.array([alpha]))[0, 0]
    for s in range(3):
        tables = np.tile(y, (2000, 1))
        tables[:, s] = np.arange(2000)
        totals = tables.sum(axis=1)
        joint = stats.poisson.logpmf(totals, means.sum())
        joint += stats.dirichlet_multinomial.logpmf(tables, alpha * means / means.sum(), totals)
        assert found[s] == pytest.approx(joint[int(y[s])] - logsumexp(joint), abs=1e-6)


def test_the_rates_mean_and_interval_match_quadrature():
    model = bc.LGCP(None, None, False, "rate", level_mean=4.0, level_sd=1.0)
    found = bc.detect([13, 12, 14, 95, 90, 99], model).rate()[["mean", "lower", "upper"]].iloc[0]
    level = np.linspace(1, 4, 5001)
    weights = np.exp(stats.poisson.logpmf(39, 3 * np.exp(level)) + stats.norm.logpdf(level, 4))
    weights /= weights.sum()
    bounds = np.exp(np.interp([0.025, 0.975], weights.cumsum(), level))
    assert found["mean"] == pytest.approx(weights @ np.exp(level), rel=0.01)
    assert_allclose(found[["lower", "upper"]], bounds, rtol=0.04)


@pytest.mark.stack
def test_nuts_agrees_with_the_result_and_feeds_arviz(rng):
    import arviz as az

    area = np.array([[1, 1, 0.5], [1, 0, 1.0]])
    y = rng.poisson(np.repeat([3, 20], 3)[:, None, None] * rng.gamma(1, 1, (2, 3)) * area)
    model = bc.LGCP(bc.ICAR(bc.Gamma(4, 4)), None, False, "rate")
    result = bc.detect(bc.Counts.from_array(y, area=area), model)
    assert result.indices == [3]
    data = result.sample(700, tune=300, chains=2, cores=1, progressbar=False)

    rate, fitted = data["posterior"]["rate"].to_numpy().reshape(-1, 6), result.rate()
    assert_allclose(fitted["mean"], rate.mean(axis=0), rtol=0.03)
    # The two tail quantiles' Monte Carlo errors come to about an eighth of a standard deviation.
    gaps = fitted[["lower", "upper"]].to_numpy().T - np.quantile(rate, [0.025, 0.975], axis=0)
    assert np.abs(gaps / rate.std(axis=0)).max() < 0.5
    share = np.exp(data["posterior"]["spatial"].to_numpy().reshape(-1, 2, 3)) / area.sum()
    intensity, maps = (
        (rate[:, -1, None, None] * share)[:, area > 0],
        result.surfaces().isel(segment=1),
    )
    found = [maps[f"intensity{part}"].to_numpy()[area > 0] for part in ("", "_lower", "_upper")]
    sampled = [intensity.mean(axis=0), *np.quantile(intensity, [0.025, 0.975], axis=0)]
    assert np.abs(np.subtract(found, sampled) / intensity.std(axis=0)).max() < 0.5

    assert data["posterior_predictive"]["counts"].shape in [(2, 700, 6, 5), (2, 700, 30)]
    assert "level1" in az.summary(data, var_names=["level0", "level1"]).index
    assert az.loo(data).n_data_points == 30
    worse = data.copy()
    worse["log_likelihood"]["counts"] = worse["log_likelihood"]["counts"] - 1.0
    assert list(az.compare({"worse": worse, "fitted": data}).index) == ["fitted", "worse"]
