import numpy as np
import pytest

import spatialnb as sn
from tests.cases import ROOK, site_table


@pytest.mark.parametrize("simulate", [sn.simulate.unilateral, sn.simulate.autonormal, sn.simulate.straws])
def test_seeded(simulate):
    first = simulate((7, 9), seed=1)
    assert first.shape == (7, 9) and np.array_equal(first, simulate((7, 9), seed=1))
    assert not np.array_equal(first, simulate((7, 9), seed=2))
    with pytest.raises(ValueError, match="shape"):
        simulate((0, 3))


def test_unilateral_obeys_4_1():
    field = sn.simulate.unilateral((150, 200), seed=0)
    noise = field[1:, 1:] - np.sin(field[:-1, 1:]) - np.cos(field[1:, :-1])
    assert abs(noise.mean()) < 0.02 and abs(noise.std() - 1) < 0.02


def test_autonormal_obeys_4_3():
    x, y = site_table(sn.simulate.autonormal((300, 300), seed=0), ROOK)
    slopes, (squares,), *_ = np.linalg.lstsq(x, y)
    assert np.allclose(slopes, [0.2, 0.25, 0.2, 0.25], atol=0.015) and squares / len(y) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("simulate", [sn.simulate.unilateral, sn.simulate.autonormal])
def test_edges_are_like_the_middle_and_do_not_wrap(simulate):
    fields = np.array([simulate((9, 9), seed=seed) for seed in range(300)])
    for edge in (fields[:, 0], fields[:, :, 0], fields[:, -1]):
        assert edge.var() == pytest.approx(fields[:, 4].var(), rel=0.15)
    assert abs(np.corrcoef(fields[:, 0].ravel(), fields[:, -1].ravel())[0, 1]) < 0.1


def test_autonormal_refuses_coefficients_with_no_stationary_field():
    with pytest.raises(ValueError, match="no stationary field"):
        sn.simulate.autonormal((9, 9), theta=(0.25, -0.25))


@pytest.mark.parametrize("diameter", [3, 6])
def test_straws_repeat_at_their_diameter_and_ring_unless_tapered(diameter):
    sharp, soft = (sn.simulate.straws((96, 96), diameter_mm=diameter, taper=t, noise=0, seed=0) for t in (0, 1))
    power = np.abs(np.fft.fft2(soft - soft.mean()))
    peak = np.hypot(*np.fft.fftfreq(96, 0.6)[np.array(np.unravel_index(power.argmax(), power.shape))])
    assert 1 / peak == pytest.approx(1.05 * diameter * 3**0.5 / 2, rel=0.1)  # the rows of a hexagonal packing
    assert sharp.max() > 1.08 * 2600 and soft.max() < 1.02 * 2600
