"""AR(1) time, a second-order field and an error (Altieri et al., 2015, equation 4).

Run it alone for its evidence on a simulated series, or pass ``build`` to ``bayescpt.from_pymc``.
It is ``bayescpt.published.spatiotemporal()``. The level's prior is proper, unlike R-INLA's.
"""

import numpy as np
import pymc as pm

import bayescpt as bc


def build(segment, series=None):
    series = segment if series is None else series
    mean_rate = (series.values.sum() + 0.5) / series.exposure.sum()
    with pm.Model() as model:
        level = pm.Normal("level", np.log(mean_rate), 2)
        rho = pm.math.tanh(pm.Normal("rho_logit", 0, tau=0.15) / 2)
        ar1 = bc.AR1(pm.Gamma("time_precision", 1, 5e-5), rho, prob_absent=0)
        time = ar1.to_pymc("time", segment)
        space = bc.RW2D(pm.Gamma("space_precision", 1, 5e-5)).to_pymc("space", segment)
        error = pm.Normal("error", tau=pm.Gamma("error_precision", 1, 5e-5), shape=segment.shape)
        log_rate = level + time[:, None, None] + space + error
        pm.Poisson("counts", segment.exposure * pm.math.exp(log_rate), observed=segment.values)
    return model


if __name__ == "__main__":
    counts = bc.Counts.from_array(np.random.default_rng(0).poisson(3, (6, 5, 5)))
    print("Log evidence:", bc.from_pymc(build).log_evidence(counts))
    draws = pm.sample_prior_predictive(100, model=build(counts), var_names=["level"], random_seed=0)
    print("Prior mean of the level:", float(draws.prior["level"].mean()))
