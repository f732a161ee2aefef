"""Execute notebooks. `python -m tests.notebook_tools [NAME...]` stores a full run of each, and its fingerprint."""

import base64
import hashlib
import io
import re
import sys
import tempfile
import time
from pathlib import Path

import jupytext
import nbformat
import papermill
from PIL import Image

from tests.fingerprints import files, plotted
from tests.fingerprints.reading import WIDGET

FOLDER = Path(__file__).parent.parent / "notebooks"
NAMES = sorted(path.stem for path in FOLDER.glob("*.py"))
QUICK = 10  # replicates; each notebook's assertions widen with the Monte Carlo error


def source(name):
    return jupytext.read(FOLDER / f"{name}.py")


def stored(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def execute(notebook, folder, **parameters):
    return papermill.execute_notebook(
        notebook, None, parameters, cwd=folder, progress_bar=False, store_widget_state=False
    )


def quick_run(notebook, folder):
    """Execute with few replicates. Each figure's plotted data are described in a further output."""
    (defaults,) = (cell.source for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    parameters = {"replicates": QUICK} if re.search(r"^replicates =", defaults, re.M) else {}
    watch = nbformat.v4.new_code_cell(f"import runpy\nrunpy.run_path({plotted.__file__!r})['watch']()")
    watched = nbformat.v4.new_notebook(cells=[watch, *notebook.cells], metadata=notebook.metadata)
    executed = execute(watched, folder, **parameters)
    del executed.cells[0]
    return executed


def code_digest(notebook):
    """Stored beside the outputs, so that a test can tell when the code was edited after they were made."""
    return hashlib.sha256("\n".join(c.source for c in notebook.cells if c.cell_type == "code").encode()).hexdigest()[
        :16
    ]


def _small(png):
    buffer = io.BytesIO()
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


def _kept(outputs):
    """Without progress bars and live widgets, whose pictures stay, and with split streams joined."""
    kept = []
    for output in outputs:
        data = output.get("data", {})
        if data.pop(WIDGET, None) and "image/png" not in data:
            continue
        if "image/png" in data:
            data["image/png"] = _small(data["image/png"])
        if kept and "name" in output and kept[-1].get("name") == output.name:
            kept[-1].text += output.text
        else:
            kept.append(output)
    return kept


def store(name):
    with tempfile.TemporaryDirectory() as folder:
        notebook = execute(source(name), folder)
    notebook.metadata = {
        "kernelspec": source(name).metadata.kernelspec,
        "language_info": {"name": "python"},
        "code_digest": code_digest(notebook),
    }
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        if cell.cell_type == "code":
            cell.outputs = _kept(cell.outputs)
    nbformat.write(nbformat.from_dict(notebook), FOLDER / f"{name}.ipynb")


def store_fingerprint(name):
    with tempfile.TemporaryDirectory() as folder:
        files.write(name, stored(name), quick_run(source(name), folder))


if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        start = time.perf_counter()
        store(name)
        store_fingerprint(name)
        print(f"{name}: {time.perf_counter() - start:.0f} s, {(FOLDER / f'{name}.ipynb').stat().st_size // 1000} kB")
