"""Reports that are made at the same time do not disturb each other, or the user."""

import threading
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np

import spatialnb as sn
from spatialnb.report import report as module

FIELD = sn.simulate.unilateral((20, 20), seed=0)


def test_each_report_keeps_its_own_warnings(tmp_path, monkeypatch):
    paths = [tmp_path / "clean.npy", tmp_path / "clipped.npy"]
    np.save(paths[0], FIELD)
    np.save(paths[1], FIELD.clip(max=1.5))
    alone = [sn.Report(image=path).warnings for path in paths]
    both = threading.Barrier(2, timeout=60)

    def fit_together(*arguments, **options):
        both.wait()
        fit = sn.fit(*arguments, **options)
        both.wait()
        return fit

    monkeypatch.setattr(module, "fit", fit_together)
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda path: sn.Report(image=path).warnings, paths))
    assert together == alone and alone[0] != alone[1]


def test_saving_leaves_the_settings_alone_and_gives_the_same_pictures(tmp_path):
    np.save(tmp_path / "field.npy", FIELD)
    alone, *reports = (sn.Report(image=tmp_path / "field.npy", output_dir=tmp_path / name) for name in "abcd")
    before = dict(mpl.rcParams)
    names = alone.save()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(sn.Report.save, reports))
    assert dict(mpl.rcParams) == before
    for picture in (name for name in names if name.endswith(".png")):
        assert len({(tmp_path / folder / picture).read_bytes() for folder in "abcd"}) == 1
