"""Write files whole or not at all, and tables as CSV."""

import math
import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_writable(path: str | os.PathLike[str]) -> Path:
    """The file that a write to `path` would replace. Call it before long work."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give a path to write to, not {type(path).__name__}.")
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"'{path}' is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"The folder '{target.parent}' does not exist. Create it first.")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"There is no permission to write '{path}'.")
    return target


def write_whole(path: str | os.PathLike[str], content: bytes | bytearray) -> None:
    """Replace a file in one step, so that a failed or interrupted write leaves the old one."""
    target = check_writable(path)
    if target.exists() and not target.is_file():
        target.write_bytes(content)
        return
    target = target.resolve()
    draft = target.with_name(f".bayescpt-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table, such as ``result.summary()``, as CSV that a spreadsheet opens safely.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. The index is
    written if it has a name. The file is UTF-8, with a byte-order mark if it is not all ASCII.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_csv(pd.DataFrame({"site": ["=A1"], "shift": [-2.5]}), f"{folder}/sites.csv")
    ...     Path(folder, "sites.csv").read_text().split()
    ['site,shift', "'=A1,-2.5"]
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"write_csv takes a table, such as result.summary(), not {type(table).__name__}."
        )
    write_whole(path, as_csv(table))


def as_csv(table: pd.DataFrame) -> bytes:
    table = with_index(table)
    for i, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(i, table.iloc[:, i].astype(object).map(_inert))
    text = table.rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """A copy in which a named index is a column."""
    unnamed = all(name is None for name in table.index.names)
    return table.reset_index(drop=unnamed, allow_duplicates=True)


def plain(value: object) -> Any:
    """A value in JSON's own types. What is missing or not finite is null."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [plain(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, int | str):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip(" \n").startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell
