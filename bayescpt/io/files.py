"""Open a text file, whatever its compression, encoding and line endings."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from bayescpt.core.errors import InputError
from bayescpt.core.notes import listing

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet in the old .xls format, or one with a password",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "a netCDF or HDF5 file",
    b"CDF\x01": "a netCDF file",
    b"%PDF": "a PDF document",
}
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@contextmanager
def open_text(path: str | os.PathLike[str]) -> Iterator[TextIO]:
    """Open a local file as seekable text. A failure to read it becomes an `InputError`.

    Bytes that do not decode become U+FFFD, so they can spoil only the value that holds them,
    and a time or number that holds one is refused.
    """
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(Path(path).expanduser().open("rb"))
            if not stream.seekable():
                stream = io.BytesIO(stream.read())
            head = _peek(stream)
            for magic, decompress in _COMPRESSED.items():
                if head.startswith(magic):
                    stream = stack.enter_context(decompress(stream))
            if head.startswith(b"PK\x03\x04"):
                stream = stack.enter_context(_only_member(stream, path))
            encoding = _encoding(_peek(stream), path)
            yield stack.enter_context(io.TextIOWrapper(stream, encoding, errors="replace"))
    except FileNotFoundError:
        raise InputError(f"There is no file {os.fspath(path)!r}.", code="no-file") from None
    except zipfile.BadZipFile:
        raise InputError(
            f"{os.fspath(path)!r} is a spreadsheet or a zip archive that is damaged or cut short."
        ) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)!r}: {reason}.") from None


def _only_member(stream: Any, path: str | os.PathLike[str]) -> Any:
    archive = zipfile.ZipFile(stream)
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if "content.xml" in names:
        raise InputError(f"{os.fspath(path)!r} is an OpenDocument file. Save it as .xlsx or CSV.")
    if len(names) != 1:
        raise InputError(
            f"{os.fspath(path)!r} is a zip archive of {len(names)} files ({listing(names)}). "
            "Unpack it, and name the one to read."
        )
    try:
        return archive.open(names[0])
    except RuntimeError as error:
        raise InputError(f"Cannot unpack {os.fspath(path)!r}: {error}.") from None


def _peek(stream: Any) -> bytes:
    head = stream.read(1 << 16)
    stream.seek(0)
    return head


def _encoding(head: bytes, path: str | os.PathLike[str]) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    kind = next((kind for magic, kind in _NOT_TEXT.items() if head.startswith(magic)), None)
    if kind is None and b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        # Fixed-width exports pad text with a few NULs.
        if re.search(rb"[\x01-\x08]|\0{256}", head) or even + odd > len(head) / 4:
            kind = "binary data"
    if kind:
        raise InputError(f"{os.fspath(path)!r} is {kind}, not text. Save it as CSV or .xlsx.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
