from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy.signal import lfilter
from scipy.special import logsumexp

import bayescpt as bc
from bayescpt.models.network.local import evidence
from bayescpt.models.network.scale import choose_scale
from bayescpt.studies import Case
from bayescpt.studies.metrics import METRICS, measure
from bayescpt.studies.stations import autoregressive_field

NAMES = [f"s{n}" for n in range(16)]


def network(values, times=None):
    """Sixteen sites on a 4×4 lattice."""
    x, y = np.indices((4, 4)).reshape(2, -1)
    return bc.Stations.from_array(values, x, y, times=times, sites=NAMES)


def noise(rng, periods=70):
    shocks = rng.normal(size=(periods, 16)) + rng.normal(size=(periods, 1))
    return lfilter([1], [1, -0.3], shocks, 0) + rng.normal(size=16)


@pytest.fixture(scope="module")
def two_places():
    values = noise(np.random.default_rng(0))
    values[20:30, [0, 1, 4]] -= 6
    values[45:, 14] += 5
    return bc.detect(network(values, pd.date_range("2020-01-01", periods=70)))


def test_a_shifts_bayes_factor_equals_dense_algebra(rng):
    series, t = rng.normal(size=18) + 2 * (np.arange(18) >= 9), np.arange(18)
    series[[3, 9, 10]] = np.nan
    seen = ~np.isnan(series)
    y, drifts = series[seen] - series[seen].mean(), evidence.drifts(18)[seen]

    def log_evidence(shift):
        logs = np.empty(evidence.BACKGROUND_PRIOR.shape)
        for r, d in np.ndindex(logs.shape):
            covariance = evidence.RHOS[r] ** np.abs(t[seen, None] - t[seen]) + evidence.FREE_SD**2
            covariance += drifts * evidence.DRIFT_SDS[d] ** 2 @ drifts.T + np.outer(shift, shift)
            squares = y @ np.linalg.solve(covariance, y)
            logs[r, d] = -0.5 * (np.linalg.slogdet(covariance)[1] + len(y) * np.log(squares))
        return logsumexp(logs, b=evidence.BACKGROUND_PRIOR)

    fast = evidence.ShiftEvidence.of(series, np.ones(18), np.ones((18, 1)))
    for start, end in ((9, 18), (2, 7), (5, 11)):
        during = ((t >= start) & (t < end))[seen]
        each = [log_evidence(sd * during) for sd in evidence.SHIFT_SDS]
        expected = logsumexp(each, b=evidence.SHIFT_WEIGHTS) - log_evidence(0.0 * during)
        found = fast.log_factors(np.array([start]), np.array([end]))
        assert found == pytest.approx(expected, abs=1e-5)


def test_an_episode_and_a_lasting_shift_are_placed_and_sized(two_places):
    table, where = two_places.summary(), two_places.where()
    assert table[["index", "kind"]].to_numpy().tolist() == [[20, "pattern"], [45, "pattern"]]
    assert (table["end"][0], table["end_index"][0]) == (pd.Timestamp("2020-01-31"), 30)
    assert pd.isna(table["end"][1])
    assert [set(place.replace(" and", ",").split(", ")) for place in table["place"]] == [
        {"s0", "s1", "s4"},
        {"s14"},
    ]
    assert table["local_shift"].to_numpy() == pytest.approx([-6, 5], abs=1)
    assert where["probability"].dims == where["shift"].dims == ("change", "site")
    truth = np.zeros((2, 16))
    truth[0, [0, 1, 4]], truth[1, 14] = -6, 5
    assert where["probability"].to_numpy() == pytest.approx(1.0 * (truth != 0), abs=0.1)
    assert where["shift"].to_numpy() == pytest.approx(truth, abs=1.5)


def test_places_are_saved_and_drawn(two_places, tmp_path):
    two_places.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert loaded.where().equals(two_places.where())
    assert repr(loaded) == repr(two_places)
    assert any("s14" in text.get_text() for text in loaded.plot().findobj(Text))


@pytest.mark.stack
def test_local_shifts_go_to_arviz(two_places):
    draws = two_places.to_arviz().posterior["local_shift"]
    assert draws.mean(["chain", "draw"]).to_numpy() == pytest.approx([-6, 5], abs=1)


def test_a_study_counts_a_local_change_only_at_its_sites(two_places):
    truth = [[20, 30] if site in (0, 1, 4) else [45] * (site == 14) for site in range(16)]
    found = dict(zip(METRICS, measure(Case(two_places.data, truth), two_places), strict=True))
    assert (found["power"], found["n_false"]) == (1, 0)


def test_the_plain_model_names_no_site(two_places):
    plain = bc.detect(two_places.data, bc.NetworkAR(local=False))
    assert set(plain.summary()["place"]) == {"whole window"}


def test_a_site_can_change_again_and_again(rng):
    values = noise(rng, 100)
    values[:, 5] += np.repeat([0, 30, -20, 10], 25)
    table = bc.detect(network(values)).summary()
    assert table[["index", "place"]].to_numpy().tolist() == [[t, "s5"] for t in (25, 50, 75)]


def test_a_step_is_seen_through_a_yearly_cycle(rng):
    months = pd.date_range("2010-01-01", periods=72, freq="MS")
    cycle = 10 * np.cos(2 * np.pi * (months.month.to_numpy()[:, None] - 1) / 12)
    result = bc.detect(network(noise(rng, 72) + cycle + 5 * (np.arange(72) >= 40)[:, None], months))
    assert result.indices == [40]
    assert result.season()["mean"].to_numpy() == pytest.approx(cycle[:12, 0], abs=1.5)


def test_skewed_values_are_searched_as_their_logarithms(rng):
    logs = 0.5 * noise(rng)
    assert choose_scale(logs, "auto").origin is None
    episode = 5.0 * (np.arange(70) // 8 == 3)[:, None]
    assert choose_scale(logs + episode, "auto").origin is None
    logs[35:, 2] += np.log(8)
    stations = network(np.exp(logs))
    result, by_hand = bc.detect(stations), bc.detect(replace(stations, values=logs))
    assert result.indices == by_hand.indices == [35]
    assert result.summary()["local_ratio"][0] == pytest.approx(8, rel=0.35)


def test_a_change_in_correlation_alone_is_found(rng):
    result = bc.detect(autoregressive_field(rng, 0.3).stations, min_length=20)
    assert result.indices == [pytest.approx(50, abs=10)]
    assert result.summary()["kind"][0] == "pattern"


def test_bad_settings_are_refused(rng):
    for name in ("local", "season", "transform"):
        with pytest.raises(bc.InputError, match=f"{name} must be"):
            bc.NetworkAR(**{name: "yes"})
    with pytest.raises(bc.InputError, match="needs positive values"):
        bc.detect(network(noise(rng)), bc.NetworkAR(transform="log"))
