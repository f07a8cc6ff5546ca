"""Turn the text of options into values."""

import re

from bayescpt.core.errors import InputError


def grid(text: str) -> int | tuple[int, int]:
    match = re.fullmatch(r"\s*(\d+)\s*(?:[xX×,]\s*(\d+)\s*)?", text)
    if match is None:
        raise InputError(
            f"--grid takes a number such as 20, or ROWSxCOLUMNS such as 20x30, not {text!r}."
        )
    return int(match[1]) if match[2] is None else (int(match[1]), int(match[2]))


def span(text: str, option: str = "--span") -> tuple[str, str]:
    if text.count(",") != 1:
        raise InputError(f"{option} takes START,END, such as 2000-01-01,2025-01-01, not {text!r}.")
    start, end = text.split(",")
    return start.strip(), end.strip()


def intervals(texts: list[str]) -> list[tuple[str, str]]:
    return [span(text, "--unobserved") for text in texts if text.strip().lower() != "none"]


def number(text: str) -> float | str:
    """Text that is no number stays as it is: a word that the setting knows, or will refuse."""
    try:
        return float(text)
    except ValueError:
        return text


def word(text: str) -> str:
    """A name without case, hyphens or underscores."""
    return re.sub("[-_]", "", text.lower())


def cycles(text: str) -> list[float | str]:
    """The cycles of --season. The word none is kept, because None means that no flag was given."""
    return [number(part.strip().lower()) for part in text.split(",")]
