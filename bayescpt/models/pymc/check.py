"""Sample a segment's evidence from its PyMC model's own density, where that is affordable."""

import numpy as np
import pymc as pm

from bayescpt.models.pymc.form import Form
from bayescpt.models.pymc.normalise import normalise
from bayescpt.models.pymc.observed import Unrecognised
from bayescpt.models.pymc.sampled import SampledEvidence, is_small
from bayescpt.models.pymc.unbounded import Unbounded
from bayescpt.numerics.inference.annealing import Estimate, estimate
from bayescpt.numerics.inference.dense_evidence import DenseEvidence

_MAX_GUIDED = 500  # unknowns up to which an engine's fit may guide the sampler


def sample_evidence(model: pm.Model, rng: np.random.Generator, always: bool) -> Estimate | None:
    """None if it would take more than about a minute, unless ``always``.

    If the dense engine can read the model it proposes the moves, and PyMC's density weighs them.
    """
    normalise(model)
    density = Unbounded(model)
    if always or density.size <= _MAX_GUIDED:
        try:
            fit = DenseEvidence(form := Form(model))
            form.guard(*fit.peak, fit.fit(*fit.peak)[1].mean)
            return estimate(fit.particles(form.pymc_density), rng)
        except (Unrecognised, FloatingPointError, np.linalg.LinAlgError):
            pass
    return SampledEvidence(density, rng).estimate if always or is_small(density) else None
