"""What the toolkit adds to the method's sites: who the neighbours are, and where the sites lie in the user's data."""

from abc import ABC, abstractmethod
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialnb.fields.field import Field, Mask, blank
from spatialnb.fields.geometry import Geometry, Offsets, Shape
from spatialnb.method.bands import FEWEST_EFFECTIVE, block_scores
from spatialnb.method.binning import PairTables
from spatialnb.method.chunks import Blocking, Predictor, Sites, effective_number, own_blocks

FEWEST_FIELDS = 6  # flipping the signs of five fields' scores can give no p-value below 1 / 16


class Rule(ABC):
    """The rule that says who a site's neighbours are. It holds no data, so a saved fit can keep it."""

    labels: tuple[str, ...]  # each neighbour's name
    places: Offsets | np.ndarray | None  # where each lies, seen from the site; None if they have no positions

    @abstractmethod
    def predict(self, predictor: Predictor, data: Any, mask: Mask) -> np.ndarray:
        """Find the neighbours in new data, of whatever kind the rule is for, and apply the predictor to them."""


class DataSites(Sites):
    """The sites of a user's data."""

    rule: Rule
    shape: Shape  # of the data
    geometry = Geometry()  # of the field that they lie in, if they do
    pooling: "Pooling | None" = None  # if they are the sites of several fields
    tapered_blocks: Blocking = staticmethod(own_blocks)  # the blocks for the residuals of a wide linear model

    @property
    def fields_are_blocks(self) -> bool:
        return self.pooling is not None and self.pooling.by_field

    def scores(self, tables: PairTables, m: np.ndarray, executor: Executor | None = None) -> np.ndarray:
        """The blocks' scores under the curves ``m``, on which the bands and the tests are built."""
        return block_scores(self, tables, m, executor)

    def residuals(self, predictor: Predictor) -> Any:
        """The response minus its prediction, laid out as the data were; NaN where there is no site."""
        residuals = blank(self.shape)
        for chunk in self.chunks():
            residuals.put(chunk.index(), chunk.y - predictor(chunk.x))
        return residuals

    def residual_field(self, predictor: Predictor) -> Field:
        """The residuals as a lazy field, for sites that lie on one lattice."""
        raise ValueError("residual_field applies only to a fit of one field; use residuals().")


@dataclass(frozen=True)
class Pooling:
    """How several fields were pooled, and so what the bands and tests of their fit mean. It holds no data."""

    sizes: tuple[int, ...]  # each field's number of sites
    standardised: bool  # whether each field was brought to mean 0 and standard deviation 1
    brightness: float | None = None  # the proportion of the variance between the fields' means, if it is not chance

    @property
    def by_field(self) -> bool:
        """Whether the field is the block. If not, each is cut into blocks of its own, as if it were alone."""
        effective = round(effective_number(np.array(self.sizes, float)))
        return len(self.sizes) >= FEWEST_FIELDS and effective >= FEWEST_EFFECTIVE

    @property
    def cautions(self) -> list[str]:
        cautions = [] if self.by_field else [self._too_few]
        if self.brightness:
            cautions.append(
                f"The fields differ in brightness: {self.brightness:.0%} of the variance lies between their means. "
                "That alone makes a cell resemble its neighbours, and can bend the curves. Unless the values mean the "
                "same in every field, pass standardise=True."
            )
        return cautions

    @property
    def notes(self) -> list[str]:
        """What a reader of a test has to know."""
        unit = [f"The test allows for the variation between the {len(self.sizes)} fields."] if self.by_field else []
        return unit + self.cautions

    @property
    def _too_few(self) -> str:
        count = len(self.sizes)
        if count == 1:
            return (
                "One field cannot show how fields vary, so the bands and tests are about this field alone. With "
                f"{FEWEST_FIELDS} or more they allow for the variation between fields."
            )
        if count < FEWEST_FIELDS:
            cause = f"{count} fields are too few to show how fields vary (that takes {FEWEST_FIELDS})"
        else:
            largest = max(self.sizes) / sum(self.sizes)
            cause = (
                f"The largest of the {count} fields holds {largest:.0%} of the sites, which leaves too few "
                "to show how fields vary (cut them to more even sizes)"
            )
        return f"{cause}, so the bands and tests are about these fields alone, and not about others of their kind."


@dataclass(frozen=True)
class Standardisation:
    """What brings one field's values to mean 0 and standard deviation 1."""

    mean: float
    sd: float

    @classmethod
    def of(cls, sample: np.ndarray) -> "Standardisation":
        """From a sample of the field's cells. A constant field keeps its unit, and an empty one its origin too."""
        if not sample.size:
            return cls(0.0, 1.0)
        span = np.ptp(sample) or 1  # dividing by it keeps the squares finite
        sd = span * np.std(sample / span)
        return cls(sample.mean(), sd or span)

    def standardised(self, values: np.ndarray) -> np.ndarray:
        return (values - self.mean) / self.sd

    def restored(self, values: np.ndarray) -> np.ndarray:
        return self.mean + self.sd * values
