import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bayescpt.cli import main


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayescpt", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def quakes(tmp_path, rng):
    days = np.concatenate([rng.uniform(0, 3652, 300), rng.uniform(2191, 3652, 400)])
    table = {"when": pd.Timestamp("2001-01-01") + pd.to_timedelta(days, "D")}
    table |= {"e": rng.beta(3, 1, 700), "n": rng.random(700)}
    pd.DataFrame(table).to_csv(tmp_path / "q.csv", index=False)
    return "detect", "q.csv", "--time", "when", "--x", "e", "--y", "n", "--period", "year"


def test_json_plot_and_warnings(run, quakes, tmp_path):
    code, out, err = run(
        *quakes, "--grid", "3x4", "--window", "0,0,1,0.9", "--json", "--plot", "f.png"
    )
    record = json.loads(out)
    (change,) = record["changes"]
    assert code == 0
    assert record["prob_any_change"] > 0.99
    assert (change["time"], change["index"], change["kind"]) == ("2007-01-01T00:00:00", 6, "rate")
    assert err.startswith("Warning:")
    assert "outside the window" in err
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_demo(run, tmp_path):
    code, out, _ = run("demo")
    assert code == 0
    assert "2019" in out
    assert (tmp_path / "bayescpt-demo.png").exists()


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (["--grid", "fine"], "--grid takes"),
        (["--grid", "0"], "grid"),
        (["--period", "fortnite"], "fortnite"),
        (["--period", "decade"], "too short"),
        (["--time", "date"], "date"),
        (["--window", "5,5,6,6"], "window"),
        (["--span", "2001"], "START,END"),
        (["--plot", "nowhere/f.png"], "does not exist"),
        (["--plot", "f.txt"], ".png"),
    ],
)
def test_bad_input_gets_a_message(run, quakes, extra, cause):
    code, out, err = run(*quakes, *extra)
    assert (code, out) == (2, "")
    assert cause in err.split("Error: ")[1]


def test_a_missing_file_has_no_traceback():
    done = subprocess.run(
        [sys.executable, "-m", "bayescpt", "detect", "absent.csv"], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert done.stderr.startswith("Error: ")
    assert "absent.csv" in done.stderr
    assert "Traceback" not in done.stderr


def test_detecting_loads_neither_pymc_nor_arviz():
    code = (
        "import sys, bayescpt.cli, bayescpt as bc; bc.detect([1, 1, 9, 9]).summary();"
        "print({'pymc', 'arviz', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
