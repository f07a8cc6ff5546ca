"""Write docs/reference.md from the docstrings of the public interface.

python docs/make_reference.py
"""

import dataclasses
import inspect
import re
import textwrap
from functools import cached_property
from importlib import import_module
from pathlib import Path

import bayescpt as bc

PAGE = Path(__file__).with_name("reference.md")
OPENING = """\
# Reference

Every public name of `import bayescpt as bc`, with its arguments. [The interface](interface.md) is
the short overview, and `bayescpt COMMAND --help` lists each command's flags.

`make docs` writes this page from the docstrings. Edit those, not the page.
"""

# A name goes under the first heading that lists the start of its module's name.
HEADINGS = {
    "Analyses": ("api", "models.lgcp.validation"),
    "Readers": ("io",),
    "Data": ("data",),
    "Terms": ("models.terms",),
    "Priors": ("models.priors",),
    "Your own model or search": ("core.protocols", "models.problem"),
    "Models": ("models",),
    "Searches and rules": ("search",),
    "Results": ("results",),
    "Errors": ("core.errors",),
}
ORDER = ("Analyses", "Readers", "Data", "Models", "Terms", "Priors", "Searches and rules")
MODULES = ("published", "homogeneity", "studies", "studies.simulate", "datasets")
# Users get these from a call, and never name them.
RETURNED = {
    "models.lgcp.result": "CountResult",
    "models.poisson.result": "TimesResult",
    "models.hawkes.result": "HawkesResult",
    "models.regression.result": "SeriesResult",
    "models.network.result": "NetworkResult",
    "models.gam.result": "GAMResult",
    "api.by_site": "SiteResults",
}
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.M)
LISTS = {"Parameters", "Attributes", "Returns", "Raises", "Warns"}


def contents():
    """Each heading's names, with their objects."""
    groups = {heading: {} for heading in (*ORDER, *HEADINGS)}
    for name in sorted(bc.__all__, key=lambda name: (name != "detect", name.lower())):
        if callable(value := getattr(bc, name)):
            module = value.__module__.removeprefix("bayescpt.")
            heading = next(h for h, starts in HEADINGS.items() if module.startswith(starts))
            groups[heading][name] = value
    for module, name in RETURNED.items():
        groups["Results"][name] = getattr(import_module(f"bayescpt.{module}"), name)
    groups["Results"]["io.write_csv"] = import_module("bayescpt.io").write_csv
    for path in MODULES:
        module = import_module(f"bayescpt.{path}")
        found = {f"{path}.{name}": getattr(module, name) for name in module.__all__}
        groups[f"The module {path}"] = {n: value for n, value in found.items() if callable(value)}
    return groups


class Shown(str):
    """A default, as it should be printed."""

    __repr__ = str.__str__


def call(name, function):
    """The call with its defaults, and without type annotations."""
    signature, parameters = inspect.signature(function), []
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    factories = {f.name: f.default_factory for f in fields if callable(f.default_factory)}
    for p in signature.parameters.values():
        default = Shown(f"{factories[p.name].__name__}()") if p.name in factories else p.default
        if p.name != "self" and not p.name.startswith("_"):
            parameters.append(p.replace(annotation=p.empty, default=default))
    text = textwrap.fill(f"{name}{inspect.Signature(parameters)}", 100, subsequent_indent="    ")
    return f"```text\n{text}\n```"


def markdown(docstring):
    """A docstring in NumPy's style, as Markdown."""
    lead, *rest = SECTION.split(docstring.replace("``", "`"))
    blocks = [lead.strip()]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title == "Examples":
            blocks.append(f"```pycon\n{body.strip()}\n```")
        elif title in LISTS:
            items = [item(text) for text in re.split(r"\n(?=\S)", body.strip())]
            blocks += [f"**{title}**", "\n".join(items)]
        else:
            blocks += [f"**{title}**", body.strip()]
    return "\n\n".join(filter(None, blocks))


def item(text):
    head, _, meaning = text.partition("\n")
    name, _, kind = head.partition(" : ")
    words = f"- `{name}`" + f" ({kind})" * bool(kind) + f": {meaning}" * bool(meaning)
    return textwrap.fill(
        " ".join(words.split()), 100, subsequent_indent="  ", break_on_hyphens=False
    )


def members(cls):
    """The documented public methods and properties that the package gives a class."""
    for name in sorted(n for n in dir(cls) if not n.startswith("_")):
        ours = [c for c in cls.__mro__ if name in vars(c) and c.__module__.startswith("bayescpt")]
        for owner in ours:
            member = getattr(owner, name)
            is_property = isinstance(member, property | cached_property)
            if (is_property or inspect.isroutine(member)) and member.__doc__:
                yield name, owner, None if is_property else member, inspect.cleandoc(member.__doc__)
                break


def entry(name, value, told):
    """One function or class. ``told`` has the place of each member that is described already."""
    blocks = [f"### {name}"]
    is_class = inspect.isclass(value)
    built = not is_class or not (
        issubclass(value, BaseException | bc.Result)
        or getattr(value, "_is_protocol", False)
        or name in RETURNED.values()
    )
    if built:
        blocks.append(call(f"bc.{name}", value))
    blocks.append(markdown(inspect.cleandoc(value.__doc__ or "")))
    own, shared = [], []
    for member, owner, function, docstring in members(value) if is_class else ():
        if (owner, member) in told:
            shared.append(f"[`{member}`](#{anchor(told[owner, member])})")
            continue
        told[owner, member] = title = f"{name}.{member}"
        own += [f"#### {title}", call(member, function) if function else "", markdown(docstring)]
    if shared:
        blocks.append(filled(f"It also has {', '.join(shared)}."))
    return [*blocks, *own]


def anchor(title):
    return re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")


def filled(text):
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)


def page():
    groups, told = contents(), {}
    blocks = [OPENING.strip(), "\n".join(f"- [{title}](#{anchor(title)})" for title in groups)]
    for title, values in groups.items():
        blocks += [f"## {title}", filled(", ".join(f"[`{n}`](#{anchor(n)})" for n in values))]
        for name, value in values.items():
            blocks += entry(name, value, told)
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
