import numpy as np
import pytest
from scipy import stats

import spatialnb as sn

FIELD = sn.simulate.unilateral((20, 25), seed=0)


def test_normal_scores_are_the_quantiles_of_the_mean_ranks():
    tied = FIELD.round()
    expected = stats.norm.ppf((stats.rankdata(tied) - 0.5) / tied.size).reshape(tied.shape)
    assert np.allclose(sn.transform(tied, "normal-scores"), expected)
    assert np.allclose(sn.transform(np.exp(tied), "normal-scores"), expected)


@pytest.mark.parametrize(("kind", "inverse"), [("log", np.exp), ("sqrt", np.square)])
def test_masked_cells_take_no_part_and_the_field_is_left_alone(kind, inverse):
    field = FIELD.copy()
    result = sn.transform(field, kind, mask=FIELD > 0)
    assert np.allclose(inverse(result), np.where(FIELD > 0, FIELD, np.nan), equal_nan=True)
    assert np.array_equal(field, FIELD)


@pytest.mark.parametrize(
    ("field", "kind", "message"),
    [
        (FIELD.clip(0), "log", "zero or negative.*normal-scores"),
        (FIELD, "sqrt", "negative"),
        (FIELD, "exp", "transform='exp'"),
        (np.full((3, 3), np.nan), "log", "no cell"),
    ],
)
def test_refusals(field, kind, message):
    with pytest.raises(ValueError, match=message):
        sn.transform(field, kind)
