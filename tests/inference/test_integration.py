import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayescpt as bc
from bayescpt.core.hyperparameters import Hyperparameter, Stratum
from bayescpt.numerics.inference.exploration import Exploration
from bayescpt.numerics.inference.quadrature import integrate

LIKELIHOODS = {
    "flat": lambda u: 0.0 * u,
    "weak": lambda u: 1.5 * u - 0.4 * np.exp(u),
    "sharp": lambda u: 400 * u - 3000 * np.exp(u),
    "plateau": lambda u: -200 * np.log1p(30 * np.exp(-u)),
    "two modes": lambda u: -2 * np.log1p(80 * np.exp(-u)) - 19 / (1 + 80 * np.exp(-u)),
}


@pytest.mark.parametrize("likelihood", LIKELIHOODS.values(), ids=LIKELIHOODS)
@pytest.mark.parametrize("prior", [bc.Gamma(1, 0.01), bc.Gamma(0.1, 0.1), bc.Gamma(900, 300)])
def test_one_precision_against_a_fine_grid(likelihood, prior):
    u, step = np.linspace(-150, 12, 200_001, retstep=True)
    log_prior = stats.gamma.logpdf(np.exp(u), prior.shape, scale=1 / prior.rate) + u
    expected = logsumexp(likelihood(u) + log_prior) + np.log(step)
    for start in (-3, 6):
        assert integrate(likelihood, prior, start).log_value == pytest.approx(expected, abs=0.02)


def normal_axis(name):
    return Hyperparameter(name, stats.norm.logpdf, 0.0, 1.0)


@pytest.mark.parametrize("sd", [3.0, 0.3, 0.004])
def test_lattice_integrates_a_correlated_gaussian_beside_an_atom(sd):
    mean, covariance = [0.71, -1.3], sd**2 * np.array([[1, 0.8], [0.8, 1]])
    likelihood = stats.multivariate_normal(mean, covariance)
    strata = [
        Stratum(np.log(0.4), {"a": 0.0, "b": 0.0}),
        Stratum(np.log(0.6), axes=(normal_axis("a"), normal_axis("b"))),
    ]
    nodes = Exploration(strata, lambda node: likelihood.logpdf([node["a"], node["b"]])).finish()
    slab = stats.multivariate_normal(mean, covariance + np.eye(2)).pdf([0, 0])
    expected = np.log(0.4 * likelihood.pdf([0, 0]) + 0.6 * slab)
    assert logsumexp([mass for _, mass in nodes]) == pytest.approx(expected, abs=0.02)


def test_a_lower_bound_leads_to_a_second_mode():
    def bump(centre):
        return lambda node: stats.norm.logpdf(node["a"], centre, 0.05)

    near, far = bump(-2.0), bump(2.0)
    search = Exploration([Stratum(axes=(normal_axis("a"),))], lambda n: max(near(n), far(n)), near)
    search.consider(far)
    expected = np.log(2 * stats.norm.pdf(2.0, scale=np.hypot(1, 0.05)))
    assert logsumexp([mass for _, mass in search.finish()]) == pytest.approx(expected, abs=0.02)
