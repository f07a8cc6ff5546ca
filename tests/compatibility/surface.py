"""The public names, arguments and flags, as plain data."""

import dataclasses
import inspect

import typer

import bayescpt as bc
from bayescpt.cli.app import app

MODULES = ("datasets", "homogeneity", "published", "studies", "studies.simulate", "io", "data")
PLAIN = bool | int | float | str | None


def arguments(function):
    """Each argument's name, kind, whether it is needed, and its default if that is plain."""
    return [
        [
            p.name,
            p.kind.name,
            p.default is p.empty,
            p.default if isinstance(p.default, PLAIN) else "?",
        ]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Public methods with their arguments, and attributes with None."""
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    found = {name: getattr(cls, name, None) for name in sorted({*dir(cls), *fields})}
    return {
        name: arguments(value) if inspect.isfunction(value) or inspect.ismethod(value) else None
        for name, value in found.items()
        if not name.startswith("_")
    }


def describe(value):
    if not inspect.isclass(value):
        return {"arguments": arguments(value)} if inspect.isfunction(value) else {}
    built = not issubclass(value, Exception | bc.Result)
    return {"members": members(value)} | ({"arguments": arguments(value)} if built else {})


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        for name, command in commands.items()
    }
