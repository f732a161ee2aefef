"""How far each of several fields moves their pooled curve. The scatter of these moves is the curve's uncertainty."""

import numpy as np

from spatialnb.sites.pooling import FEWEST_EFFECTIVE
from spatialnb.smoothing.tables import Tables

NEARBY = 0.4  # in standard deviations: the reach within which a field's share of the sites is measured
LARGEST_SHARE = 0.9  # where one field has more, the others say next to nothing of its error, and the correction stops


def field_moves(
    tables: Tables, j: int, curve: np.ndarray, counts: np.ndarray, points: np.ndarray, by_scores: np.ndarray
) -> np.ndarray:
    """For neighbour j, at some points of its centred line: (points, fields).

    ``by_scores`` are the moves that the fields' scores make, and ``counts`` are their sites at the curve's levels.

    A true curve has mean 0 over all fields of the kind, and the fitted one only over these. So each field also moves
    it up or down as a whole. And a field with the share h of the sites near a point draws the fit towards itself there,
    which leaves only 1 - h of its move in its residuals. That is undone as the jackknife does, but for the part that
    fields of equal shares would have too.

    Where only some of the fields have sites, their scatter is less sure than the band's degrees of freedom suppose.
    The moves there are stretched by the ratio of the two quantiles of t.
    """
    moves = by_scores - curve @ counts / tables.n
    distance = (points[:, None] - tables.lines[j]) / (NEARBY * tables.spread[j])
    overall = counts.sum(axis=0) / tables.n
    nearby = np.exp(-0.5 * distance**2) @ counts + overall  # and one site more, for an empty gap
    shares = nearby / nearby.sum(axis=1, keepdims=True)
    centred = moves - shares * moves.sum(axis=1, keepdims=True)
    fields = counts.shape[1]
    jackknifed = centred * (1 - 1 / fields) / (1 - np.minimum(shares, LARGEST_SHARE))
    return jackknifed * (_t_quantile(shares) / _t_quantile(overall))[:, None]


def _t_quantile(shares: np.ndarray) -> np.ndarray:
    """Student's t of a 95% band, on the effective number of fields with these shares (the last axis)."""
    from scipy.special import stdtrit

    effective = 1 / (shares**2).sum(axis=-1)
    return stdtrit(np.maximum(effective, FEWEST_EFFECTIVE) - 1, 0.975)
