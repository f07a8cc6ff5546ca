"""A digest of a function and its settings that is the same from one process to the next."""

import functools
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib

_INSTALLED = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[1]),
)


def fingerprint(value: Any) -> str:
    """It covers a user's code, and the values and other functions that the code refers to.

    Installed packages' code counts by name. Comments and line numbers do not count.
    """
    return hashlib.sha256(repr(_describe(value, ())).encode()).hexdigest()[:24]


def _describe(value: Any, parents: tuple[int, ...]) -> Any:
    if value is None or isinstance(value, int | float | complex | str | bytes):
        return repr(value)
    if id(value) in parents:
        return "itself"
    parts = [_describe(part, (*parents, id(value))) for part in _parts(value)]
    return type(value).__name__, sorted(parts, key=repr) if _unordered(value) else parts


def _unordered(value: Any) -> bool:
    return isinstance(value, set | frozenset)


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple | set | frozenset):
        yield from value
    elif isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, functools.partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_consts, value.co_names)
    elif isinstance(value, FunctionType):
        yield from (value.__qualname__, value.__defaults__, value.__kwdefaults__)
        yield [cell.cell_contents for cell in value.__closure__ or ()]
        if not _installed(value):
            yield value.__code__
            yield [value.__globals__.get(name) for name in _names(value.__code__)]
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, type):
        yield value.__qualname__
        if not _installed(value):
            yield [item for item in vars(value).values() if isinstance(item, FunctionType)]
    elif hasattr(value, "__wrapped__"):
        yield value.__wrapped__
    elif is_dataclass(value):
        yield from (type(value), [getattr(value, field.name) for field in fields(value)])
    elif hasattr(value, "__dict__") and not _installed(type(value)):
        yield from (type(value), vars(value))
    else:
        yield _digest(value)


def _names(code: CodeType) -> list[str]:
    inner = (item for item in code.co_consts if isinstance(item, CodeType))
    return [*code.co_names, *(name for item in inner for name in _names(item))]


def _installed(value: Any) -> bool:
    if value.__module__ == "__main__":
        return False
    file = getattr(sys.modules.get(value.__module__), "__file__", None)
    return file is None or file.startswith(_INSTALLED)


def _digest(value: Any) -> str | None:
    """Of an array, a table or another library's object. A lock or an open file has none."""
    try:
        return joblib.hash(value)
    except Exception:
        return None
