"""A lattice's residuals, worked out for each box as it is read."""

from dataclasses import replace

import numpy as np

from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box
from spatialnb.fields.field import Field
from spatialnb.fields.lazy import Tiled
from spatialnb.sites.gathering import Gatherer
from spatialnb.sites.rules import Predictor


class Residuals(Tiled):
    """Response minus prediction at every site, even if the fit used only a sample of them; NaN at the other cells."""

    def __init__(self, field: Field, gatherer: Gatherer, predictor: Predictor) -> None:
        super().__init__(field)
        self.field = field
        self.gatherer = gatherer
        self.predictor = predictor

    def piece(self, core: Box, box: Box) -> np.ndarray:
        cells = self.field.tile(box, self.gatherer.offsets).read()
        asked = cells.within(box)
        shape = cells.values.shape
        is_asked = np.zeros(shape, bool)
        is_asked[asked] = True

        # The box and its margin are a small lattice of their own, whose sites are those of the box.
        whole = boxes.whole(shape)
        gatherer = replace(self.gatherer, shape=shape, sample=None)
        residuals = np.full(shape, np.nan)
        for chunk in gatherer.chunks(replace(cells, box=whole), whole):
            index = chunk.index()
            keep = is_asked.take(index)
            wanted = chunk.subset(keep)
            residuals.put(index[keep], wanted.y - self.predictor(wanted.x))
        return residuals[asked]
