import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import bayescpt as bc
from bayescpt.cli import searches
from bayescpt.cli.app import app


def detect(*arguments):
    result = CliRunner().invoke(app, ["detect", *arguments, "--json"], catch_exceptions=False)
    return [(change["time"], change["kind"]) for change in json.loads(result.stdout)["changes"]]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"year": range(2000, 2012), "fires": [10] * 6 + [40] * 6}).to_csv("fires.csv")
    rows = [
        (t, area, 60 if area == ("a" if t <= 12 else "c") else 20)
        for t in range(1, 25)
        for area in "abc"
    ]
    pd.DataFrame(rows, columns=["t", "place", "cases"]).to_csv("cases.csv", index=False)
    (tmp_path / "links.csv").write_text("from,to\na,b\nb,c\n")
    (tmp_path / "people.csv").write_text("place,population\na,100\nb,200\nc,300\n")


def test_counts_by_period():
    assert detect("fires.csv", "--count", "fires") == [(2006, "rate")]
    assert detect("fires.csv", "--count", "fires", "--period", "2 years", "--at", "2006") == [
        (2006, "rate")
    ]
    with pytest.raises(bc.InputError, match="--grid is for a file of events"):
        detect("fires.csv", "--count", "fires", "--grid", "5")


def test_counts_by_area():
    areas = "--area", "place", "--adjacency", "links.csv", "--population", "people.csv"
    assert detect("cases.csv", *areas, "--period", "4", "--search", "binary") == [(13, "pattern")]


def test_json_says_where_and_flags_switch_parts_off():
    def record(*flags):
        arguments = ["detect", "cases.csv", "--adjacency", "links.csv", "--json", *flags]
        return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)

    found, plain = record(), record("--no-local", "--season", "none")
    assert {"end", "end_index", "place", "local_ratio"} <= set(found["changes"][0])
    assert (found["where"]["dims"], found["where"]["region"]) == (["change", "region"], list("abc"))
    assert len(found["where"]["probability"]) == len(found["changes"])
    counts = bc.read_counts("cases.csv", adjacency="links.csv")
    old = bc.detect(counts, bc.LGCP(local=False, season=None))
    assert [c["probability"] for c in plain["changes"]] == old.summary()["probability"].tolist()


def build(**options):
    names = ("search", "rule", "threshold", "level", "at", "max_changes")
    return searches.build(*(options.get(name) for name in names))


def test_options_become_searches():
    assert build() is None
    assert build(threshold="0.9", max_changes=2) == bc.Exact(threshold=0.9, max_changes=2)
    assert build(level=0.1) == bc.BinarySegmentation(bc.PosteriorThreshold(level=0.1))
    assert build(search="bisection", threshold="strong") == bc.Bisection(bc.BayesFactor("strong"))
    assert build(search="single", rule="evidence") == bc.SingleChange(rule=bc.LargestEvidence())
    assert build(rule="bayes-factor-sum").rule == bc.BayesFactor(form="sum")
    with pytest.raises(bc.InputError, match="--at goes with --search single"):
        build(search="binary", at="2000")
