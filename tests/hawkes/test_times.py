"""`Hawkes` in time alone, as a user meets it, and the default's choice of it."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayescpt as bc
from bayescpt.cli.app import app
from bayescpt.models.hawkes import magnitudes
from tests.hawkes.direct import simulated

SPAN = (0, 7305)


def codes(result):
    return {note.code for note in result.notes}


@pytest.fixture(scope="module")
def doubled():
    """In no order of time, and with no model named."""
    events = simulated(events=1000, ratio=2.5)
    order = np.random.default_rng(0).permutation(len(events))
    events = bc.Events(events.times[order], marks=events.marks[order], span=SPAN, time_unit="day")
    return events, bc.detect(events)


def test_a_rise_is_found_with_the_true_triggering(doubled):
    _, result = doubled
    assert result.model == bc.Hawkes()
    assert "chose-hawkes" in codes(result)
    (change,) = result.summary().itertuples()
    assert change.lower < 3652.5 < change.upper
    assert change.kind == "rate"
    assert change.rate_ratio == pytest.approx(2.5, rel=0.2)
    table = result.triggering()
    for name, true in {"branching_ratio": 0.6, "alpha": 1.5, "c": 0.01, "p": 1.2}.items():
        assert table.loc[name, "lower"] < true < table.loc[name, "upper"], name
    assert result.rescaled_times()["gap"].mean() == pytest.approx(1, abs=0.03)


def test_background_follows_the_input_and_adds_up_to_the_rate(doubled):
    events, result = doubled
    chances, segments = result.background().to_numpy(), result.segments()
    order = np.argsort(events.times)
    gaps = np.diff(events.times[order])
    assert chances[order][1:][gaps < 0.01].mean() < 0.05 < 0.5 < chances[order][1:][gaps > 5].mean()
    expected = segments["rate"] * (segments["end"] - segments["start"])
    np.testing.assert_allclose(segments["background"], expected, rtol=0.05)


def test_a_saved_result_is_whole(doubled, tmp_path):
    _, result = doubled
    result.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(result)
    assert loaded.model == result.model
    pd.testing.assert_series_equal(loaded.background(), result.background())
    assert "Omori" in loaded.report()
    assert len(loaded.plot_checks().axes) == 2
    assert loaded._draws()["branching_ratio"].median() == pytest.approx(result.branching_ratio)
    plt.close("all")


def test_without_magnitudes_the_evidence_picks_the_kernel(rng):
    generations = [rng.uniform(0, 1000, 300)]
    while len(parents := generations[-1]):
        parents = np.repeat(parents, rng.poisson(0.6, len(parents)))
        generations.append(parents + rng.exponential(0.3, len(parents)))
    times = np.concatenate(generations)
    events = bc.Events(times[times < 1000], span=(0, 1000))
    result = bc.detect(events, bc.Hawkes())
    assert not result.changepoints
    assert result.triggering().loc["delay", "estimate"] == pytest.approx(0.3, rel=0.2)


def test_a_sequence_without_its_mainshock_is_no_change(rng):
    first, last = 0.05**-0.1, 100.05**-0.1
    result = bc.detect(bc.Events(rng.uniform(last, first, 300) ** -10 - 0.05, span=(0, 100)))
    assert not result.changepoints
    assert "inherited-sequence" in codes(result)


def test_dates_rounded_to_the_day_change_between_days():
    events = simulated(events=500, ratio=3)
    days = np.datetime64("2000-01-01") + events.times.astype("m8[D]")
    result = bc.detect(bc.Events(days, marks=events.marks), bc.Hawkes(), bc.SingleChange())
    (change,) = result.changepoints
    assert change == change.normalize()
    assert abs(change - pd.Timestamp("2010")).days < 400


def test_the_default_leaves_steps_and_searches_by_cost_to_poisson(rng):
    steps = bc.studies.simulate.alternating(rng, events=400, ratio=16).data
    for events, search in [
        (bc.datasets.coal(), None),
        (steps, bc.SingleChange()),
        (simulated(events=200), bc.PELT()),
    ]:
        assert bc.detect(events, search=search).model == bc.PoissonGamma()


def test_events_missed_after_a_large_one_are_found(rng):
    times = np.sort(np.append(rng.random(1000), 0.5 + 1e-4 * rng.random(60)))
    sizes, large = rng.exponential(0.43, len(times)), times.searchsorted(0.5)
    sizes[large] = 4.0
    assert not magnitudes.missed_after_large(times, sizes).any()
    sizes[large + 1 : large + 31] += 1.0
    wake = np.flatnonzero(magnitudes.missed_after_large(times, sizes))
    assert wake[0] == large + 1
    assert 30 <= len(wake) < 50


def test_a_falling_completeness_is_named_with_its_remedy(rng):
    times, sizes = rng.uniform(0, 20, 900), np.round(2.95 + rng.exponential(0.43, 900), 1)
    seen = (times > 10) | (sizes >= 3.5)
    with pytest.warns(bc.DataWarning, match="mag >= 3.5") as caught:
        result = bc.detect(bc.Events(times[seen], marks=sizes[seen], span=(0, 20)), bc.Hawkes())
    assert caught[0].message.code == "moving-completeness"
    assert result.completeness()["magnitude"].iloc[[0, -1]].tolist() == [3.5, 3.0]


def test_a_change_of_b_value_is_no_change_of_completeness(rng):
    sizes = 3 + np.append(rng.exponential(0.35, 3000), rng.exponential(0.6, 3000))
    table = magnitudes.completeness(np.arange(6000.0), sizes, 0, 6000)
    assert len(table) > 1
    assert set(table["magnitude"]) == {3.0}


@pytest.mark.parametrize(
    ("data", "model", "search", "message"),
    [
        (bc.Events([1.1, 2.3, 3.2]), {}, None, "at least 10"),
        (bc.Events(np.arange(20) ** 1.5, marks=np.arange(20) * 50), {}, None, "logarithms"),
        (bc.datasets.coal(), {}, bc.PELT(), "prior_count"),
        (bc.datasets.coal(), {"period": 5}, None, "coordinates"),
        ([bc.datasets.coal()] * 2, {}, None, "one catalogue"),
    ],
)
def test_refusals_name_the_fix(data, model, search, message):
    with pytest.raises(bc.InputError, match=message):
        bc.detect(data, bc.Hawkes(**model), search)


def test_the_command_line_names_the_model_or_leaves_it_to_the_evidence(tmp_path):
    events, path = simulated(events=200, coordinates=True), tmp_path / "quakes.csv"
    table = pd.DataFrame({"time": events.times, "ML": events.marks, "x": events.x, "y": events.y})

    def run(columns, *options):
        table[columns].to_csv(path, index=False)
        arguments = ["detect", str(path), "--mark", "ML", "--json", *options]
        return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)

    chosen = run(["time", "ML"])
    named = run(list(table), "--model", "hawkes", "--no-coordinates")
    assert chosen["triggering"] == named["triggering"]
    assert "triggering" not in run(["time", "ML"], "--model", "poisson", "--max-changes", "1")
