import pandas as pd
import pytest
from typer.testing import CliRunner

import bayescpt as bc
from bayescpt.cli.app import app

NAMES = ["altieri-2015", "altieri-2016", "dion-blanc", "hollaway-killick", "muniz-merino"]


@pytest.mark.parametrize("name", NAMES)
def test_every_published_figure_has_a_row_and_a_column(name, rng):
    paper = bc.studies.paper(name)
    assert paper.published
    for scenario, method, metric in paper.published:
        assert scenario in paper.scenarios
        assert method in {**paper.methods, **paper.other_methods}
        assert metric in paper.metrics
    assert all(isinstance(make(rng), bc.studies.Case) for make in paper.scenarios.values())


def test_the_command_prints_our_figures_beside_the_papers(tmp_path):
    options = ["--replicates", "2", "--scenario", "marked-both", "--method", "CV-100"]
    files = ["--csv", str(tmp_path / "s.csv"), "--plot", str(tmp_path / "s.png")]
    done = CliRunner().invoke(app, ["study", "dion-blanc", *options, *files])
    row = next(line for line in done.stdout.splitlines() if line.startswith("marked-both")).split()
    ours = pd.read_csv(tmp_path / "s.csv", index_col="metric").loc["n_changes"]
    assert (float(row[2]), row[5], ours["n"]) == (ours["estimate"], "4.99", 2)
    assert "Not run: Exact, CV." in done.stdout
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "choice"),
    [(["nobody"], "dion-blanc"), (["dion-blanc", "--method", "cv"], "CV-100")],
)
def test_a_wrong_name_lists_the_choices(arguments, choice):
    with pytest.raises(bc.InputError, match=choice):
        CliRunner().invoke(app, ["study", *arguments], catch_exceptions=False)


def test_ctrl_c_ends_the_command_with_what_was_kept(tmp_path, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("bayescpt.studies.case.detect", interrupt)
    done = CliRunner().invoke(app, ["study", "dion-blanc", "--resume", str(tmp_path / "s.json")])
    assert done.exit_code == 130
    assert "interrupted. 0 of 1800 trials had finished, and are in" in done.stderr
