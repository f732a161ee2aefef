"""The verdict says what is true of fields whose truth is known."""

import numpy as np
import pytest
from scipy import ndimage

import spatialnb as sn

LINEAR = sn.simulate.autonormal((60, 60), theta=(0.2, 0.2), seed=0)
NOISE = np.random.default_rng(0).normal(size=(100, 100))


@pytest.fixture
def said(tmp_path):
    def say(field, **parameters):
        np.save(tmp_path / "field.npy", field)
        report = sn.Report(image=tmp_path / "field.npy", **parameters)
        return " ".join(report.verdict), " ".join(report.warnings)

    return say


def test_linear_isotropic_field(said):
    verdict, warnings = said(LINEAR)
    assert "A straight line is enough" in verdict and "no evidence that direction matters" in verdict
    assert "More neighbours" not in verdict and not warnings


def test_noise(said):
    assert said(NOISE)[0].startswith("The dependence is negligible")


def test_names_the_neighbour_that_bends(said):
    field = sn.simulate.unilateral((80, 80), north=lambda x: 0.3 * x, seed=0)
    verdict = said(field, neighbourhood="unilateral")[0]
    assert "is nonlinear" in verdict and "most for west (" in verdict and "north" not in verdict
    assert "Direction matters (" in verdict


def test_mr_window_needs_more_neighbours(samples):
    report = sn.Report(image=samples / "real/acr_grid_mr_256x256.png", window="98:159,98:159")
    assert "More neighbours help more than curves do" in " ".join(report.verdict)


def test_a_tiny_field_gets_reasons_and_no_claims(said):
    verdict, warnings = said(LINEAR[:6, :6])
    assert verdict.count("cannot be tested") == 2 and "held-out error is left out" in warnings


@pytest.mark.parametrize(
    ("trend", "values"),
    [("plane", np.linspace(0, 4, 60)), ("quadratic", np.linspace(-2, 2, 60) ** 2), ("rows-columns", NOISE[0, :60])],
)
def test_names_a_trend_and_its_remedy_works(said, trend, values):
    assert f"detrend={trend}" in said(LINEAR + values)[1]
    assert "detrend=" not in said(LINEAR + values, detrend=trend)[1]


def test_flat_background(said):
    assert "flat background" in said(np.where(np.arange(100) < 40, 0.01 * NOISE, 10 + NOISE))[1]


def test_neighbours_too_alike(said):
    assert "too alike" in said(ndimage.gaussian_filter(NOISE, 6))[1]


def test_pixels_that_are_not_square(tmp_path):
    import tifffile

    tifffile.imwrite(tmp_path / "a.tif", LINEAR, resolution=(200, 100))
    assert "not square (their height is 2 times" in sn.Report(image=tmp_path / "a.tif").verdict[-1]
