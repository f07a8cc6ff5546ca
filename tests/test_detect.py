"""The main job, through the public interface."""

import gc
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayescpt as bc
from bayescpt.core import work
from bayescpt.numerics.inference.field_chain import FieldChain
from bayescpt.numerics.inference.latent_evidence import LatentEvidence
from bayescpt.studies.designs import corner_trend
from tests.external import EXTERNAL

ITALY = EXTERNAL / "data/italy_horus_1995_2014_m25.csv.gz"
SMALL = {"periods": 16, "cells": 6, "change": 9}


def found(result):
    return list(zip(result.indices, result.summary()["kind"], strict=True))


def test_a_change_is_labelled_by_the_first_period_after_it():
    result = bc.detect(pd.Series([1, 1, 1, 50, 50], index=range(2001, 2006)))
    assert (result.indices, result.changepoints) == ([3], [2004])


@pytest.mark.parametrize(
    ("truth", "changes", "expected"),
    [
        ({}, "separate", []),
        ({"ratio": 2}, "separate", [(9, "rate")]),
        ({"mirror": True}, "separate", [(9, "pattern")]),
        ({"ratio": 2, "mirror": True}, "separate", [(9, "both")]),
        ({"ratio": 2, "mirror": True}, "both", [(9, "both")]),
        ({"ratio": 2, "mirror": True}, "rate", [(9, "rate")]),
        ({"ratio": 2, "mirror": True}, "pattern", [(9, "pattern")]),
        ({"mirror": True}, "rate", []),
    ],
)
def test_says_what_changed(truth, changes, expected, rng):
    result = bc.detect(corner_trend(rng, events=200, **SMALL, **truth), bc.LGCP(changes=changes))
    assert found(result) == expected
    assert (result.prob_any_change > 0.5) == bool(expected)
    assert_allclose(result.summary()["rate_ratio"], truth.get("ratio", 1), rtol=0.12)


@pytest.mark.parametrize(
    "model",
    [
        bc.LGCP(bc.RW2D(), bc.RW1()),
        bc.LGCP(bc.PSpline(4), bc.RW2()),
        bc.LGCP(bc.PSpline(3, (bc.Gamma(2, 1), bc.Gamma(2, 1))), bc.IID(), clustering=False),
    ],
)
def test_every_term_finds_separate_changes(model, rng):
    y = corner_trend(rng, events=200, mirror=True, **SMALL)
    y[:4] = rng.binomial(y[:4], 0.3)
    assert found(bc.detect(y, model, bc.SingleChange())) == [(4, "rate"), (9, "pattern")]


def test_bursts_are_changes_only_to_the_plain_model(rng):
    y = np.array([rng.multinomial(200, rng.dirichlet(np.full(25, 0.4))) for _ in range(12)])
    clustered = bc.detect(y.reshape(12, 5, 5))
    assert clustered.indices == []
    assert clustered.prob_clustered > 0.99
    assert np.exp(clustered._fit.clustering["log_alpha"]) == pytest.approx(10, rel=0.35)
    with pytest.warns(bc.DataWarning, match="The events are clustered"):
        assert len(bc.detect(y.reshape(12, 5, 5), bc.LGCP(clustering=False)).indices) > 2


def test_southern_plains():
    changes = bc.detect(bc.datasets.southern_plains()).summary()
    moved = changes[changes["kind"] != "rate"]
    places = moved.set_index(moved["time"].dt.year)["place"]
    assert places.loc[2008:2014].str.contains(r"3[5-7]\.\d+°N 9[6-8]\.\d+°W").any()  # Oklahoma
    assert places.loc[2019:2020].str.contains(r"3[0-2]\.\d+°N 10[2-4]\.\d+°W").any()  # West Texas
    assert places.index.min() >= 2008


@pytest.mark.skipif(not ITALY.exists(), reason="the Italian catalogue is not beside the checkout")
def test_shuffled_italian_years_show_no_change(rng):
    counts = bc.read_events(ITALY).to_counts("year", 20)
    shuffled = bc.Counts.from_array(rng.permutation(counts.values), area=counts.grid.area)
    assert bc.detect(shuffled).indices == []


def test_units_origin_row_order_and_container_do_not_matter(rng):
    t = np.concatenate([rng.uniform(0, 12, 300), rng.uniform(7, 12, 60)])
    x, y = rng.beta(1 + 0.4 * (t > 5), 1), rng.random(len(t))
    counts = bc.Events(t, x, y, span=(0, 12)).to_counts(1, 4, (0, 0, 1, 1))
    expected = bc.detect(counts).change_probabilities().to_numpy()
    assert 0.05 < expected.max() < 0.95

    moved = pd.DataFrame({"time": 1e4 + 365 * t, "x": 1e3 * x - 7, "y": 1e3 * y + 5e6}).sample(
        frac=1
    )
    events = bc.read_events(moved, span=(1e4, 1e4 + 12 * 365))
    for data in (
        events.to_counts(365, 4, (-7, 5e6, 993, 5e6 + 1e3)),
        counts.values,
        counts.values.tolist(),
        xr.DataArray(counts.values, dims=("time", "y", "x")).transpose("y", "x", "time"),
    ):
        assert_allclose(bc.detect(data).change_probabilities(), expected, atol=1e-6)


def test_calendar_months_of_a_constant_daily_rate_show_no_change(rng):
    months = pd.date_range("2019-01-01", periods=36, freq="MS")
    result = bc.detect(pd.Series(rng.poisson(5000 * months.days_in_month), index=months))
    assert result.prob_any_change < 0.05
    assert np.ptp(result.rate()["mean"]) < 1e-3 * result.rate()["mean"].mean()


def test_a_half_length_last_period_shows_no_change(rng):
    events = bc.Events(rng.uniform(0, 11.5, 5000), *rng.random((2, 5000)), span=(0, 11.5))
    result = bc.detect(events.to_counts(1, 5), min_length=1)
    assert not result.indices
    assert result.change_probabilities()["any"].iloc[-1] < 0.1


def test_missing_periods_are_not_zeros():
    y = np.array([40, 38, 43, 41, np.nan, np.nan, np.nan, np.nan, 39, 42, 40, 37])
    assert bc.detect(y).indices == []
    assert bc.detect(np.nan_to_num(y)).indices == [4, 8]
    y[8:] *= 4
    assert bc.detect(y).summary()[["index", "lower", "upper"]].values.tolist() == [[8, 4, 8]]


@pytest.mark.parametrize("spatial", [bc.ICAR(), bc.RW2D(), bc.PSpline(4)])
def test_all_events_in_one_cell(spatial):
    y = np.zeros((6, 6, 6), int)
    y[:, 2, 4] = 100_000
    result = bc.detect(y, bc.LGCP(spatial))
    assert result.indices == []
    assert float(result.surfaces()["intensity"][0, 2, 4]) == pytest.approx(100_000, rel=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bc.detect([4, 5, 6]), "too short to split: it has 3 observed periods"),
        (lambda: bc.detect([4] * 9, min_length=5), "need 10"),
        (lambda: bc.detect([4] * 9, min_length=0), "min_length"),
        (lambda: bc.detect([4] * 9, bc.Exact()), "A search goes third"),
        (lambda: bc.detect([4] * 9, search="exact"), r"bc.Exact\(\)"),
        (lambda: bc.detect([4] * 9, bc.LGCP(changes="pattern")), "more than one cell"),
        (lambda: bc.detect([4] * 9).surfaces(), "no spatial cells"),
    ],
)
def test_what_cannot_be_done_says_why(call, message):
    with pytest.raises(bc.InputError, match=message):
        call()


def test_workers_and_pickling_change_nothing(rng):
    y = corner_trend(rng, ratio=2, **SMALL)
    one, two = bc.detect(y), pickle.loads(pickle.dumps(bc.detect(y, workers=2)))
    pd.testing.assert_frame_equal(
        one.change_probabilities(), two.change_probabilities(), check_exact=True
    )
    pd.testing.assert_frame_equal(one.summary(), two.summary(), check_exact=True)


def test_progress_names_the_stage_and_only_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(work, "_PATIENCE", 0.0)
    bc.detect([4] * 9)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    bc.detect([4] * 9, progress=False)
    assert capsys.readouterr() == ("", "")
    with work.running(progress=True):
        work._current.get().bar.mininterval = 0
        work.stage("Seeking episodes")
    out, err = capsys.readouterr()
    assert out == ""
    assert "Seeking episodes [00:00]" in err


@pytest.mark.parametrize(
    ("term", "side", "remedy"),
    [
        (bc.ICAR(), 400, "coarser grid"),
        (bc.RW2D(), 300, "PSpline"),
        (bc.PSpline(280), 300, "knots"),
    ],
)
def test_a_field_too_large_for_memory_is_refused(term, side, remedy):
    with pytest.raises(bc.InputError, match=f"too large to fit.*{remedy}"):
        bc.detect(np.ones((4, side, side), int), bc.LGCP(term))


@pytest.mark.parametrize("model", [bc.LGCP(), bc.published.spatial()])
def test_finished_fits_are_freed_without_the_garbage_collector(model, rng):
    gc.collect()
    gc.disable()
    try:
        before = sum(type(item) in (FieldChain, LatentEvidence) for item in gc.get_objects())
        bc.detect(rng.poisson(3, (8, 4, 4)), model, bc.SingleChange())
        after = sum(type(item) in (FieldChain, LatentEvidence) for item in gc.get_objects())
    finally:
        gc.enable()
    assert after - before <= 1
