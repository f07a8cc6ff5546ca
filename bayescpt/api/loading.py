"""Open a saved result."""

import os
from typing import Any

import bayescpt
from bayescpt.results.base import Result
from bayescpt.results.kept import KIND, Kept
from bayescpt.results.storage import container, record


def load(path: str | os.PathLike[str]) -> Any:
    """Open a result that ``save`` wrote. Nothing is fitted again, and no code is run.

    Returns
    -------
    Result
        Of the class that was saved, with its data, settings, tables, maps and draws. A setting
        that was code, such as a function or a SciPy distribution, comes back as a description.
        What `detect_by_site`, `sensitivity` or a homogeneity test gave comes back as that.

    Raises
    ------
    InputError
        If the file is not a result, is damaged, or is in a newer format.

    Examples
    --------
    >>> import tempfile
    >>> import bayescpt as bc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bc.detect([1, 1, 1, 50, 50]).save(f"{folder}/fit.nc")
    ...     bc.load(f"{folder}/fit.nc").changepoints
    [3]
    """
    for name in dir(bayescpt):
        if name[0].isupper():
            getattr(bayescpt, name)  # importing a model declares its settings and its result
    held = container.read(path)
    if KIND not in held[0]:
        return Result._from_record(record.unpack(held, Result._classes, path))
    for name in ("detect_by_site", "sensitivity", "homogeneity"):
        getattr(bayescpt, name)
    return Kept._from_file(held, path)
