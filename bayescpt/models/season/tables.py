"""A fitted cycle as the rows of a result's ``season()`` table."""

import numpy as np
import pandas as pd

from bayescpt.core.types import Floats
from bayescpt.models.season.cycles import Cycle
from bayescpt.results.periodic import band


def cycle_table(cycle: Cycle, coefficients: Floats, ratio: bool = False) -> pd.DataFrame:
    """One turn of a cycle, from ``(draws, 2 × harmonics)`` coefficients of its basis.

    With ``ratio`` the coefficients are of a logarithm, and the rows are factors with a mean of 1.
    """
    labels, turn = cycle.one_turn()
    draws = coefficients @ turn.basis(coefficients.shape[1] // 2).T
    if ratio:
        draws = np.exp(draws - draws.max(axis=1, keepdims=True))
        draws /= np.average(draws, axis=1, weights=np.diff(turn.turns))[:, None]
    return pd.DataFrame({"cycle": cycle.name, "phase": labels, **band(draws)})
