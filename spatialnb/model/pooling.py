"""One set of curves for several fields."""

from concurrent.futures import Executor

from spatialnb._arguments import choice
from spatialnb._messages import warn
from spatialnb.fields.shelf import Shelf
from spatialnb.model.fitting import fitted, lines_offsets, sites_for_curves
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.group import LEAVE_OUT, Group, Reader
from spatialnb.sites.lattice import lattice_of
from spatialnb.sites.leftovers import KINDS
from spatialnb.sites.neighbourhoods import Neighbourhood
from spatialnb.sites.pool import Pool, Pooled
from spatialnb.smoothing.settings import Bandwidth, check_options


def fit_many(
    fields: Group,
    *,
    masks: Group | None = None,
    standardise: bool = False,
    neighbourhood: Neighbourhood = "rook",
    lines: Neighbourhood | None = None,
    curves: str = "values",
    estimator: str = "corrected",
    bandwidth: Bandwidth = "auto",
    kernel: str = "gaussian",
    domain: tuple[float, float] | None = None,
    executor: Executor | None = None,
) -> AdditiveFit:
    """Fit one set of curves to several fields of any shapes, with the options of ``fit``. Every site weighs the same.

    With six fields or more, the robust bands and the tests allow for the variation between the fields, so they are
    about fields of this kind, and ``compare`` holds out whole fields. With fewer, or if one or two hold most of the
    sites, they are about these fields alone, and a warning says so. ``residuals`` gives a list, with an array for each.

    The fields are read one at a time. The fit keeps a copy of each of up to 2048 x 2048 cells, in a temporary file once
    they pass a million cells in all, and refers to a larger one.

    Parameters
    ----------
    fields : a list, dict or generator of fields, or of files that ``open`` can read. All are 2-D, or all 3-D.
    masks : a mask for each field, with None for a field without; or one 2-D mask for all. Given one field and
        several masks, each of those regions counts as a field.
    standardise : bring each field to mean 0 and standard deviation 1 first. The curves are then in standard deviations,
        while ``predict`` and ``residuals`` keep to each field's own units, as ``domain`` does. Without it the values
        are pooled as they are, which is right if a value means the same in every field. Fields that differ in
        brightness then show a dependence that none of them has, and a warning says how much they differ.
    lines : ``"auto"`` keeps to the orders for which every field has enough sites.

    >>> import spatialnb as sn
    >>> fields = [sn.simulate.unilateral((40, 30 + 5 * seed), seed=seed) for seed in range(8)]
    >>> north, west, north_west = sn.fit_many(fields, neighbourhood="unilateral").components([0, 1.57])
    >>> round(float(north[1] - north[0]), 1)  # sin(pi / 2) - sin(0)
    1.0
    """
    check_options(estimator, bandwidth, kernel)
    choice("curves", curves, KINDS)
    if standardise not in (True, False):
        raise ValueError(f"standardise={standardise!r} must be True or False.")
    shelf = Shelf()
    members = []
    with Reader() as reader:
        for member in reader.members(fields, masks):
            with reader.about(member.name, LEAVE_OUT):
                wide = lines_offsets(lines, member.field.shape)
                own = lattice_of(shelf.kept(member.field), neighbourhood, domain=domain, executor=executor)
            members.append(Pooled.of(member.name, own, standardise))
    sites = sites_for_curves(Pool(members, bool(standardise)), lines, wide, curves, executor)
    assert sites.pooling is not None
    for caution in sites.pooling.cautions:
        warn(caution)
    return fitted(sites, estimator, bandwidth, kernel, executor)
