import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import bayescpt

ROOT = Path(bayescpt.__file__).parent


def test_no_import_goes_in_a_circle():
    """Imports inside functions, and those for types alone, count too."""
    files = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in ROOT.rglob("*.py")
    }
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {each if each in files else node.module for each in inner}
            elif isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
    assert set(TopologicalSorter(graph).static_order()) >= set(files)


def test_an_analysis_of_counts_leaves_the_heavy_modules_unloaded():
    script = """
import sys
import numpy as np
import bayescpt as bc
y = np.random.default_rng(0).poisson(np.repeat([1.0, 4.0], 6)[:, None, None], (12, 4, 4))
str(bc.detect(y))
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT.parent, text=True)
    heavy = {f"scipy.{name}" for name in ("stats", "signal", "optimize", "interpolate", "spatial")}
    heavy |= {"arviz", "h5py", "joblib", "matplotlib", "pymc", "pyproj"}
    heavy |= {f"bayescpt.models.{name}" for name in ("gam", "network", "poisson", "regression")}
    assert "bayescpt.models.lgcp" in loaded.split()
    assert not heavy.intersection(loaded.split())
