"""The whole answer to "is a straight line enough?"."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._arguments import Seed, generator
from spatialnb._messages import Unsupported, warn
from spatialnb.fields.boxes import Offsets
from spatialnb.fields.field import FieldLike, Mask
from spatialnb.fields.given import as_field
from spatialnb.fields.outliers import dominant_outliers
from spatialnb.inference import findings
from spatialnb.inference.findings import Conclusion
from spatialnb.inference.ladder import Ladder, Plan, blank_table, plan_for
from spatialnb.inference.shapes import FEWEST_SITES
from spatialnb.inference.spread import Spread
from spatialnb.model.fitting import fitted
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.lattice import Lattice, lattice_of
from spatialnb.sites.leftovers import leftovers_of
from spatialnb.sites.neighbourhoods import Neighbourhood

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

SAMPLE = 40_000  # sites on the ladder. They measure a gain on a photograph to about 1%, in a few seconds
FIT_SAMPLE = 2**18  # sites behind the curves to read, whose bands are then thinner than their lines


@dataclass(frozen=True)
class Evidence:
    """What a diagnosis rests on."""

    sites: Lattice  # all those of the nearest neighbours
    plan: Plan
    seed: int
    conclusion: Conclusion
    own: Ladder | None = None  # None if the sites cannot support one
    scores: Ladder | None = None  # on normal scores, if the conclusion rests on them
    obstacle: str = ""  # why there is no ladder

    @property
    def ladder(self) -> Ladder | None:
        """The one that the conclusion rests on."""
        return self.scores or self.own

    @property
    def shown(self) -> Ladder | None:
        """The one whose gains and errors are described: the field's own, unless only the normal scores show any."""
        return self.own if self.conclusion.words in (("scale",), ("independent",)) else self.ladder

    @cached_property
    def spread(self) -> Spread | None:
        ladder = self.shown
        if ladder is None or ladder.is_exact or ladder.sites.n < FEWEST_SITES:
            return None
        return Spread.of(ladder)

    @property
    def fits_scores(self) -> bool:
        """Whether the curves to read are those of the normal scores."""
        return self.scores is not None and self.conclusion.words != ("independent",)

    @property
    def is_sample(self) -> bool:
        return self.sites.n > SAMPLE

    @property
    def is_binary(self) -> bool:
        return len(np.unique(self.sites.survey.sample)) == 2


def diagnose(
    field: FieldLike, *, mask: Mask = None, neighbourhood: Neighbourhood | None = None, seed: Seed = None
) -> "Diagnosis":
    """Is a straight line enough? Climb a ladder of predictors, from the mean to boosted trees, on held-out cells.

    The rung to beat is straight lines on a wide neighbourhood, chosen as ``fit`` does for ``lines="auto"``. A gain
    counts if it is over 2% of their squared error and over two standard errors. If one does, or the field's own scale
    shows nothing, the ladder is climbed again on normal scores. A field of over 40,000 sites is judged on a random
    sample of about that many, so memory does not grow with it.

    Parameters
    ----------
    field, mask : as for ``fit``.
    neighbourhood : the neighbours that get curves, and that the near lines use. Wider ones keep to its side. By default
        the near lines use the rook, and the curves the queen if the field is 2-D and has enough sites.
    seed : for the sample, and for the sites on which the trees decide when to stop growing.

    >>> import spatialnb as sn
    >>> sn.diagnose(sn.simulate.autonormal((61, 61), seed=1), seed=1).findings
    ('linear',)
    """
    number = int(generator(seed).integers(2**31))
    sites = lattice_of(as_field(field, mask), "rook" if neighbourhood is None else neighbourhood)
    outliers = dominant_outliers(sites.field, sites.survey.sample)
    if outliers is not None:
        warn(outliers.warning)
    plan = plan_for(sites, choose=neighbourhood is None)
    try:
        scored = _at_most(SAMPLE, sites, number).with_neighbours(plan.offsets)
        own = Ladder(scored, plan, number)
    except Unsupported as error:
        return Diagnosis(Evidence(sites, plan, number, Conclusion(("undecided",)), obstacle=str(error)))

    @cache
    def scores() -> Ladder:
        return Ladder(scored, plan, number, sites.normal_scores)

    conclusion = findings.conclude(own, scores, dominated=outliers is not None)
    return Diagnosis(Evidence(sites, plan, number, conclusion, own, scores() if conclusion.on_scores else None))


def _at_most(size: int, sites: Lattice, seed: int) -> Lattice:
    return sites.sampled(size, seed) if sites.n > size else sites


class Diagnosis:
    """What ``diagnose`` found.

    Attributes
    ----------
    findings : a tuple of words. It holds one of ``undecided`` (too few sites to say), ``independent``, ``linear`` and
        ``scale`` (linear on normal scores); or else one or more of ``values``, ``contrasts`` (those curves beat the
        wide lines) and ``interactions`` (trees beat the curves too). ``spread`` may stand beside any of them.
    errors : the ladder, with the columns of ``compare``, set against the wide lines. What could not be fitted is NaN.
    score_errors : the same on normal scores, if the findings rest on them; otherwise None.
    n_sites : how many sites were scored.
    offsets : the wide neighbourhood that was chosen.
    spread : the wide lines' error in the roughest tenth of neighbourhoods, over that in the calmest.
    verdict : a list of sentences.
    fit : the fit whose curves are worth reading. If the findings rest on normal scores, it is a fit of those. On a
        field of over 262,144 sites it uses a sample of about that many. It is made when first asked for, and refuses
        what ``fit`` would, such as a plane.

    ``evidence`` is for the package's own use, and may change.
    """

    def __init__(self, evidence: Evidence) -> None:
        own, ladder, spread = evidence.own, evidence.ladder, evidence.spread
        self.evidence = evidence
        self.findings = evidence.conclusion.words
        if spread is not None and spread.counts:
            self.findings += ("spread",)
        self.errors: DataFrame = blank_table() if own is None else own.table()
        self.score_errors = None if evidence.scores is None else evidence.scores.table()
        self.n_sites = 0 if own is None else own.sites.n
        self.offsets: Offsets = evidence.sites.rule.offsets if ladder is None else ladder.wide_offsets
        self.spread = np.nan if spread is None else spread.ratio

    @cached_property
    def fit(self) -> AdditiveFit:
        evidence = self.evidence
        sites = evidence.sites
        if evidence.fits_scores:
            sites = sites.rescaled(sites.normal_scores)
        sites = _at_most(FIT_SAMPLE, sites, evidence.seed)
        kind = None
        if evidence.ladder is not None and set(self.findings) & set(findings.WORDS.values()):
            kind = findings.curves_worth_reading(evidence.ladder)
        if kind is None:
            return fitted(sites, "corrected", "auto", "gaussian")
        curved = sites.with_neighbours(evidence.plan.offsets[: evidence.plan.curved])
        return fitted(leftovers_of(curved, self.offsets, kind), "corrected", "auto", "gaussian")

    @cached_property
    def verdict(self) -> list[str]:
        from spatialnb.display.verdict import verdict

        return verdict(self)

    def plot(self) -> "Figure":
        """The ladder, a map of where the best predictor gains, and the error from calm neighbourhoods to rough ones."""
        from spatialnb.display.diagnosis import plot_diagnosis

        return plot_diagnosis(self)

    def __repr__(self) -> str:
        return "\n".join([f"Findings: {', '.join(self.findings)}", *self.verdict])

    def _repr_html_(self) -> str:
        from spatialnb.display.words import sections_as_html

        return sections_as_html({f"Findings: {', '.join(self.findings)}": self.verdict})
