"""The data behind a fit."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from spatialnb.inference.bands import uncertainty_of
from spatialnb.inference.scores import block_counts, block_scores
from spatialnb.sites.base import Sites
from spatialnb.smoothing.curves import Curves, curves_of
from spatialnb.smoothing.settings import Bandwidth, settled
from spatialnb.smoothing.smoother import Smoother


@dataclass
class Data:
    """The sites, and the smoother that holds their tables. All the refits of one fit share them."""

    sites: Sites
    smoother: Smoother
    scores: np.ndarray | None = None  # the default fit's, once they have been read
    counts: np.ndarray | None = None  # with them, where the blocks are fields: each one's sites at the levels

    def curves(self, estimator: str, bandwidth: Bandwidth) -> Curves:
        return curves_of(self.sites, self.smoother, settled(self.sites, self.smoother, estimator, bandwidth))

    def with_uncertainty(self, curves: Curves, executor: Executor | None = None) -> Curves:
        if self.scores is None:
            self.scores = block_scores(self.sites, self.smoother.tables, self.smoother.default.curves, executor)
            if self.sites.pooling is not None and self.sites.pooling.by_field:
                self.counts = block_counts(self.sites, self.smoother.tables.levels, executor)
        uncertainty = uncertainty_of(self.sites, self.smoother, curves.settings.bandwidth, self.scores, self.counts)
        return replace(curves, uncertainty=uncertainty)
