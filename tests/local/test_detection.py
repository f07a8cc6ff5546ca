"""Local changes and episodes, as a user meets them."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescpt as bc

Y, X = np.indices((8, 8))
CORNER, PATCH = (X < 2) & (Y < 2), (X > 5) & (Y > 4)


def planted(*effects, seed=0):
    """A rough map whose middle row is empty, with factors on (region, start, end)."""
    rng = np.random.default_rng(seed)
    means = np.tile(rng.lognormal(1.5, 0.7, (8, 8)) * (Y != 3), (16, 1, 1))
    for factor, region, start, end in effects:
        means[start:end, region] *= factor
    return rng.poisson(means)


@pytest.fixture(scope="module")
def two():
    return bc.detect(planted((3.0, CORNER, 9, 16), (4.0, PATCH, 3, 5)))


def test_each_local_change_is_one_row_with_its_end_and_size(two):
    table = two.summary()
    assert table["index"].tolist() == [3, 9]
    assert table["kind"].tolist() == ["pattern", "pattern"]
    assert table["end_index"].tolist() == [5, pd.NA]
    assert (table["local_ratio_lower"] < [4.0, 3.0]).all()
    assert (table["local_ratio_upper"] > [4.0, 3.0]).all()
    assert table["place"].str.contains("x=").all()
    assert len(two.segments()) == 4


def test_where_gives_the_regions_and_claims_nothing_of_empty_land(two):
    maps = two.where()
    assert maps["probability"].dims == two.surfaces()["ratio"].dims
    np.testing.assert_array_equal(maps["probability"] > 0.5, [PATCH, CORNER])
    assert not maps["probability"][:, 3].any()
    assert maps["ratio"][:, 3].isnull().all()
    ratios = two.surfaces()["ratio"].to_numpy()
    assert np.isnan(ratios[:, 3]).all()
    assert ratios[1][CORNER] == pytest.approx(two.summary()["local_ratio"][1], rel=0.15)
    assert np.nanmedian(ratios[1]) == pytest.approx(1.0, abs=0.1)


def test_local_changes_are_saved_and_exported(two, tmp_path):
    two.save(tmp_path / "result.nc")
    loaded = bc.load(tmp_path / "result.nc")
    pd.testing.assert_frame_equal(loaded.summary(), two.summary())
    xr.testing.assert_allclose(loaded.where(), two.where())
    exported = loaded.to_arviz()
    medians = exported["posterior"]["local_ratio"].median(["chain", "draw"])
    np.testing.assert_allclose(medians, two.summary()["local_ratio"], rtol=0.03)
    assert exported["constant_data"]["where_probability"].shape == (2, 8, 8)


def test_empty_land_around_the_data_changes_nothing(two):
    padded = bc.detect(np.pad(two.counts.values, ((0, 0), (5, 2), (0, 6))))
    columns = ["index", "end_index", "probability", "lower", "upper", "local_ratio"]
    pd.testing.assert_frame_equal(padded.summary()[columns], two.summary()[columns], rtol=1e-3)
    assert padded.prob_any_change == pytest.approx(two.prob_any_change)


def test_the_evidence_counts_local_changes(two):
    without = bc.detect(two.counts, bc.LGCP(local=False))
    assert without.summary()["local_ratio"].isna().all()
    assert two.log_evidence > without.log_evidence + 10


def test_a_wholly_new_map_is_one_redraw():
    result = bc.detect(np.concatenate([planted(seed=1)[:7], planted(seed=2)[:7]]))
    row = result.summary().query("kind != 'rate'").squeeze()
    assert row["index"] == 7
    assert row["place"].startswith("whole window")
    assert np.isnan(row["local_ratio"])


def test_areas_are_named_and_a_growing_population_is_no_change(rng):
    names = list("ABCDEFGH")
    population = np.tile(rng.uniform(2e4, 6e4, 8), (14, 1))
    population[:, 0] *= np.linspace(1, 4, 14)
    risk = np.full((14, 8), 1e-3)
    risk[8:, 4:6] /= 3
    cases = pd.DataFrame(rng.poisson(risk * population), columns=names)
    links = list(pairwise(names))
    table = bc.detect(bc.Counts.from_areas(cases, links, population=population)).summary()
    assert table["index"].tolist() == [8]
    assert {"E", "F"} == set(table["place"][0]) & set(names)
    assert table["local_ratio"][0] == pytest.approx(1 / 3, rel=0.25)


def test_an_outbreak_in_a_bare_series_is_one_row(rng):
    y = rng.poisson(2.6, 60)
    y[40:44] = 9, 41, 45, 17
    result = bc.detect(y)
    assert result.summary()[["index", "end_index"]].to_numpy().tolist() == [[40, 44]]
    assert result.segments()["mean"][1] == pytest.approx(28, rel=0.15)


def test_one_odd_period_is_noted_and_reported_only_if_asked(rng):
    y = rng.poisson(20, 30)
    y[17] = 90
    result = bc.detect(y)
    assert not result.indices
    assert "brief-burst" in [note.code for note in result.notes]
    assert bc.detect(y, min_length=1).summary()["end_index"].tolist() == [18]


@pytest.mark.parametrize(
    "options",
    [
        {"search": bc.Exact(max_changes=0)},
        {"model": bc.LGCP(changes="rate")},
        {"search": bc.Exact(prior_position=[0] * 13 + [1, 1, 0]), "model": bc.LGCP(temporal=None)},
    ],
)
def test_the_settings_that_limit_changes_limit_local_ones(options):
    table = bc.detect(planted((3.0, CORNER, 4, 6)), **options).summary()
    assert "pattern" not in table["kind"].tolist()
