"""Does the size of the error depend on the neighbours? In a Gaussian field it does not."""

from dataclasses import dataclass

import numpy as np

from spatialnb.inference.heldout import mean_and_error
from spatialnb.inference.judgements import CLEAR
from spatialnb.inference.ladder import WIDE, Ladder

GROUPS = 10  # the sites are ranked by roughness, and cut into tenths
MATTERS = 1.5  # at this ratio a 95% interval of one width for all covers 99% of the calm sites, and 89% of the rough


@dataclass(frozen=True)
class Spread:
    """The wide lines' root mean squared error in the roughest tenth of the sites, over that in the calmest."""

    ratio: float
    log_error: float  # the standard error of its logarithm

    @classmethod
    def of(cls, ladder: Ladder) -> "Spread":
        squares = ladder.residuals(WIDE) ** 2
        tenth = tenths(ladder)
        variances, relative_errors = [], []
        for chosen in (tenth == 0, tenth == GROUPS - 1):
            sums = ladder.block_sums(np.where(chosen, squares, 0))
            (variance,), (error,) = mean_and_error(sums[:, None], ladder.block_sums(chosen))
            if variance == 0:  # a flat background, which is predicted exactly
                return cls(np.inf, 0.0)
            variances.append(variance)
            relative_errors.append(error / variance)
        calm, rough = variances
        return cls(float(np.sqrt(rough / calm)), float(np.hypot(*relative_errors) / 2))

    @property
    def counts(self) -> bool:
        """Whether it is far from 1, either way, and not by chance."""
        size = abs(np.log(self.ratio))
        return bool(size > np.log(MATTERS) and size > CLEAR * self.log_error)


def tenths(ladder: Ladder) -> np.ndarray:
    """Each site's group, from 0 for the calmest neighbourhoods to 9 for the roughest."""
    rank = np.argsort(np.argsort(ladder.roughness, kind="stable"))
    return rank * GROUPS // len(rank)
