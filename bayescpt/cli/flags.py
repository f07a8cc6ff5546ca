"""Declare a command's options as the fields of dataclasses, a class for each group in its help."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

import typer
from typer.core import TyperCommand

KINDS = ("events", "counts", "series", "stations")


@dataclass(frozen=True)
class Flag:
    """How an option is typed and explained, and the kinds of data that take it."""

    names: tuple[str, ...]
    metavar: str
    help: str
    kinds: tuple[str, ...]
    parse: Callable[[Any], object] | None


def flag(
    usage: str,
    help: str,
    kinds: str = "",
    *,
    parse: Callable[[Any], object] | None = None,
    default: object = None,
) -> Any:
    """A field for an option. `usage` is its value's name, after its own if that is not the field's.

    `kinds` names the kinds of data that take it, if not all do. `parse` converts its text.
    """
    names = tuple(word for word in usage.split() if word.startswith("--"))
    metavar = " ".join(word for word in usage.split() if word not in names)
    declared = Flag(names, metavar, help, tuple(kinds.split()) or KINDS, parse)
    return field(default=default, metadata={"flag": declared})


@dataclass(frozen=True, kw_only=True)
class Options:
    """A command's file, and its flags. A subclass's docstring heads its flags in the help."""

    file: Path = Path()

    def given(self) -> Iterator[tuple[str, str, Flag]]:
        """The field, the name as typed and the declaration of each flag that the user gave."""
        for each in fields(self):
            value, declared = getattr(self, each.name), each.metadata.get("flag")
            if declared and value != each.default:
                on, _, off = _names(each.name, declared)[0].partition("/")
                yield each.name, off if value is False else on, declared

    def arguments(self, function: Callable[..., object]) -> dict[str, Any]:
        """The flags that were given and that `function` has an argument for, by the same name."""
        taken = inspect.signature(function).parameters
        return {name: getattr(self, name) for name, _, _ in self.given() if name in taken}


Declared = TypeVar("Declared", bound=Options)


def command(
    app: typer.Typer, options: type[Declared], argument: str = ""
) -> Callable[[Callable[[Declared], None]], None]:
    """Add a command that takes these options. `argument` is its name, a colon and its help."""
    groups = [group for group in options.__mro__ if issubclass(group, Options)]
    declared = {each.name: each for each in fields(options) if each.metadata}
    parameters = []
    if argument:
        name, help = argument.split(": ")
        kind = options.__dataclass_fields__[name.lower()].type
        parameters.append(_parameter(name.lower(), kind, typer.Argument(metavar=name, help=help)))
    for group in groups:
        for name in filter(declared.__contains__, inspect.get_annotations(group)):
            each, about = declared[name], declared[name].metadata["flag"]
            option = typer.Option(
                *_names(name, about),
                help=about.help,
                metavar=about.metavar,
                show_default=False,
                rich_help_panel=str(group.__doc__).rstrip("."),
            )
            repeated = any(get_origin(option) is list for option in get_args(each.type))
            kind = (list[str] if repeated else str) if about.parse else each.type
            parameters.append(_parameter(name, kind, option, each.default))

    def register(function: Callable[[Declared], None]) -> None:
        def run(**values: Any) -> None:
            for name, each in declared.items():
                if (parse := each.metadata["flag"].parse) and values[name] is not None:
                    values[name] = parse(values[name])
            function(options(**values))

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        app.command(function.__name__, cls=_Grouped, help=function.__doc__)(run)

    return register


def _names(name: str, declared: Flag) -> tuple[str, ...]:
    return declared.names or ("--" + name.replace("_", "-"),)


def _parameter(
    name: str, kind: object, about: object, default: object = inspect.Parameter.empty
) -> inspect.Parameter:
    annotation = Annotated[kind, about]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


class _Grouped(TyperCommand):
    """Plain help with a heading for each group. Typer itself groups only in boxes."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        def heading(parameter: Any) -> str:
            plain = "Arguments" if parameter.param_type_name == "argument" else "Help"
            return getattr(parameter, "rich_help_panel", None) or plain

        for title, members in groupby(self.get_params(ctx), heading):
            with formatter.section(title):
                formatter.write_dl([row for p in members if (row := p.get_help_record(ctx))])
