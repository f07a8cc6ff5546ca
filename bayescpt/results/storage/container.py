"""The netCDF file that holds a result: groups of arrays, a format version and a checksum."""

import hashlib
import io
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.version import __version__
from bayescpt.results.writing import write_whole

FORMAT_VERSION = 1

Contents = tuple[dict[str, Any], dict[str, dict[str, NDArray[Any]]]]
"""A file's attributes, and its arrays by group."""

_HDF5 = b"\x89HDF\r\n\x1a\n"
_STAMP = b"bayescpt sha256:"
_BLANK = b"0" * 64
_WORTH_COMPRESSING = 4096  # bytes


@dataclass
class Group:
    """Arrays of numbers or text by name, each with its dimensions and attributes."""

    arrays: dict[str, tuple[tuple[str, ...], NDArray[Any], dict[str, str]]] = field(
        default_factory=dict
    )
    _sizes: dict[str, int] = field(default_factory=dict)

    def add(self, name: str, dims: tuple[str, ...], array: NDArray[Any], **attrs: str) -> str:
        """Add an array under the nearest free names that netCDF allows, and return its name."""
        taken: list[str] = []
        for dim, size in zip(map(_legal, dims), array.shape, strict=True):
            while (
                dim in taken or self._sizes.get(dim, None if dim in self.arrays else size) != size
            ):
                dim += "_"
            self._sizes[dim] = size
            taken.append(dim)
        name = _legal(name)
        while name in self.arrays or (name in self._sizes and taken != [name]):
            name += "_"
        self.arrays[name] = tuple(taken), array, attrs
        return name


def write(
    path: str | os.PathLike[str], attrs: Mapping[str, Any], groups: Mapping[str, Group]
) -> None:
    write_whole(path, pack(attrs, groups))


def pack(attrs: Mapping[str, Any], groups: Mapping[str, Group]) -> bytearray:
    """The group named "" is the root. The checksum covers the file with its own digits blank."""
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update({"format_version": FORMAT_VERSION, **attrs})
        stamp = Group()
        stamp.add("sha256", ("character",), np.frombuffer(_STAMP + _BLANK, "S1"))
        for name, group in {"checksum": stamp, **groups}.items():
            if group.arrays:
                _fill(file.create_group(name) if name else file, group)
    content = bytearray(buffer.getbuffer())
    start = content.index(_STAMP + _BLANK) + len(_STAMP)
    content[start : start + len(_BLANK)] = hashlib.sha256(content).hexdigest().encode()
    return content


def read(path: str | os.PathLike[str]) -> Contents:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a saved result, not {type(path).__name__}.")
    name = repr(os.fspath(path))
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(len(_HDF5))
            content += file.read() if content == _HDF5 else b""
    except FileNotFoundError:
        raise InputError(f"There is no file {name}.", code="no-file") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    return unpack(content, name)


def unpack(content: bytes, name: str) -> Contents:
    """HDF5 is given no damaged data to unpack."""
    import h5netcdf

    _check(content, name)
    with h5netcdf.File(io.BytesIO(content), "r", decode_vlen_strings=True) as file:
        groups = {"": file, **file.groups}
        return dict(file.attrs), {
            path: {key: np.asarray(variable[...]) for key, variable in group.variables.items()}
            for path, group in groups.items()
        }


def _check(content: bytes, name: str) -> None:
    import h5py

    damaged = InputError(
        f"{name} is damaged: it was cut short or altered after it was saved. "
        "Copy it again from its source, or run the analysis again.",
        code="damaged-file",
    )
    foreign = InputError(
        f"{name} is not a saved bayescpt result. load opens what result.save() or --save wrote. "
        "For data, use read_events or read_counts.",
        code="not-a-result",
    )
    if not content:
        raise InputError(f"{name} is empty.")
    if not content.startswith(_HDF5):
        raise foreign
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            known = "bayescpt_version" in file.attrs
            version = int(np.ravel(file.attrs["format_version"])[0]) if known else 0
    except (OSError, RuntimeError, LookupError, TypeError, ValueError):
        raise damaged from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} was saved by a newer bayescpt, in format version {version}. This is bayescpt "
            f"{__version__}, which reads up to version {FORMAT_VERSION}. Upgrade it.",
            code="newer-format",
        )
    stamp = re.search(_STAMP + rb"([0-9a-f]{64})", content)
    if stamp is None:
        raise damaged if known else foreign
    view, digest = memoryview(content), hashlib.sha256()
    for part in (view[: stamp.start(1)], _BLANK, view[stamp.end(1) :]):
        digest.update(part)
    if digest.hexdigest().encode() != stamp[1]:
        raise damaged


def _fill(target: Any, group: Group) -> None:
    import h5py

    target.dimensions = group._sizes
    for name, (dims, array, attrs) in group.arrays.items():
        text = array.dtype.kind == "O"
        packed = not text and array.nbytes > _WORTH_COMPRESSING
        options = {"compression": "gzip", "compression_opts": 4, "shuffle": True} if packed else {}
        dtype = h5py.string_dtype() if text else array.dtype
        variable = target.create_variable(name, dims, dtype, **options)
        if array.size:
            variable[...] = array
        variable.attrs.update(attrs)


def _legal(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60] or "value"
