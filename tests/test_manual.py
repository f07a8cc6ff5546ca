"""The manual's code runs, its commands parse, its links lead somewhere, its reference is fresh."""

import json
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import typer

from bayescpt.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# A block of Python, and what it prints if a block of text comes straight after it.
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.S)


def text(path):
    content = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return content
    cells = json.loads(content)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def prose(path):
    return re.sub(r"```.*?```", "", text(path), flags=re.S)


def anchors(path):
    titles = re.findall(r"^#+ (.*)", prose(path), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_the_reference_follows_the_docstrings():
    script = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    fresh = script["page"]() == text(script["PAGE"])
    assert fresh, "docs/reference.md is stale. Run `make docs`."


def test_every_link_leads_somewhere():
    known, broken = {page: anchors(page) for page in PAGES}, []
    for path in (*PAGES, *NOTEBOOKS):
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(path)):
            name, _, anchor = link.partition("#")
            target = (path.parent / name).resolve() if name else path
            if not target.exists() or (anchor and anchor not in known.get(target, ())):
                broken.append(f"{path.name}: {link}")
    assert not broken


def test_the_readme_lists_every_page_and_notebook():
    links = set(re.findall(r"\]\(([^)#]+)", text(PAGES[0])))
    assert {path.relative_to(ROOT).as_posix() for path in (*PAGES[1:], *NOTEBOOKS)} <= links


def test_every_command_parses():
    commands = typer.main.get_command(app).commands
    blocks = [b for path in PAGES + NOTEBOOKS for b in re.findall(r"```sh\n([^`]*)", text(path))]
    lines = re.findall(r"^bayescpt .*", "".join(blocks).replace("\\\n", ""), re.M)
    assert len(lines) > 10
    for line in lines:
        _, name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)


@pytest.fixture
def files(tmp_path, monkeypatch, rng):
    """Small files under the names that the examples read, in the working directory."""
    monkeypatch.chdir(tmp_path)

    def write(name, **columns):
        pd.DataFrame(columns).to_csv(name, index=False)

    times = pd.Timestamp("2015") + pd.to_timedelta(np.sort(rng.uniform(0, 2920, 120)), "D")
    lon, lat = rng.normal([[-99], [35]], 0.7, (2, 120))
    write("quakes.csv", time=times, lon=lon, lat=lat, mag=3 + rng.exponential(0.4, 120))
    write("rain.csv", date=pd.date_range("2015", periods=8, freq="YS"), rain=rng.gamma(9, size=8))

    months, names = pd.date_range("2020", periods=24, freq="MS"), ["Ayr", "Bute", "Cowal"]
    write("cases.csv", date=months.repeat(3), district=names * 24, cases=rng.poisson(9, 72))
    write("neighbours.csv", first=names[:2], second=names[1:])
    write("districts.csv", district=names, population=[9000, 8000, 9500])

    days = pd.date_range("2020", "2021-12-31")
    write("gauge.csv", date=days, flow=rng.normal(9, 1, 731), rain=rng.gamma(2, size=731))
    lon, lat = np.tile(rng.uniform([[-3], [51]], [[0], [54]], (2, 8)), 40)
    sites, values = list("ABCDEFGH") * 40, rng.normal(50, 5, 320)
    write("o3.csv", date=days[:40].repeat(8), site=sites, lon=lon, lat=lat, value=values)


def wording(output):
    """The words and the years. Other numbers come from draws, and may differ between machines."""
    return re.sub(r"\d[\d.,]*\d|\d", lambda n: n[0] if n[0][:4].isdigit() else "#", output).split()


def marked(page):
    marks = [pytest.mark.stack] if "import pymc" in text(page) else []
    return pytest.param(page, marks=marks, id=page.stem)


@pytest.mark.notebook
@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("page", [marked(page) for page in PAGES if EXAMPLE.search(text(page))])
def test_the_examples_run_and_print_what_is_shown(page, capsys):
    namespace = {}
    for code, shown in EXAMPLE.findall(text(page)):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        assert not shown or wording(printed) == wording(shown), printed
    plt.close("all")
