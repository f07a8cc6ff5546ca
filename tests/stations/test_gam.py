import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RBFInterpolator
from scipy.optimize import approx_fprime

import bayescpt as bc
from bayescpt.models.gam.scores import GAMScores
from bayescpt.numerics.gmrf.smooths import Cubic, thin_plate
from bayescpt.numerics.inference.smoothing import criterion
from bayescpt.search import partition
from tests.external import EXTERNAL

FILES = {"O3": "o3", "PM": "pm25", "NO2": "no2"}


@pytest.fixture(scope="module")
def aurn():
    if not EXTERNAL.is_dir():
        pytest.skip("needs the AURN data and mgcv's values, which cannot be shipped")
    return {k: bc.read_stations(EXTERNAL / f"data/aurn_{v}_2020.csv.gz") for k, v in FILES.items()}


@pytest.fixture
def network(rng):
    x, y = rng.random((2, 12))
    wave = np.sin(np.arange(50) / 6)[:, None]
    values = rng.normal(size=(50, 12)) + 3 * wave * x + np.sin(4 * y)
    values[27:] += 6
    return bc.Stations.from_array(values, x, y)


def log_likelihood(model, stations, start, end):
    return GAMScores(model, stations).score({}, np.array([start]), np.array([end]))[0]


def test_log_likelihoods_match_mgcv(aurn):
    fits = json.loads((EXTERNAL / "reference/gam_segments.json").read_text())["segments"]
    targets = {None: "unpenalised_logLik", "gcv": "logLik", "reml": "reml_logLik"}
    for fit in fits.values():
        segment = aurn[fit["pollutant"]], fit["first_day"] - 1, fit["last_day"]
        for smoothing, name in targets.items():
            found = log_likelihood(bc.GAM(smoothing=smoothing), *segment)
            assert found == pytest.approx(fit[name], abs=0.05 if smoothing else 1e-6)


@pytest.mark.parametrize("pollutant", ["O3", "PM"])
def test_changes_match_the_corrected_search(aurn, pollutant):
    run = json.loads((EXTERNAL / "reference/gam_pelt_runs.json").read_text())[pollutant]
    for prune in (True, False):
        result = bc.detect(aurn[pollutant], bc.GAM(), bc.PELT("bic", prune), min_length=15)
        assert result.indices == run["corrected_search"]["cpts"]
        assert result.cost == pytest.approx(run["corrected_search"]["objective"], abs=2)
    assert any("residuals are correlated" in note for note in result.notes)


def test_no2_has_the_published_changes(aurn):
    days = {str(time.date()) for time in bc.detect(aurn["NO2"], bc.GAM()).changepoints}
    assert {"2020-03-28", "2020-06-08"} <= days  # the days after those that the paper names


def test_the_bases_span_the_splines_of_scipy(rng):
    heights = rng.normal(size=6)
    natural = CubicSpline(np.linspace(0, 1, 6), heights, bc_type="natural")
    assert Cubic(6).at(23) @ heights == pytest.approx(natural(np.linspace(0, 1, 23)))
    points, values = rng.random((9, 2)), rng.normal(size=9)
    basis, penalty = thin_plate(points, 9, np.ones(9))
    fitted = basis @ np.linalg.solve(basis.T @ basis + 0.01 * penalty, basis.T @ values)
    expected = RBFInterpolator(points, values, smoothing=0.01 * 8 * np.pi)(points)
    assert fitted == pytest.approx(expected)


@pytest.mark.parametrize("interaction", [True, False])
def test_cross_products_equal_a_regression_on_the_rows(network, rng, interaction):
    values, heat = network.values.copy(), rng.normal(size=(50, 12))
    values[rng.random(values.shape) < 0.2] = np.nan
    values[:30, :8] = np.nan  # too few sites are left for the basis
    stations = replace(network, values=values, covariates={"heat": heat})
    space = thin_plate(np.c_[network.x, network.y], 6, np.ones(12))[0]
    model = bc.GAM(space=6, time=4, interaction=interaction, smoothing=None)
    for start, end in ((3, 28), (20, 50)):
        t, s = np.nonzero(np.isfinite(values[start:end]))
        time = Cubic(4).at(end - start)[t]
        product = (space[s, :, None] * time[:, None]).reshape(len(t), -1)
        design = np.c_[product if interaction else np.c_[space[s], time], heat[start + t, s]]
        y = values[start + t, s]
        rss = np.sum((y - design @ np.linalg.lstsq(design, y, rcond=1e-9)[0]) ** 2)
        expected = -len(y) / 2 * (np.log(2 * np.pi * rss / len(y)) + 1)
        assert log_likelihood(model, stations, start, end) == pytest.approx(expected, abs=1e-5)
        assert log_likelihood(replace(model, smoothing="gcv"), stations, start, end) < expected


@pytest.mark.parametrize("method", ["gcv", "reml"])
def test_the_criteria_have_the_derivatives_they_report(network, rng, method):
    scores = GAMScores(bc.GAM(), network)
    problem, shapes, rho = scores._problems(np.array([2]), 20), scores._shapes(20), rng.random(4)

    def part(i):
        return lambda rho: criterion(problem, shapes[None], rho[None], method)[i][0]

    for i in (0, 1):
        assert part(i + 1)(rho) == pytest.approx(approx_fprime(rho, part(i), 1e-5), abs=1e-3)


def test_bounds_do_not_change_the_answer(network, monkeypatch):
    lazy = bc.detect(network, bc.GAM(), bc.PELT(25), min_length=15)
    monkeypatch.setattr(partition, "Bounded", type(None))
    full = bc.detect(network, bc.GAM(), bc.PELT(25, prune=False), min_length=15)
    assert 27 in lazy.indices
    assert (lazy.indices, lazy.cost) == (full.indices, pytest.approx(full.cost))


def test_the_path_says_where_each_segmentation_is_best(network):
    result = bc.detect(network, bc.GAM(), min_length=8)
    path = result.penalty_path(low=10)
    assert path.index[0] == 0
    assert len(path) > 2
    for row in path.iloc[1:3].itertuples():
        search = bc.PELT((row.lowest + row.highest) / 2)
        assert bc.detect(network, bc.GAM(), search, min_length=8).indices == row.indices
    assert result.plot_penalty_path(10).axes[0].lines[0].get_xdata().tolist() == list(path.index)


def test_what_the_gam_cannot_do_is_explained(network):
    few = bc.Stations.from_array(network.values[:, :4], network.x[:4], network.y[:4])
    for arguments, settings, message in [
        ((few, bc.GAM()), {}, r"at least 5 sites.*GAM\(space=4\)"),
        ((replace(network, y=2 * network.x), bc.GAM()), {}, "on one line"),
        ((network, bc.GAM(), bc.Exact()), {}, "its search is bc.PELT"),
        ((network, bc.GAM()), {"min_length": 4}, "at least 5"),
        ((network, bc.GAM()), {"min_length": 26}, "too short"),
        (([1, 2, 3], bc.GAM()), {}, "model for Stations"),
    ]:
        with pytest.raises(bc.InputError, match=message):
            bc.detect(*arguments, **settings)
    assert 27 in bc.detect(few, bc.GAM(space=4), bc.PELT("aic")).indices
