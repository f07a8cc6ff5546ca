"""Turn the text of options into values."""

import re

from bayescpt.core.errors import InputError


def grid(text: str | None) -> int | tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d+)\s*(?:[xX×,]\s*(\d+)\s*)?", text)
    if match is None:
        raise InputError(
            f"--grid takes a number such as 20, or ROWSxCOLUMNS such as 20x30, not {text!r}."
        )
    return int(match[1]) if match[2] is None else (int(match[1]), int(match[2]))


def span(text: str | None) -> tuple[str, str] | None:
    if text is None:
        return None
    if text.count(",") != 1:
        raise InputError(f"--span takes START,END, such as 2000-01-01,2025-01-01, not {text!r}.")
    start, end = text.split(",")
    return start.strip(), end.strip()
