"""The questions that users bring to a fit: is it linear, is it isotropic, is it auto-normal, and does it predict?"""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spatialnb import simulate
from spatialnb._arguments import Seed, choice, count, generator, numbers
from spatialnb.fields.convert import as_2d_field
from spatialnb.fields.field import FieldLike, Mask
from spatialnb.fields.geometry import as_text
from spatialnb.method import autonormal, shape_tests
from spatialnb.method.autonormal import AutonormalFit
from spatialnb.method.backfitting import fit_curves
from spatialnb.method.binning import pair_tables
from spatialnb.method.chunks import Chunk, Predictor
from spatialnb.method.cross_validation import LeaveOneOut
from spatialnb.method.heldout import CrossProducts, HeldOutErrors, additive_folds, linear_folds
from spatialnb.method.shape_tests import FEWEST_SITES, Hypothesis, TestResult, monte_carlo_pvalue, score_test
from spatialnb.model import fitting
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.base import DataSites
from spatialnb.sites.lattice import Lattice, StencilSites, flat_steps, lattice_of
from spatialnb.sites.linear_part import AfterLines, LinearResiduals, next_wider, without_fold
from spatialnb.sites.neighbourhoods import Distances, Neighbourhood

if TYPE_CHECKING:
    from pandas import DataFrame

MODELS = ("mean", "linear", "additive", "wider linear")  # the rows of ``compare``
CANNOT_BEND = "Each neighbour takes only two values, so no curve of values can bend, and the test shows nothing."
AUTONORMAL = "the field is first-order auto-normal"
FEWEST_LEVELS = 5  # a field with fewer distinct values is discrete by nature, and is no rounded Gaussian one
WINDOWS = {"half-plane": 256, "componentwise": 64}  # the side of the largest square that each order tests in seconds
JUST_STATIONARY = 0.499  # what the auto-normal slopes' sizes add up to in the simulations, if the fitted ones pass it


def linearity_test(fit: AdditiveFit, *, replicates: int = 999, seed: Seed = None) -> TestResult:
    """Test the null hypothesis that every component function is a straight line.

    It is a score test, whose null distribution comes from flipping the signs of sums over blocks of sites. It depends
    on the fit's sites, not on its estimator or bandwidth. If the fit has ``lines``, they are the null model.

    Parameters
    ----------
    fit : AdditiveFit
        A fit that still has its data.
    replicates : int
        The number of random flips.
    seed : int or numpy.random.Generator, optional
        The source of the flips.

    Returns
    -------
    TestResult
        Its ``effect`` is the proportion of the linear model's squared error that the curves remove, from 0 to 1. On a
        large image nearly every p-value is small, so read the effect too. With fewer than 100 sites ``pvalue`` is None,
        and ``notes`` says why.

    Examples
    --------
    >>> import spatialnb as sn
    >>> result = sn.linearity_test(sn.fit(sn.simulate.unilateral((61, 61), seed=1)), seed=1)
    >>> result.pvalue, round(result.effect, 1)
    (0.001, 0.3)
    """
    sites, replicates, rng = _checked(fit, "linearity_test", replicates, seed)
    tables = pair_tables(sites)
    two_valued = not tables.counts[:, 1:-1].any()
    if two_valued and sites.n >= FEWEST_SITES:
        return TestResult(shape_tests.LINEAR, 0.0, 1.0, 0.0, (CANNOT_BEND,))
    result = _shape_test(shape_tests.linearity(tables, fit.kernel), sites, fit.kernel, replicates, rng)
    note = f"Curves remove {result.effect:.1%} of the linear model's squared error."
    return replace(result, notes=(note, *result.notes))


def isotropy_test(fit: AdditiveFit, *, replicates: int = 999, seed: Seed = None) -> TestResult:
    """Test the null hypothesis of isotropy: that neighbours at the same distance share one component function.

    The distance is the true one if the field knows the size of its cells, as one from ``open`` may, and the result's
    ``notes`` then says so. Otherwise it is counted in cells. The test works as ``linearity_test`` does.

    Parameters
    ----------
    fit : AdditiveFit
        A fit that still has its data.
    replicates : int
        The number of random flips.
    seed : int or numpy.random.Generator, optional
        The source of the flips.

    Returns
    -------
    TestResult
        Its ``effect`` is the proportion of the shared curves' squared error that a curve for each direction removes.

    Examples
    --------
    >>> import spatialnb as sn
    >>> field = sn.simulate.autonormal((61, 61), theta=(0.1, 0.35), seed=1)
    >>> sn.isotropy_test(sn.fit(field), seed=1).pvalue
    0.001
    """
    sites, replicates, rng = _checked(fit, "isotropy_test", replicates, seed)
    distances = Distances.of(fit.offsets, sites.geometry)
    if all(len(group) == 1 for group in distances.groups):
        reason = "No two neighbours lie at the same known distance."
        return TestResult(shape_tests.ISOTROPIC, None, None, None, (*distances.remarks, reason))
    hypothesis = shape_tests.isotropy(pair_tables(sites), fit.kernel, distances.groups)
    result = _shape_test(hypothesis, sites, fit.kernel, replicates, rng)
    note = f"A curve for each direction removes {result.effect:.1%} of the shared curve's squared error."
    notes = [note, *distances.remarks, *result.notes]
    if fit.lines:
        notes.append("The test is of the curves alone; the linear model before them may differ by direction.")
    return replace(result, notes=tuple(notes))


def _checked(fit: AdditiveFit, test: str, replicates: int, seed: Seed) -> tuple[DataSites, int, np.random.Generator]:
    if not isinstance(fit, AdditiveFit):
        raise ValueError(f"fit must be the result of sn.fit(field) or a relative, not {type(fit).__name__}.")
    return fit.sites_for(test), count("replicates", replicates), generator(seed)


def _shape_test(
    hypothesis: Hypothesis, sites: DataSites, kernel: str, replicates: int, rng: np.random.Generator
) -> TestResult:
    tables = pair_tables(sites)
    scores_of = partial(sites.scores, tables)
    result = score_test(hypothesis, tables, kernel, scores_of, replicates, rng, few_blocks=sites.fields_are_blocks)
    if sites.pooling and result.pvalue is not None:
        return replace(result, notes=(*result.notes, *sites.pooling.notes))
    return result


def compare(field: FieldLike | AdditiveFit, *, neighbourhood: Neighbourhood = "rook", mask: Mask = None) -> "DataFrame":
    """Cross-validate the mean, the linear model, the additive model, and a linear model on more neighbours.

    Blocks of sites fall into five interleaved folds, and each fold is predicted from the other four, with the automatic
    bandwidths chosen afresh.

    The wider linear model uses the smallest order that holds the neighbourhood and more, keeping to its side: reading
    order for a unilateral one, and earlier frames for one in the past. All the models are scored on the sites that it
    can use. It is left out if those would be under half the sites, or too few, or if the sites lie on no lattice.

    Parameters
    ----------
    field : array_like or AdditiveFit
        A field; or any fit, whose sites and options are then used. If the fit has ``lines``, they are the linear row,
        and the additive row is those plus the curves. For ``fit_many`` the blocks are whole fields, if there are
        enough.
    neighbourhood, mask
        As for ``fit``. A fit brings its own.

    Returns
    -------
    pandas.DataFrame
        A row for each model. The columns are the mean squared error ``mse`` with its standard error ``se``, and then
        its ``ratio`` and ``difference`` to the linear row, with ``difference_se``. ``attrs["n_sites"]`` is the number
        of sites that were scored.

    Examples
    --------
    >>> import spatialnb as sn
    >>> table = sn.compare(sn.sample("brick"))
    >>> list(table.index), table.mse.idxmin()
    (['mean', 'linear', 'additive', 'wider linear'], 'wider linear')
    """
    if not isinstance(field, AdditiveFit):
        field = fitting.fit(field, neighbourhood=neighbourhood, mask=mask)
    elif mask is not None or not (isinstance(neighbourhood, str) and neighbourhood == "rook"):
        raise ValueError("A fit brings its own neighbourhood and mask; pass them to sn.fit, or give compare the field.")
    model = field.model
    sites = field.sites_for("compare")
    if isinstance(sites, LinearResiduals):
        sites = sites.base
    if isinstance(sites, StencilSites):
        sites = next_wider(sites)  # the fit's own neighbours are the first of these

    products = CrossProducts.of(sites)
    products.check_folds(sites)
    options = model.estimator, model.bandwidth_asked_for, model.kernel
    if isinstance(model.rule, AfterLines):
        own = len(model.rule.gathered)
        linear = linear_folds(products, model.rule.linear_rows)
        additive: dict[int, Predictor] = {}
        for fold in products.folds:
            training = without_fold(sites, model.rule, products, fold)
            additive[fold] = partial(training.rule.whole, fit_curves(training, *options).predict)
    else:
        own = len(field.labels)
        linear = linear_folds(products, range(own))
        additive = additive_folds(sites, own, products.folds, *options)
    models = {"mean": linear_folds(products, []), "linear": linear, "additive": additive}
    if sites.d > own:
        models["wider linear"] = linear_folds(products, range(sites.d))

    table = error_table(HeldOutErrors.of(sites, models), baseline="linear")
    table.attrs["n_sites"] = sites.n
    return table


def error_table(errors: HeldOutErrors, baseline: str) -> "DataFrame":
    """The held-out errors as ``compare`` gives them."""
    import pandas as pd

    rows = [(*errors.mse(model), *errors.difference(model, baseline)) for model in errors.squares]
    index = pd.Index(list(errors.squares), name="model")
    table = pd.DataFrame(rows, index, ["mse", "se", "difference", "difference_se"])
    table.insert(2, "ratio", table.mse / (table.mse[baseline] or np.nan))
    return table


def cross_validate(
    field: FieldLike,
    bandwidths: ArrayLike,
    *,
    neighbourhood: Neighbourhood = "rook",
    estimator: str = "local-constant",
    kernel: str = "gaussian",
    mask: Mask = None,
) -> np.ndarray:
    """Evaluate the paper's leave-one-out criterion (2.13) at some bandwidths.

    With more than 4,000 sites, all are fitted but only a fixed sample is left out in turn; a warning says so.

    Parameters
    ----------
    field : array_like
        As for ``fit``.
    bandwidths : array_like
        The bandwidths to try, each for all the neighbours.
    neighbourhood, estimator, kernel, mask
        As for ``fit``, but the default estimator is the paper's.

    Returns
    -------
    numpy.ndarray
        The criterion at each bandwidth, as a mean squared error.

    Examples
    --------
    >>> import spatialnb as sn
    >>> field = sn.simulate.unilateral((25, 29), seed=1)
    >>> int(sn.cross_validate(field, [0.1, 0.4, 1.6], neighbourhood="unilateral").argmin())
    1
    """
    bandwidths = np.atleast_1d(numbers("bandwidths", bandwidths))
    fitting.check_options(estimator, bandwidths, kernel)
    criterion = LeaveOneOut(lattice_of(field, neighbourhood, mask), estimator, kernel)
    return np.array([criterion(h) for h in bandwidths])


def fit_autonormal(field: FieldLike, *, mask: Mask = None) -> AutonormalFit:
    """Fit Besag's auto-normal scheme (4.6) by the coding method.

    The cells of one colour of a chequerboard are independent given the other colour, so each colour gives an ordinary
    regression on the sums of the vertical and of the horizontal neighbours.

    Parameters
    ----------
    field : array_like
        A 2-D field.
    mask : array_like, optional
        As for ``fit``.

    Returns
    -------
    AutonormalFit
        The scheme's ``mean``, ``coefficients`` and ``variance``, with each colour's ``codings``.

    Examples
    --------
    >>> import spatialnb as sn
    >>> sn.fit_autonormal(sn.sample("wheat")).codings.round(3)
    array([[0.332, 0.128],
           [0.354, 0.166]])
    """
    sites, low, unit = _rook_sites(field, mask)
    fit = autonormal.coding_fit(((chunk.values - low) / unit, _colours(chunk, sites)) for chunk in sites.chunks())
    return AutonormalFit(float(low + unit * fit.mean), fit.codings, float(unit**2 * fit.variance))


def autonormal_test(
    field: FieldLike, *, order: str = "half-plane", replicates: int = 200, seed: Seed = None, mask: Mask = None
) -> TestResult:
    """Test the auto-normal scheme, by the paper's statistic T of (4.4) and a parametric bootstrap.

    A rejection says "not auto-normal", which is less than "not linear": see ``linearity_test``.

    Parameters
    ----------
    field : array_like
        A 2-D field. One of more than 256 x 256 cells (64 x 64 for "componentwise") is tested on a window of that size.
    order : {"half-plane", "componentwise"}
        When one site's neighbours lie below another's. The paper names Whittle's half-plane order, which ranks places,
        and does not say how it applies to four values, so there are two readings. "half-plane" ranks them as a
        dictionary does, so on continuous data it sorts by the north neighbour alone, and can miss nonlinearity in
        another. "componentwise" compares all four, at a cost that is quadratic in the sites.
    replicates : int
        The number of fields that are simulated from the fitted scheme.
    seed : int or numpy.random.Generator, optional
        The source of those fields.
    mask : array_like, optional
        As for ``fit``.

    Returns
    -------
    TestResult
        Its ``statistic`` is T in the field's units, and its ``effect`` is T in residual standard deviations. A
        field of under five distinct values gets the p-value 0, since a Gaussian field never has so few.

    Examples
    --------
    >>> import spatialnb as sn
    >>> sn.autonormal_test(sn.simulate.unilateral((61, 61), seed=1), replicates=99, seed=1).pvalue
    0.01
    """
    choice("order", order, WINDOWS)
    replicates = count("replicates", replicates)
    rng = generator(seed)
    sites, low, unit = _rook_sites(field, mask)

    notes = []
    window = sites.middle_window(WINDOWS[order] ** 2)
    tested = sites.within(window)
    values = np.hstack([chunk.values for chunk in tested.chunks()])
    positions = tested.positions()
    colours = positions.sum(axis=1) % 2
    if (n := len(positions)) < sites.n:
        notes.append(f"The test uses the window {as_text(window)}: a sample of {n:,} of the {sites.n:,} sites.")
    fit, effect = autonormal.statistic((values - low) / unit, colours, order)
    statistic = float(effect * unit * fit.variance**0.5)
    levels = len(np.unique(values))
    if levels < FEWEST_LEVELS:
        notes.append(f"The field takes only {levels} values, so it is not Gaussian, and cannot be auto-normal.")
        return TestResult(AUTONORMAL, statistic, 0.0, effect, tuple(notes))

    theta = fit.coefficients
    total = np.abs(theta).sum()
    if total > JUST_STATIONARY:
        theta = theta * JUST_STATIONARY / total
        notes.append(
            f"The fitted dependence is too strong for this model: its two slopes add up to {total:.3f}, and no "
            f"stationary auto-normal field exists from 0.5 up. The test simulated fields with the slopes scaled to "
            f"{JUST_STATIONARY}, so its p-value is approximate."
        )

    # Each simulated field is the smallest that holds sites laid out like these.
    positions -= positions.min(axis=0) - 1
    shape = tuple(positions.max(axis=0) + 2)
    gathering = np.ravel_multi_index(tuple(positions.T), shape) + flat_steps(sites.rule.offsets, shape)[:, None]
    draws = []
    for _ in range(replicates):
        simulated = simulate.autonormal(shape, theta=theta, seed=rng)
        _, draw = autonormal.statistic(simulated.take(gathering), colours, order)
        draws.append(draw)

    pvalue = monte_carlo_pvalue(effect, draws)
    return TestResult(AUTONORMAL, statistic, pvalue, effect, tuple(notes))


def _rook_sites(field: FieldLike, mask: Mask) -> tuple[Lattice, float, float]:
    """The sites of the auto-normal scheme, with their least response and the responses' range."""
    field = as_2d_field(field, mask, "The auto-normal scheme")
    sites = lattice_of(field, "rook")
    return sites, sites.extent.low[0], sites.extent.y_range


def _colours(chunk: Chunk, sites: Lattice) -> np.ndarray:
    row, column = np.unravel_index(chunk.index(), sites.shape)
    return (row + column) % 2
