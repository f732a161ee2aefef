"""The rule that says who a site's neighbours are. It holds no data, so a fit keeps it when it lets the data go."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from spatialnb.fields.boxes import Offsets
from spatialnb.fields.field import Mask

Predictor = Callable[[np.ndarray], np.ndarray]  # neighbours (d, sites) -> predictions (sites,)


class Rule(ABC):
    @property
    @abstractmethod
    def labels(self) -> tuple[str, ...]:
        """Each neighbour's name."""

    @property
    def places(self) -> Offsets | np.ndarray | None:
        """Where each neighbour lies, seen from the site; None if they have no geometry."""
        return None

    @abstractmethod
    def predict(self, predictor: Predictor, data: Any, mask: Mask) -> np.ndarray:
        """Find the neighbours in new data, of whatever kind the rule is for, and apply the predictor to them."""
