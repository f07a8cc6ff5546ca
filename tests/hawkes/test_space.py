"""`Hawkes` with coordinates: its sums against direct ones, and its result as a user meets it."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import norm

import bayescpt as bc
from bayescpt.models.hawkes import space, to_pymc
from bayescpt.models.hawkes.density import Density
from bayescpt.models.hawkes.places import as_places
from bayescpt.models.hawkes.problem import whole_numbers
from bayescpt.models.hawkes.screen import with_advice
from bayescpt.models.hawkes.triggering import Form
from tests.hawkes import direct

TRUE = {"offspring": 0.56, "c": 0.01 / 7305, "p": 1.2, "alpha": 1.5, "d": 1 / 700}
TRUE |= {"q": 1.8, "gamma": 1.0}


def triggering_of(events):
    catalogue = direct.catalogue_of(events)
    return space.SpatialTriggering(catalogue, places_of(events, catalogue.rows))


def places_of(events, rows=None):
    rows = np.arange(len(events)) if rows is None else rows
    return as_places(events, rows, np.random.default_rng(0))


def all_pairs(triggering, values):
    """The triggered intensity at each event, in time and space."""
    catalogue, points, q = triggering.catalogue, triggering.places.points.T, values["q"]
    reach = values["d"] ** 2 * np.exp(values["gamma"] * catalogue.magnitudes)
    near = (q - 1) / (np.pi * reach) * (1 + cdist(points, points) ** 2 / reach) ** -q
    return (direct.pairs(catalogue, values) * near).sum(axis=1)


def test_the_sampled_parents_give_the_likelihood_of_all_pairs(rng):
    triggering = triggering_of(direct.simulated(events=1000, coordinates=True))
    triggering.focus(TRUE, np.full(len(triggering.catalogue), 440.0))
    density = triggering.focus_of(TRUE).background
    for spread in (0.0, 0.05, 0.05):  # about the posterior's
        values = {name: value * np.exp(spread * rng.normal()) for name, value in TRUE.items()}
        sampled = np.log(440 + triggering(values).intensity).sum()
        exact = np.log(440 + all_pairs(triggering, values) / density).sum()
        assert sampled == pytest.approx(exact, abs=1e-3 * len(density))


def test_the_share_of_offspring_in_the_box_matches_simulation(rng):
    x, y = np.array([[0, 100, 50, 2, 1, 50], [0, 60, 30, 30, 1, 10]], float)
    places = places_of(bc.Events(np.arange(6), x, y))
    steps = 3 * np.sqrt(rng.pareto(0.5, 20_000)) * np.exp(2j * np.pi * rng.random(20_000))
    ends = (x + 1j * y)[:, None] + steps
    inside = (abs(ends.real - 50) < 50) & (abs(ends.imag - 30) < 30)
    found = space.share_inside(places, (places.diameter / 3) ** 2, 1.5)
    np.testing.assert_allclose(found[2:], inside.mean(axis=1)[2:], atol=0.03)


def test_the_density_approaches_the_true_one(rng):
    x, y = rng.normal(size=(2, 3000))
    places = places_of(bc.Events(np.arange(3000), x, y))
    found = Density(places, np.linspace(0, 1, 3000))(np.ones(3000)) / places.diameter**2
    assert -0.06 < np.mean(np.log(found / (norm.pdf(x) * norm.pdf(y)))) < 0


def test_degrees_give_km_across_the_date_line():
    places = places_of(bc.Events([0, 1, 2], [179.5, -179.5, 179.5], [60, 60, 61], geographic=True))
    apart = cdist(places.points.T[:1], places.points.T[1:]) * places.diameter
    np.testing.assert_allclose(apart, [[55.6, 111.2]], rtol=1e-3)
    assert places.size.prod() * places.diameter**2 == pytest.approx(54.76 * 111.2, rel=1e-3)
    assert places.unit == "km"


def test_rounded_places_are_spread_over_their_unit(rng):
    x, y = np.round(rng.random((2, 300)), 1)
    places = places_of(bc.Events(np.arange(300), x, y))
    assert len(np.unique(places.flat[0])) > 280
    assert np.ptp(places.flat[0] * places.diameter - x) == pytest.approx(0.1, abs=0.01)
    assert [note.code for note in places.notes] == ["shared-places"]
    with pytest.raises(bc.InputError, match="coordinates=False"):
        bc.detect(bc.Events(rng.random(300), x, 0 * y), bc.Hawkes())


def test_expected_counts_are_rounded_without_bias(rng):
    expected = np.tile(rng.exponential(0.5, (3, 4)), (2000, 1, 1))
    counts = whole_numbers(expected, rng)
    assert np.abs(counts - expected).max() < 1
    assert np.abs((counts - expected).sum(axis=(1, 2))).max() < 1
    np.testing.assert_allclose(counts.mean(axis=0), expected[0], atol=0.04)


@pytest.mark.stack
def test_the_pymc_form_has_the_engines_likelihood(rng, monkeypatch):
    monkeypatch.setattr(space, "_PARENTS", 50_000)
    triggering = triggering_of(direct.simulated(events=60, coordinates=True))
    form = Form("omori", True, spatial=True)
    values = form.values(u := 0.5 * rng.normal(size=len(form.names)))
    triggering.focus(values, np.full(len(triggering.catalogue), 30.0))
    intensity, expected = triggering(values)
    engine = np.log(30 + intensity).sum() - 30 - expected.sum() + triggering.log_places(values)
    model = to_pymc.build(triggering, form, np.empty(0), 4.0, 0.4)
    point = {"standard": u, "log_background": np.log([30.0])}
    assert model["likelihood"].eval(point, mode="FAST_COMPILE") == pytest.approx(engine, abs=5e-3)


@pytest.fixture(scope="module")
def raised():
    events = direct.simulated(events=700, local=6, coordinates=True)
    return events, bc.detect(events, bc.Hawkes(period=730.5, grid=8, window=(0, 0, 500, 500)))


def test_a_local_rise_is_mapped_with_the_true_kernel(raised):
    events, result = raised
    assert result.changepoints == [3652.5]
    took_part = result.where()["probability"].isel(change=0)
    assert took_part.sel(x=125, y=125, method="nearest") > 0.9
    assert took_part.sel(x=350, y=200, method="nearest") < 0.1
    table = result.triggering()
    for name, true in {"branching_ratio": 0.6, "d": 1.0, "q": 1.8, "gamma": 1.0}.items():
        assert table.loc[name, "lower"] < true < table.loc[name, "upper"], name
    expected = np.histogram(events.times, 10, (0, 7305), weights=result.background())[0]
    assert np.abs(result.counts.totals - expected).max() < 1


def test_a_saved_result_is_whole(raised, tmp_path):
    _, result = raised
    result.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(result)
    assert loaded.model == result.model
    pd.testing.assert_frame_equal(loaded.rescaled_times(), result.rescaled_times())
    assert {"branching_ratio", "segment_rate"} <= set(loaded._draws())
    assert "background events per" in loaded.plot().axes[0].get_ylabel()
    plt.close("all")


def test_counting_clustered_events_points_to_hawkes(raised):
    events, rng = raised[0], np.random.default_rng(0)
    codes = [note.code for note in with_advice(events).to_counts().notes]
    assert {"try-hawkes", "unused-marks"} <= set(codes)
    assert not with_advice(bc.Events(*rng.random((3, 500)))).notes
