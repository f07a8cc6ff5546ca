import pytest


@pytest.fixture(autouse=True)
def uncompiled(request):
    """These models are so small that compiling them would take most of the time."""
    if request.node.get_closest_marker("stack") is None:
        yield
        return
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
