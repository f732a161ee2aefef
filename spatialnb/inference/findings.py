"""From the ladder to the findings: is a straight line enough, and if not, what is?"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spatialnb.inference.judgements import MATTERS, Gain
from spatialnb.inference.ladder import CONTRASTS, MEAN, TREES, VALUES, WIDE, Ladder
from spatialnb.inference.shapes import FEWEST_SITES

NONLINEAR = (CONTRASTS, VALUES, TREES)  # the likeliest to gain, and the quickest, come first
WORDS = {VALUES: "values", CONTRASTS: "contrasts", TREES: "interactions"}
UNSURE = 0.05  # a gain this large is not called absent, even if chance could explain it
REMAINS = 0.5  # a gain is a matter of scale only if less than this share of it is left on normal scores
RANK_NOISE = 4  # over the number of sites: the mean squared error of normal scores is about this, or less
UNLEARNT = 3  # over the number of sites, for each curve: a bend that would gain less is usually fitted as a line
HIDDEN = 0.5  # the field's own scale hides the dependence if it shows less than this share of it


@dataclass(frozen=True)
class Conclusion:
    words: tuple[str, ...]
    on_scores: bool = False  # whether it rests on the normal scores' ladder, which has then been climbed to the top
    survives: bool = False  # whether a gain on the field's own scale was found on normal scores too


def conclude(own: Ladder, scores: Callable[[], Ladder], dominated: bool) -> Conclusion:
    """``scores`` gives the ladder on normal scores. ``dominated`` says that a few cells hold most of the variance."""
    if own.sites.n < FEWEST_SITES:
        return Conclusion(("undecided",))
    if own.is_exact:
        return Conclusion(("linear",))
    gains = _nonlinear_words(own)
    # Far cells that the neighbours predict well, such as a bright object's, are no reason to leave the own scale.
    spoilt = dominated and _scores_help(own, scores())
    if spoilt or not (gains or dependence(own).counts):
        return _from_scores(own, scores(), spoilt)
    if not gains and not _is_doubtful(own):
        return Conclusion(("linear",))
    remaining = _remaining_on_scores(own, scores())
    if remaining is not None:
        return Conclusion(gains or ("undecided",), survives=scores().gain(remaining).counts)
    # A gain that may be chance is put down to the scale only if the scores are plainly the better one.
    # Scores that show no dependence have erased it, which is not to straighten it.
    if (gains or _scores_help(own, scores())) and dependence(scores()).counts:
        return Conclusion(("scale",), on_scores=True)
    return Conclusion(gains or ("undecided",))


def _from_scores(own: Ladder, scores: Ladder, spoilt: bool) -> Conclusion:
    """Where the field's own scale shows nothing, or only its outliers, the normal scores speak."""
    predicted = dependence(scores)
    if not (predicted.counts and all(_is_rank_noise(own, scores, rung) for rung in NONLINEAR)):
        gains = _nonlinear_words(scores)
        if gains or _is_doubtful(scores):
            return Conclusion(gains or ("undecided",), on_scores=True)
    if not predicted.counts:
        return Conclusion(("independent",) if predicted.share <= UNSURE else ("undecided",), on_scores=True)
    if spoilt or dependence(own).share < HIDDEN * predicted.share:
        return Conclusion(("scale",), on_scores=True)
    # The two scales agree, and merely fall on either side of a threshold.
    return Conclusion(("undecided",) if _is_doubtful(own) else ("linear",))


def _remaining_on_scores(own: Ladder, scores: Ladder) -> str | None:
    """The first rung whose gain is not gone on normal scores. No more are climbed than it takes to find it."""
    largest = own.gain(best_rung(own)).share
    for rung in NONLINEAR:
        gain = scores.gain(rung)
        remains = gain.counts or gain.share > REMAINS * largest or not scores.has(rung)
        if remains and not _is_rank_noise(own, scores, rung):
            return rung
    return None


def _scores_help(own: Ladder, scores: Ladder) -> bool:
    """Whether straight lines predict more of the scores than anything predicts of the values."""
    return scores.gain(WIDE, over=MEAN).share > own.gain(best_rung(own), over=MEAN).share


def _is_rank_noise(own: Ladder, scores: Ladder, rung: str) -> bool:
    """Ranks only estimate the right transform. On a very smooth field their error is most of what the lines leave.

    Curves and trees can learn that error, so a gain within it is no evidence, provided that the scores help at all.
    """
    fall = scores.gain(rung).share * np.mean(scores.residuals(WIDE) ** 2) * scores.unit**2
    return bool(fall < RANK_NOISE / own.sites.n) and _scores_help(own, scores)


def _nonlinear_words(ladder: Ladder) -> tuple[str, ...]:
    """Trees are named if they clearly beat the curves too. If only their gain counts, the best rung is named."""
    counted = [rung for rung in (VALUES, CONTRASTS) if ladder.gain(rung).counts]
    if ladder.gain(TREES).counts:
        if trees_beat_curves(ladder):
            counted.append(TREES)
        elif not counted:
            counted.append(best_rung(ladder))
    return tuple(WORDS[rung] for rung in counted)


def trees_beat_curves(ladder: Ladder) -> bool:
    return all(ladder.gain(TREES, over=rung).counts for rung in (VALUES, CONTRASTS))


def _is_doubtful(ladder: Ladder) -> bool:
    """Whether a gain may have been missed: it was too noisy to count, or a rung could not be climbed."""
    return ladder.gain(best_rung(ladder)).share > UNSURE or bool(ladder.gaps)


def best_rung(ladder: Ladder, among: tuple[str, ...] = NONLINEAR) -> str:
    """The one with the least held-out error; the wide lines if none could be climbed."""
    climbed = [rung for rung in among if ladder.has(rung)]
    return max(climbed, key=lambda rung: ladder.gain(rung).share, default=WIDE)


def dependence(ladder: Ladder) -> Gain:
    """The share of the variance that the neighbours predict: by the wide lines, or by whatever clearly beats them."""
    best = best_rung(ladder)
    return ladder.gain(best if ladder.gain(best).counts else WIDE, over=MEAN)


def ruled_out(ladder: Ladder, over: str = WIDE) -> float:
    """No rung's gain is larger than this, short of bad luck, even if it had more sites to learn from."""
    rungs = [rung for rung in (WIDE, *NONLINEAR) if ladder.has(rung)]
    unlearnt = UNLEARNT * (ladder.plan.curved + 1) / ladder.sites.n
    return max(ladder.gain(rung, over).bound for rung in rungs) + unlearnt


def curves_worth_reading(ladder: Ladder) -> str | None:
    """The kind of curve that gains more; None if neither gains even half of what would matter."""
    counted = tuple(rung for rung in (VALUES, CONTRASTS) if ladder.gain(rung).counts)
    best = best_rung(ladder, among=counted or (VALUES, CONTRASTS))
    return WORDS[best] if ladder.gain(best).share > MATTERS / 2 else None
