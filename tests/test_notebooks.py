from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def marked(path):
    marks = [pytest.mark.stack] if "import arviz" in path.read_text("utf-8") else []
    return pytest.param(path, marks=marks, id=path.stem)


def check_figures(notebook):
    for cell in notebook.cells:
        if cell.cell_type == "code":
            figures = [out for out in cell.outputs if "image/png" in out.get("data", {})]
            assert len(figures) == cell.source.count(".plot"), cell.source


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_is_stored_small_and_with_its_figures(path):
    check_figures(nbformat.read(path, 4))
    assert path.stat().st_size < 400_000


@pytest.mark.notebook
@pytest.mark.parametrize("path", [marked(path) for path in NOTEBOOKS])
def test_runs_and_shows_each_figure_once(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    check_figures(notebook)
