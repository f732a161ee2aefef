"""The kernel writes the finished results, and the run leaves this process as it was."""

import json
import logging
import os

import numpy as np

import spatialnb as sn
from spatialnb.report.running import run_notebook


def test_the_kernel_writes_to_the_staging_folder_and_records_the_true_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("field.npy", sn.simulate.unilateral((20, 20), seed=0))
    # A registered kernel of the same name must not be used.
    (tmp_path / "kernels/python3").mkdir(parents=True)
    (tmp_path / "kernels/python3/kernel.json").write_text('{"argv": ["absent"], "display_name": "", "language": ""}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    logger = logging.getLogger("papermill")
    before = dict(os.environ), logger.level, list(logger.filters)

    staging = tmp_path / "$PATH {staging}"
    notebook = run_notebook({"image": "field.npy", "output_dir": "true"}, "the source", staging)

    assert (dict(os.environ), logger.level, logger.filters) == before
    assert not (tmp_path / "true").exists()
    assert json.loads((staging / "summary.json").read_text())["parameters"]["output_dir"] == "true"
    assert notebook.metadata.spatialnb == {"source": "the source"}
    assert 'output_dir = "true"' in "".join(cell.source for cell in notebook.cells)
    assert "{staging}" not in json.dumps(notebook)
