"""The command extends a folder of results that release 1.0.0 wrote, and loses nothing."""

import csv
import json
import shutil

import nbformat
import pandas as pd
import pytest
from PIL import Image

from tests.releases.record import PLACEHOLDER, RELEASE, TRIAL, report
from tests.releases.results import differences, plain

OLD = RELEASE / "reports/out"
SENTENCES = ["verdict", "warnings", "error"]  # they may be reworded


@pytest.fixture
def folder(tmp_path):
    """The release's inputs and results, as if it had run here."""
    shutil.copytree(RELEASE / "reports", tmp_path, dirs_exist_ok=True)
    for path in tmp_path.glob("out/*/report.ipynb"):
        notebook = nbformat.read(path, as_version=4)
        source = notebook.metadata.spatialnb.source.removeprefix(f"{PLACEHOLDER}/")
        notebook.metadata.spatialnb.source = str(tmp_path.resolve() / source)
        nbformat.write(notebook, path)
    return tmp_path


def contents(result):
    return {path.name: path.read_bytes() for path in result.iterdir()}


def rows_as_text(out):
    with (out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["folder"]: row for row in csv.DictReader(file)}


def numbers(out, name):
    """All that a program could read of one input's results. Of sentences, only the types are kept."""
    table = pd.read_csv(out / "summary.csv", index_col="folder")
    row = table.loc[name].drop(SENTENCES).to_dict()
    summary = json.loads((out / name / "summary.json").read_text())
    summary["version"] = type(summary["version"]).__name__
    for key in ("verdict", "warnings"):
        summary[key] = isinstance(summary[key], list) and all(isinstance(line, str) for line in summary[key])
    curves = pd.read_csv(out / name / "curves.csv")
    row = {key: float(value) if isinstance(value, int) else value for key, value in row.items()}  # as beside a gap
    return plain({"summary.csv": row, "summary.json": summary, "curves.csv": curves})


def test_new_input_leaves_old_results_alone(folder):
    """It has the name of an old input, so it must not take that one's folder."""
    out = folder / "out"
    before = {result.name: contents(result) for result in out.iterdir() if result.is_dir()}
    (folder / "new").mkdir()
    shutil.copy(folder / "simulated_image.npy", folder / "new")

    done = report(["new/simulated_image.npy", "--window", "0:16,0:16"], folder)

    assert done.returncode == 0, done.stderr
    old, new = rows_as_text(OLD), rows_as_text(out)
    assert sorted(before) == ["simulated_image", "simulated_trial"]
    for name, files in before.items():
        assert contents(out / name) == files
    for name in old:  # the failed input too, which has no folder
        assert list(differences(old[name], new[name])) == []
    assert new["simulated_image-2"]["status"] == "ok"
    assert contents(out / "simulated_image-2").keys() >= before["simulated_image"].keys()


def test_old_inputs_again_replace_their_own_results(folder):
    out = folder / "out"
    other = contents(out / "simulated_image")
    (out / "simulated_trial/notes.txt").write_text("The user's own file.")
    for name in ("summary.json", "curves.csv"):  # so that a file that is merely left in place cannot pass
        (out / "simulated_trial" / name).write_text("")
    before = contents(out / "simulated_trial")

    done = report([*TRIAL, "simulated_constant.csv"], folder)

    assert done.returncode == 1, done.stderr
    after = contents(out / "simulated_trial")
    assert [name for name in before if after[name] == before[name]] == ["notes.txt"]
    assert {Image.open(path).format for path in out.glob("simulated_trial/*.png")} == {"PNG"}
    assert list(differences(numbers(OLD, "simulated_trial"), numbers(out, "simulated_trial"))) == []
    assert contents(out / "simulated_image") == other

    old, new = rows_as_text(OLD), rows_as_text(out)
    assert new.keys() == old.keys()
    assert list(differences(old["simulated_image"], new["simulated_image"])) == []
    assert new["simulated_trial"]["verdict"]
    assert new["simulated_constant"]["status"] == "failed"
    assert new["simulated_constant"]["error"]
