import matplotlib
import numpy as np
import pytest

matplotlib.use("Agg")


@pytest.fixture
def rng():
    return np.random.default_rng(20150505)


@pytest.fixture
def uncompiled():
    """For PyMC models so small that compiling them would take most of the time."""
    from bayescpt.models.pymc import numpy_mode

    with numpy_mode.uncompiled():
        yield
