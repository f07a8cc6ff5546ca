"""How models, terms, priors and searches declare what a saved result keeps of them."""

from dataclasses import field
from typing import TypeVar

T = TypeVar("T")

SETTINGS: dict[str, type["Setting"]] = {}


class Setting:
    """A public dataclass that a file holds by its name and its fields' names.

    Those names are the file format, so they never change. A field that is new since the first
    release is declared with `added`. A subclass from outside the package is kept as a description.
    """

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("bayescpt."):
            SETTINGS[cls.__name__] = cls


def added(default: T, *, before: T) -> T:
    """A keyword that older files lack. ``before`` is the value that gives the model they hold."""
    return field(default=default, kw_only=True, metadata={"before": before})
