import runpy
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import gammaln

import bayescpt as bc
from bayescpt.models.pymc.form import Form
from bayescpt.models.pymc.observed import Unrecognised
from bayescpt.models.pymc.to_sparse import Reading
from bayescpt.studies.designs import corner_trend

pytestmark = [pytest.mark.stack, pytest.mark.usefixtures("uncompiled")]

MODELS = Path(__file__).parents[2] / "models"
Y = np.array([3, 2, 4, 9, 12, 8])


@pytest.fixture
def counts(rng):
    area = np.ones((4, 4))
    area[0, :2] = 0, 0.5
    y = corner_trend(rng, periods=5, cells=4, rho=0.3, sd=0.3, ratio=2, change=3, events=300)
    return bc.Counts.from_array(y * (area > 0), area=area)


@pytest.mark.parametrize("name", bc.published.__all__)
def test_each_model_file_is_the_built_in_model(name, counts, recwarn):
    build = runpy.run_path(str(MODELS / f"{name}.py"))["build"]
    found = bc.from_pymc(build).log_evidence(counts)
    assert found == pytest.approx(getattr(bc.published, name)().log_evidence(counts), abs=0.05)
    assert not [w for w in recwarn if w.category is bc.DataWarning]


def test_a_model_file_runs_alone(capsys):
    runpy.run_path(str(MODELS / "fixed.py"), run_name="__main__")
    assert "Log evidence: -" in capsys.readouterr().out


def test_a_search_matches_the_built_in_model(counts):
    build = runpy.run_path(str(MODELS / "spatial.py"))["build"]
    own, built_in = (
        bc.detect(counts, m, bc.SingleChange())
        for m in (bc.from_pymc(build), bc.published.spatial())
    )
    assert_allclose(own.change_probabilities(), built_in.change_probabilities(), atol=0.01)
    assert_allclose(own.surfaces()["intensity"], built_in.surfaces()["intensity"], rtol=0.03)


def test_a_dense_linear_predictor_is_recognised(rng):
    x = stats.zscore(rng.normal(size=(6, 2)))

    def build(segment):
        with pm.Model() as model:
            slopes, level = pm.Normal("slopes", shape=2), pm.Normal("level", 1.5, 0.8)
            sd = pm.Exponential("sd", -np.log(0.05) / 0.5)
            noise = pm.Normal("noise", 0, sd, shape=6)
            pm.Poisson(
                "y", pm.math.exp(level + noise) * pm.math.exp(x @ slopes), observed=segment.values
            )
        return model

    error = bc.ErrorTerm(bc.PenalisedComplexity(0.5, 0.05))
    same = bc.LGCP(temporal=None, level_mean=1.5, level_sd=0.8, error=error)
    data = bc.Counts.from_array(Y, covariates={"a": x[:, 0], "b": x[:, 1]})
    assert bc.from_pymc(build).log_evidence(Y) == pytest.approx(same.log_evidence(data), abs=0.01)


def poisson_gamma(segment):
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 2, 0.4) * segment.exposure, observed=segment.values)
    return model


def closed_form(y):
    shape = 2 + y.sum()
    return 2 * np.log(0.4) + gammaln(shape) - shape * np.log(0.4 + len(y)) - gammaln(y + 1).sum()


def test_any_other_model_is_sampled_and_says_why(tmp_path):
    search = bc.SingleChange(prior_position=[0, 0, 0, 1, 0, 0])
    with pytest.warns(bc.DataWarning, match="'rate' enters the mean but is not Gaussian"):
        result = bc.detect(Y, bc.from_pymc(poisson_gamma), search)
    odds = closed_form(Y[:3]) + closed_form(Y[3:]) - closed_form(Y)
    assert np.log(result.prob_any_change / (1 - result.prob_any_change)) == pytest.approx(
        odds, abs=0.1
    )
    assert "is sampled" in repr(result)
    result.save(tmp_path / "own.nc")
    assert repr(bc.load(tmp_path / "own.nc")) == repr(result)


@pytest.mark.parametrize(
    ("mean", "reason"),
    [
        (lambda: pm.math.exp(pm.Normal("a") * pm.Normal("b", 1)), "not linear"),
        (lambda: pm.math.exp(pm.math.clip(pm.Normal("a"), -9, 9)), "not linear in 'a'"),
        (lambda: pm.math.exp(pm.StudentT("a", 3, shape=6)), "'a' enters the mean but is not"),
        (lambda: 1 + pm.math.exp(pm.Normal("a")), "not linear"),
        (lambda: pm.Potential("p", -(pm.Normal("a") ** 2)) ** 2, "it has a Potential"),
    ],
)
def test_what_the_engines_cannot_take(mean, reason):
    with pm.Model() as model:
        pm.Poisson("y", mean(), observed=Y)
    for reader, match in ((Reading, None), (Form, reason)):
        with pytest.raises(Unrecognised, match=match):
            reader(model)


def test_bad_builders():
    with pytest.raises(bc.InputError, match="takes a function"):
        bc.from_pymc(pm.Model())
    with pytest.raises(bc.InputError, match=r"must return a pymc\.Model"):
        bc.detect(Y, bc.from_pymc(lambda segment: None))


def test_draws_of_an_own_model_line_up_with_a_built_in_models():
    import arviz as az

    def build(segment):
        with pm.Model() as model:
            rate = pm.math.exp(pm.Normal("level", 3, 2))
            pm.Poisson("counts", segment.exposure * rate, observed=segment.values)
        return model

    area = np.array([[1.0, 0.0], [1.0, 1.0]])
    y = np.array([[[3, 0], [2, 4]], [[4, 0], [1, 2]], [[30, 0], [25, 33]], [[28, 0], [31, 29]]])
    counts, traces = bc.Counts.from_array(y, area=area), {}
    built_in = bc.LGCP(None, None, False, level_mean=3, level_sd=2)
    for name, model in {"own": bc.from_pymc(build), "ours": built_in}.items():
        result = bc.detect(counts, model)
        assert result.indices == [2]
        traces[name] = result.sample(600, tune=150, chains=1, cores=1, progressbar=False)
    own, ours = (t["log_likelihood"]["counts"].mean(["chain", "draw"]) for t in traces.values())
    assert (own.dims, list(np.unique(own["cell"]))) == (ours.dims, [0, 2, 3])
    assert_allclose(own, ours, atol=0.2)
    assert len(az.compare(traces)) == 2
