"""What `Regression` sees through: seasons, trends, outliers and changes in variance."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescpt as bc
from bayescpt.models.regression.design import BEND_SDS, LOG_PRECISION, RISE_SD, Design
from bayescpt.models.regression.scores import RegressionScores
from bayescpt.models.regression.variants import VARIANCE_SHAPE, Variant

T = np.arange(120)
LATE = T >= 60
MONTHS = pd.date_range("2001-01-01", periods=120, freq="MS")
PEAK = 8.0 * (T % 12 == 6) + 3.0 * (T % 12 == 7)


def detect(values, search=None, **settings):
    return bc.detect(values, bc.Regression(**settings), search)


def score(series, variant, precision, start, end):
    scores = RegressionScores(series, variant.design.model, [variant])
    node = {**scores.strata[0].fixed, LOG_PRECISION: math.log(precision)}
    return scores.score(node, np.array([start]), np.array([end]))[0], scores.noise(node)[0]


def test_a_curve_with_its_own_variance_is_a_multivariate_t(rng):
    y = np.where(T[:30] == 9, np.nan, np.sin(T[:30] / 5) + rng.normal(size=30))
    series = bc.Measurements.from_array(y)
    design = Design(series, bc.Regression(rho=0.6), "curve")
    found, variance = score(series, Variant(design, True, own_variance=True, bend=2.0), 0.7, 4, 22)

    seen, t = np.flatnonzero(np.isfinite(y)), np.setdiff1d(np.arange(4, 22), 9)
    line = np.polynomial.Polynomial.fit(seen, y[seen], 1)
    bends = [
        2 * sd * math.sqrt(2 * k + 1) * np.polynomial.Legendre.basis(k, [0, 29])(t)
        for k, sd in enumerate(BEND_SDS, 2)
    ]
    root = np.std(y[seen] - line(seen)) * np.array([t**0, RISE_SD * (t - 12.5) / 17, *bends])
    shape = root.T @ root + variance * 0.6 ** np.abs(t[:, None] - t) / (1 - 0.6**2)
    assert found == pytest.approx(
        stats.multivariate_t(line(t), shape, 2 * VARIANCE_SHAPE).logpdf(y[t])
    )


def test_heavy_tails_give_a_close_lower_bound_on_students_evidence(rng):
    y = rng.standard_t(4, 60)
    series = bc.Measurements.from_array(y)
    levels = np.linspace(-2, 2, 801)
    logs = stats.t(4).logpdf(y - levels[:, None]).sum(axis=1)
    exact = np.log(np.trapezoid(np.exp(logs) * stats.norm(y.mean(), y.std()).pdf(levels), levels))
    sizes = (y - levels[logs.argmax()]) ** 2
    variant = Variant(Design(series, bc.Regression(rho=0), "level"), False, degrees=4, sizes=sizes)
    assert exact - 0.4 < score(series, variant, 1.0, 0, 60)[0] < exact


def test_the_screen_keeps_the_posterior_of_every_segment(rng):
    y = rng.normal(size=40) + 1.5 * LATE[40:80]
    screened, whole = (detect(y, bc.Exact(prune=p), trend=False) for p in (None, False))
    assert screened.change_probabilities().values == pytest.approx(
        whole.change_probabilities().values, abs=0.01
    )
    assert screened.log_evidence == pytest.approx(whole.log_evidence, abs=0.03)


def test_a_step_is_found_under_a_season_which_is_tabled_plotted_and_saved(rng, tmp_path):
    values = pd.Series(PEAK + rng.normal(0, 0.5, 120) + 2 * LATE, MONTHS)
    values.iloc[30] += 12
    result = detect(values)
    assert (result.indices, result.outliers()["index"].tolist()) == ([60], [30])
    assert result.season()["mean"].to_numpy() == pytest.approx((PEAK - PEAK.mean())[:12], abs=0.5)
    assert result.log_evidence > detect(values, season=None, trend=False).log_evidence + 50
    result.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(result)
    assert "yearly cycle" in repr(loaded)
    assert "With the season removed" in [axes.get_title("left") for axes in loaded.plot().axes]
    plt.close("all")


def test_an_undated_cycle_is_found(rng):
    result = detect(PEAK + rng.normal(size=120))
    assert (result.indices, set(result.season()["cycle"])) == ([], {"12 periods"})


def test_a_cycle_that_is_not_there_costs_evidence(rng):
    y = rng.normal(size=60)
    assert bc.Regression(season=12).log_evidence(y) < bc.Regression().log_evidence(y)


def test_steady_growth_is_no_change(rng):
    result = detect(np.exp(T / 40 + rng.normal(0, 0.05, 120)))
    assert (result.indices, result.features()["curve"]) == ([], pytest.approx(1))


@pytest.mark.parametrize(
    ("mean", "sd", "changed", "column", "size"),
    [
        (T / 8 + 6 * LATE, 1, "level", "shift", 6),
        (np.abs(T - 60), 1, "trend", "slope_change", 2),
        (0, 1 + 3 * LATE, "variance", "sd_ratio", 4),
    ],
)
def test_the_summary_says_what_changed(rng, mean, sd, changed, column, size):
    (row,) = detect(rng.normal(mean, sd, 120)).summary().to_dict("records")
    assert (row["index"], row["changed"]) == (pytest.approx(60, abs=4), changed)
    assert row[column] == pytest.approx(size, rel=0.25)


def test_a_lone_value_is_an_outlier_and_not_two_changes():
    result = detect(1.0 * (T == 70))
    assert (result.indices, result.outliers()["index"].tolist()) == ([], [70])
    assert [note.code for note in result.notes if "at 70" in note] == ["outliers"]


def test_a_hole_filled_with_zeros_is_named_and_is_no_change(rng):
    result = detect(pd.Series(np.where(T // 12 == 4, 0, rng.normal(50, 3, 120)), MONTHS))
    assert result.indices == []
    assert [note.code for note in result.notes if "2005" in note] == ["hole"]


def test_exact_takes_a_long_series(rng):
    y = rng.normal(size=2400) + np.repeat([0, 4, 1], 800)
    assert detect(y, trend=False, rho=0).indices == pytest.approx([800, 1600], abs=2)


@pytest.mark.parametrize("name", ["trend", "robust", "variance_changes"])
def test_a_bad_choice_is_refused(name):
    with pytest.raises(bc.InputError, match=f"{name} must be True, False or"):
        bc.Regression(**{name: "yes"})


@pytest.mark.stack
def test_the_pymc_form_has_the_cycle_the_curve_and_the_tails(rng):
    y = np.exp(T / 40) + 3 * np.sin(T * np.pi / 6) + 0.3 * rng.standard_t(3, 120)
    model = bc.Regression(rho=0, robust=True, variance_changes=False)
    built = model.to_pymc(pd.Series(y, MONTHS))
    assert {"season_year", "curve", "degrees"} <= {variable.name for variable in built.free_RVs}
    assert type(built["value"].owner.op).__name__ == "StudentTRV"
