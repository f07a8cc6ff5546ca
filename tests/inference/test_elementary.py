import numpy as np
from numpy.testing import assert_allclose
from scipy.special import gammaln

from bayescpt.core.jit import kernel
from bayescpt.numerics.elementary import exp, log, log_gamma
from bayescpt.numerics.lanes import rows


@kernel
def apply(x, out):
    for t in range(x.shape[1]):
        rows(out, 0)[t], rows(out, 1)[t] = exp(rows(x, 0)[t]), log(rows(x, 0)[t])
        for i in range(x.shape[2]):
            out[2, t, i], out[3, t, i] = exp(x[0, t, i]), log(x[0, t, i])


def test_exp_and_log_match_numpy_for_floats_and_for_lanes(rng):
    edges = [0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 800.0, -800.0]
    spread = rng.uniform(-700, 700, 400), np.exp(rng.uniform(-700, 700, 400))
    x = np.concatenate([edges, *spread, 1 + rng.normal(0, 1e-6, 80)]).reshape(1, -1, 8)
    apply(x, found := np.empty((4, *x.shape[1:])))
    with np.errstate(all="ignore"):
        assert_allclose(found, np.concatenate([np.exp(x), np.log(x)] * 2), rtol=2e-15)


def test_log_gamma_matches_scipy():
    x = np.geomspace(1e-12, 1e12, 97)
    assert_allclose([log_gamma(value) for value in x], gammaln(x), rtol=1e-14, atol=2e-11)
