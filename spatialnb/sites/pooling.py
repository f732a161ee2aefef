"""How several fields were pooled, and so what the bands and tests of their fit mean. It holds no data."""

from dataclasses import dataclass

import numpy as np

FEWEST_FIELDS = 6  # flipping the signs of five fields' scores can give no p-value below 1 / 16
FEWEST_EFFECTIVE = 3  # when one or two fields hold most of the sites, the rest cannot show how far those are out


@dataclass(frozen=True)
class Pooling:
    sizes: tuple[int, ...]  # each field's number of sites
    standardised: bool  # whether each field was brought to mean 0 and standard deviation 1
    brightness: float | None = None  # the share of the variance between the fields' means, if it is more than chance

    @property
    def shares(self) -> np.ndarray:
        return np.array(self.sizes) / sum(self.sizes)

    @property
    def effective(self) -> int:
        """The number of fields of equal size that would be as precise, if all the noise lay between the fields."""
        return round(1 / (self.shares**2).sum())

    @property
    def by_field(self) -> bool:
        """Whether the field is the block. If not, each is cut into blocks of its own, as if it were alone."""
        return len(self.sizes) >= FEWEST_FIELDS and self.effective >= FEWEST_EFFECTIVE

    @property
    def cautions(self) -> list[str]:
        cautions = [] if self.by_field else [self._too_few]
        if self.brightness is not None:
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
            cause = (
                f"The largest of the {count} fields holds {self.shares.max():.0%} of the sites, which leaves too few "
                "to show how fields vary (cut them to more even sizes)"
            )
        return f"{cause}, so the bands and tests are about these fields alone, and not about others of their kind."
