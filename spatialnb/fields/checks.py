"""Values that would make an analysis silently wrong. Kernel smoothing assumes one continuous population."""

import numpy as np

from spatialnb._messages import warn
from spatialnb.fields.wild import FEW_VALUES

NEARLY_ALL = 0.9  # with this share of the cells at one value, that is the news, and not how few the others are
PILE_SHARE = 0.05  # a pile-up at an end of the range holds more than this share of the cells,
PILE_CELLS = 10  # at least this many of them,
PILE_HEIGHT = 2  # and this many times more than any of the next three values, which rounding alone would not make
POPULATION = 5  # fewer cells than this beyond a gap are outliers, and no second population
COPIED_SHARE = 0.02  # of the rows; a few may repeat by chance


def check_values(sample: np.ndarray, one_population: bool = True) -> None:
    """Warn of few distinct values, a flat background, saturation, or two populations."""
    ordered = np.sort(sample)
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf))  # of each run of equal values
    values = ordered[starts]
    counts = np.diff(starts, append=len(ordered))
    commonest = counts.max() / len(ordered)
    if len(values) < FEW_VALUES and commonest <= NEARLY_ALL:
        kind = "are binary: they take" if len(values) == 2 else "have few levels: they take"
        warn(f"The data {kind} only {len(values)} distinct values. Read the curves at those values, not between them.")
    elif commonest > 0.5:
        warn(
            f"Most cells ({commonest:.0%}) share one value, {values[counts.argmax()]:.6g}. If it is a flat "
            "background or means 'missing', leave it out with a mask or nodata: its edge can be the whole effect."
        )
    else:
        _check_end("lowest", values[0], counts)
        _check_end("highest", values[-1], counts[::-1])
        if one_population:
            _check_one_population(ordered)


def _check_end(name: str, value: float, counts: np.ndarray) -> None:
    """``counts`` are those of the distinct values, from that end inwards."""
    share = counts[0] / counts.sum()
    if share > PILE_SHARE and counts[0] >= PILE_CELLS and counts[0] > PILE_HEIGHT * counts[1:4].max():
        warn(
            f"{share:.0%} of the cells are at the {name} value, {value:.6g}: saturated, or a flat "
            "background? A bend at that end may be an artefact; a mask or a domain leaves them out."
        )


def _check_one_population(ordered: np.ndarray) -> None:
    """Look for a gap that is wider than the values on either side of it, leaving out 1% at each end."""
    tail = len(ordered) // 100
    trimmed = ordered[tail : len(ordered) - tail]
    below, above = np.split(trimmed, [np.diff(trimmed).argmax() + 1])
    gap = above[0] - below[-1]
    if min(len(below), len(above)) >= POPULATION and gap > max(np.ptp(below), np.ptp(above)):
        warn(
            f"The data hold two populations far apart in value, with a gap from {below[-1]:.6g} to {above[0]:.6g}. "
            "Bandwidths follow the overall spread, so each is oversmoothed; analyse them apart, with a mask."
        )


def check_repeats(repeats: np.ndarray) -> None:
    """``repeats`` is (axes, 2): the rows or columns that repeat the one before, and those that were compared."""
    names = ("slices", "rows", "columns")[-len(repeats) :]
    found = [
        f"{same / compared:.0%} of the {name}"
        for name, (same, compared) in zip(names, repeats, strict=True)
        if same > max(2, COPIED_SHARE * compared)
    ]
    if found:
        warn(
            f"{' and '.join(found)} are repeated exactly, as after resampling (or in stripes). The curves "
            "then describe the copying; go back to the original resolution."
        )


def check_not_colour(shape: tuple[int, ...]) -> None:
    if len(shape) == 3 and shape[2] in (3, 4):
        warn(f"The field, of shape {shape}, is taken as a volume. If it is a colour image, pass one channel.")
