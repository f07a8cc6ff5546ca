"""A result as one page: the findings and their picture first, then the grounds for them."""

import os
from typing import Any, NamedTuple

import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import plural
from bayescpt.data import Grid
from bayescpt.results import earth, geojson, methods, pages
from bayescpt.results.ground import Ground
from bayescpt.results.pages import bullets, pairs, section, tag
from bayescpt.results.storage.record import Record
from bayescpt.results.storage.settings import tidy

MISSED = "Could miss"
_METHOD = ("Data", "Model", "Search")
_ORIGIN = ("source",)
_FIRST_SCREEN, _FIRST_WIDTH = 6, 7.8  # changes; inches
_LONGEST_SETTING = 2000
_TERMS = {
    "from": "the first time after the change",
    "to": "the last time of an episode",
    "kind": "whether the overall level changed (such as the rate), the pattern in space, or both",
    "probability": "of a change at about this time, given the model",
    "95% interval": "when the change began, with probability 0.95",
    "rate ratio": "the overall rate after the change, divided by the rate before",
    "local ratio": "the same for the place, relative to elsewhere, with its 95% interval",
}
_SURVIVAL = (
    "The counts were added up in other bins and fitted again. A change holds if one of its kind "
    "and place is found with an overlapping interval, and moves if one is found nearby. Wider bins "
    "lose detail, so a small or short change can be lost and still be real. To try finer bins, "
    "give the events to bc.sensitivity."
)


class Survival(NamedTuple):
    """How the changes fare on other bins: a table, each one's verdict, and what was not tried.

    A verdict is a sentence, and whether the change always held.
    """

    table: pd.DataFrame
    verdicts: list[tuple[str, bool]]
    remarks: list[str]


def render(
    result: Any, title: str, survival: Survival | None, path: str | os.PathLike[str] | None
) -> str:
    """See `Result.report`."""
    about, notes, ground = result._record({}), result.notes, _ground(result)
    lead = [f"{dict(about.details).get('Data', '')}.", _window(ground)]
    lead += [note for note in notes if note.code in _ORIGIN]
    warnings = [note for note in notes if note.warning and note.code != "gradual"]
    first, rest = _figures(result)
    periods = getattr(about.data, "periods", None)
    mapped = ground is not None and ground.located and ground.crs is not None
    body = [
        tag("p", " ".join(filter(None, lead)), "lead"),
        pages.opening(
            [_findings(result, survival), section("Warnings", bullets(warnings), style="warnings")],
            first,
        ),
        _changes(result, mapped),
        _survival(survival),
        section("More figures", rest),
        section(
            "Checks of fit",
            bullets(result._checked() + [note for note in notes if note.code == "gradual"]),
            pages.image(result._checks_figure(), "The checks of fit."),
        ),
        *(pages.table_section(table, periods) for table in result._further()),
        section("Evidence", pairs([d for d in about.details if d[0] not in (*_METHOD, MISSED)])),
        section("Data", bullets([note for note in notes if not note.warning])),
        _method(result, about),
        methods.citing(result._methods()[1], about.versions, earth.CREDIT * mapped),
    ]
    return pages.page(title, body, path)


def _ground(result: Any) -> Ground | None:
    try:
        return result._ground
    except InputError:
        return None


def _window(ground: Ground | None) -> str:
    if ground is None or not isinstance(grid := ground.space, Grid) or grid.area_unit == "cell":
        return ""
    names = ("longitude", "latitude") if grid.geographic else ("x", "y")
    sides = zip(names, (grid.x_edges, grid.y_edges), strict=True)
    box = ", ".join(f"{name} {e[0]:.6g} to {e[-1]:.6g}" for name, e in sides)
    plain = grid.window is None or grid.window.equals(grid.window.envelope)
    return f"Window: {'' if plain else 'an outline within '}{box}."


def _findings(result: Any, survival: Survival | None) -> str:
    texts, shown = result.findings(), result._foremost(_FIRST_SCREEN)
    chance = result._chance()
    if shown and survival and survival.table.empty:
        chance = ". ".join(filter(None, [chance, "No other grid or period was tried"]))
    chance = tag("p", f"{chance}.", "small") if chance else ""
    if not shown:
        return tag("p", texts[0], "finding") + chance
    items = []
    for row in shown:
        verdict, held = survival.verdicts[row] if survival else ("", True)
        below = tag("span", verdict, "holds" if held else "doubt") if verdict else ""
        items.append(f'<li value="{row + 1}">{tag("span", texts[row])} {below}</li>')
    more = f"The table below has {plural(len(texts) - len(shown), 'more change')}."
    return f"<ol>{''.join(items)}</ol>{tag('p', more) * (len(shown) < len(texts))}{chance}"


def _figures(result: Any) -> tuple[str, str]:
    """The timeline and the changes' maps; and the other usual panels."""
    from bayescpt.results import figure

    rows = list(range(len(result.indices)))
    usual = figure.chosen(result._panels(rows, result._foremost(_FIRST_SCREEN)), None)
    names = {"timeline", "probability", "where"}
    if sum(panel.name == "where" for panel in usual) < 2:
        names.add("region")
    if sum(panel.name in ("where", "segments") for panel in usual) == 1:
        names.add("segments")
    first, rest = ([p for p in usual if (p.name in names) == side] for side in (True, False))
    return (
        pages.image(
            figure.laid_out(first, width=_FIRST_WIDTH),
            f"The data over time, with each segment's level and any maps. {result._finding()}.",
        ),
        pages.image(figure.laid_out(rest) if rest else None, "Further views of the fit."),
    )


def _changes(result: Any, mapped: bool) -> str:
    table = result._table()
    if table.empty:
        return ""
    table.insert(0, "change", [f"({row + 1})" for row in range(len(table))])
    terms = "; ".join(f"{tag('b', name)}: {_TERMS[name]}" for name in table if name in _TERMS)
    links = pages.download(result.summary(), "changes")
    if mapped:
        source = pages.uri("application/geo+json", geojson.as_bytes(result.to_geojson()))
        links += f' <a download="changes.geojson" href="{source}">Download as GeoJSON</a>'
    return section("Changes", pages.text_table(table), f'<p class="small">{terms}. {links}</p>')


def _survival(survival: Survival | None) -> str:
    if survival is None:
        return ""
    table, _, remarks = survival
    parts = [pages.text_table(table), tag("p", _SURVIVAL, "small")] if len(table) else []
    return section("On other grids and periods", *parts, bullets(remarks))


def _method(result: Any, about: Record) -> str:
    software = ", ".join(f"{name} {version}" for name, version in about.versions.items())
    model, seed, lines = about.settings["model"], about.settings["seed"], dict(about.details)
    paragraph = [
        f"We analysed {lines.get('Data', 'the data')}, with bayescpt {about.versions['bayescpt']}.",
        result._methods()[0],
        "Cycles were weighed, and any that was found was shared by all the segments."
        * ("Season" in lines),
        methods.searching(about.settings["search"]),
    ]
    settings = [str(model), repr(model), repr(about.settings["search"])]
    text = "\n\n".join(tidy(part, _LONGEST_SETTING) for part in dict.fromkeys(settings))
    listed = [line for line in about.details if line[0] in _METHOD]
    return section(
        "Method",
        tag("p", " ".join(filter(None, paragraph))),
        pairs([*listed, ("Seed", str(seed)), ("Software", software)]),
        f"<details><summary>Every setting</summary>{tag('pre', text)}</details>",
    )
