import numpy as np
import pytest
from scipy import special, stats

import bayescpt as bc

U, STEP = np.linspace(-14, 40, 2701, retstep=True)
SD = np.exp(-U / 2)
DENSITIES = {
    bc.Gamma(0.01, 0.01): stats.gamma.pdf(np.exp(U), 0.01, scale=100) * np.exp(U),
    bc.PenalisedComplexity(0.5, 0.05): stats.expon.pdf(SD, scale=0.5 / np.log(20)) * SD / 2,
    bc.TruncatedNormal(0.2, 0.5): stats.truncnorm.pdf(SD, -0.4, np.inf, 0.2, 0.5) * SD / 2,
    bc.Gaussian(0, 10): stats.norm.pdf(U, 0, 10),
    bc.Uniform(1.01, 2.61): stats.uniform.pdf(U, 1.01, 1.6),
    bc.LogitBeta(2, 2): stats.beta.pdf(special.expit(U), 2, 2)
    * special.expit(U)
    * special.expit(-U),
}
Y = np.array([31, 52, 40, 28, 45, 61])
CELLS = np.array([[[9, 14, 17], [12, 20, 15]]])


def evidence(kind, precision):
    if kind == "field":
        return bc.LGCP(bc.ICAR(precision), None, False, evidence="laplace").log_evidence(CELLS)
    term = bc.IID(precision, prob_absent=0, shared=kind == "shared")
    return bc.LGCP(temporal=term, evidence="laplace").log_evidence(Y)


@pytest.mark.parametrize("kind", ["field", "shared", "own"])
def test_every_prior_is_integrated_against_its_density(kind):
    knots = np.arange(-8, 16.1, 0.25)
    likelihood = np.interp(U, knots, [evidence(kind, float(np.exp(u))) for u in knots])
    for prior, density in DENSITIES.items():
        expected = special.logsumexp(likelihood, b=density * STEP)
        assert evidence(kind, prior) == pytest.approx(expected, abs=0.04), prior


@pytest.mark.parametrize("shared", [True, False])
def test_priors_on_the_correlation(shared):
    def given(rho):
        return bc.LGCP(temporal=bc.AR1(10.0, rho, prob_absent=0, shared=shared)).log_evidence(Y)

    theta, step = np.linspace(-8, 8, 81, retstep=True)
    likelihood = [given(float(rho)) for rho in np.tanh(theta / 2)]
    for prior, density in {
        bc.Gaussian(1, 2): stats.norm(1, 2),
        bc.Uniform(-1.1, 2.1): stats.uniform(-1.1, 3.2),
    }.items():
        assert given(prior) == pytest.approx(
            special.logsumexp(likelihood, b=density.pdf(theta) * step), abs=0.04
        )
    with pytest.raises(bc.InputError, match="prior on a standard deviation"):
        bc.AR1(rho=bc.PenalisedComplexity())


@pytest.mark.stack
def test_a_pymc_distribution_serves_as_a_prior():
    import pymc as pm

    for kind in ("field", "shared", "own"):
        assert evidence(kind, pm.LogNormal.dist(2, 1.5)) == pytest.approx(
            evidence(kind, bc.Gaussian(2, 1.5)), abs=0.02
        )
    model = bc.LGCP(temporal=bc.AR1(pm.Gamma.dist(2, 0.1), pm.Uniform.dist(-1, 1)))
    same = bc.LGCP(temporal=bc.AR1(bc.Gamma(2, 0.1), bc.Beta(1, 1)))
    assert model.log_evidence(Y) == pytest.approx(same.log_evidence(Y), abs=0.02)
    assert "precision ~ PyMC Gamma(2, 10)" in str(model)
    assert {"temporal_precision", "temporal_rho"} <= {v.name for v in model.to_pymc(Y).free_RVs}
    with pytest.raises(bc.InputError, match="lie above 0"):
        evidence("field", pm.Normal.dist(1, 1))


@pytest.mark.stack
@pytest.mark.parametrize("prior", list(DENSITIES)[1:], ids=repr)
def test_the_pymc_form_of_each_prior_has_its_tails(prior):
    import pymc as pm

    model = bc.LGCP(temporal=bc.IID(prior)).to_pymc(Y)
    with model:
        precision = pm.math.log(model["temporal_precision"])
    draws = pm.draw(precision, 400, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest([np.exp(prior.log_tails(u)[0]) for u in draws], "uniform").pvalue > 0.001
