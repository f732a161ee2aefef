"""Checks for what can pass for a property of the field, and is not.

The way in which a field was recorded can make it seem nonlinear or heteroscedastic: it may have been rounded, clipped
or enlarged. And one model cannot hold for a whole field that has a trend, a flat background, or parts that differ.
"""

from dataclasses import replace

import numpy as np

from spatialnb._messages import Message, Unsupported, collected
from spatialnb.diagnosis.comparison import WIDE, Comparison, Plan, centred_ranks
from spatialnb.fields.preprocess import TRENDS, minus_trend
from spatialnb.fields.summary import FEW_VALUES, PILE_HEIGHT, Summary
from spatialnb.method.shape_tests import FEWEST_SITES
from spatialnb.model.questions import FEWEST_LEVELS
from spatialnb.sites.lattice import Lattice, lattice_of

EXPLAINS = 0.5  # a cause explains a gain if it accounts for this fraction of it
NEAR_ROUNDING = 2  # times the variance of rounding. Simulated linear fields show false gains up to about 1.7 times
ON_A_STEP = 0.01  # of a step: single precision leaves rounded values this far off
SMALLEST_PILE = 3  # cells at one end of the range; so few can be most of a smooth field's squared error
WINDOW = 200**2  # cells in which the weights are fitted again for each row, column and part
BAND = 8  # rows. What varies from row to row is measured beyond what varies from band to band
WEIGHTS_VARY = 0.15  # of the error. Photographs, even of text, show less; most interpolated fields show far more
SIZES_VARY = 0.02  # of the variance of the errors' ranks, likewise
PARTS = 4  # along each side
NO_WORSE = 0.2  # the most that a group may lose, so that one site of high leverage does not hide all the others
COLLINEAR = 1e-6  # a smaller singular value, relative to the largest, is rounding

SIDE = {2: 256, 3: 48}  # a larger field or volume is thinned to this many cells a side, which keeps any trend
SHUFFLES = 8  # enough for a rough mean
SHUFFLED_BLOCKS = 5  # along the shorter side: few, so that each keeps the dependence within it
LEAST_SHARE = 0.1  # a trend stands out if it takes this proportion of the variance ...
TIMES_CHANCE = 2.2  # ... on top of this multiple of what chance gives; set so that stationary fields rarely pass
NEARLY_AS_GOOD = 0.75  # a simpler trend is named if it takes this much of what the best one does
PATCHES = 12  # along the shorter side, in the search for a flat background
FEWEST_PATCHES = 10  # fewer cannot show what is usual
LIVELY = 0.9  # the quantile of the patches' standard deviations that stands for the lively parts
BACKGROUND = 0.15  # a flat region with more of the field than this is a background
FLAT = 1 / 20  # a patch that varies less than this proportion of that is flat
TREND_NAMES = {
    "plane": "A plane",
    "quadratic": "A quadratic surface",
    "rows-columns": "A set of row and column effects",
}


# The recording


def artefact(sites: Lattice, own: Comparison) -> Message | None:
    """How the recording explains the gain over the linear model, or else the heteroscedasticity; None if it does not.

    The message is a clause on what was found. Its ``subject`` is the cause.
    """
    return _rounding(sites.summary, own) or _resampling(sites, own) or _clipping(sites, own)


def _rounding(summary: Summary, own: Comparison) -> Message | None:
    """Where the linear model leaves little but rounding errors, another model can win by rounding its predictions."""
    values, counts = np.unique(summary.sample, return_counts=True)
    levels = len(values)
    if levels < FEWEST_LEVELS or counts.argmax() in (0, levels - 1):  # as of rare events' counts
        return None
    differences = np.diff(values)
    step = differences.min()
    gaps = differences / step
    times = 12 * (own.rmse(WIDE) / step) ** 2
    if times > NEAR_ROUNDING or not np.allclose(gaps, np.rint(gaps), rtol=0, atol=ON_A_STEP):
        return None
    found = (
        f"the values are rounded to steps of {step:.3g}, and the linear model's squared error is only {times:.1f} "
        "times that of the rounding itself; values with more digits would settle it"
    )
    return Message(found, subject="rounding")


def _resampling(sites: Lattice, own: Comparison) -> Message | None:
    """Interpolation makes a cell's weights, and the size of its error, depend on where it falls among the originals."""
    positions, contrasts, residuals = _in_window(sites, own)
    gain = own.best_gain
    sizes = centred_ranks(np.abs(residuals))
    for name, position in zip(("frame", "row", "column")[-len(positions) :], positions, strict=True):
        if _from_one_to_the_next(contrasts, residuals, position) > max(WEIGHTS_VARY, EXPLAINS * gain.value):
            changing = "the best linear weights change"
        elif not gain.counts and _from_one_to_the_next(np.ones((len(sizes), 1)), sizes, position) > SIZES_VARY:
            changing = "the size of the errors changes"
        else:
            continue
        found = (
            f"{changing} from one {name} to the next, as in an enlarged image; the original resolution would settle it"
        )
        return Message(found, subject="resampling")
    return None


def _clipping(sites: Lattice, own: Comparison) -> Message | None:
    """If cells pile up at an end of the range, see whether what was found is still there without them."""
    values, counts = np.unique(sites.summary.sample, return_counts=True)
    is_pile = [ends[0] >= max(SMALLEST_PILE, PILE_HEIGHT * ends[1:4].max(initial=0)) for ends in (counts, counts[::-1])]
    if len(values) < FEW_VALUES or not any(is_pile):
        return None
    limits = np.where(is_pile, [values[:2].mean(), values[-2:].mean()], sites.field.limits)
    model = own.best()
    try:
        with collected():  # the field's own warnings have been given
            rest = lattice_of(replace(sites.field, limits=tuple(limits)), sites.rule.offsets)
            plan = Plan.of(rest, choose=own.plan.curved > own.plan.near)
            without = Comparison(plan.scored(rest, own.seed), plan, own.seed)
    except Unsupported:
        return None
    if own.best_gain.counts:
        without.add(model)
        gain = without.gain(model)
        remains = gain.counts or gain.value > EXPLAINS * own.best_gain.value
    else:
        remains = not without.is_exact and without.spread().counts
    if remains or without.n < FEWEST_SITES:
        return None
    piles = np.compress(is_pile, [0, -1])
    share = counts[piles].sum() / counts.sum()
    ends = " or ".join(f"{value:.6g}" for value in values[piles])
    found = (
        f"it goes without the {share:.1%} of the cells that pile up at {ends}, where the values end; a mask that "
        "leaves them out would settle it"
    )
    return Message(found, {"mask": ""}, subject="clipping")


def _in_window(sites: Lattice, own: Comparison) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
    """For the sites of a window: their positions, the contrasts of their near neighbours along the axes, and Y - w."""
    window = sites.middle_window(WINDOW)
    offsets = own.plan.offsets
    tile = sites.field.tile(window, offsets)
    chunks = list(replace(sites.gatherer, offsets=offsets).chunks(tile.read(), window))
    values = np.hstack([np.empty((1 + len(offsets), 0)), *(chunk.values for chunk in chunks)]) / own.unit
    index = np.concatenate([np.empty(0, int), *(chunk.index() for chunk in chunks)])
    y, x = values[0], values[1:]
    w = own.wide_lines().predict(x)
    steps = np.abs(offsets)
    on_an_axis = (np.count_nonzero(steps, axis=1) == 1) & (steps.max(axis=1) <= 2)
    return np.unravel_index(index, sites.shape), (x[on_an_axis] - w).T, y - w


def _from_one_to_the_next(design: np.ndarray, response: np.ndarray, position: np.ndarray) -> float:
    """How much more a regression for each row explains than one for each band of rows."""
    return _explained(design, response, position) - max(_explained(design, response, position // BAND), 0)


def _explained(design: np.ndarray, response: np.ndarray, group: np.ndarray) -> float:
    """The proportion of the response's squares that a regression for each group predicts, leaving one site out."""
    explained = 0.0
    for number in np.unique(group):
        in_group = group == number
        own = response[in_group]
        vectors, singular, _ = np.linalg.svd(design[in_group], full_matrices=False)
        basis = vectors[:, singular > COLLINEAR * singular[0]]
        leverage = (basis**2).sum(axis=1)
        errors = (own - basis @ (basis.T @ own)) / (1 + COLLINEAR - leverage)
        if len(own) > 2 * design.shape[1]:
            squares = own @ own
            explained += max(squares - errors @ errors, -NO_WORSE * squares)
    return explained / (response @ response or 1)


# Stationarity


def differing_parts(sites: Lattice, own: Comparison) -> Message | None:
    """A warning if a linear model for each part of the field gains about as much as the best nonlinear one."""
    (*_, row, column), contrasts, residuals = _in_window(sites, own)
    if not residuals.size:
        return None
    down, across = ((along - along.min()) * PARTS // (np.ptp(along) + 1) for along in (row, column))
    gain = _explained(contrasts, residuals, down * PARTS + across)
    if gain < NEARLY_AS_GOOD * own.best_gain.value:
        return None
    text = (
        f"The linear weights differ from part to part of the field: fitting them in each of {PARTS**2} parts removes "
        f"{gain:.0%} of the squared error. So the field is not stationary, and each part may be linear by itself. "
        "Choose a window or a mask within one part."
    )
    return Message(text, {"window": "", "mask": ""})


def background_or_trend(summary: Summary) -> list[Message]:
    """A warning of a flat background, or else of a trend, with its remedy; or none."""
    field = summary.overview(SIDE[summary.field.ndim])
    field = (field - np.nanmean(field)) / (np.nanmax(field) - np.nanmin(field) or 1)
    flat = flat_share(field)
    if flat > BACKGROUND:  # it would pass for a trend too
        text = (
            f"About {flat:.0%} of the field is a flat background, so the field is not stationary, and the edges of "
            "that background may make the whole effect. Choose a window or a mask within one texture."
        )
        return [Message(text, {"window": "", "mask": ""})]
    if trend := clear_trend(field):
        name, share = trend
        text = (
            f"{TREND_NAMES[name]} takes {share:.0%} of the variance. Such a trend can pass for dependence or for "
            f"anisotropy. Compare with a run into another folder, with detrend={name}."
        )
        return [Message(text, {"detrend": name})]
    return []


def clear_trend(field: np.ndarray) -> tuple[str, float] | None:
    """The simplest trend that stands out from chance, and the proportion of the variance that it takes.

    Chance is the proportion that the same trend takes once it is removed and the field's blocks are shuffled. That
    keeps the dependence between nearby cells, which by itself makes small trends.
    """
    rng = np.random.default_rng(0)
    found = {}
    for name in TRENDS:
        if _fits_anything(name, field):
            continue
        level = minus_trend(field, name)
        first, *_ = shuffles = [_shuffled(level, rng) for _ in range(SHUFFLES)]
        if not np.nanvar(first) > 0:
            return name, 1.0
        chance = np.mean([_share(shuffle, minus_trend(shuffle, name)) for shuffle in shuffles])
        share = _share(field, level)
        if share > LEAST_SHARE + TIMES_CHANCE * chance:
            found[name] = share
    nearly_best = NEARLY_AS_GOOD * max(found.values(), default=0)
    return next(((name, share) for name, share in found.items() if share > nearly_best), None)


def flat_share(field: np.ndarray) -> float:
    """The largest unbroken region that hardly varies, as a proportion of the field."""
    from scipy import ndimage

    sides = np.minimum(_block_sides(field.shape, PATCHES).clip(min=3), field.shape)
    patches = np.ma.masked_invalid(_blocks(field, sides))
    within = tuple(range(field.ndim, patches.ndim))
    mostly_missing = patches.count(axis=within) <= sides.prod() / 2
    spreads = np.ma.masked_where(mostly_missing, patches.std(axis=within))
    count = spreads.count()
    if count < FEWEST_PATCHES:
        return 0.0
    flat = spreads <= FLAT * np.quantile(spreads.compressed(), LIVELY)
    regions, _ = ndimage.label(flat.filled(False))
    sizes = np.bincount(regions.ravel())[1:]
    return sizes.max(initial=0) / count


def _fits_anything(trend: str, field: np.ndarray) -> bool:
    """Whether the trend has a term for each cell that is present, as the column effects of a single row do."""
    noise = np.random.default_rng(0).normal(size=field.shape)
    left = minus_trend(np.where(np.isnan(field), np.nan, noise), trend)
    return not np.nanvar(left) > 0


def _share(field: np.ndarray, level: np.ndarray) -> float:
    return 1 - np.nanvar(level) / np.nanvar(field)


def _block_sides(shape: tuple[int, ...], across: int) -> np.ndarray:
    """Squares, with that many along a frame's shorter side. Frames, which may be few, are cut by their own count."""
    *frames, rows, columns = shape
    side = min(rows, columns) // across
    return np.array([*(count // across for count in frames), side, side]).clip(min=1)


def _blocks(field: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """In 2-D, (block row, block column, row, column). Cells that fill no whole block are left out."""
    windows = np.lib.stride_tricks.sliding_window_view(field, tuple(sides))
    return windows[tuple(slice(None, None, side) for side in sides)]


def _shuffled(field: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    sides = _block_sides(field.shape, SHUFFLED_BLOCKS)
    blocks = _blocks(field, sides)
    blocks = rng.permutation(blocks.reshape(-1, *sides)).reshape(blocks.shape)
    for _ in sides:  # join the blocks along one axis after another
        blocks = np.concatenate(blocks, axis=field.ndim - 1)
    return blocks
