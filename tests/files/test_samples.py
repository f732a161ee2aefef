"""The bundled data."""

import subprocess
import sys

import numpy as np
import pytest

from spatialnb.files import bundled, sample, samples


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "shape", "mean"),
    [("brick", (256, 256), 111.07045), ("mr", (256, 256), 0.13611044), ("wheat", (20, 25), 3.94864)],
)
def test_fields_load_from_any_folder(name, shape, mean, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    field = sample(name)
    assert (field.shape, field.dtype, field.mean()) == (shape, np.float64, pytest.approx(mean))


def test_points_are_distinct():
    points = sample("turnout")
    assert points.shape == (3107, 3)
    assert len(np.unique(points[:, :2], axis=0)) == 3107


def test_unknown_names_list_the_known():
    with pytest.raises(ValueError, match="'brick', 'grass', 'gravel', 'mr', 'wheat', 'turnout'"):
        sample("../pyproject")
    with pytest.raises(ValueError, match="one of 'data', 'notebooks'"):
        bundled("docs")


def test_results_of_an_installed_package(tmp_path, monkeypatch):
    results = tmp_path / "_bundled" / "data" / "results"
    results.mkdir(parents=True)
    (results / "study.csv").write_text("n,power\n10,0.5\n")
    monkeypatch.setattr(samples, "_PACKAGE", tmp_path)
    assert sample("results/study").to_dict("records") == [{"n": 10, "power": 0.5}]


def test_import_loads_no_heavy_library():
    code = "import sys, spatialnb.files; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    heavy = "PIL pydicom nibabel tifffile imagecodecs h5py openpyxl scipy.io pandas matplotlib"
    assert not set(heavy.split()) & set(loaded)
