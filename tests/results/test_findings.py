"""What a result says in words, and the judgements behind them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescpt as bc
from bayescpt.data.coarsen import coarsen
from bayescpt.results import steps

PLAIN = bc.LGCP(temporal=None, clustering=False, season=None)


def test_the_prior_shown_is_what_silent_data_give():
    """A level that is known for certain cannot show a change."""
    model = bc.LGCP(temporal=None, level_sd=1e-4, local=False)
    result = bc.detect([5] * 8, model, bc.Exact(prior_count=[3, 1]))
    assert result.prob_any_change == pytest.approx(0.25, abs=1e-4)
    assert "say little either way. Probability of any change: 0.25 (0.25 before" in repr(result)


def test_what_could_be_missed_is_near_the_size_that_is_found():
    rng = np.random.default_rng(1)
    quiet = bc.detect(rng.poisson(40, 24), PLAIN)
    factor = steps.least_factor(quiet.counts.totals, np.ones(24))
    assert f"factor of {factor:.2g}" in quiet.findings()[0]
    assert "Could miss" in repr(quiet)
    for power, found in (1.3, True), (0.25, False):
        means = 40 * factor ** (power * np.repeat([-0.5, 0.5], 12))
        assert bool(bc.detect(rng.poisson(means), PLAIN).indices) is found


@pytest.mark.filterwarnings("ignore::bayescpt.DataWarning")
def test_ramps_are_flagged_and_steps_are_not():
    rng, t = np.random.default_rng(2), np.arange(40)
    for shape, least, most in (t >= 20, 0, 2), (np.clip((t - 10) / 20, 0, 1), 36, 40):
        courses = [steps.Course(6 * shape + rng.normal(size=40), 20, str) for _ in range(40)]
        assert least <= sum(steps.ramp(course) is not None for course in courses) <= most
    counts = np.interp(t, [10, 30], [50, 200]).round()
    result = bc.detect(counts, PLAIN, bc.SingleChange())
    assert "gradual" in [note.code for note in result.notes]
    assert "It looks gradual, over " in result.findings()[0]


def test_the_interval_of_a_ratio_of_rates_matches_draws():
    times = np.concatenate([np.linspace(0.1, 49.9, 30), np.linspace(50.1, 99.9, 150)])
    result = bc.detect(bc.Events(times, span=(0, 100)), bc.PoissonGamma())
    path = result._fit.path
    shape, rate = (a.ravel() for a in result._fit.contrast.rate_posterior(path[:-1], path[1:]))
    draws = stats.gamma(shape, scale=1 / rate).rvs((100_000, 2), random_state=0)
    bounds = np.quantile(draws[:, 1] / draws[:, 0], [0.025, 0.975])
    assert result._ratio_bounds()[0] == pytest.approx(bounds, rel=0.01)
    assert f"(95% interval {bounds[0]:.2g} to {bounds[1]:.2g})" in result.findings()[0]


def test_wider_cells_keep_the_counts_and_the_exposure():
    rng = np.random.default_rng(3)
    counts = bc.Counts.from_array(
        rng.poisson(4, (3, 4, 5)),
        exposure=rng.uniform(1, 2, (3, 4, 5)),
        covariates={"height": np.full((4, 5), 7.0) + np.eye(4, 5)},
    )
    wide, cells = coarsen(counts, 2, shift=1)
    assert wide.shape == (3, 3, 3)
    for old, new in (counts.values, wide.values), (counts.exposure, wide.exposure):
        assert np.bincount(cells, old[1].ravel()) == pytest.approx(new[1].ravel())
    assert wide.covariates["height"][0, 0].tolist() == pytest.approx([8, 7, 7])


def test_a_change_that_wider_cells_hide_is_lost_there(tmp_path):
    """A chequerboard flips at period 4, and the rate triples at period 8."""
    board = np.indices((6, 6)).sum(axis=0) % 2
    means = np.array([3 + 20 * (board == (t >= 4)) for t in range(12)]) * 1.0
    means[8:] *= 3
    model = bc.LGCP(temporal=None, clustering=False, season=None, local=False)
    bc.detect(np.random.default_rng(4).poisson(means), model).save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    outcomes = loaded.robustness().pivot(index="binning", columns="change", values="outcome")
    assert outcomes.loc["cells twice as wide"].tolist() == ["lost", "holds"]
    assert outcomes.loc["periods twice as long"].tolist() == ["holds", "holds"]
    assert "it is lost with cells twice as wide" in loaded._survival(None).verdicts[0][0]


def test_a_report_gives_up_a_slow_refit_and_says_so(monkeypatch):
    monkeypatch.setattr("bayescpt.models.lgcp.robustness._QUICK_SECONDS", 0.0)
    result = bc.detect([5] * 6 + [50] * 6, PLAIN)
    assert "refit=True" in result._survival(None).remarks[0]
    assert result._survival(True).verdicts == [("It holds in 1 of 1 refit on other bins.", True)]


def test_several_results_and_tests_are_saved_and_reported(tmp_path):
    table = pd.DataFrame({"<a>": [10] * 8, "=b": [10] * 4 + [60] * 4}, range(2001, 2009))
    found = {
        "=b: From 2005, the rate of events rose": bc.detect_by_site(table, PLAIN),
        "2005 (rate) is found, with an overlapping interval, in 2 of 2": bc.sensitivity(
            table["=b"], {"one": PLAIN, "two": bc.LGCP(temporal=None, level_sd=3)}
        ),
        "From 1899, the mean of": bc.homogeneity.pettitt(bc.datasets.nile()),
        "Flagged: ": bc.homogeneity.threshold(bc.datasets.cement(), "x1", 3e-7),
    }
    for words, kept in found.items():
        kept.save(tmp_path / "kept.nc")
        loaded = bc.load(tmp_path / "kept.nc")
        assert (type(loaded), repr(loaded)) == (type(kept), repr(kept))
        pd.testing.assert_frame_equal(loaded._rows(), kept._rows())
        page = loaded.report()
        assert words in page
        assert "<a>" not in page
