"""A user's model gets its right evidence, by the fastest route that can give it."""

import warnings

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayescpt as bc
from bayescpt.models.pymc import linear
from tests.pymc_models import catalogue
from tests.pymc_models.random_models import RandomModel

pytestmark = [pytest.mark.stack, pytest.mark.usefixtures("uncompiled")]

FALLING, TIME = np.array([40, 33, 27, 22, 18, 15, 12, 10]), np.arange(8) / 8


def evidence(build, counts):
    """The log evidence, and the codes of the warnings that came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = bc.from_pymc(build).log_evidence(counts)
    return value, [w.message.code for w in caught if w.category is bc.DataWarning]


@pytest.fixture(scope="module")
def few():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(3, 2, 2))
    y = rng.poisson(np.exp(0.7 + 0.2 * x + rng.normal(0, 0.5, (2, 2))))
    return bc.Counts.from_array(y, exposure=[1, 0.5, 1.5], covariates={"x": x})


@pytest.mark.parametrize(
    ("effect", "overdispersed"),
    [(effect, False) for effect in catalogue.EFFECTS] + [("ICAR", True), ("bc.ICAR", True)],
)
def test_ordinary_models_reach_an_engine(effect, overdispersed, few, rng):
    (scores,) = bc.from_pymc(catalogue.builder(effect, overdispersed))._factors(few)
    segment = {}, np.array([0]), np.array([3])
    expected, _, means = catalogue.simulated(effect, few, overdispersed)
    assert scores.score(*segment) + scores.correct(*segment) == pytest.approx(expected, abs=0.15)
    assert not scores.warnings
    rates = scores.draw_rates({}, 0, 3, 1000, rng).mean(axis=0)
    assert_allclose(rates * few.periods.exposure, means.sum(axis=1), rtol=0.07)
    pattern = np.exp(scores.draw_pattern({}, 0, 3, 1000, rng)).mean(axis=0).ravel()
    assert_allclose(pattern / 4, means.sum(axis=0) / means.sum(), rtol=0.07)


@pytest.mark.parametrize("seed", range(12))
def test_random_models_have_their_simulated_evidence(seed):
    model = RandomModel(seed)
    (found, codes), (expected, error) = evidence(model.build, model.counts), model.simulated()
    assert found == pytest.approx(expected, abs=0.2 + 2 * error)
    assert not (model.linear and codes)


def with_slope(bend):
    def build(segment):
        with pm.Model() as model:
            log_mean = pm.Normal("a", 3, 1) + bend(pm.Normal("b", 0, 1)) * TIME
            pm.Poisson("y", pm.math.exp(log_mean), observed=segment.values)
        return model

    return build


def by_quadrature(bend):
    (a, da), (b, db) = (np.linspace(*ends, 201, retstep=True) for ends in ((2, 4.5), (-5, 5)))
    logs = stats.poisson.logpmf(FALLING, np.exp(a[:, None, None] + bend(b)[:, None] * TIME))
    logs = logs.sum(axis=2) + stats.norm.logpdf(a, 3)[:, None] + stats.norm.logpdf(b)
    return special.logsumexp(logs) + np.log(da * db)


def test_a_slope_that_is_linear_on_one_side_is_sampled():
    found, codes = evidence(with_slope(lambda b: pm.math.maximum(b, 0)), FALLING)
    assert by_quadrature(lambda b: np.maximum(b, 0)) == pytest.approx(-39.93, abs=0.02)
    assert (found, codes) == (pytest.approx(-39.93, abs=0.1), ["sampled-evidence"])


@pytest.mark.parametrize("values", [600, 0], ids=["tempered", "annealed"])
def test_both_modes_of_an_absolute_slope_count(values, monkeypatch):
    monkeypatch.setattr("bayescpt.models.pymc.sampled._MAX_VALUES", values)
    monkeypatch.setattr("bayescpt.numerics.inference.annealing._PARTICLES", 20)
    monkeypatch.setattr("bayescpt.numerics.inference.annealing._TARGET", 0.1)
    found, _ = evidence(with_slope(lambda b: -pm.math.abs(b)), FALLING)
    assert found == pytest.approx(by_quadrature(lambda b: -np.abs(b)), abs=0.15)


@pytest.fixture
def misreading(monkeypatch):
    """A reader that takes ``maximum(b, 0)`` for ``b``."""
    right = linear._elementwise
    wrong = lambda op, values: values[0] if str(op).lower() == "maximum" else right(op, values)  # noqa: E731
    monkeypatch.setattr(linear, "_elementwise", wrong)
    return with_slope(lambda b: pm.math.maximum(b, 0))


def test_the_guard_sends_a_misread_model_to_sampling(misreading):
    with pytest.warns(bc.DataWarning, match="is not PyMC's own"):
        assert bc.from_pymc(misreading).log_evidence(FALLING) == pytest.approx(-39.93, abs=0.1)


def test_validate_finds_a_misreading_that_passes_the_guard(misreading, monkeypatch):
    monkeypatch.setattr("bayescpt.models.pymc.sparse_fit.compare", lambda *_: None)
    check = bc.validate(bc.from_pymc(misreading), FALLING)
    assert check.approximate == pytest.approx(-24.67, abs=0.02)
    assert (check.sampled, check.against) == (pytest.approx(-39.93, abs=0.1), "pymc")
    own = bc.validate(bc.from_pymc(misreading), FALLING, against="engine")
    assert (own.sampled, own.against) == (pytest.approx(-24.67, abs=0.05), "engine")


@pytest.mark.parametrize("held", [pm.Data, lambda _, s: np.full(40, s)[20]], ids=["data", "number"])
def test_hyperpriors_that_print_alike_keep_their_own_values(held):
    for scale in (2.0, 0.01):

        def build(segment, scale=scale):
            with pm.Model() as model:
                noise = pm.Normal("noise", 0, pm.HalfNormal("sd", held("scale", scale)), shape=8)
                pm.Poisson("y", pm.math.exp(pm.Normal("a", 3, 1) + noise), observed=segment.values)
            return model

        # Given the level and the scale, each count's own noise is a sum over a lattice.
        sd, z = scale * stats.halfnorm.ppf((np.arange(60) + 0.5) / 60), np.linspace(-5, 5, 81)
        a, da = np.linspace(1, 5, 81, retstep=True)
        logs = (a[:, None, None] + sd[:, None] * z)[..., None]
        each = np.exp(FALLING * logs - np.exp(logs) - special.gammaln(FALLING + 1))
        given = np.prod(stats.norm.pdf(z) @ each / 8, axis=-1).mean(axis=1)
        expected = np.log(stats.norm.pdf(a, 3) @ given * da)
        assert evidence(build, FALLING) == (pytest.approx(expected, abs=0.05), [])


def test_pymcs_icar_finds_no_change_in_steady_counts():
    y = np.random.default_rng(0).poisson(2, (6, 6, 6))

    def with_field(field):
        def build(segment):
            with pm.Model() as model:
                log_mean = pm.Normal("level", 0.7, 1) + field(catalogue.Shape(segment))
                pm.Poisson("y", pm.math.exp(log_mean), observed=segment.values.reshape(-1, 36))
            return model

        return bc.detect(y, bc.from_pymc(build), bc.SingleChange())

    theirs = with_field(lambda s: pm.ICAR("u", s.neighbours, catalogue.sd() / s.scaling**0.5))
    ours = with_field(catalogue.EFFECTS["bc.ICAR"].build)
    assert theirs.prob_any_change == pytest.approx(ours.prob_any_change, abs=0.005)
    assert theirs.prob_any_change < 0.15
    assert_allclose(theirs.surfaces()["intensity"], ours.surfaces()["intensity"], rtol=0.03)
