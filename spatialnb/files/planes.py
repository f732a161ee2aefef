"""From stored values to one frame of a field: the steps that all formats share."""

from dataclasses import dataclass

import numpy as np

from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.pieces import Sliceable
from spatialnb.files.refusals import Refusal

LUMINANCE = (0.299, 0.587, 0.114)  # ITU-R BT.601
ROUNDING = 1e-6  # arithmetic leaves a whole number no further than this from whole
SINGLE = 2**-22  # two roundings to float32, as which files keep their scales and offsets
HUGE = 1e30  # a value beyond this is an extreme of float32, ...
SIX_DIGITS = 1e-5  # ... which is often written down with this relative error


@dataclass(frozen=True)
class Plane:
    """A frame in physical units, with NaN for missing cells. Only the box that is asked for is worked out."""

    stored: Sliceable  # (rows, columns) or (rows, columns, channels); masked where the file says that it is missing
    used: list[int]  # one channel, or red, green and blue
    alpha: int | None  # the channel of opacity
    scales: np.ndarray  # for each channel
    offsets: np.ndarray
    nodata: float | None  # the user's, in physical units
    slack: float  # how far a stored value may lie from it, if a library has scaled the values already
    are_labels: bool
    notes: list[str]

    @property
    def shape(self) -> Shape:
        return self.stored.shape[:2]

    def __getitem__(self, box: Box) -> np.ndarray:
        channels = {k: self._channel(box, k) for k in self.used}
        values = self._grey([self._physical(stored.data, k) for k, stored in channels.items()])

        # A pure red has no green, so a colour is missing only where all its channels are.
        values[np.all([np.ma.getmaskarray(stored) for stored in channels.values()], axis=0)] = np.nan
        if self.nodata is not None:
            values[np.all([self._is(self.nodata, stored.data, k) for k, stored in channels.items()], axis=0)] = np.nan
        if self.alpha is not None and self.used != [self.alpha]:
            values[self._channel(box, self.alpha).data == 0] = np.nan
        return values

    def _channel(self, box: Box, k: int) -> "np.ma.MaskedArray":
        is_plain = len(self.stored.shape) == 2
        stored = self.stored[box] if is_plain else self.stored[(*box, slice(k, k + 1))][..., 0]
        if stored.dtype.kind not in "biuf":
            raise Refusal(f"its values are of type {stored.dtype}; save real numbers, such as the magnitude")
        return np.ma.asarray(stored)

    def _physical(self, stored: np.ndarray, k: int) -> np.ndarray:
        values = np.array(stored, dtype=float) * self.scales[k] + self.offsets[k]
        step = abs(self.scales[k])
        if self.are_labels and step < 1 and stored.dtype.kind != "f":  # packing leaves 1 as 0.9999999998
            whole = values.round()
            values = np.where(np.abs(values - whole) <= step / 2 + ROUNDING, whole, values)
        return values

    def _is(self, nodata: float, stored: np.ndarray, k: int) -> np.ndarray:
        """A slope of 0.1 is kept as 0.100000001, so a scaled value is only near what the user sees."""
        scale, offset = self.scales[k], self.offsets[k]
        slack = self.slack
        if (scale, offset) != (1, 0):
            slack = SINGLE * (abs(nodata) + abs(offset)) / abs(scale)
        return equals(stored, (nodata - offset) / scale, slack)

    def _grey(self, channels: list[np.ndarray]) -> np.ndarray:
        """One channel as it is, or the luminance of three that differ."""
        first, *others = channels
        if all(np.array_equal(first, other, equal_nan=True) for other in others):
            return first
        self.notes.append("colour became luminance (0.299 R + 0.587 G + 0.114 B); pass channel= to pick one")
        luminance = np.zeros_like(first)
        for weight, channel in zip(LUMINANCE, channels, strict=True):
            luminance += weight * channel
        return luminance


def equals(stored: np.ndarray, value: float, slack: float = 0.0) -> np.ndarray:
    """Where ``stored`` holds ``value``, at the precision of its own type, or to within ``slack``."""
    if stored.dtype.kind != "f":
        slack = min(slack, 0.5) + ROUNDING  # never as far as the next whole number
    elif HUGE < abs(value) < np.inf:
        slack = SIX_DIGITS * abs(value)
    elif not 0 < slack < np.inf:
        return stored == stored.dtype.type(value)
    return (stored >= np.float64(value - slack)) & (stored <= np.float64(value + slack))
