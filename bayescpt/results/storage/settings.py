"""Models and searches in a file: by their public names, or as a description if they are code."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, listing, warn
from bayescpt.core.settings import SETTINGS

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
    """The name under which a file holds a value's class, if that is a `Setting` of ours."""
    name = type(value).__name__
    return name if type(value) is SETTINGS.get(name) else None


def fields_of(setting: Any) -> dict[str, Any]:
    return {field.name: getattr(setting, field.name) for field in dataclasses.fields(setting)}


def build(name: str, saved: Mapping[str, Any], decode: Callable[[Any], Any]) -> Any:
    """A setting whose fields are not those declared comes back as a description, with a warning.

    The class's checks are not run again: a field that is a description would fail them.
    """
    cls: Any = SETTINGS.get(name)
    if cls is None:
        return Description(f"{name}(...)")
    fields = dataclasses.fields(cls)
    before = {
        field.name: field.metadata["before"] for field in fields if "before" in field.metadata
    }
    if odd := sorted({*before, *saved} ^ {field.name for field in fields}):
        warn(
            Note(
                f"The saved {name} and this release's differ in the setting {listing(odd)}, so it "
                "cannot be run again. The result's tables are whole. A newer bayescpt may read it.",
                "unknown-setting",
            )
        )
        return Description(f"{name}({', '.join(f'{key}=...' for key in saved)})")
    setting = object.__new__(cls)
    vars(setting).update(before | {key: decode(node) for key, node in saved.items()})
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
