import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayescpt as bc
from bayescpt.cli.app import app

SEARCHES = [bc.Exact(), bc.FixedCount(1), bc.CrossValidation(repeats=5), bc.PELT("mbic")]
COAL = bc.datasets.coal()
FEW = bc.Events([1.5, 2.25, 7.1], span=(0, 10))


@pytest.mark.parametrize("search", SEARCHES, ids=lambda search: type(search).__name__)
@pytest.mark.parametrize("times", [[], [0.3], [0.5] * 8, [0, 0.4, 1], [1, 1]], ids=str)
def test_degenerate_events(times, search):
    events = bc.Events(times, marks=np.ones(len(times)), span=(0, 1))
    result = bc.detect(events, search=search)
    segments = result.segments()
    assert segments["events"].sum() == len(times)
    assert np.isfinite(segments.to_numpy(float)).all()
    assert np.isfinite(result.rate().to_numpy()).all()
    assert set(result.indices) <= {0, len(times)}
    assert "reported" in repr(result)


def test_a_zero_length_segment_is_named_or_prevented():
    events = bc.Events([0.5] * 8 + [0.13, 0.94], span=(0, 1))
    assert "1 of zero length" in bc.detect(events, search=bc.FixedCount(3)).notes[-1]
    segments = bc.detect(events, bc.PoissonLikelihood(), bc.FixedCount(3)).segments()
    assert (segments["end"] > segments["start"]).all()


def test_order_and_units_do_not_matter(rng):
    seconds = np.round((rng.permutation(COAL.times) - 1851) * 1e7, 3)
    origin = pd.Timestamp("1650-01-01").as_unit("us")
    dates = origin.to_datetime64() + (seconds * 1e6).round().astype("m8[us]")
    events = bc.Events(dates, span=(origin, origin + pd.Timedelta(seconds=112e7).as_unit("us")))
    dated, plain = (bc.detect(e, search=bc.FixedCount(3)) for e in (events, COAL))
    assert dated.cost == pytest.approx(plain.cost, abs=1e-6)
    assert dated.indices == plain.indices
    assert abs(dated.changepoints[0].to_datetime64() - np.sort(dates)[124]) < np.timedelta64(
        1, "ms"
    )
    assert dated.rate_unit == "year"
    np.testing.assert_allclose(dated.segments()["rate"], plain.segments()["rate"] * 3.1556952)


@pytest.mark.parametrize("unit", ["D", "MS", "YS"])
def test_rounded_dates_change_between_units(unit):
    starts = pd.date_range("1970-01-01", periods=12, freq=unit)
    events = bc.Events(starts.repeat([3, 2, 4, 3, 2, 3, 30, 28, 33, 29, 31, 30]))
    for search in (bc.Exact(), bc.PELT(), bc.CrossValidation(repeats=30, max_segments=2)):
        result = bc.detect(events, search=search)
        assert (result.changepoints, result.indices) == ([starts[6]], [17])
    assert any("rounded to 1" in note for note in result.notes)


def test_many_rounded_units(rng):
    days = np.floor(np.append(rng.uniform(0, 9000, 150), rng.uniform(9000, 9030, 150)))
    change = bc.detect(bc.Events(days, span=(0, 9030))).summary().iloc[0]
    assert (change.time, change.lower % 1, change.upper % 1) == (9000, 0, 0)


def test_resolution_can_be_given():
    years = bc.Events(np.floor(COAL.times), span=(1851, 1963))
    found = bc.detect(years, search=bc.FixedCount(2))
    assert bc.detect(COAL, bc.PoissonGamma(resolution=1), bc.FixedCount(2)).cost == found.cost
    assert bc.detect(years, bc.PoissonGamma(resolution=0), bc.FixedCount(2)).cost != found.cost


def test_default_span_is_stated():
    result = bc.detect(bc.Events([2.5, 4.5, 8.5]), search=bc.FixedCount(1))
    assert result.segments()[["start", "end"]].to_numpy().tolist() == [[-0.5, 11.5]]
    assert "took -0.5 to 11.5" in result.notes[0]
    with pytest.warns(bc.DataWarning, match="only one time"):
        bc.detect(bc.Events([2.5]), search=bc.FixedCount(1))


def test_clustered_events_get_a_caution(rng):
    times = np.repeat(rng.random(60), 4) + rng.exponential(1e-4, 240)
    assert "If they cluster" in bc.detect(bc.Events(times), search=bc.PELT()).notes[-1]
    assert "cluster" not in str(bc.detect(bc.Events(rng.random(240)), search=bc.PELT()))


def marked(marks):
    return bc.Events([3.5, 1.5, 2.5], marks=marks)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([marked([1, 2, -3])], "mark in row 2 is -3"),
        ([marked([0, 2, 3]), bc.PoissonGamma(marks="lognormal")], "mark in row 0 is 0"),
        ([marked([1, np.inf, 3]), bc.PoissonGamma(marks="normal")], "mark in row 1 is inf"),
        ([bc.Events([5, 12, 1], span=(0, 10))], "time in row 1 is 12, outside the span"),
        ([{"a": FEW, "b": bc.Events([-1])}, bc.PoissonGamma()], "row 0 of process 'b'"),
        ([[FEW, bc.Events([1], span=(0, 5))], bc.PoissonGamma()], "same span"),
        ([[FEW, marked([1, 2, 3])], bc.PoissonGamma()], "Only some processes have marks"),
        ([bc.Events([])], "give the span"),
        ([FEW.to_counts(1), bc.PoissonGamma()], "needs Events"),
        ([FEW, None, bc.FixedCount(8)], "at most 7 segments"),
        ([FEW, None, "pelt"], "must be a search"),
        ([FEW, bc.PoissonLikelihood()], "Exact needs a prior"),
        ([FEW, bc.PoissonLikelihood(), bc.CrossValidation()], "Use bc.PoissonGamma"),
        ([FEW, bc.PoissonLeastSquares(), bc.PELT()], "Give a number"),
        ([FEW, None, bc.Exact(prior_position=[1, 1])], "event times have none"),
        ([FEW, bc.PoissonGamma(resolution="day")], "resolution is a length of time"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(bc.InputError, match=message):
        bc.detect(*arguments)


@pytest.mark.parametrize(
    "settings", [{"shape": 0}, {"marks": "gamma"}, {"mark_prior": (1,)}, {"resolution": -1}]
)
def test_bad_model(settings):
    with pytest.raises(bc.InputError, match=next(iter(settings))):
        bc.PoissonGamma(**settings)


def test_a_loaded_result_shows_and_plots_the_same(tmp_path, rng):
    days = np.datetime64("2001-01-01") + rng.integers(0, [[40], [200]], (2, 40)).astype("m8[D]")
    events = {name: bc.Events(d, marks=rng.random(40)) for name, d in zip("ab", days, strict=True)}
    for search in (bc.Exact(), bc.CrossValidation(repeats=5)):
        result = bc.detect(events, bc.PoissonGamma(marks="lognormal"), search, min_length="1 week")
        result.save(tmp_path / "fit.nc")
        loaded = bc.load(tmp_path / "fit.nc")
        assert repr(loaded) == repr(result)
        pd.testing.assert_frame_equal(loaded.segments(), result.segments())
        assert {axes.get_ylabel() for axes in loaded.plot().axes} >= {"events per day", "mark"}
    line = loaded.plot_cross_validation().axes[0].lines[0]
    assert list(line.get_ydata()) == result.cross_validation()["mean"].tolist()
    plt.close("all")


def test_command_line(tmp_path):
    path = tmp_path / "coal.csv"
    pd.DataFrame({"time": COAL.times, "deaths": np.arange(191) % 7 + 10}).to_csv(path, index=False)

    def run(*options):
        arguments = ["detect", str(path), "--span", "1851,1963", "--json", *options]
        outcome = CliRunner().invoke(app, arguments, catch_exceptions=False)
        return [(round(c["time"], 2), c["kind"]) for c in json.loads(outcome.stdout)["changes"]]

    assert run("--search", "single") == [(1890.19, "rate")]
    assert run("--segments", "3") == [(1890.19, "rate"), (1947.69, "rate")]
    assert run("--penalty", "bic", "--mark", "deaths", "--mark-model", "normal") == [
        (1890.19, "both")
    ]
    assert run("--period", "8", "--segments", "2") == [(1891, "rate")]
    for options in (["--search", "fixed"], ["--mark", "deaths", "--period", "2"]):
        with pytest.raises(bc.InputError, match="--"):
            run(*options)
