"""Cycles and trends in counts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayescpt as bc
from bayescpt.models.lgcp.parts import split

MONTHS = pd.date_range("2010-01-01", periods=61, freq="MS")
DAYS = np.diff(MONTHS) / pd.Timedelta(days=1)
WAVE = np.cos(2 * np.pi * (np.arange(60) - 6) / 12)
FIXED = bc.AR1(25.0, 0.5)  # no lattice to search, which keeps these tests quick


def monthly(values):
    return bc.Counts.from_array(values, times=MONTHS[:-1], exposure=DAYS)


@pytest.fixture(scope="module")
def stepped():
    means = 10 * DAYS * np.exp(WAVE) * np.where(np.arange(60) < 34, 1, 1.2)
    return bc.detect(monthly(np.random.default_rng(1).poisson(means)))


def test_a_small_step_is_found_through_a_large_cycle(stepped):
    (change,) = stepped.summary().itertuples()
    assert abs(change.index - 34) <= 2
    assert change.rate_ratio == pytest.approx(1.2, rel=0.04)
    assert "a yearly cycle" in str(stepped)


def test_the_cycle_is_tabled_removed_plotted_and_saved(stepped, tmp_path):
    truth = np.exp(WAVE[:12]) / np.average(np.exp(WAVE[:12]), weights=DAYS[:12])
    assert stepped.season()["phase"][6] == "Jul"
    assert_allclose(stepped.season()["mean"], truth, rtol=0.08)
    assert np.log(stepped.deseasonalised()["observed"][:34]).std() < 0.1
    assert_allclose(stepped.rate()["mean"], stepped.rate()["observed"], rtol=0.3)
    assert "With the season removed" in [axes.get_title("left") for axes in stepped.plot().axes]
    stepped.save(path := tmp_path / "result.bcpt")
    pd.testing.assert_frame_equal(bc.load(path).deseasonalised(), stepped.deseasonalised())


def test_an_undated_cycle_is_found_and_noise_has_none(rng):
    model = bc.LGCP(temporal=FIXED)
    cyclic, plain = (bc.Counts.from_array(rng.poisson(100 * np.exp(a * WAVE))) for a in (1, 0))
    assert [w.cycle.length for w in split(model, cyclic).season.of_rate.waves] == [12]
    assert not split(model, plain).season.found
    assert not split(model, monthly(rng.poisson(10 * DAYS))).season.found


def test_steady_growth_is_a_trend_and_no_staircase(rng):
    y = rng.poisson(np.linspace(100, 300, 48))
    result = bc.detect(y, bc.LGCP(temporal=None, trend=True, local=False))
    assert result.indices == []
    assert "drifts smoothly" in str(result)
    assert len(bc.detect(y, bc.LGCP(temporal=None, local=False)).indices) > 2


def moving(rng):
    shares = special.softmax(WAVE[:, None] * np.tile([-1.0, 0.0, 1.0], 2), axis=1)
    return monthly(rng.poisson(10 * DAYS[:, None] * shares).reshape(60, 2, 3)), shares


def test_a_map_that_moves_with_the_year_is_no_change(rng):
    counts, shares = moving(rng)
    result = bc.detect(counts, bc.LGCP(temporal=None, clustering=False), bc.SingleChange())
    assert result.prob_any_change < 0.3
    assert "where the events happen follows a yearly cycle" in str(result)
    learnt = np.log(result._fit.parts.season.shares / shares)
    assert (learnt - learnt.mean(axis=0) - learnt.mean(axis=1)[:, None]).std() < 0.05


def test_the_evidence_of_a_cycle_matches_quadrature(rng):
    y = rng.poisson(30 * np.exp(0.4 * np.resize([1, -1], 20)))
    model = bc.LGCP(temporal=None, season=2, level_mean=3.0, level_sd=1.0)
    cycles = split(model, bc.Counts.from_array(y)).season.of_rate
    column = cycles.columns[1]  # the cosine is zero over each half of the cycle
    level, size = np.meshgrid(np.linspace(3, 4, 200), np.linspace(-5, 5, 600))
    logs = level[..., None] + size[..., None] * column - cycles.log_scale
    density = stats.poisson.logpmf(y, np.exp(logs)).sum(axis=2)
    density += stats.norm.logpdf(level, 3) + stats.norm.logpdf(size)
    expected = special.logsumexp(density) + np.log(10 / 199 / 599) + cycles.log_prior
    assert model.log_evidence(y) == pytest.approx(expected, abs=0.02)


@pytest.mark.stack
def test_the_pymc_model_holds_both_cycles(rng):
    counts = moving(rng)[0]
    model = bc.LGCP(temporal=None, clustering=False, season="year")
    season, built = split(model, counts).season, model.to_pymc(counts)
    (wave,), point = season.of_rate.waves, {"level": 2.0}
    point["season_year"] = season.of_rate.mean * wave.sds
    point["season_map_year"] = rng.normal(size=built["season_map_year"].type.shape)
    point["spatial"] = np.zeros((2, 3))
    given = {built[name]: value for name, value in point.items()}
    means = built["counts"].owner.inputs[-1].eval(given, mode="FAST_COMPILE")
    assert_allclose(means.sum(axis=1), np.exp(2.0) * DAYS * season.rate)
    contrast = np.log(means[:, 0] / means[:, 5])
    assert np.ptp(contrast) > 0.1
    assert_allclose(contrast[:12], contrast[12:24], atol=1e-9)


def test_a_covariate_over_time_has_its_coefficient(rng):
    x = rng.normal(10, 2, 30)
    counts = bc.Counts.from_array(rng.poisson(40 * np.exp(0.2 * x))).with_covariates(heat=x)
    (row,) = bc.detect(counts, bc.LGCP(temporal=FIXED)).coefficients().itertuples()
    assert row.lower < 0.2 < row.upper < row.lower + 0.04


def test_a_trend_needs_a_term_that_can_hold_it():
    with pytest.raises(bc.InputError, match="trend of its own"):
        bc.LGCP(temporal=bc.RW2(), trend=True)
