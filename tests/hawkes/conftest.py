import pytest

from bayescpt.models.hawkes import importance, posterior


@pytest.fixture(autouse=True, scope="module")
def _fewer_draws():
    """A third of the usual Monte Carlo effort is enough for these tests' tolerances."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(posterior, "_EFFECTIVE", 50)
        patch.setattr(posterior, "_DISTINCT", 40)
        patch.setattr(importance, "_BATCH", 120)
        yield
