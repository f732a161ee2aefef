"""The questions that users bring to a fit."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spatialnb._arguments import Seed, count, generator, numbers
from spatialnb.fields.field import FieldLike, Mask
from spatialnb.inference import shapes
from spatialnb.inference.heldout import heldout_errors
from spatialnb.inference.result import TestResult
from spatialnb.model import fitting
from spatialnb.model.data import Data
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.lattice import Lattice, lattice_of
from spatialnb.sites.neighbourhoods import Neighbourhood
from spatialnb.sites.pool import Pool
from spatialnb.sites.widening import next_wider
from spatialnb.smoothing.leave_one_out import LeaveOneOut
from spatialnb.smoothing.settings import check_options
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.tabulation import tables_of

if TYPE_CHECKING:
    from pandas import DataFrame


def linearity_test(fit: AdditiveFit, *, replicates: int = 999, seed: Seed = None) -> TestResult:
    """Is a straight line enough for every neighbour?

    ``effect`` is the share of the straight lines' squared error that curves remove, from 0 to 1. On a large image
    nearly every p-value is small, so read the effect too. The test depends on the fit's sites, not on its estimator or
    bandwidth. With fewer than 100 sites ``pvalue`` is None and ``notes`` says why. If the fit has
    ``lines``, they are the null.

    >>> import spatialnb as sn
    >>> result = sn.linearity_test(sn.fit(sn.simulate.unilateral((61, 61), seed=1)), seed=1)
    >>> result.pvalue, round(result.effect, 1)
    (0.001, 0.3)
    """
    data = _data_of(fit, "linearity_test")
    return shapes.linearity(data.sites, data.smoother, count("replicates", replicates), generator(seed))


def isotropy_test(fit: AdditiveFit, *, replicates: int = 999, seed: Seed = None) -> TestResult:
    """Do neighbours at the same distance act alike?

    Distance is the true one if the field knows the size of its cells, as one from ``sn.open`` may, and ``notes`` then
    says so. Otherwise it is counted in cells.

    ``effect`` is the share of the squared error of one shared curve that a curve for each direction removes. The rest
    is as for ``linearity_test``.

    >>> import spatialnb as sn
    >>> field = sn.simulate.autonormal((61, 61), theta=(0.1, 0.35), seed=1)
    >>> sn.isotropy_test(sn.fit(field), seed=1).pvalue
    0.001
    """
    data = _data_of(fit, "isotropy_test")
    return shapes.isotropy(data.sites, data.smoother, count("replicates", replicates), generator(seed))


def compare(field: FieldLike | AdditiveFit, *, neighbourhood: Neighbourhood = "rook", mask: Mask = None) -> "DataFrame":
    """How well do the mean, straight lines, curves, and straight lines on more neighbours predict held-out cells?

    Blocks of sites are dealt into five interleaved folds, and each fold is predicted from the other four, with the
    automatic bandwidths chosen afresh. The columns are ``mse`` with its standard error ``se``, then ``ratio`` and
    ``difference`` to the linear row, with ``difference_se``.

    ``wider linear`` uses the smallest order that holds the neighbourhood and more, keeping to its side: reading order
    for a unilateral one, earlier frames for one in the past. All rows are scored on the sites that it can use, whose
    number is ``attrs["n_sites"]``. The row is left out if those would be under half the sites, or too few.

    ``field`` may also be any fit, whose sites and options are then used. Only a lattice has the wider row. If the fit
    has ``lines``, they are the linear row, and the additive row is those lines plus the curves. For ``fit_many`` the
    blocks are whole fields, if there are enough.

    >>> import spatialnb as sn
    >>> table = sn.compare(sn.sample("brick"))
    >>> list(table.index), table.mse.idxmin()
    (['mean', 'linear', 'additive', 'wider linear'], 'wider linear')
    """
    if isinstance(field, AdditiveFit):
        is_default = isinstance(neighbourhood, str) and neighbourhood == "rook"
        if mask is not None or not is_default:
            raise ValueError(
                "A fit brings its own neighbourhood and mask; pass them to sn.fit, or give compare the field."
            )
        fit = field
    else:
        fit = fitting.fit(field, neighbourhood=neighbourhood, mask=mask)
    sites = fit.data_for("compare").sites
    if sites.lines_before is not None:
        sites = sites.lines_before.sites
    if isinstance(sites, Lattice | Pool):
        sites = next_wider(sites) or sites
    return heldout_errors(sites, fit.model.rule, fit.model.settings)


def cross_validate(
    field: FieldLike,
    bandwidths: ArrayLike,
    *,
    neighbourhood: Neighbourhood = "rook",
    estimator: str = "local-constant",
    kernel: str = "gaussian",
    mask: Mask = None,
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
    criterion = LeaveOneOut(sites, Smoother(tables_of(sites), kernel), estimator)
    return np.array([criterion(bandwidth) for bandwidth in bandwidths])


def _data_of(fit: AdditiveFit, purpose: str) -> Data:
    if not isinstance(fit, AdditiveFit):
        raise ValueError(f"fit must be the result of sn.fit(field) or a relative, not {type(fit).__name__}.")
    return fit.data_for(purpose)
