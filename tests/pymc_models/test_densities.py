"""Priors integrate to 1, and every way of running a graph gives PyTensor's own values."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayescpt as bc
from bayescpt.models.pymc.normalise import normalise
from bayescpt.models.pymc.program import Program
from bayescpt.models.pymc.recorded import Recorded
from bayescpt.models.pymc.sampled import SampledEvidence
from bayescpt.models.pymc.unbounded import Unbounded

pytestmark = [pytest.mark.stack, pytest.mark.usefixtures("uncompiled")]

CHAIN = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])


def alone(prior):
    with pm.Model() as model:
        prior()
        pm.Poisson("y", 1.0, observed=[0])
    return model


def test_icar_and_car_get_their_gaussian_densities(rng):
    degrees, x = np.diag(CHAIN.sum(axis=1)), rng.normal(size=3)
    for prior, precision in (
        (lambda: pm.ICAR("x", CHAIN, 2.0, 0.3), (degrees - CHAIN) / 4 + 0.9**-2),
        (lambda: pm.CAR("x", np.zeros(3), CHAIN, 0.5, 2.0), 2 * (degrees - 0.5 * CHAIN)),
    ):
        assert not normalise(model := alone(prior))
        expected = stats.multivariate_normal(cov=np.linalg.inv(precision)).logpdf(x) - 1
        assert Program(model.value_vars, [model.logp()])(x)[0] == pytest.approx(expected)


def test_an_lkj_prior_integrates_to_one():
    normalise(model := alone(lambda: pm.LKJCorr("x", n=2, eta=3)))
    logp, u = Program(model.value_vars, [model.logp()]), np.linspace(-12, 12, 121)
    assert np.exp([logp(np.array([x]))[0] + 1 for x in u]).sum() / 5 == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("prior", "code"),
    [
        (lambda: pm.Flat("x"), "improper-prior"),
        (lambda: pm.ICAR("x", np.kron(np.eye(2), CHAIN)), "improper-prior"),
        (lambda: pm.Censored("x", pm.Normal.dist(), lower=0, upper=None), "point-mass"),
        (lambda: pm.Poisson("x", 3), "discrete-variables"),
    ],
)
def test_a_prior_without_an_evidence_is_refused(prior, code):
    with pytest.raises(bc.InputError) as caught:
        bc.from_pymc(lambda segment: alone(prior)).log_evidence([0])
    assert caught.value.code == code


def test_a_transform_that_cuts_a_prior_gets_a_warning():
    model = alone(lambda: pm.Normal("x", shape=3, transform=pm.distributions.transforms.ordered))
    assert [note.code for note in normalise(model)] == ["unnormalised-prior"]


def test_a_tape_gives_pytensors_values(rng):
    x = pt.vector()
    p, outputs = pt.abs(x) + 0.01, [pt.special.softmax(x), pt.outer(x, x) @ pt.ones((4, 2))]
    outputs += [f(p) for f in (pt.log, pt.sqrt, pt.gammaln, pt.psi, pt.log1p, pt.reciprocal)]
    outputs += [f(x) for f in (pt.exp, pt.expm1, pt.sigmoid, pt.softplus, pt.tanh, pt.sin, pt.cos)]
    outputs += [f(x, p - 1) for f in (pt.lt, pt.le, pt.gt, pt.ge, pt.eq, pt.maximum, pt.minimum)]
    outputs += [pt.switch((x > 0) & ~(x > 1) | pt.isnan(x), p**x, -pt.sign(x) / p), x.max()]
    outputs += [pt.inc_subtensor(x[[0, 0, 2]], p[1:]), pt.concatenate([x[::-1], p]).sum()]
    recorded, at = Recorded([x], outputs, [np.ones(4)]), rng.normal(0, 2, 4)
    expected = pm.compile([x], outputs, mode="FAST_COMPILE")(at)
    for found in (recorded(at), Program([x], outputs)(at)):
        for ours, theirs in zip(found, expected, strict=True):
            assert_allclose(np.array(ours, float), theirs, rtol=1e-8, atol=1e-10)


def test_the_built_in_model_takes_its_own_engine_and_agrees_with_its_density(rng, recwarn):
    model = bc.LGCP(temporal=bc.AR1(prob_absent=0), clustering=False)
    counts = bc.Counts.from_array(rng.poisson([[2, 6], [3, 1]], (3, 2, 2)))
    assert bc.from_pymc(model.to_pymc).log_evidence(counts) == model.log_evidence(counts)
    assert not [w for w in recwarn if w.category is bc.DataWarning]
    sampled = SampledEvidence(Unbounded(model.to_pymc(counts)), rng).estimate
    assert sampled.value == pytest.approx(model.log_evidence(counts), abs=0.3)


def test_a_sampled_model_gives_its_own_rates_and_maps(rng):
    def build(segment):
        with pm.Model() as model:
            rates = pm.Gamma("rates", 4, 2, shape=(2, 2))
            pm.Poisson("y", rates * np.ones(segment.shape), observed=segment.values)
        return model

    y = rng.poisson([[1, 9], [3, 5]], (4, 2, 2))
    with pytest.warns(bc.DataWarning, match="is sampled"):
        result = bc.detect(y, bc.from_pymc(build), bc.Exact(max_changes=0))
    means = (4 + y.sum(axis=0)) / (2 + 4)
    assert_allclose(result.rate()["mean"], means.sum(), rtol=0.04)
    assert_allclose(result.surfaces()["intensity"][0] * result.counts.grid.area, means, rtol=0.08)
    assert result.checks()["total_predicted"].mean() == pytest.approx(means.sum(), rel=0.1)
