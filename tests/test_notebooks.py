from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def marked(path):
    marks = [pytest.mark.stack] if "import arviz" in path.read_text("utf-8") else []
    return pytest.param(path, marks=marks, id=path.stem)


@pytest.mark.notebook
@pytest.mark.parametrize("path", [marked(path) for path in NOTEBOOKS])
def test_runs_and_shows_each_figure_once(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells:
        figures = [out for out in cell.get("outputs", []) if "image/png" in out.get("data", {})]
        assert len(figures) == cell.source.count(".plot")
