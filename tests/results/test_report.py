import base64
import json
import sys
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayescpt as bc
from bayescpt.cli import main
from bayescpt.io import write_csv

PLAIN = bc.LGCP(temporal=None)
ODD = '=<b>"Zürich" & $x^$'


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += f"{data}\n"


def test_the_report_is_whole_and_labels_stay_text(tmp_path):
    counts = pd.Series([10, 10, 10, 50, 50, 50], ["a", "b", "c", ODD, "e", "f"])
    result, figures = bc.detect(counts, PLAIN, seed=3), plt.get_fignums()
    page = result.report(tmp_path / "r.html")
    assert (tmp_path / "r.html").read_text() == page
    assert plt.get_fignums() == figures
    parsed = Parsed(page)
    assert f"From {ODD}, the rate of events rose to 4." in parsed.text
    assert all(part in parsed.text for part in ("Seed\n3", f"bayescpt {bc.__version__}", "LGCP"))
    assert not parsed.tags & {"script", "link"}
    assert all(link.startswith("data:") for link in parsed.links)
    image, changes = (base64.b64decode(link.partition(",")[2]) for link in parsed.links[:2])
    assert "'=<b>" in changes.decode("utf-8-sig")
    assert image.startswith(b"\x89PNG")
    assert ODD in Parsed(result._repr_html_()).text


def test_warnings_stand_apart_even_after_loading(tmp_path):
    with pytest.warns(bc.DataWarning):
        counts = bc.Events(np.arange(70) + 0.5).to_counts(10, span=(0, 60))
    bc.detect(counts, PLAIN).save(tmp_path / "fit.nc")
    text = Parsed(bc.load(tmp_path / "fit.nc").report()).text
    assert "Warnings Left out 10 events outside the span." in " ".join(text.split())
    assert "No change was found" in text


def test_csv_cells_are_not_formulas(tmp_path):
    cells = ["=1+1", "+1", "-a", "@b", " =c", "a=b", "é"]
    table = pd.DataFrame({"=name": cells, "shift": -1.5}).rename_axis("segment")
    write_csv(table, tmp_path / "t.csv")
    found = pd.read_csv(tmp_path / "t.csv")
    assert found.columns.tolist() == ["segment", "'=name", "shift"]
    assert found["'=name"].tolist() == [f"'{cell}" for cell in cells[:5]] + cells[5:]
    assert (found["shift"] == -1.5).all()
    assert table["=name"].tolist() == cells


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    years = np.repeat(np.arange(2001, 2009), [8] * 4 + [80] * 4)
    table = {"year": years, "x": np.arange(352) % 2, "y": 0, "mag": np.arange(352) % 4}
    pd.DataFrame(table).to_csv("q.csv")

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["bayescpt", *line.split(), *more])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_command_line_writes_and_shows_files(run, tmp_path):
    code, out, _ = run("detect q.csv --grid 1 --json --save f.nc --csv f.csv --where", "mag >= 2")
    assert code == 0
    assert json.loads(out)["changes"][0]["time"] == 2005
    assert pd.read_csv("f.csv")["time"].tolist() == [2005]
    assert bc.load("f.nc").counts.totals.sum() == 176
    code, shown, _ = run("show f.nc --json --report f.html --no-refit --title Quakes")
    assert (code, {"read_as": "events"} | json.loads(shown)) == (0, json.loads(out))
    assert "<h1>Quakes</h1>" in (tmp_path / "f.html").read_text()
    assert "From 2005" in (tmp_path / "f.html").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("detect q.csv --csv ./q.csv", "would overwrite"),
        ("detect q.csv --csv a --save a", "--save writes"),
        ("detect q.csv --report absent/r.html", "--report: The folder"),
        ("detect q.csv --geojson q.geojson", "crs="),
        ("show q.csv", "not a saved"),
    ],
)
def test_bad_paths_are_refused_before_the_work(run, line, cause):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert cause in err
