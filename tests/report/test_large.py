"""The report on a field that is never whole in memory. The limits are lowered, so that a small one will do."""

import numpy as np
import pytest

import spatialnb as sn
from spatialnb._work import PROGRESS_LOG, step, with_progress
from spatialnb.display.maps import gain_map
from spatialnb.fields.field import Field
from spatialnb.fields.geometry import Geometry
from spatialnb.report.report import residual_maps
from spatialnb.report.runner import progress_log
from spatialnb.sites.lattice import lattice_of

VALUES = np.exp(sn.simulate.unilateral((60, 70), seed=0) / 2 + np.linspace(0, 1, 70))
MASK = np.add.outer(np.arange(60), np.arange(70)) > 30
GEOMETRY = Geometry(spacing=(2.0, 1.0))


class Counted:
    def __init__(self, values):
        self.values = values
        self.shape = values.shape
        self.readings = np.zeros(values.shape, int)

    def __getitem__(self, box):
        self.readings[box] += 1
        return self.values[box]


def test_it_is_read_once_and_never_loaded_and_gives_the_arrays_results(monkeypatch):
    level = sn.detrend(sn.transform(VALUES, "log", mask=MASK), "rows-columns")
    image, mask = Counted(VALUES), Counted(MASK)
    monkeypatch.setattr("spatialnb.fields.field.TILE", 900)
    monkeypatch.setattr("spatialnb.fields.lazy.COPIED", 0)
    monkeypatch.setattr("spatialnb.diagnosis.cautions.SIDE", {2: 30})
    monkeypatch.setattr("spatialnb.display.maps.LARGEST", 35)
    monkeypatch.setattr("spatialnb.report.report.MAPPED", 500)
    with monkeypatch.context() as limit:
        limit.setattr("spatialnb.fields.field.MAX_LOADED", 4000)
        report = sn.Report(image=Field(image, GEOMETRY, (mask,)), transform="log", detrend="rows-columns")
        for name in ("field", "maps"):
            report.figure(name)

    assert (image.readings == 1).all() and (mask.readings == 1).all()
    np.testing.assert_allclose(report.field, level, atol=1e-9)
    expected = sn.fit(level)
    assert report.summary["n_sites"] == expected.n_sites
    assert np.allclose(report.fit.components([-0.5, 0, 0.5]), expected.components([-0.5, 0, 0.5]))
    assert report.fit.sites_for("").field.geometry == GEOMETRY
    assert report.diagnosis.fit.residual_field().geometry == GEOMETRY

    drawn = report.figure("field").axes[0].images[0].get_array()
    np.testing.assert_allclose(drawn.filled(np.nan), level[::2, ::2], atol=1e-6)

    residuals = report.figure("maps").axes[0]
    assert "thinned to 1 in 3" in residuals.get_xlabel()
    assert residuals.get_xlim() == (-0.5, 69.5)
    np.testing.assert_allclose(
        residuals.images[0].get_array().filled(np.nan), expected.residuals()[1::3, ::3], atol=1e-6
    )


def test_a_large_volume_is_mapped_on_its_fullest_slice(monkeypatch):
    monkeypatch.setattr("spatialnb.report.report.MAPPED", 500)
    volume = np.random.default_rng(0).normal(size=(5, 20, 20))
    volume[[0, 1, 2, 4], :4] = np.nan
    residuals, _, stride = residual_maps(Field(volume), Field(2 * volume))
    assert stride == 2 and np.array_equal(residuals, volume[3, ::2, ::2])


@pytest.mark.parametrize(("tiles", "is_shown"), [(20, True), (2, False)])
def test_the_command_draws_the_bar_for_its_kernel(tiles, is_shown, monkeypatch, capsys):
    with progress_log() as log:
        monkeypatch.setenv(PROGRESS_LOG, str(log))
        with step("fitting"):
            assert list(with_progress(range(tiles))) == list(range(tiles))
    shown = capsys.readouterr().err
    assert ("fitting, pass 1" in shown and "/20" in shown) if is_shown else not shown


def test_a_sample_that_lies_in_one_tile_still_comes_in_chunks(monkeypatch):
    sites = lattice_of(VALUES, "rook").at_most(1000, seed=0)
    (whole,) = sites.chunks()
    monkeypatch.setattr("spatialnb.sites.lattice.CHUNK", 300)
    chunks = list(sites.chunks())
    assert max(len(chunk.y) for chunk in chunks) == 300
    assert np.array_equal(np.hstack([chunk.values for chunk in chunks]), whole.values)


def test_the_map_of_gains_stays_small_for_a_small_mask_in_a_vast_field():
    row, column = np.indices((15, 15)).reshape(2, -1)
    gain = gain_map(np.full(225, 2.0), np.ones(225), row, column, (6000, 6000))
    assert gain.shape == (600, 600)
    np.testing.assert_array_equal(gain[np.isfinite(gain)], [0.75] * 4)


def test_the_map_of_gains_shows_where_they_lie():
    row, column = np.indices((40, 80)).reshape(2, -1)
    gain = gain_map(np.ones(3200), np.where((row < 20) & (column >= 60), 0, 1), row, column, (40, 80))
    expected = np.zeros((10, 20))
    expected[:5, 15:] = 1
    np.testing.assert_array_equal(gain, expected)


def test_the_map_of_gains_is_blank_if_the_thinning_has_missed_every_site():
    nothing = np.empty(0)
    assert np.isnan(gain_map(nothing, nothing, nothing, nothing, (50, 50))).all()
