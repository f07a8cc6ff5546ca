"""Run the notebooks and store their output in them, and draw the README's picture.

python docs/run_notebooks.py [NAME ...]
"""

import base64
import io
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from PIL import Image

DOCS = Path(__file__).parent
# The figure of a cell with one of these tags is also a picture in the manual.
PICTURES = {"readme": DOCS / "southern-plains.png"}


def smaller(png):
    """The same figure in 256 colours, which takes about a third of the bytes."""
    image, file = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    image.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        file, "PNG", optimize=True
    )
    return file.getvalue()


def run(path):
    notebook = nbformat.read(path, 4)
    with TemporaryDirectory() as folder:
        where = {"metadata": {"path": folder}}
        NotebookClient(notebook, timeout=600, record_timing=False, resources=where).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        # Progress bars and warnings name this machine's files and timings.
        cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
        for data in (out.data for out in cell.outputs if "image/png" in out.get("data", {})):
            png = smaller(base64.b64decode(data["image/png"]))
            data["image/png"] = base64.b64encode(png).decode()
            for tag in PICTURES.keys() & cell.metadata.get("tags", []):
                PICTURES[tag].write_bytes(png)
    notebook.metadata = {"kernelspec": notebook.metadata["kernelspec"]}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)
    for path in sorted((DOCS.parent / "notebooks").glob("*.ipynb")):
        if path.stem in sys.argv[1:] or not sys.argv[1:]:
            run(path)
