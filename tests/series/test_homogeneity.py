from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import bayescpt as bc
from bayescpt import homogeneity as h

NILE, TRAFFIC = bc.datasets.nile(), bc.datasets.mexico_traffic()
TESTS = [h.cusum, h.pettitt, h.buishand_range, h.buishand_u, h.snht]


def quick(test, x, **options):
    return test(x, **options) if test is h.pettitt else test(x, draws=999, **options)


@pytest.mark.parametrize(
    ("test", "nile", "traffic", "p_value"),
    [  # From the R package trend 1.1.6, its null simulated with the statistic's own divisor.
        (h.pettitt, 1617, 103, 0.304053044736996),
        (h.buishand_range, 2.95176610266337, 1.27000197344671, 0.184905),
        (h.buishand_u, 2.47642761422938, 0.128084747349561, 0.45983),
        (h.snht, 43.2188647065105, 4.69244248999238, 0.2868625),
    ],
)
def test_matches_trend(test, nile, traffic, p_value):
    first, second = quick(test, NILE), test(TRAFFIC.to_numpy())
    assert (first.statistic, second.statistic) == pytest.approx((nile, traffic), abs=1e-9)
    assert (first.index, first.time, first.changepoints) == (28, 1899, [1899])
    assert (second.index, second.indices) == (7, [])
    assert second.p_value == pytest.approx(p_value, abs=1e-12 if test is h.pettitt else 0.004)


def test_cusum_on_the_published_series():
    traffic, covid = h.cusum(TRAFFIC), bc.datasets.mexico_covid()
    assert (traffic.statistic, traffic.index) == (623.5625, 7)
    assert traffic.confidence == pytest.approx(0.803, abs=0.003)
    groups = [h.cusum(part) for part in (covid[:8], covid[8:15], covid[15:])]
    assert [g.confidence for g in groups] == [6 / 7, 2 / 3, 1 / 2]
    assert [g.p_value for g in groups] == [1 / 7, 1 / 3, 1 / 2]
    assert [g.time.day for g in groups] == [4, 11, 18]


def test_exact_confidence_is_that_of_every_order_in_whole_numbers(rng):
    for n in (3, 5, 7):
        x = rng.permutation(np.append(rng.integers(0, 4, n - 1), 5))
        sums = np.cumsum(n * np.array(list(permutations(x))) - x.sum(), axis=1)
        ranges = np.ptp(sums, axis=1)
        assert h.cusum(0.1 * x + 1000.3).confidence == np.mean(ranges < ranges[0])


@pytest.mark.parametrize("test", TESTS)
def test_units_and_gaps_move_nothing(test):
    plain = quick(test, TRAFFIC.to_numpy())
    assert quick(test, 1e9 - TRAFFIC.to_numpy() / 8).p_value == plain.p_value
    dated = pd.Series(
        np.insert(TRAFFIC.to_numpy(float), [2, 7], np.nan), pd.date_range("2020-01-01", periods=34)
    )
    with pytest.warns(bc.DataWarning, match="Skipped 2 missing values, at 2020-01-03, 2020-01-09"):
        gapped = quick(test, dated)
    assert (gapped.statistic, gapped.p_value) == (plain.statistic, plain.p_value)
    assert (gapped.index, gapped.time) == (9, pd.Timestamp("2020-01-10"))


@pytest.mark.parametrize("test", TESTS)
def test_several_shifts(test, rng):
    x = np.repeat([0.0, 5, 10, 3], [30, 20, 35, 25]) + rng.uniform(-1, 1, 110)
    found = quick(test, x, multiple=True, alpha=0.005)
    assert found.indices == [30, 50, 85]
    assert found.summary()["mean_after"].tolist() == pytest.approx([5, 10, 3], abs=0.4)


@pytest.mark.parametrize("test", TESTS)
def test_a_constant_series_has_no_shift(test):
    found = test([0.1] * 12, multiple=True)
    assert (found.statistic, found.index, found.time, found.p_value) == (0, None, None, 1)
    assert found.summary().empty
    assert "no shift" in repr(found)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, 2, "high", 4], {}, "text such as 'high'"),
        ([1, 2], {}, "at least 3"),
        ([], {}, "one series"),
        (np.ones((4, 3)), {}, "one series"),
        ([1, 2, np.inf, 4], {}, "inf at 2"),
        (pd.Series([1, 2, 3, 4], [1, 2, 2, 3]), {}, "2 appears more than once"),
        (pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6]}), {}, "one column"),
        ([1, 2, 3], {"alpha": 5}, "alpha"),
        ([1, 2, 3], {"draws": 10}, "at least 19"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(bc.InputError, match=message):
        h.snht(x, **options)


def test_order_repeats_and_containers():
    with pytest.warns(bc.DataWarning) as caught:
        found = h.pettitt(pd.concat([NILE[::-1], NILE.iloc[:3]]))
    assert [str(w.message)[:15] for w in caught] == ["Left out 3 rows", "Sorted the valu"]
    assert (found.statistic, found.time) == (1617, 1899)
    assert h.pettitt(xr.DataArray(NILE)).time == 1899


def test_autocorrelation_is_pointed_out(rng):
    assert "correlate" in h.pettitt(np.cumsum(rng.normal(size=200))).notes[0]
    assert h.pettitt(NILE).notes == ()


def test_threshold_gives_the_published_flags():
    found = h.threshold(bc.datasets.cement(), "x1", 3.041631e-07)
    assert found.flags.tolist() == [0, 0, 1, 1, 0, 1, 0, 0, 0, 1, 0, 1, 1]
    assert found.log_evidence == pytest.approx(-59.46934, abs=0.002)
    expected = [[62.50732, 69.96157], [1.550000, 0.743628], [0.509129, 0.722673]]
    assert found.coefficients.to_numpy()[:3] == pytest.approx(np.array(expected), rel=1e-5)
    assert "not evidence of a change" in " ".join(repr(found).split())


def test_threshold_tails_are_those_of_students_t():
    cement, prior = bc.datasets.cement(), bc.Gamma(2, 3)
    model = bc.Regression(rho=0, precision=prior, intercept_sd=np.inf, slope_sd=1e6)
    x = np.column_stack([np.ones(13), cement.covariates])
    beta, (rss,), *_ = np.linalg.lstsq(x, cement.values)
    df = 8 + 2 * prior.shape
    t = stats.t(df, beta[1], np.sqrt((rss + 2 * prior.rate) / df * np.linalg.inv(x.T @ x)[1, 1]))
    expected = [integrate.quad(t.pdf, v - 0.5, v + 0.5, epsabs=0)[0] for v in x[:, 1]]
    found = h.threshold(cement, "x1", 1e-6, half_width=0.5, model=model)
    assert found.probabilities == pytest.approx(expected, rel=1e-5, abs=0)
    with pytest.raises(bc.InputError, match=r"no covariate 'x9'\. The data have 'x1'"):
        h.threshold(cement, "x9", 0.1)
    with pytest.raises(bc.InputError, match="rho=0"):
        h.threshold(cement, "x1", 0.1, model=bc.Regression())


def test_plots():
    top, below = h.pettitt(NILE.drop(1880)).plot().axes
    assert np.nanmax(top.lines[0].get_ydata()) == NILE.max()
    assert below.lines[-1].get_xdata() == [1899]
    (axes,) = h.threshold(bc.datasets.cement(), "x1", 3.041631e-07).plot().axes
    assert axes.lines[1].get_xdata().tolist() == [2, 3, 5, 9, 11, 12]
    plt.close("all")
