"""The questions that users bring to a fit. Like ``model``, this joins the stages and holds no mathematics."""

from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._arguments import count, generator, numbers
from spatialnb.inference import shapes
from spatialnb.inference.heldout import heldout_errors
from spatialnb.inference.result import TestResult
from spatialnb.model.fitting import check_options
from spatialnb.model.fitting import fit as fit_field
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.lattice import Lattice, lattice_of
from spatialnb.smoothing.leave_one_out import LeaveOneOut
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.tables import tables_of

if TYPE_CHECKING:
    from pandas import DataFrame


def linearity_test(fit: AdditiveFit, *, replicates: int = 999, seed: Any = None) -> TestResult:
    """Is a straight line enough for every neighbour?

    ``effect`` is the share of the straight lines' squared error that curves remove, from 0 to 1. On a large image
    nearly every p-value is small, so read the effect too. The test depends on the fit's sites, not on its estimator or
    bandwidth. With fewer than 100 sites ``pvalue`` is None, and ``notes`` says why.

    >>> import spatialnb as sn
    >>> result = sn.linearity_test(sn.fit(sn.simulate.unilateral((61, 61), seed=1)), seed=1)
    >>> result.pvalue, round(result.effect, 1)
    (0.001, 0.3)
    """
    return shapes.linearity(*_parts(fit), count("replicates", replicates), generator(seed))


def isotropy_test(fit: AdditiveFit, *, replicates: int = 999, seed: Any = None) -> TestResult:
    """Do neighbours at the same distance act alike? Distance is counted in cells, whatever their shape.

    ``effect`` is the share of the squared error of one shared curve that a curve for each direction removes. The rest
    is as for ``linearity_test``.

    >>> import spatialnb as sn
    >>> field = sn.simulate.autonormal((61, 61), theta=(0.1, 0.35), seed=1)
    >>> sn.isotropy_test(sn.fit(field), seed=1).pvalue
    0.001
    """
    return shapes.isotropy(*_parts(fit), count("replicates", replicates), generator(seed))


def compare(field: Any, *, neighbourhood: Any = "rook", mask: Any = None) -> "DataFrame":
    """How well do the mean, straight lines, curves, and straight lines on more neighbours predict held-out cells?

    Blocks of sites are dealt into five interleaved folds, and each fold is predicted from the other four, with the
    automatic bandwidths chosen afresh. ``wider linear`` uses the smallest order that holds the neighbourhood and more;
    all rows are scored on the sites that it can use. The columns are ``mse`` with its standard error ``se``, then
    ``ratio`` and ``difference`` to the linear row, with ``difference_se``.

    ``field`` may also be any fit, whose sites and options are then used. Only a lattice has the wider row.

    >>> import spatialnb as sn
    >>> table = sn.compare(sn.sample("brick"))
    >>> list(table.index), table.mse.idxmin()
    (['mean', 'linear', 'additive', 'wider linear'], 'wider linear')
    """
    if not isinstance(field, AdditiveFit):
        return compare(fit_field(field, neighbourhood=neighbourhood, mask=mask))
    if mask is not None or not (isinstance(neighbourhood, str) and neighbourhood == "rook"):
        raise ValueError("A fit brings its own neighbourhood and mask; pass them to sn.fit, or give compare the field.")
    sites = field._sites.widened() if isinstance(field._sites, Lattice) else field._sites
    return heldout_errors(sites, len(field.labels), lambda training: field._solved(Smoother(training, field.kernel)))


def cross_validate(
    field: Any,
    bandwidths: Any,
    *,
    neighbourhood: Any = "rook",
    estimator: str = "local-constant",
    kernel: str = "gaussian",
    mask: Any = None,
) -> np.ndarray:
    """The leave-one-out criterion (2.13), as a mean squared error, at each bandwidth.

    With more than 4,000 sites, all are fitted but only a fixed sample is left out in turn; a warning says so.

    >>> import spatialnb as sn
    >>> field = sn.simulate.unilateral((25, 29), seed=1)
    >>> int(sn.cross_validate(field, [0.1, 0.4, 1.6], neighbourhood="unilateral").argmin())
    1
    """
    bandwidths = np.atleast_1d(numbers("bandwidths", bandwidths))
    check_options(estimator, bandwidths, kernel)
    sites = lattice_of(field, neighbourhood, mask)
    return np.array(list(map(LeaveOneOut(sites, Smoother(tables_of(sites), kernel), estimator), bandwidths)))


def _parts(fit: AdditiveFit) -> tuple[Any, Smoother]:
    if not isinstance(fit, AdditiveFit):
        raise ValueError(f"fit must be the result of sn.fit(field) or a relative, not {type(fit).__name__}.")
    return fit._sites, fit._smoother
