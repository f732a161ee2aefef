"""Factors and covariates of known effect, laid over known soils."""

import pickle
import subprocess
import sys
import tracemalloc
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

import spatialnb as sn
from spatialnb.fields.field import Field
from tests.cases import share_predicted, smooth_field, variety_trial
from tests.rasters import GRIDS, UTM, on_grid, write_raster

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SOIL = smooth_field((20, 24), seed=100)
YIELDS, VARIETIES = variety_trial(SOIL, 4, 1, seed=100)
HEIGHT = smooth_field((20, 24), seed=101)
ROW, COLUMN = np.indices(SOIL.shape)


def adjust(field=YIELDS, labels=VARIETIES, seed=0, **more):
    return sn.adjust(field, factors={"gen": labels}, seed=seed, **more)


@pytest.mark.parametrize(("replicates", "spread"), [(2, 1), (4, 1), (3, 0)])
def test_the_soils_share_comes_back(replicates, spread):
    gaps = []
    for seed in range(100, 104):
        soil = smooth_field((20, 24), seed)
        gaps.append(share_predicted(adjust(*variety_trial(soil, replicates, spread, seed))) - share_predicted(soil))
    assert abs(np.mean(gaps)) < 0.03


def test_on_real_yields_means_hide_the_dependence_and_best_estimates_overstate_it():
    """The claims of the notebook on trials."""
    wheat = sn.sample("wheat")
    shares = []
    for seed in range(100, 120):
        yields, varieties = variety_trial(wheat.T, 2, 1, seed)
        left = adjust(yields, varieties, seed)
        means = np.bincount(varieties.ravel(), yields.ravel()) / 2
        best = left.effects.effect.to_numpy()
        shares.append([share_predicted(f) for f in (yields, yields - means[varieties], yields - best[varieties], left)])
    nothing, by_means, by_best, by_draw = np.mean(shares, axis=0) - share_predicted(wheat)
    assert max(nothing, by_means) < -0.25 and by_best > 0.08 and abs(by_draw) < 0.06

    height = smooth_field(wheat.shape, 100)
    hilly = wheat + 1.5 * np.exp(-(height**2) / 2)
    levelled = sn.adjust(hilly, covariates={"height": height}, seed=0)
    assert np.std(levelled - wheat) < 0.25 * np.std(hilly - wheat)
    assert abs(share_predicted(levelled) - share_predicted(wheat)) < 0.05


def test_a_real_bend_survives():
    trial = variety_trial(sn.simulate.unilateral((40, 48), seed=100), 4, 1, seed=100)
    assert sn.linearity_test(sn.fit(adjust(*trial)), replicates=199, seed=0).pvalue < 0.01


def test_the_stored_study_says_what_the_notebook_does():
    study = sn.sample("results/trials").query("remedy == 'adjust'")
    assert study.bias.abs().max() < 0.03
    linear = study.query("soil != 'bent'")
    assert (linear.rejected - linear.soil_rejected < 2 * linear.rejected_se).all()
    found = study.query("soil == 'bent' and variety_effects").set_index("replicates").rejected
    assert 0.4 < found[2] < 0.6 and found[4] > 0.9


def test_the_table_and_the_shares_describe_what_was_subtracted():
    left = adjust()
    table = left.effects.set_index("level")
    assert list(table.index) == list(range(120)) and (table.cells == 4).all()
    assert_allclose(left, YIELDS - table.subtracted.to_numpy()[VARIETIES])
    assert left.mean() == pytest.approx(YIELDS.mean())
    assert left.removed == pytest.approx(1 - left.var() / YIELDS.var()) == left.removed_by["gen"]
    assert f"removed {left.removed:.1%} of the variance" in left.summary
    truth = pd.Series((YIELDS - SOIL).ravel()).groupby(VARIETIES.ravel()).mean()
    assert 0.8 < np.std((table.effect - truth + truth.mean()) / table.se) < 1.25


def test_the_seeds_part_is_as_stated():
    runs = np.array([adjust(seed=seed) for seed in range(10)])
    left = adjust()
    assert_array_equal(left, runs[0])
    assert left.seed_noise == pytest.approx(np.sqrt(runs.var(axis=0, ddof=1).mean() / runs.var()), rel=0.15)
    assert 0.5 < left.seed_error / np.std([share_predicted(run) for run in runs], ddof=1) < 2


def test_units_origins_and_the_labels_names_do_not_matter():
    field = YIELDS + np.sin(2 * HEIGHT)
    left = adjust(field, covariates={"height": HEIGHT})
    names = np.char.add("v", (7 * VARIETIES % 120).astype(str))
    other = adjust(1e-6 * field + 1, names, covariates={"height": 300 * HEIGHT - 5e4})
    assert_allclose((other - 1) / 1e-6, left, atol=1e-5)
    assert np.std(left - SOIL) < 0.35 and other.removed == pytest.approx(left.removed)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, "", np.ma.masked])
def test_a_cell_without_a_label_is_as_if_masked(gap):
    labels = VARIETIES.astype(str).astype(object)
    labels = np.ma.array(labels) if gap is np.ma.masked else labels
    labels[3, 4] = gap
    with pytest.warns(UserWarning, match="1 of the field's 480 cells have no 'gen'"):
        left = adjust(labels=labels)
    assert_allclose(left, adjust(mask=(ROW != 3) | (COLUMN != 4)), atol=0.01)
    assert np.argwhere(np.isnan(left)).tolist() == [[3, 4]]


def test_a_wild_covariate_is_dropped_by_name():
    with pytest.warns(UserWarning) as said:
        left = sn.adjust(SOIL + HEIGHT, covariates={"height": np.where(ROW + COLUMN, HEIGHT, -9999)}, seed=0)
    assert "The covariate 'height'" in str(said[0].message)
    assert np.isnan(left).sum() == 1 and np.nanstd(left - SOIL) < 0.15


@pytest.mark.parametrize(
    ("blocks", "how"),
    [(COLUMN // 6, "whole columns"), (ROW % 4, "whole rows"), (ROW // 10 * 2 + COLUMN // 12, "one block")],
)
def test_blocks_are_warned_of_and_lose_their_steps_but_not_their_soil(blocks, how):
    for steps in (np.zeros(4), np.array([0, 5, -3, 2])):
        with pytest.warns(UserWarning, match=f"'rep' is confounded with the layout.*{how}"):
            left = sn.adjust(YIELDS + steps[blocks], factors={"gen": VARIETIES, "rep": blocks}, seed=0)
        assert np.std(left - SOIL) < 0.45 and abs(share_predicted(left) - share_predicted(SOIL)) < 0.04


def test_few_replicated_checks_are_warned_of():
    with pytest.warns(UserWarning, match="mostly unreplicated"):
        adjust(labels=np.where(VARIETIES < 20, -1 - VARIETIES, ROW * 24 + COLUMN))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to adjust for"),
        ({"factors": VARIETIES}, "factors must be a dict"),
        ({"factors": {"plot": ROW * 24 + COLUMN}}, "'plot' is unreplicated"),
        ({"factors": {"site": np.full(SOIL.shape, "A")}}, "'site' has only one level"),
        ({"factors": {"gen": VARIETIES.T}}, r"factors\['gen'\] has shape \(24, 20\)"),
        ({"factors": {"gen": ["a"] * 480}}, r"factors\['gen'\] has shape \(480,\)"),
        ({"factors": {"gen": "cover.tif"}}, "is text, not an array"),
        ({"factors": {"gen": np.full(SOIL.shape, None)}}, "too few to adjust"),
        ({"factors": {"a": VARIETIES}, "covariates": {"a": HEIGHT}}, "'a' is given twice"),
        ({"covariates": {"gen": VARIETIES.astype(str)}}, r"covariates\['gen'\] must be an array of real numbers"),
        ({"covariates": {"flat": 0 * HEIGHT + 2}}, "'flat' is 2 throughout"),
        ({"covariates": {"none": np.nan * HEIGHT}}, "'none' is missing wherever"),
        ({"covariates": {"m": HEIGHT, "feet": 3.28 * HEIGHT + 1}}, "'feet' is a straight line in"),
        ({"covariates": {"itself": YIELDS}}, "Nothing is left"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        sn.adjust(YIELDS, **arguments)


def test_it_is_an_array_that_every_function_takes():
    left = adjust()
    assert type(left + 1) is np.ndarray and type(left.mean()) is np.float64
    assert pickle.loads(pickle.dumps(left)).removed == left.removed == left[:5].removed
    assert_array_equal(sn.fit(left).slopes, sn.fit(np.array(left)).slopes)
    assert type(sn.detrend(left)) is np.ndarray


def test_the_plot_shows_the_table():
    left = adjust(labels=VARIETIES % 5, covariates={"$h": HEIGHT})
    figure = left.plot()
    figure.canvas.draw()
    for ax, (_, table) in zip(figure.axes, left.effects.groupby("term", sort=False), strict=True):
        assert_allclose(ax.lines[-1].get_ydata(), table.effect)
    with pytest.raises(ValueError, match="holds 1 axes, but there are 2"):
        left.plot(ax=plt.subplots()[1])


@pytest.mark.parametrize("grid", GRIDS[1::3])
def test_maps_are_laid_by_their_place(tmp_path, grid):
    field = YIELDS + HEIGHT
    wider = np.pad(HEIGHT, 2, constant_values=50)
    height = write_raster(tmp_path / "h.tif", *on_grid(wider, grid, corner=(UTM[0] - 20, UTM[1] + 20)))
    cover = write_raster(tmp_path / "c.tif", *on_grid(VARIETIES.astype("int16"), grid))
    with warnings.catch_warnings(action="ignore"):
        height, cover = sn.open(height), sn.open(cover)
    opened = sn.open(write_raster(tmp_path / "f.tif", field))
    left = adjust(opened, cover, covariates={"height": height})
    assert isinstance(left, Field) and left.geometry == opened.geometry
    expected = adjust(field, covariates={"height": HEIGHT})
    assert_allclose(pickle.loads(pickle.dumps(left))[::2, 3:], expected[::2, 3:])
    assert_allclose(sn.fit(left).slopes, sn.fit(expected).slopes)
    elsewhere = sn.open(write_raster(tmp_path / "e.tif", *on_grid(HEIGHT, GRIDS[0], corner=(0, 0))))
    with pytest.raises(ValueError, match=r"covariates\['height'\]: it lies elsewhere"):
        sn.adjust(opened, covariates={"height": elsewhere})


def test_labels_are_turned_with_a_field_that_has_coordinates():
    def south_first(values):
        return xr.DataArray(values[::-1], {"y": np.arange(20.0), "x": np.arange(24.0)})

    names = VARIETIES.astype(str)
    for labels in (names[::-1], south_first(names), south_first(names).isel(y=slice(None, None, -1))):
        with pytest.warns(UserWarning, match="turned"):
            assert_allclose(adjust(south_first(YIELDS), labels), adjust())


@pytest.mark.parametrize("modelled", [2**16, 2**13])
def test_steps_in_patchy_cover_are_found_on_a_smooth_soil_at_any_size(modelled, monkeypatch):
    monkeypatch.setattr("spatialnb.adjustment.MODELLED", modelled)
    rng = np.random.default_rng(0)
    swells, patches = (gaussian_filter(rng.normal(size=(128, 128)), width) for width in (8, 10))
    cover = np.digitize(patches / patches.std(), [-1, 0, 1])
    field = swells / swells.std() + rng.normal(0, 0.3, cover.shape) + 0.5 * cover
    assert_allclose(np.diff(adjust(field, cover).effects.effect), 0.5, atol=0.1)


def test_frames_are_aligned_and_long_numbers_stay_apart():
    frames = pd.DataFrame(YIELDS), pd.DataFrame(VARIETIES).sort_index(ascending=False)
    assert_allclose(adjust(*frames), adjust())
    assert_allclose(adjust(labels=VARIETIES + 10**17), adjust())


def test_a_large_field_is_adjusted_by_tiles_in_memory_that_does_not_grow(monkeypatch):
    monkeypatch.setattr("spatialnb.fields.field.TILE", 2**13)
    monkeypatch.setattr("spatialnb.adjustment.MODELLED", 2**12)
    monkeypatch.setattr("spatialnb.fields.summary.SAMPLE", 2**12)
    soil, height, patches = (smooth_field((360, 360), seed) for seed in range(3))
    cover = np.digitize(patches, [-1, 0, 1]).astype(float)
    cover[-3:, -3:] = 4  # a rare class, in the last tile
    field = soil + np.sin(height) + 3 * cover
    adjust(covariates={"height": HEIGHT})  # so that nothing is imported below
    peaks = []
    for part in (np.s_[:182, :182], np.s_[:, :]):
        tracemalloc.start()
        left = adjust(Field(field[part]), Field(cover[part]), covariates={"height": Field(height[part])})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < field.nbytes / 2
    values = np.asarray(left)
    assert np.std(values - soil) < 0.05 and left.seed_noise == 0 and left.effects.se.isna().all()
    assert left.removed == pytest.approx(1 - values.var() / field.var())
    assert list(left.effects.cells.dropna()) == list(np.bincount(cover.astype(int).ravel()))


def test_the_summary_imports_no_plotting_library():
    code = (
        "import sys, numpy as np, spatialnb as sn; x, y = np.random.default_rng(0).normal(size=(2, 20, 20));"
        "sn.adjust(x + y, covariates={'x': x}).summary; print(*sys.modules)"
    )
    assert "matplotlib" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
