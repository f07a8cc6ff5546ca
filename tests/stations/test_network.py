from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import logsumexp

import bayescpt as bc
from bayescpt.models.network import scores as network
from bayescpt.models.network.contrasts import Bundle
from bayescpt.models.network.covariates import effects
from bayescpt.models.network.found import level_draws
from bayescpt.studies import stations as designs
from bayescpt.studies.metrics import matches


def simulate(rng, shift=0.0, periods=80, sites=12):
    """AR(1) errors with a part that all sites share, and a shift half way."""
    shocks = rng.normal(size=(periods, sites)) + 0.5 * rng.normal(size=(periods, 1))
    values = lfilter([1], [1, -0.5], shocks, 0) + rng.normal(0, 5, sites)
    x, y = rng.random((2, sites))
    values[periods // 2 :] += shift(x) if callable(shift) else shift
    days = pd.date_range("2020-01-01", periods=periods)
    return bc.Stations.from_array(values, x, y, times=days)


def test_evidences_equal_dense_algebra_and_enumeration(rng):
    series, weights, powers = rng.normal(0, 2, (14, 3)), rng.uniform(0.5, 2, (14, 3)), [1, 0.5, 1]
    series[[4, 8], 1] = np.nan
    start, end, gains = 4, 12, []
    for column, weight, power in zip(series.T, weights.T, powers, strict=True):
        seen = np.flatnonzero(np.isfinite(column))
        t, y, w, spread = seen[1:], column[seen[1:]], weight[seen[1:]], np.nanmean(column**2)
        x = np.c_[np.ones(len(t)), column[seen[:-1]]]
        prior, z = np.diag([16 * spread, network.RHO_SD**2]), y - network.RHO_MEAN * x[:, 1]
        recent = [
            np.average(column[seen[:n]], weights=0.75 ** -np.arange(n)) for n in range(1, len(seen))
        ]
        wide, wide_prior = np.c_[x, recent], np.diag([*np.diag(prior), network.RHO_SD**2])
        fit = x @ np.linalg.solve(x.T * w @ x + np.linalg.inv(prior), x.T * w @ z)
        variance = (network.DOF + w @ (z - fit) ** 2) / (network.DOF + len(t))
        rows = np.flatnonzero((t >= start) & (t < end))
        ways = [
            stats.multivariate_t.logpdf(
                z[r], None, np.diag(1 / w[r]) + d[r] @ v @ d[r].T, network.DOF
            )
            for r, d, v in ((rows, x, prior), (rows[1:], x, prior), (rows, wide, wide_prior))
        ]
        rest, size = rows[1:], w[rows[1:]].sum() + 1 / prior[0, 0]
        level = w[rest] @ y[rest] / size
        squares = w[rest] @ (y[rest] - level) ** 2 + level**2 / prior[0, 0]
        scale = (network.DOF + squares) / (network.DOF + len(rest)) * (1 / w[rows[0]] + 1 / size)
        ways[1] += stats.norm.logpdf(y[rows[0]], level, np.sqrt(scale))
        own = logsumexp(ways, b=[network.FOLLOWS, network.JUMPS, network.WANDERS])
        usual = stats.norm.logpdf(z, fit, np.sqrt(variance / w))[rows].sum()
        gains.append(power * (own - usual))
    subsets, shares = np.array(list(product([0, 1], repeat=3))[1:]), network.SHARES
    sizes = subsets.sum(axis=1, keepdims=True)
    chances = (shares**sizes * (1 - shares) ** (3 - sizes)) @ network.SHARE_WEIGHTS
    scores = network.NetworkScores(4.0, Bundle(series, weights, np.array(powers)))
    found = scores.score({}, np.array([start]), np.array([end]))
    assert found == pytest.approx(logsumexp(subsets @ gains, b=chances / chances.sum()))


def test_it_says_what_changed(rng):
    level = bc.detect(simulate(rng, 6.0)).summary()
    assert level[["index", "kind"]].values.tolist() == [[40, "rate"]]
    assert level["shift"][0] == pytest.approx(6, abs=1.5)
    tilted = bc.detect(simulate(rng, lambda x: 30 * (x - x.mean())))
    assert tilted.summary()[["index", "kind"]].values.tolist() == [[40, "pattern"]]
    difference = tilted.surfaces()["difference"][0]
    assert difference[:, :20].mean() < -3 < 3 < difference[:, 40:].mean()


def test_a_clear_step_in_independent_values_is_dated_to_the_period(rng):
    values = rng.normal(size=(60, 8)) + 6 * (np.arange(60) >= 30)[:, None]
    result = bc.detect(bc.Stations.from_array(values, *rng.random((2, 8))))
    assert result.change_probabilities()["rate"][30] > 0.95


def test_gaps_and_sites_that_open_or_close_are_not_changes(rng):
    reported = []
    for _ in range(8):
        stations = simulate(rng)
        stations.values[rng.random((80, 12)) < 0.1] = np.nan
        stations.values[:30, :4] = stations.values[55:, 4:7] = stations.values[20:23] = np.nan
        reported.append(bool(bc.detect(stations).indices))
    assert sum(reported) <= 1


def test_units_and_the_order_of_sites_do_not_matter(rng):
    stations = simulate(rng, 1.5)
    other = bc.Stations.from_array(
        1e-6 * stations.values[:, ::-1] + 3e-3, stations.x[::-1], stations.y[::-1]
    )
    expected = bc.detect(stations).change_probabilities().to_numpy()
    assert bc.detect(other).change_probabilities().to_numpy() == pytest.approx(expected, abs=1e-6)


def test_a_covariate_explains_a_step(rng):
    stations, heat = simulate(rng), rng.normal(size=(80, 12)) + 4 * (np.arange(80) > 39)[:, None]
    stations = replace(stations, values=stations.values + 2 * heat)
    adjusted = replace(stations, covariates={"heat": heat, "height": np.tile(stations.x, (80, 1))})
    assert effects(adjusted) == pytest.approx([2, 0], abs=0.1)
    assert (bc.detect(stations).indices, bc.detect(adjusted).indices) == ([40], [])


@pytest.mark.parametrize("model", [bc.NetworkAR(), bc.GAM()])
def test_values_without_noise(rng, model):
    stations = simulate(rng)
    for values in (np.zeros((80, 12)), np.full((80, 12), 0.1), np.tile(stations.x, (80, 1))):
        result = bc.detect(replace(stations, values=values), model)
        assert result.indices == []
        assert (result.prob_any_change or 0) < 0.01
        assert "Every site's values are constant." in result.notes
    step = np.tile(stations.x, (80, 1)) + (np.arange(80) >= 33)[:, None]
    assert bc.detect(replace(stations, values=step), model).indices == [33]


@pytest.mark.parametrize("name", ["SingleChange", "BinarySegmentation", "Bisection"])
def test_other_searches_run(rng, name):
    assert 40 in bc.detect(simulate(rng, 8.0), search=getattr(bc, name)()).indices


def test_one_site_needs_no_map(rng):
    result = bc.detect(simulate(rng, 12.0, sites=1))
    assert result.indices == [40]
    assert len(result.plot().axes) == 2
    with pytest.raises(bc.InputError, match="three sites"):
        result.surfaces()


def test_intervals_for_a_level_allow_for_autocorrelation(rng):
    series = lfilter([1], [1, -0.7], rng.normal(size=(200, 100)), 1)[:, 20:]
    bounds = np.array([np.quantile(level_draws(s, 400, rng), [0.025, 0.975]) for s in series])
    assert np.mean((bounds[:, 0] < 0) & (bounds[:, 1] > 0)) == pytest.approx(0.95, abs=0.04)


@pytest.mark.parametrize("model", [bc.NetworkAR(), bc.GAM()])
def test_a_saved_result_is_whole(rng, tmp_path, model):
    stations = replace(simulate(rng, 60.0), covariates={"wind": rng.normal(size=(80, 12))})
    stations.values[5:9, 2] = np.nan
    result = bc.detect(stations, model)
    result.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(result)
    pd.testing.assert_frame_equal(loaded.data.to_frame(), stations.to_frame(), check_freq=False)
    titles = [axes.get_title() for axes in loaded.plot().axes]
    assert any(title.startswith("(1) 2020-02-10\n") for title in titles)


@pytest.mark.stack
def test_draws_go_to_arviz(rng):
    import arviz as az

    summary = az.summary(bc.detect(simulate(rng, 6.0)).to_arviz(), var_names=["shift"])
    assert float(summary["mean"].iloc[0]) == pytest.approx(6, abs=1.5)


def test_the_scenarios_change_where_they_say(rng):
    for name in (*designs.NULL_SCENARIOS, "1a", "2b", "3c", "4b"):
        case = designs.scenario(name, rng, periods=80, sites=16)
        moving = sum(changes == [20, 40, 60] for changes in case.changes)
        assert moving == {"1": 16, "2": 1, "3": 16, "4": 16}.get(name[0], 0)
    case = designs.scenario("3b", rng, periods=80, sites=16)
    assert matches([20, 40, 60], bc.detect(case.stations).indices, 10) == 3
    by_site = designs.site_by_site(case.stations)
    assert np.mean([matches([20, 40, 60], found, 10) for found in by_site]) > 2


def test_the_field_has_its_correlations(rng):
    values = np.array([designs.autoregressive_field(rng, 0.3).stations.values for _ in range(30)])
    for part, rho, reach in ((values[:, :50], -0.5, 0.6), (values[:, 55:], -0.2, 0.9)):
        variance = np.mean(part**2)
        assert np.mean(part[:, 1:] * part[:, :-1]) / variance == pytest.approx(rho, abs=0.05)
        neighbours = np.mean(part[..., 8:] * part[..., :-8]) / variance
        assert neighbours == pytest.approx(np.exp(-0.25 / reach), abs=0.04)
