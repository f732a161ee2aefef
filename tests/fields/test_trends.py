import numpy as np
import pytest

import spatialnb as sn


@pytest.mark.parametrize("trend", ["plane", "quadratic", "rows-columns"])
@pytest.mark.parametrize("shape", [(12, 17), (5, 6, 7)])
def test_equals_least_squares_on_the_cells_present(trend, shape):
    rng = np.random.default_rng(0)
    field, mask = rng.normal(size=shape) + np.arange(shape[-1]), rng.random(shape) > 0.2
    mask[0] = False
    at = [np.ones(mask.sum()), *np.nonzero(mask)]
    columns = {
        "plane": at,
        "quadratic": [a * b for a in at for b in at],
        "rows-columns": [a == k for a in at[1:] for k in range(max(shape))],
    }[trend]
    design, level = np.array(columns, float).T, sn.detrend(field, trend=trend, mask=mask)
    assert np.allclose(level[mask], field[mask] - design @ np.linalg.lstsq(design, field[mask])[0])
    assert np.isnan(level[~mask]).all()


def test_a_pure_trend_leaves_a_constant_and_not_rounding_errors():
    with pytest.raises(ValueError, match="constant"):
        sn.fit(sn.detrend(np.add.outer(0.1 * np.arange(20), 0.7 * np.arange(30))))


def test_row_and_column_effects_explain_the_wheats_anisotropy():
    plane, effects = (
        sn.isotropy_test(sn.fit(sn.detrend(sn.sample("wheat"), trend=t)), seed=0).pvalue
        for t in ("plane", "rows-columns")
    )
    assert plane < 0.05 < effects


def test_warns_of_a_background_that_detrending_would_hide():
    with pytest.warns(UserWarning, match="share one value"):
        sn.detrend(sn.sample("mr"))
