"""The result of a fit, and ``fit_additive``."""

import numpy as np
import pandas as pd
import pytest

import spatialnb as sn

RNG = np.random.default_rng(0)
X = pd.DataFrame({"depth <m>": RNG.uniform(0, 1000, 600), "pH": RNG.normal(7, 0.5, 600)})
Y = np.sin(X["depth <m>"] / 200) + X.pH + 0.1 * RNG.normal(size=600)


def test_predictors_on_different_scales():
    fit = sn.fit_additive(X, Y)
    assert fit.labels == tuple(X) and np.std(fit.residuals()) == pytest.approx(0.1, rel=0.1)
    assert np.allclose(fit.predict(X[["pH", "depth <m>"]]), Y - fit.residuals())
    assert "600 sites" in repr(fit) and "depth &lt;m&gt;" in fit._repr_html_()


def test_frame_is_tidy_and_on_each_neighbours_own_range():
    frame = sn.fit_additive(X, Y).to_frame()
    assert list(frame) == ["neighbour", "x", "estimate", "lower", "upper", "line", "density"]
    for name, curve in frame.groupby("neighbour"):
        assert (curve.x.min(), curve.x.max()) == pytest.approx((X[name].min(), X[name].max()))
        assert np.trapezoid(curve.density, curve.x) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("estimator", ["local-constant", "local-linear"])
def test_whole_weights_repeat_rows_whatever_their_scale(estimator):
    weights, options = RNG.integers(0, 4, 600), {"estimator": estimator, "bandwidth": [60, 0.3]}
    repeated = sn.fit_additive(np.repeat(X.to_numpy(), weights, axis=0), np.repeat(Y, weights), **options)
    assert np.allclose(sn.fit_additive(X, Y, weights=1e-9 * weights, **options).predict(X), repeated.predict(X))


def test_incomplete_rows_are_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="2 of the 600 rows"):
        fit = sn.fit_additive(X, Y.mask(Y.index < 2))
    assert np.allclose(
        fit.residuals(), np.r_[np.nan, np.nan, sn.fit_additive(X[2:], Y[2:]).residuals()], equal_nan=True
    )
    assert np.isnan(fit.components([np.nan, 1])).tolist() == [[True, False]] * 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sn.fit_additive(X, Y[1:]), "y must have one value"),
        (lambda: sn.fit_additive(X, Y, weights=-np.ones(600)), "weights"),
        (lambda: sn.fit_additive(X.assign(again=2 * X.pH), Y), "pH, again are collinear"),
        (lambda: sn.fit_additive(X.assign(pH=7), Y), "'pH' are constant"),
        (lambda: sn.fit_additive(X, Y).predict(np.ones((3, 3))), "3 columns"),
        (lambda: sn.fit_additive(X, Y).bands(level=95), "level"),
        (lambda: sn.fit_additive(X, Y).bands(method="exact"), "method"),
        (lambda: sn.fit_additive(X, Y).bands(seed=-1), "seed"),
        (lambda: sn.linearity_test(X), "result of sn.fit"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
