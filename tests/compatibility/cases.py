"""A small analysis of every kind. The frozen files hold these, as release 0.1.0 saved them."""

import numpy as np
import pandas as pd

import bayescpt as bc

STEP = [10, 12, 9, 11, 10, 52, 48, 50]
TABLES = (
    *("summary", "segments", "rate", "fitted", "network", "site_means", "coefficients", "tests"),
    *("change_probabilities", "count_probabilities", "optima", "cross_validation"),
)
DATASETS = ("surfaces", "checks", "segmentation_draws")


def _grid():
    rng = np.random.default_rng(0)
    days = np.concatenate([rng.uniform(0, 2191, 60), rng.uniform(1096, 2191, 150)])
    times = np.datetime64("2001-01-01", "us") + (days * 86_400e6).astype("m8[us]")
    x, y = rng.random((2, 210))
    x[60:] *= 0.4
    events = bc.Events(times, x, y, geographic=True)
    return events.to_counts("year", 3, [(0, 0), (1, 0), (1, 1), (0, 1.1)])


def _areas():
    table = pd.DataFrame({"a/1": STEP, "b": STEP[::-1], "c": 5}, range(2001, 2009))
    return bc.Counts.from_areas(table, [("a/1", "b"), ("b", "c")])


def _stations():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 8)) + 6 * (np.arange(40) >= 20)[:, None]
    return bc.Stations.from_array(values, *rng.random((2, 8)))


def _series():
    flow = bc.datasets.nile().to_frame().iloc[14:44, 0]
    return flow.set_axis(pd.date_range("2001-01-01", periods=30, freq="MS"))


def _covariate():
    return bc.Counts.from_array(STEP, covariates={"rain": np.sin(range(8))})


def released(model, **settings):
    """A model with whatever was added to it since the release switched off."""
    off = {"local": False, "season": None}
    off |= {"robust": False, "variance_changes": False}
    return model(**{k: v for k, v in off.items() if k in model.__dataclass_fields__} | settings)


CASES = {
    "grid": lambda: (_grid(), released(bc.LGCP)),
    "areas": lambda: (_areas(), released(bc.LGCP)),
    "tests": lambda: (_covariate(), released(bc.LGCP, temporal=None), bc.BinarySegmentation()),
    "times_posterior": lambda: (bc.datasets.coal(), bc.PoissonGamma(), bc.Exact(max_changes=3)),
    "times_cost": lambda: (bc.datasets.coal(), bc.PoissonGamma(), bc.CrossValidation(repeats=20)),
    "series": lambda: (_series(), released(bc.Regression, trend=False)),
    "network": lambda: (_stations(), released(bc.NetworkAR)),
    "gam": lambda: (_stations(), bc.GAM(), bc.PELT()),
}


def digest(result):
    """What a user can read from a result: each table's columns, and each array's mean."""
    found = {"text": repr(result), "notes": list(result.notes)}
    found |= {"prob_any_change": result.prob_any_change, "cost": result.cost}
    for name in (*TABLES, *DATASETS):
        try:
            value = getattr(result, name)() if hasattr(result, name) else None
        except bc.InputError:
            continue
        if value is not None:
            columns = value.reset_index().items() if name in TABLES else value.data_vars.items()
            found[name] = {str(key): _brief(np.ravel(column)) for key, column in columns}
    return found


def _brief(values):
    if values.dtype.kind not in "biuf":
        return [len(values), *map(str, pd.Index(values[[0, -1]] if len(values) else []))]
    known = values[np.isfinite(values)].astype(float)
    return [len(values), len(known), float(known @ np.linspace(1, 2, len(known)))]
