import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayescpt as bc
from bayescpt.studies.designs import corner_trend

COLUMNS = ["time", "index", "kind", "probability", "lower", "upper", "rate_ratio"]
COLUMNS += ["end", "end_index", "place", "local_ratio", "local_ratio_lower", "local_ratio_upper"]
AREA = 2.0 * (np.arange(36).reshape(6, 6) != 14)


@pytest.fixture(scope="module")
def result():
    y = corner_trend(
        np.random.default_rng(4), ratio=2, mirror=True, change=6, periods=12, cells=6, events=400
    )
    years = pd.date_range("2000", periods=12, freq="YS")
    return bc.detect(bc.Counts.from_array(y * (AREA > 0), times=years, area=AREA))


@pytest.fixture(scope="module")
def quiet():
    return bc.detect(
        pd.Series([20, 22, 19, 21, 20, 18], index=["<b>a", "$b_", "$c", "d", "e", "f"])
    )


def test_summary(result, quiet):
    assert list(result.summary()) == list(quiet.summary()) == COLUMNS
    assert result.changepoints == [pd.Timestamp("2006-01-01")]
    assert quiet.changepoints == []
    assert quiet.summary().empty
    assert result.best_segmentation() == {"rate": [6], "pattern": [6]}


def test_probabilities_and_draws_agree(quiet):
    at, by_count = quiet.change_probabilities()["rate"], quiet.count_probabilities()["rate"]
    assert at.sum() == pytest.approx(by_count @ by_count.index)
    assert quiet.prob_any_change == pytest.approx(1 - by_count[0])
    assert_allclose(quiet.segmentation_draws()["rate"].mean("draw"), at, atol=0.02)


def test_segment_rates_are_the_poisson_ones(result):
    segments = result.segments()
    assert_allclose(segments["mean"], segments["events"] / 6, rtol=0.005)
    half_width = (segments["upper"] - segments["lower"]) / 2
    assert_allclose(half_width, 1.96 * np.sqrt(segments["events"]) / 6, rtol=0.1)


def test_surfaces_cover_the_truth_and_integrate_to_the_rate(result):
    maps = result.surfaces()
    assert_allclose((maps["intensity"] * AREA).sum(["y", "x"]), result.segments()["mean"])
    shape = np.exp(np.add.outer(*[(np.arange(6) + 0.5) / 6] * 2))
    truth = 400 * np.stack([shape, 2 * shape[:, ::-1]]) / shape.sum() / 2.0
    covered = (maps["intensity_lower"] < truth) & (truth < maps["intensity_upper"])
    assert covered.to_numpy()[:, AREA > 0].mean() > 0.88
    assert np.isnan(maps["intensity"][:, 2, 2]).all()
    assert (maps["prob_rise"][0, :, 0] > 0.99).all()
    assert float(maps["ratio"][0, :, 0].mean()) == pytest.approx(2 * np.exp(5 / 6), rel=0.15)


def test_displays(result, quiet):
    for shown in (repr(result), result._repr_html_()):
        assert all(text in shown for text in ("1 change reported", "2006", "both", "unlikely"))
    assert "No change reported" in str(quiet)
    assert "&lt;b&gt;a" in quiet._repr_html_()


def test_figure_shows_the_results_numbers(result, quiet):
    figure = result.plot()
    figure.canvas.draw()
    rate, probabilities, *maps = figure.axes
    assert_allclose(rate.lines[0].get_ydata(), result.rate()["observed"])
    bars = [bar.get_height() for bar in probabilities.containers[1]]
    assert_allclose(bars, result.change_probabilities()["pattern"])
    titles = [axes.get_title().split("\n")[0] for axes in maps]
    assert titles == ["(1) 2006", "2000 to 2005", "2006 to 2011"]
    gain = result.surfaces()["intensity"].diff("segment")[0] * result.counts.grid.area
    assert_allclose(maps[0].collections[0].get_array().filled(np.nan), gain)
    (levels,) = (lines for lines in rate.collections if lines.get_label() == "level")
    assert_allclose([line[0, 1] for line in levels.get_segments()], result.segments()["mean"])
    figure = quiet.plot()
    figure.canvas.draw()
    assert len(figure.axes) == 2
    plt.close("all")


@pytest.mark.stack
def test_arviz(result, quiet):
    import arviz as az

    data = result.to_arviz()
    table = az.summary(data)
    assert float(table.loc["rate_ratio[0]", "mean"]) == pytest.approx(
        result.summary()["rate_ratio"][0], rel=0.03
    )
    assert float(table.loc["change_index[0]", "mean"]) == 6
    assert float(table.loc["rate[2003]", "r_hat"]) < 1.02
    assert data.posterior["rate"].shape == (4, 500, 12)
    drawn = quiet.to_arviz()
    assert "n_rate_changes" in az.summary(drawn).index
    assert float((drawn.posterior["n_rate_changes"] > 0).mean()) == pytest.approx(
        quiet.prob_any_change, abs=0.03
    )
    az.plot_trace(drawn)
    az.plot_forest(data, var_names=["segment_rate"])
    assert len(plt.get_fignums()) == 2
    plt.close("all")
