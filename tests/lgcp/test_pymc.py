"""The PyMC model is the definition. The engine must evaluate the same joint density."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayescpt as bc
from bayescpt.models.lgcp import sampling, to_pymc
from bayescpt.models.lgcp.clustering import LOG_ALPHA
from bayescpt.models.terms.spatial import precision_names, precision_priors
from bayescpt.models.terms.temporal import ATANH_RHO, LOG_PRECISION, walk_roots
from bayescpt.models.terms.whitening import Whitened
from bayescpt.numerics.inference import field_laplace, series_laplace
from bayescpt.results.arviz_data import from_groups
from tests import oracles

pytestmark = pytest.mark.stack

AREA = np.array([[1, 1, 0.5, 0], [1, 0, 1, 1], [0.2, 1, 1, 1]])
EXPOSURE = np.array([1, 0.5, 0, 1, 1.2])
UNCOMPILED = "FAST_COMPILE"


@pytest.fixture
def counts(rng):
    values = rng.poisson(rng.gamma(0.8, 8, (5, 3, 4)) * AREA * EXPOSURE[:, None, None])
    return bc.Counts.from_array(values, exposure=EXPOSURE, area=AREA)


def engine_hyperprior(strata, present, node):
    stratum = strata[-1 if present else 0]
    return stratum.log_prior + sum(axis.log_density(node[axis.name]) for axis in stratum.axes)


def engine_rate(spec, rate, point, eta):
    """The engine's density is over η, with the level integrated out. Change variables to PyMC's."""
    kind, n = type(spec.temporal).__name__, len(eta)
    node = {LOG_PRECISION: point["temporal_precision_log__"]}
    value = 0.0
    if kind == "AR1":
        node[ATANH_RHO] = point["temporal_rho_unit_logodds__"] / 2
        value -= np.log(2)
    value += engine_hyperprior(rate.strata, True, node)
    value += series_laplace.log_joint(rate.totals, rate.base, rate.prior(node), eta)
    value += stats.poisson.logpmf(rate.totals, rate.base).sum() + rate.base.sum()
    log_sd = -0.5 * node[LOG_PRECISION]
    if kind in ("AR1", "IID"):
        rho, spread = np.tanh(node.get(ATANH_RHO, 0.0)), rate.level_sd**2
        covariance = oracles.log_rate_covariance(kind, n, rate.level_sd, np.exp(-2 * log_sd), rho)
        gain = spread * np.linalg.solve(covariance, np.ones(n))
        given_eta = stats.norm(rate.centre + gain @ eta, np.sqrt(spread * (1 - gain.sum())))
        return value + given_eta.logpdf(point["level"])
    root, slope = walk_roots(spec.temporal, n, n)
    jacobian = np.column_stack(
        [np.ones(n), root * np.exp(log_sd), *([] if slope is None else [slope])]
    )
    information = rate.totals.mean() * (rate.totals.var() >= 2 * rate.totals.mean())
    widths = np.sqrt(1 + information * np.sum(root**2, axis=0) * np.exp(2 * log_sd))
    return value + np.linalg.slogdet(jacobian)[1] - np.log(widths).sum()


def engine_pattern(spec, pattern, point):
    clustered = point.get("clustered", 0)
    node = {LOG_ALPHA: point["alpha_log__"] if clustered else np.inf}
    value = engine_hyperprior(pattern.strata, clustered, node)
    if spec.clustering and not clustered:
        value += pattern.strata[1].axes[0].log_density(point["alpha_log__"])
    u = np.array([point[f"spatial_{name}_log__"] for name in precision_names(spec.spatial)])
    value += sum(
        prior.log_density(x) for prior, x in zip(precision_priors(spec.spatial), u, strict=True)
    )
    field, z = pattern.layout.field, point["spatial_coefficients_white__"]
    data, constants, _ = pattern.cells.tangent(np.array([0]), np.array([5]), pattern._spread(node))
    work = np.empty((4, AREA.size))
    value += field_laplace.log_joint(
        pattern.layout.problem, data.only(), np.exp(u), z, work, np.empty(len(z))
    )
    value += constants[0] + 0.5 * field.log_determinant(np.exp(u))
    return value - 0.5 * (field.size * np.log(2 * np.pi) + z.sum() ** 2 / field.size)


@pytest.mark.parametrize(
    "spec",
    [
        bc.LGCP(bc.ICAR(), bc.AR1()),
        bc.LGCP(bc.RW2D(bc.Gamma(2, 0.4)), bc.RW1(bc.Gamma(3, 1)), clustering=False),
        bc.LGCP(bc.PSpline(3), bc.RW2(), level_sd=0.7),
        bc.LGCP(
            bc.PSpline((3, 4), (bc.Gamma(1, 1), bc.Gamma(2, 0.1))), bc.IID(prob_absent=0), False
        ),
    ],
    ids=["icar-ar1", "rw2d-rw1", "pspline-rw2", "two precisions-iid"],
)
@pytest.mark.usefixtures("uncompiled")
def test_joint_log_densities_are_equal(spec, counts, rng):
    model = spec.to_pymc(counts)
    for variable, transform in model.rvs_to_transforms.items():
        if isinstance(transform, Whitened):  # the engine's density is over the natural values
            model.rvs_to_transforms[variable] = None
    derived = model.replace_rvs_by_values([model["rate"], model["level"]])
    options = {"inputs": model.value_vars, "mode": UNCOMPILED, "on_unused_input": "ignore"}
    evaluate = model.compile_fn([model.logp(), *derived], **options)
    rate, pattern = spec._factors(counts)
    for clustered in (0, 1):
        point = {v.name: rng.normal(size=v.type.shape) for v in model.value_vars}
        switches = {"clustered": clustered, "temporal_present": 1}
        point |= {name: np.array(on) for name, on in switches.items() if name in point}
        expected, events, point["level"] = evaluate(point)
        found = engine_rate(spec, rate, point, np.log(events) - rate.centre)
        assert found + engine_pattern(spec, pattern, point) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("spatial", [False, True])
def test_without_terms_pymc_integrates_to_the_evidence(spatial, counts):
    spec, data = bc.LGCP(None, None, clustering=False), counts if spatial else [8, 13, 9]
    model = spec.to_pymc(data)
    logp = model.compile_logp(mode=UNCOMPILED)
    levels, step = np.linspace(-1.5, 1.5, 151, retstep=True)
    values = [logp({"level": x}) for x in levels + model.initial_point()["level"]]
    expected = np.logaddexp.reduce(values) + np.log(step)
    assert spec.log_evidence(data) == pytest.approx(expected, abs=0.01)


def test_prior_draws_follow_the_density(counts):
    import pymc as pm

    spec = bc.LGCP(bc.RW2D(4.0), bc.RW1(), level_sd=0.1)
    model = spec.to_pymc(counts)
    field, totals, cells = pm.draw(
        [model[n] for n in ("spatial_coefficients", "totals", "counts")], 300, 1, mode=UNCOMPILED
    )
    assert_allclose(cells.sum(axis=-1), totals)
    structure = spec._factors(counts)[1].layout.field
    squares = 4.0 * np.einsum("di,ij,dj->d", field, structure.penalties[0].toarray(), field)
    assert stats.kstest(squares, stats.chi2(structure.rank).cdf).pvalue > 0.001


def test_a_clustered_trace_feeds_arvizs_checks(rng):
    import arviz as az
    import matplotlib.pyplot as plt

    counts = bc.Counts.from_array(rng.poisson(rng.gamma(2, 3, (4, 2, 2))))
    model = to_pymc.build(bc.LGCP(None, None), counts, clustered=True)
    options = {"draws": 100, "tune": 100, "chains": 1, "random_seed": 0, "progressbar": False}
    trace = from_groups(**sampling.run(model, options))
    assert not trace["sample_stats"]["diverging"].any()
    assert az.loo(trace).n_data_points == 16
    assert {tuple(trace[group].data_vars) for group in sampling.OF_COUNTS} == {("counts",)}
    if hasattr(az, "plot_ppc_rootogram"):
        assert az.plot_ppc_rootogram(trace) is not None
        assert az.plot_loo_pit(trace) is not None
    plt.close("all")
