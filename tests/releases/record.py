"""Write what is stored of a release. Run it with that release's package, as its README.md shows."""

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
import pandas as pd
from PIL import Image

import spatialnb as sn
from tests.releases import interface, studies
from tests.releases.catalogue import RELEASES
from tests.releases.results import plain

PLACEHOLDER = "{folder}"  # for the absolute path of the folder in which the command ran
THUMBNAIL = (32, 32)


def report(words, folder):
    command = [sys.executable, "-m", "spatialnb", "report", *words.split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def write_json(path, content):
    text = json.dumps(content, indent=1, allow_nan=False)
    text = re.sub(r"\[[^\[\]{}]*\]", lambda match: re.sub(r"\n *", " ", match[0]), text)  # a flat list on one line
    path.write_text(text + "\n")


def record_program(release):
    (release.folder / "results").mkdir(exist_ok=True)
    for part in release.program.PARTS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            write_json(release.folder / f"results/{part.__name__}.json", plain(part()))
    write_json(release.folder / "interface.json", interface.listing())
    write_json(release.folder / "studies.json", studies.listing())


def record_fits(release):
    for name, (make, _) in release.fits.items():
        saved, loaded = (release.folder / f"fits/{kind}/{name}.json" for kind in ("saved", "loaded"))
        for path in (saved, loaded):
            path.parent.mkdir(parents=True, exist_ok=True)
        make().save(saved)
        write_json(loaded, plain(release.program.of_loaded(saved)))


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
    if "sizes" in notebook.metadata.spatialnb:  # or --resume would take the folder for a damaged one
        notebook.metadata.spatialnb.sizes = {
            name: (result / name).stat().st_size for name in notebook.metadata.spatialnb.sizes
        }
    nbformat.write(notebook, result / "report.ipynb")


def write_inputs(release, folder):
    soil = sn.simulate.autonormal((22, 22), seed=1)
    np.save(folder / "simulated_image.npy", sn.simulate.unilateral((20, 20), seed=1))
    np.savetxt(folder / "simulated_constant.csv", np.ones((12, 12)), "%.1f", ",")
    if "--adjust" not in release.trial:
        np.savetxt(folder / "simulated_trial.csv", soil, "%.2f", ",")
        return
    rows, columns = np.indices(soil.shape).reshape(2, -1) + 1
    variety = np.random.default_rng(1).permutation(soil.size) % 8
    plots = pd.DataFrame({"year": 1, "row": rows, "col": columns, "gen": [f"G{k}" for k in variety]})
    plots["yield"] = np.exp(1 + (soil.ravel() + variety / 2) / 5)
    records = pd.concat([plots, plots[:44].assign(year=2)])
    records.to_csv(folder / "simulated_trial.csv", index=False, float_format="%.2f")
    np.save(folder / "simulated_regions.npy", np.where(rows > 2, 2, 1).reshape(soil.shape).astype(np.uint8))


def record_reports(release):
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        write_inputs(release, folder)
        assert report(release.trial, folder).returncode == 0
        assert report(release.others, folder).returncode == 1
        for result in folder.glob("out/*/"):
            shrink(result, folder)
        shutil.copytree(folder, release.folder / "reports", dirs_exist_ok=True)


if __name__ == "__main__":
    release = {release.version: release for release in RELEASES}.get(sn.__version__)
    if release is None or Path(sn.__file__).resolve().parents[1] == Path(__file__).resolve().parents[2]:
        sys.exit(f"The imported package is {sn.__file__}, version {sn.__version__}, and not a copy of a release.")
    print(f"Recording {release} from {sn.__file__}")
    record_program(release)
    record_fits(release)
    record_reports(release)
