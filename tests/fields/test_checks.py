"""Awkward data get the right answer, a warning or a refusal, from every function that takes a field."""

import warnings

import numpy as np
import pytest
import xarray

import spatialnb as sn
from tests.cases import smooth_field

FIELD = sn.simulate.unilateral((30, 30), seed=1)
RNG = np.random.default_rng(0)
ANALYSES = {  # each gives numbers that do not depend on the field's origin
    "fit": lambda field, **k: sn.fit(field, **k).residuals(),
    "compare": lambda field, **k: sn.compare(field, **k).mse ** 0.5,
    "cross_validate": lambda field, **k: sn.cross_validate(field, [np.inf], **k) ** 0.5,
    "fit_autonormal": lambda field, **k: sn.fit_autonormal(field, **k).variance ** 0.5,
    "autonormal_test": lambda field, **k: sn.autonormal_test(field, replicates=1, **k).statistic,
}
every = pytest.mark.parametrize("analyse", ANALYSES.values(), ids=list(ANALYSES))
with_detrend = pytest.mark.parametrize("analyse", [*ANALYSES.values(), sn.detrend], ids=[*ANALYSES, "detrend"])


def changed(where, value, field=FIELD):
    field = field.copy()
    field[where] = value
    return field


def close(a, b):
    return np.allclose(a, b, atol=1e-4, equal_nan=True)


@with_detrend
@pytest.mark.parametrize(
    ("where", "value", "message"),
    [
        (np.s_[4, 5], np.inf, "1 infinite"),
        (np.s_[4, 5:7], [-np.inf, np.inf], "2 infinite"),
        (np.s_[4, 5], 1e4, "1 wild"),
        (np.s_[:10], -9999, "300 wild"),
        (np.s_[4, 5:9], [-3.4e38, 1e5, 1e9, 1.7e308], "4 wild"),
    ],
)
def test_infinite_and_wild_cells_count_as_missing(analyse, where, value, message):
    with pytest.warns(UserWarning, match=message) as caught:
        found = analyse(changed(where, value))
    assert close(found, analyse(changed(where, np.nan))) and len(caught) == 1 and caught[0].filename == __file__


def test_a_hot_pixel_that_the_sample_misses_is_found(monkeypatch):
    monkeypatch.setattr("spatialnb.fields.summary.SAMPLE", 64)
    with pytest.warns(UserWarning, match="2 wild"):
        assert sn.fit(changed(([4, 20], [5, 20]), [1e4, 1e9])).n_sites == 28 * 28 - 10


@with_detrend
def test_masked_cells_are_not_read(analyse):
    hidden = RNG.random(FIELD.shape) < 0.03
    expected = analyse(changed(hidden, np.nan))
    with warnings.catch_warnings(action="error"):
        assert close(analyse(np.ma.array(changed(hidden, -9999), mask=hidden)), expected)
        assert close(analyse(changed(hidden, -9999), mask=~hidden), expected)


@with_detrend
def test_types_origins_and_units(analyse):
    levels = np.rint(20 * (FIELD - FIELD.max()))
    assert close(analyse((levels + 255).astype(np.uint8)), analyse(levels))
    assert close(analyse((levels + 65535).astype(">u2")), analyse(levels))
    assert close(analyse(FIELD + 1e9), analyse(FIELD))
    assert close(1e12 * analyse(1e-12 * FIELD), analyse(FIELD))


@pytest.mark.parametrize(
    "field",
    [np.exp(2 * smooth_field((60, 60), 0)), RNG.standard_t(2, (60, 60)), sn.sample("brick"), np.rint(2 * FIELD)],
)
def test_ordinary_fields_and_real_long_tails_pass_in_silence(field):
    with warnings.catch_warnings(action="error"):
        assert sn.fit(field).n_sites == (len(field) - 2) ** 2


@every
@pytest.mark.parametrize(
    ("field", "message"),
    [
        (changed(RNG.random(FIELD.shape) < 0.8, 0), "share one value"),
        (FIELD > 0, "binary"),
        (np.rint(FIELD / 2), "few levels"),
        (changed(np.s_[:15], FIELD[:15] + 1000), "two populations"),
        (FIELD.clip(max=1.5), "saturated"),
        (FIELD.repeat(2, axis=0).repeat(2, axis=1), "rows and .* columns are repeated"),
        (FIELD[np.arange(36) * 30 // 36], "rows are repeated"),
    ],
)
def test_warned_of(analyse, field, message):
    with pytest.warns(UserWarning, match=message):
        assert np.isfinite(analyse(field)).any()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("estimator", ["corrected", "local-linear", "local-constant"])
def test_a_binary_image_gets_its_least_squares_fit(estimator):
    fit = sn.fit(FIELD > 0, estimator=estimator, bandwidth=0.05)
    band = fit.bands([0, 1])
    assert np.allclose(np.diff(fit.components([0, 1]))[:, 0], fit.slopes, atol=1e-4)
    assert (band.upper - band.lower).max() < 0.2 and sn.linearity_test(fit).pvalue > 0.05


@every
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("field", "message"),
    [
        (np.full((20, 20), 7), "constant"),
        (np.full((20, 20), np.nan), "no complete site"),
        (changed(np.s_[::2], np.nan), "no complete site"),
        (FIELD[:4, :4], "Too few sites"),
        (FIELD[:1], "larger than the field"),
        (FIELD[10:5], "empty"),
        (FIELD[0], "2-D or 3-D"),
        (FIELD + 1j, "real numbers"),
        ([[1, 2], [3]], "real numbers"),
        ("scan.png", "sn.read"),
        (np.tile(FIELD[0], (30, 1)), "stripes"),
        (np.add.outer(np.arange(30.0), np.arange(30)), "collinear"),
        (np.broadcast_to(0.0, (10**6, 10**6)), "limit"),
    ],
)
def test_refused_fields(analyse, field, message):
    with pytest.raises(ValueError, match=message):
        analyse(field)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        *(("bandwidth", h, "bandwidth") for h in (0, -1, np.nan, [1, 2], "best", None, [[1]])),
        ("neighbourhood", [(0, 0)], "cell itself"),
        ("neighbourhood", [(0, 1), (0, 1)], "repeated"),
        ("neighbourhood", [(0, 30)], "larger than the field"),
        ("neighbourhood", 10**9, "limit of 80"),
        ("neighbourhood", 15, "limit of 80"),
        *(("neighbourhood", bad, "neighbourhood") for bad in ("king", 0, True, 1.5, [], [(0.5, 1)], [(1, 1, 1)], None)),
        ("mask", np.ones((3, 3), bool), "mask has shape"),
        ("mask", FIELD, "Boolean"),
        ("domain", (2, 1), "domain"),
        ("domain", (50, 60), "no complete site"),
        ("estimator", "spline", "estimator"),
        ("kernel", "box", "kernel"),
        ("executor", 4, "executor"),
    ],
)
def test_refused_arguments(name, value, message):
    with pytest.raises(ValueError, match=message):
        sn.fit(FIELD, **{name: value})


def test_a_hot_pixel_that_is_not_wild_leaves_the_levels_where_the_data_are():
    field = sn.simulate.unilateral((500, 500), seed=0)
    x = np.linspace(-2, 2, 21)
    truth = np.sin(x) - np.sin(field).mean()
    clean = sn.fit(field, neighbourhood="unilateral")
    field[250, 250] = 150
    hot = sn.fit(field, neighbourhood="unilateral")
    assert hot.n_sites == clean.n_sites
    assert np.abs(hot.components(x)[0] - clean.components(x)[0]).max() < 0.01
    band = hot.bands(x)
    assert ((band.lower[0] <= truth) & (truth <= band.upper[0])).mean() > 0.8


@pytest.mark.parametrize("wrap", [np.asarray, xarray.DataArray], ids=["NumPy", "xarray"])
def test_a_field_over_the_limit_is_refused_before_it_is_read(wrap):
    with pytest.raises(ValueError, match=r"limit of 2\*\*38"):
        sn.fit(wrap(np.broadcast_to(0.0, (2**20, 2**20))))
