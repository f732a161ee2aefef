"""Each notebook runs, and what is stored is current and fit to read."""

import re

import pytest
import sklearn
from packaging.version import Version

from tests.fingerprints import files
from tests.fingerprints.reading import VARIES
from tests.notebook_tools import FOLDER, KERNEL_METADATA, NAMES, code_digest, false_claims, quick_run, source, stored

each = pytest.mark.parametrize("name", NAMES)
OTHER_TREES = Version(sklearn.__version__) < Version("1.9")  # from the same seed, than those in the stored outputs


@each
def test_runs_under_papermill_and_its_claims_hold(name, tmp_path):
    notebook, checked = quick_run(name, tmp_path)
    assert not false_claims(checked), "\n".join(false_claims(checked))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if "UserWarning" in output.get("text", "")]
    if OTHER_TREES and re.search("trees|best model", str(files.read(name)["cells"])):
        pytest.skip("The claims hold, but this scikit-learn grows other trees than those of the fingerprint.")
    changes = list(files.changes(name, notebook))
    advice = f"If that is meant, run: make notebooks ONLY={name}. If a cell differs in every run, tag it {VARIES!r}."
    assert not changes, "\n".join([f"The results of {name} have moved since it was stored.", *changes, advice])


@each
def test_fingerprint_belongs_to_the_stored_outputs(name):
    assert files.read(name)["outputs_digest"] == files.outputs_digest(stored(name)), f"run: make notebooks ONLY={name}"


@each
def test_pair_is_in_step_and_outputs_are_current(name):
    def cells(notebook):
        return [(cell.cell_type, cell.source, cell.metadata.get("tags", [])) for cell in notebook.cells]

    assert cells(stored(name)) == cells(source(name)), f"run: make notebooks ONLY={name}"
    assert stored(name).metadata.code_digest == code_digest(source(name)), f"run: make notebooks ONLY={name}"


@each
def test_names_its_kernel_as_jupyterlab_does(name):
    assert source(name).metadata.kernelspec == stored(name).metadata.kernelspec == KERNEL_METADATA["kernelspec"]


@each
def test_stored_notebook_is_clean(name):
    notebook, text = stored(name), (FOLDER / f"{name}.ipynb").read_text()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert len(text.encode()) < 1_000_000
    assert not [output for output in outputs if output.get("name") == "stderr" or output.output_type == "error"]
    assert not re.search(r"widget-(view|state)|site-packages|\"/(tmp|home|root)/", text)
    assert str(FOLDER.parent) + "/" not in text


@each
def test_uses_public_names_only(name):
    code = "\n".join(cell.source for cell in source(name).cells if cell.cell_type == "code")
    assert not re.findall(r"\._[a-z]\w*|spatialnb\.(?!display|simulate)\w+", code)


@pytest.mark.parametrize(
    "path",
    [*FOLDER.glob("*.py"), *FOLDER.rglob("*.md"), FOLDER.parent / "README.md", FOLDER.parent / "data/README.md"],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_no_dead_link(path):
    links = re.findall(r"(?<![\w\]])\[[^\[\]]+\]\((?!https?:|#)([^)#\s]+)", path.read_text())  # not curves[j](x)
    assert not [link for link in links if not (path.parent / link).exists()]
