"""Write what is stored of a release. Run it with that release's package, as v1_0_0/README.md shows."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import nbformat
import numpy as np
from PIL import Image

import spatialnb as sn
from tests.releases import interface
from tests.releases.results import plain
from tests.releases.v1_0_0 import program

RELEASE = Path(program.__file__).parent
PLACEHOLDER = "{folder}"  # for the absolute path of the folder in which the command ran
TRIAL = ["simulated_trial.csv", "--window", "0:20,1:22", "--detrend", "plane", "--seed", "3"]
OTHERS = ["simulated_image.npy", "simulated_constant.csv"]  # the second one fails
THUMBNAIL = (32, 32)


def report(words, folder):
    command = [sys.executable, "-m", "spatialnb", "report", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def write_json(path, content):
    text = json.dumps(content, indent=1, allow_nan=False)
    text = re.sub(r"\[[^\[\]{}]*\]", lambda match: re.sub(r"\n *", " ", match[0]), text)  # a flat list on one line
    path.write_text(text + "\n")


def record_program():
    (RELEASE / "results").mkdir(exist_ok=True)
    for part in program.PARTS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            write_json(RELEASE / f"results/{part.__name__}.json", plain(part()))
    write_json(RELEASE / "interface.json", interface.listing())


def shrink(result, folder):
    """Take the bulk and the absolute path out of one input's results."""
    for path in result.glob("*.png"):
        picture = Image.open(path).convert("L")
        picture.thumbnail(THUMBNAIL)
        picture.save(path)
    (result / "report.html").write_text("<!DOCTYPE html><p>The page is left out, to save space.</p>\n")
    notebook = nbformat.read(result / "report.ipynb", as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []
    notebook.metadata.spatialnb.source = notebook.metadata.spatialnb.source.replace(str(folder), PLACEHOLDER)
    nbformat.write(notebook, result / "report.ipynb")


def record_reports():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        np.savetxt(folder / "simulated_trial.csv", sn.simulate.autonormal((22, 22), seed=1), "%.2f", ",")
        np.save(folder / "simulated_image.npy", sn.simulate.unilateral((20, 20), seed=1))
        np.savetxt(folder / "simulated_constant.csv", np.ones((12, 12)), "%.1f", ",")
        assert report(TRIAL, folder).returncode == 0
        assert report(OTHERS, folder).returncode == 1
        for result in folder.glob("out/*/"):
            shrink(result, folder)
        shutil.copytree(folder, RELEASE / "reports", dirs_exist_ok=True)


if __name__ == "__main__":
    if sn.__version__ != "1.0.0":
        sys.exit(f"The imported package is version {sn.__version__}, and not the release.")
    record_program()
    record_reports()
