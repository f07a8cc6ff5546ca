"""Models and searches in a file: by their public names, or as a description if they are code."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import bayescpt
from bayescpt.errors import InputError

_LONGEST = 300


class _NotKept(InputError, AttributeError):
    """An AttributeError too, so that `hasattr` works on a description."""


@dataclasses.dataclass(frozen=True, repr=False)
class Description:
    """What a loaded result holds in place of a function or another library's distribution."""

    text: str

    def __repr__(self) -> str:
        return self.text

    def __format__(self, spec: str) -> str:
        return self.text

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__") or name == "text":
            raise AttributeError(name)
        self()

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise _NotKept(
            f"The file keeps only a description of {self.text}, because it is code. "
            "To use it again, build the model or the search anew."
        )


def public_name(value: Any) -> str | None:
    """The name under which bayescpt exports a value's class, if it is a dataclass."""
    name = type(value).__name__
    return name if type(value) is _public_class(name) else None


def fields_of(setting: Any) -> dict[str, Any]:
    return {field.name: getattr(setting, field.name) for field in dataclasses.fields(setting)}


def build(name: str, saved: Mapping[str, Any], decode: Callable[[Any], Any]) -> Any:
    """A field that the file lacks takes its default, and one that the class lacks is ignored.

    The class's checks are not run again: a description would fail them.
    """
    cls = _public_class(name)
    if cls is None:
        return Description(f"{name}(...)")
    setting = object.__new__(cls)
    for field in dataclasses.fields(cls):
        if field.name in saved:
            value = decode(saved[field.name])
        elif field.default_factory is not dataclasses.MISSING:
            value = field.default_factory()
        else:
            value = None if field.default is dataclasses.MISSING else field.default
        object.__setattr__(setting, field.name, value)
    return setting


def describe(value: Any) -> str:
    """Short text that is the same in every run."""
    if isinstance(value, Description):
        return value.text
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        given = [*map(str, value.args), *(f"{key}={item}" for key, item in value.kwds.items())]
        text = f"scipy.stats.{value.dist.name}({', '.join(given)})"
    elif hasattr(value, "__qualname__"):
        text = f"function {value.__name__}"
    else:
        text = repr(value)
    return tidy(text, _LONGEST)


def tidy(text: str, longest: int) -> str:
    """Drop memory addresses, and anything past a length."""
    text = re.sub(r" at 0x[0-9a-fA-F]+", "", text)
    return text if len(text) <= longest else f"{text[:longest]} ..."


def _public_class(name: str) -> Any:
    found = getattr(bayescpt, name) if name in bayescpt.__all__ else None
    return found if isinstance(found, type) and dataclasses.is_dataclass(found) else None
