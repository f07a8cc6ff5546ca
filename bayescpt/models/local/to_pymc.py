"""Local changes and episodes as terms of a PyMC model, with their regions and times given."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorLike

from bayescpt.models.local.shares import PROB_WIDE, STEP_MEAN, STEP_SD, WIDE_SD


def effects_term(effects: xr.Dataset) -> TensorLike:
    """The ``(periods, cells)`` log factor of the effects that `find.table` lists."""
    n = effects.sizes["effect"]
    pm.modelcontext(None).add_coord("effect", np.arange(n))
    sizes = pm.NormalMixture(
        "effect_log_ratio",
        w=[(1 - PROB_WIDE) / 2, (1 - PROB_WIDE) / 2, PROB_WIDE],
        mu=[-STEP_MEAN, STEP_MEAN, 0.0],
        sigma=[STEP_SD, STEP_SD, WIDE_SD],
        dims="effect",
    )
    profile, inside, spill = (effects[name].to_numpy() for name in ("profile", "inside", "spill"))
    over_time = pt.log(pt.maximum(1.0 + pt.expm1(sizes)[:, None] * profile, 1e-9))
    return pt.dot(over_time.T, inside.astype(float)) + (spill @ (profile > 0))[:, None]
