"""Real files as users have them, against independently measured values."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

from spatialnb.files import read

FOLDER = Path(os.environ.get("SPATIALNB_SAMPLES", "")) / "files"
if not (os.environ.get("SPATIALNB_SAMPLES") and FOLDER.is_dir()):
    pytest.skip("SPATIALNB_SAMPLES does not name a folder of real files", allow_module_level=True)
ROWS = list(csv.DictReader((FOLDER / "MANIFEST.tsv").read_text("utf-8").splitlines(), delimiter="\t"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_real_file(row):
    path, shape = FOLDER / row["file"], tuple(map(int, row["shape"].split("x")))
    if "colour" in row["note"]:
        field = np.stack([read(path, channel=k) for k in range(3)])
    else:
        field = read(path, frame="all" if len(shape) == 3 else None)
    assert field.shape == shape
    assert np.isnan(field).sum() == int(row["missing"])
    expected = [float(row[name]) for name in ("min", "max", "mean")]
    assert [np.nanmin(field), np.nanmax(field), np.nanmean(field)] == pytest.approx(expected, rel=1e-7)
