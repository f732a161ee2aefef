"""Is a linear model enough, and if not, what beats it? The held-out errors decide, by a table. Nothing is fitted here.

There are two comparisons: one on the field's *own* scale, and one on its normal *scores*. A model *gains* if it beats
the mean and the wide linear model by over 2%, with 95% confidence. A comparison is *doubtful* if some model could not
be fitted, or if one beats the linear model by over 5% and that may be chance. The first row that holds decides.

=================================================================== =================================================
Condition                                                           Finding
=================================================================== =================================================
There are under 100 sites                                           ``undecided``
The linear model is exact                                           ``linear``
**If the own scale predicts, and outliers do not rule it:**
Nothing gains, and there is no doubt                                ``linear``
The gain, or the doubtful one, remains on the scores                what gains, or else ``undecided``
The scores predict, and something gains or they fit better          ``scale``
Otherwise                                                           what gains, or else ``undecided``
**If not, the scores decide:**
Something gains or is doubtful, beyond the noise of ranking         what gains, or else ``undecided``
They do not predict, and an R² of 5% is ruled out                   ``unpredictable``
They do not predict                                                 ``undecided``
Outliers rule the own scale, or it hides half the dependence        ``scale``
The own scale is doubtful                                           ``undecided``
Otherwise                                                           ``linear``
=================================================================== =================================================

``linear`` becomes ``undecided`` unless a gain of 5% is ruled out. The test of dependence, in ``answers``, turns
``unpredictable`` into ``independent``, ``weak`` or ``undecided``.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from spatialnb._messages import Message
from spatialnb.diagnosis.comparison import (
    CONTRASTS,
    MATTERS,
    MEAN,
    NONLINEAR,
    ORIENTATION,
    TREES,
    VALUES,
    WIDE,
    Comparison,
    Spread,
)
from spatialnb.diagnosis.variogram import Variogram
from spatialnb.method.shape_tests import FEWEST_SITES
from spatialnb.sites.lattice import Lattice

WORDS = {VALUES: "values", CONTRASTS: "contrasts", TREES: "interactions", ORIENTATION: "orientation"}
UNSURE = 0.05  # a gain this large is not called absent, even if chance could explain it
REMAINS = 0.5  # a gain is a matter of scale only if less than this fraction of it is left on normal scores
RANK_NOISE = 4  # divided by the number of sites: the mean squared error of normal scores is about this, or less
# A slight bend is often fitted as a line, so the upper limit of a gain gets an allowance: this, times the root of the
# number of curves, divided by the number of sites. It made the limit hold in 95% of small simulated fields with bends.
UNLEARNT = 6
HIDDEN = 0.5  # the field's own scale hides the dependence if it shows less than this fraction of it


@dataclass(frozen=True)
class Conclusion:
    words: tuple[str, ...]
    on_scores: bool = False  # whether it rests on the normal scores, on which every model has then been fitted
    survives: bool = False  # whether a gain on the field's own scale was found on the normal scores too


UNDECIDED = ("undecided",)
UNPREDICTABLE = ("unpredictable",)
LINEAR = Conclusion(("linear",))
UNSETTLED = Conclusion(UNDECIDED)
SCALE = Conclusion(("scale",), on_scores=True)


@dataclass(frozen=True)
class Evidence:
    """What a diagnosis rests on."""

    sites: Lattice  # all the sites of the near neighbours
    seed: int
    variogram: Variogram
    window: str | None  # where that was measured, if not on the whole field
    conclusion: Conclusion = UNSETTLED
    own: Comparison | None = None  # on the field's own scale; None if the sites cannot support one
    scores: Comparison | None = None  # on normal scores, if the conclusion rests on them
    obstacle: str = ""  # why there is no comparison
    artefact: Message | None = None  # how the recording explains a gain or the spread, if it does

    @property
    def decisive(self) -> Comparison | None:
        """The comparison that the conclusion rests on."""
        return self.scores or self.own

    @property
    def shown(self) -> Comparison | None:
        """The comparison whose gains are described: that on the own scale, unless only the normal scores show any."""
        return self.own if self.conclusion.words in (SCALE.words, UNPREDICTABLE) else self.decisive

    @cached_property
    def spread(self) -> Spread | None:
        shown = self.shown
        return shown.spread() if shown and shown.n >= FEWEST_SITES and not shown.is_exact else None

    @property
    def fits_scores(self) -> bool:
        """Whether the models to read are those of the normal scores."""
        return self.scores is not None and self.conclusion.words != UNPREDICTABLE

    @property
    def gains(self) -> bool:
        """Whether the conclusion is that some model beats the wide linear one, on any scale."""
        return self.conclusion.words[0] in WORDS.values()

    @property
    def readable(self) -> str | None:
        """The best of the models that can be read, among those that the conclusion names."""
        named = [model for model in (VALUES, CONTRASTS, ORIENTATION) if WORDS[model] in self.conclusion.words]
        return self.decisive.best(among=named) if self.decisive and named else None

    @property
    def kind(self) -> str | None:
        """The kind of curve that gains more, if the conclusion is nonlinear and it gains half of what would matter."""
        comparison = self.decisive
        if not (comparison and self.gains):
            return None
        best = comparison.best(among=_gaining_curves(comparison) or (VALUES, CONTRASTS))
        return WORDS[best] if comparison.gain(best).value > MATTERS / 2 else None


def needs_scores(own: Comparison, has_outliers: bool) -> bool:
    """Whether the table needs normal scores. ``has_outliers`` says that a few cells hold most of the variance."""
    if own.n < FEWEST_SITES or own.is_exact:
        return False
    return has_outliers or not (_is_plainly_linear(own) and own.dependence().counts)


def is_settled(own: Comparison, scores: Comparison, has_outliers: bool) -> bool:
    """Whether no further model on the normal scores can change the finding."""
    if _scores_decide(own, scores, has_outliers):
        return False
    return _is_plainly_linear(own) or _remaining_model(own, scores) is not None


def decide(own: Comparison, scores: Comparison | None, has_outliers: bool) -> Conclusion:
    """The conclusion, by the table above. ``scores`` is None where they were not needed."""
    if own.n < FEWEST_SITES:
        return UNSETTLED
    if scores is None:
        table = [(True, LINEAR)]
    elif _scores_decide(own, scores, has_outliers):
        table = _table_for_scores(own, scores, has_outliers)
    else:
        table = _table_for_own_scale(own, scores)
    decided = next(conclusion for holds, conclusion in table if holds)
    if decided == LINEAR and not own.is_exact and ruled_out(own) > UNSURE:
        return UNSETTLED
    return decided


def _table_for_own_scale(own: Comparison, scores: Comparison) -> list[tuple[bool, Conclusion]]:
    gains = _gains(own)
    remaining = _remaining_model(own, scores)
    survives = remaining is not None and scores.gain(remaining).counts
    as_found = Conclusion(gains or UNDECIDED)
    # A gain that may be chance is put down to the scale only if the scores plainly fit better. And if the scores show
    # no dependence at all, the transform has destroyed it, so ``scale`` would be wrong.
    is_straightened = (bool(gains) or _scores_fit_better(own, scores)) and scores.dependence().counts
    return [
        (_is_plainly_linear(own), LINEAR),
        (remaining is not None, replace(as_found, survives=survives)),
        (is_straightened, SCALE),
        (True, as_found),
    ]


def _table_for_scores(own: Comparison, scores: Comparison, has_outliers: bool) -> list[tuple[bool, Conclusion]]:
    dependence = scores.dependence()
    unpredictable = not dependence.counts
    only_rank_noise = dependence.counts and all(_is_rank_noise(own, scores, model) for model in scores.tried)
    is_hidden = own.dependence().value < HIDDEN * dependence.value
    return [
        (not (only_rank_noise or _is_plainly_linear(scores)), Conclusion(_gains(scores) or UNDECIDED, on_scores=True)),
        (unpredictable and ruled_out(scores, MEAN) <= UNSURE, Conclusion(UNPREDICTABLE, on_scores=True)),
        (unpredictable, Conclusion(UNDECIDED, on_scores=True)),
        (is_hidden or _outliers_rule(own, scores, has_outliers), SCALE),
        (_is_doubtful(own), UNSETTLED),  # the two scales agree, and fall on either side of a threshold
        (True, LINEAR),
    ]


def _scores_decide(own: Comparison, scores: Comparison, has_outliers: bool) -> bool:
    return _outliers_rule(own, scores, has_outliers) or not own.dependence().counts


def _outliers_rule(own: Comparison, scores: Comparison, has_outliers: bool) -> bool:
    """Outliers that the neighbours predict well, such as a bright object's cells, leave the own scale usable."""
    return has_outliers and _scores_fit_better(own, scores)


def _scores_fit_better(own: Comparison, scores: Comparison) -> bool:
    """Whether the linear model predicts more of the scores than any model predicts of the values."""
    return scores.gain(WIDE, over=MEAN).value > own.gain(own.best(), over=MEAN).value


def _remaining_model(own: Comparison, scores: Comparison) -> str | None:
    """The first model, among those tried on the normal scores, whose gain has not gone there."""
    largest = own.best_gain.value
    for model in NONLINEAR:
        gain = scores.gain(model)
        remains = gain.counts or gain.value > REMAINS * largest or model in scores.failures
        if remains and not _is_rank_noise(own, scores, model):
            return model
    return None


def _is_rank_noise(own: Comparison, scores: Comparison, model: str) -> bool:
    """Whether a model's gain on the scores may come from the ranks' being only an estimate of the right transform.

    On a very smooth field their error is most of the linear model's residual, and curves and trees can learn it.
    """
    difference, _ = scores.errors.difference(model, WIDE)
    return -difference * scores.unit**2 < RANK_NOISE / own.n and _scores_fit_better(own, scores)


def _gains(comparison: Comparison) -> tuple[str, ...]:
    """The words for what gains.

    The word for the trees is ``interactions``, which also needs them, or the orientation model, to beat both kinds of
    curve. If only the trees gain, and not by that much, the best among them and the curves is named.
    """
    if not comparison.dependence().counts:
        return ()
    gaining = _gaining_curves(comparison)
    if beats_curves(comparison, TREES) or beats_curves(comparison, ORIENTATION):
        gaining.append(TREES)
    if comparison.gain(ORIENTATION).counts:
        gaining.append(ORIENTATION)
    if not gaining and comparison.gain(TREES).counts:
        gaining.append(comparison.best(among=(CONTRASTS, VALUES, TREES)))
    return tuple(WORDS[model] for model in gaining)


def _gaining_curves(comparison: Comparison) -> list[str]:
    return [model for model in (VALUES, CONTRASTS) if comparison.gain(model).counts]


def beats_curves(comparison: Comparison, model: str) -> bool:
    """Whether a model clearly beats the wide linear model, and both kinds of curve."""
    return all(comparison.gain(model, over=rival).counts for rival in (WIDE, VALUES, CONTRASTS))


def _is_doubtful(comparison: Comparison) -> bool:
    return comparison.best_gain.value > UNSURE or bool(comparison.failures)


def _is_plainly_linear(comparison: Comparison) -> bool:
    return not (_gains(comparison) or _is_doubtful(comparison))


def ruled_out(comparison: Comparison, over: str = WIDE) -> float:
    """No model's gain is larger than this, short of bad luck, even if it had more sites to learn from."""
    fitted = [model for model in (WIDE, *comparison.tried) if model not in comparison.failures]
    unlearnt = UNLEARNT * comparison.plan.curved**0.5 / comparison.n
    return max(comparison.gain(model, over).high for model in fitted) + unlearnt
