import json
from pathlib import Path

import nbformat
import pytest

from spatialnb.report.errors import ReportError
from spatialnb.report.table import PREFIXES


@pytest.fixture
def analysed(monkeypatch):
    """The files that the command has analysed, with a stand-in for the notebook that refuses any named "bad"."""
    images = []

    def run_notebook(parameters, staging, kernel):
        images.append(parameters["image"])
        if "bad" in Path(parameters["image"]).name:
            raise ReportError("It is bad.")
        summary = {"n_sites": 1, "verdict": ["Yes, 1,5; no."], "warnings": [], "findings": ["linear"], "ladder": {}}
        summary |= {"spread": 1.25e-05, "adjusted": None, "image": parameters["image"], "parameters": parameters}
        staging.mkdir()
        (staging / "summary.json").write_text(json.dumps(summary | dict.fromkeys(PREFIXES, {})))
        return nbformat.v4.new_notebook()

    monkeypatch.setattr("spatialnb.report.running.run_notebook", run_notebook)
    monkeypatch.setattr("spatialnb.display.page.page", lambda *_, **__: "A page")
    return images
