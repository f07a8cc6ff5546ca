"""The coal-mine explosions."""

from importlib.resources import as_file, files

from bayescpt.data import Events
from bayescpt.io import read_events


def coal() -> Events:
    """The 191 explosions in British coal mines from 1851 to 1962, as decimal years.

    Their rate falls to about a third near 1890. Two share a date.

    Source: ``coal`` in the R package boot (unlimited distribution).

    Examples
    --------
    >>> len(coal()), coal().span
    (191, (1851.0, 1963.0))
    """
    with as_file(files("bayescpt.datasets") / "coal_disasters.csv") as path:
        return read_events(path, span=(1851, 1963))
