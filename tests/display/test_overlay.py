"""Curves in the user's own axes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import spatialnb as sn
from spatialnb.display import COLOURS, plot_curves
from spatialnb.display.curves import curves_on

FIELD = sn.simulate.unilateral((30, 30), seed=0)
FIT = sn.fit(FIELD)
LARGER = sn.fit(3 * FIELD + 10)
BAND = "95% pointwise band (robust)"


def entries(legend):
    return [text.get_text() for text in legend.get_texts()]


def colours(ax):
    return [curve.get_color() for curve in curves_on(ax)]


def limits(axes):
    return np.array([[ax.get_xlim(), ax.get_ylim()] for ax in axes])


@pytest.mark.parametrize("arrange", [list, np.asarray, lambda axes: axes.reshape(2, 2)])
def test_each_neighbour_gets_its_axes_and_no_figure_is_made(arrange):
    figure, axes = plt.subplots(1, 4)
    assert plot_curves(FIT, ax=arrange(axes)) is figure
    assert plt.get_fignums() == [figure.number]
    assert [ax.get_title() for ax in axes] == list(FIT.labels)
    for j, ax in enumerate(axes):
        x, y = curves_on(ax)[0].get_data()
        assert np.allclose(y, FIT.components(x)[j])


def test_one_neighbour_takes_one_axes_even_in_a_subfigure():
    figure = plt.figure()
    ax = figure.subfigures(1, 2)[1].subplots()
    assert plot_curves(sn.fit(FIELD, neighbourhood=[(-1, 0)]), ax=ax) is figure


def test_bad_arguments_are_refused_before_anything_is_drawn():
    figure, axes = plt.subplots(1, 4)
    with pytest.raises(ValueError, match="holds 3 axes, but there are 4"):
        plot_curves(FIT, ax=axes[:3])
    with pytest.raises(ValueError, match="ax must be matplotlib axes.*not Figure"):
        plot_curves(FIT, ax=figure)
    with pytest.raises(ValueError, match="color='bleu'"):
        plot_curves(FIT, ax=axes, color="bleu")
    assert not any(ax.has_data() for ax in axes)


def test_the_rest_of_the_figure_is_left_alone():
    figure, (axes, others) = plt.subplots(2, 4)
    figure.suptitle("Mine")
    axes[0].set(title="up", xlabel="height")
    plot_curves(FIT, ax=axes, title="Fits")
    assert [text.get_text() for text in figure.texts] == ["Mine"]
    assert figure.get_layout_engine() is None and not figure.legends and len(figure.axes) == 8
    assert (axes[0].get_title(), axes[0].get_xlabel()) == ("up", "height")
    assert not any(ax.has_data() for ax in others)
    assert axes[0].get_legend().get_title().get_text() == "Fits"


def test_each_fit_takes_the_next_colour_and_one_entry_in_one_legend():
    _, axes = plt.subplots(1, 4)
    plot_curves(FIT, ax=axes, label="mine", color=COLOURS["paper"], truth=[np.sin] * 4)
    plot_curves(FIT, ax=axes, truth=[np.sin] * 4)
    plot_curves(FIT, ax=axes, label="last")
    assert all(colours(ax) == [COLOURS["paper"], COLOURS["estimate"], COLOURS["other"]] for ax in axes)
    assert entries(axes[0].get_legend()) == ["mine", "curve 2", "last", BAND, "linear fit", "truth"]
    assert not any(ax.get_legend() for ax in axes[1:])


def test_replicates_in_one_colour_share_an_entry():
    _, axes = plt.subplots(1, 4)
    for _ in range(3):
        plot_curves(FIT, ax=axes, label="replicates", color="grey")
    assert entries(axes[0].get_legend()) == ["replicates", BAND, "linear fit"]


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("fits", [(FIT, LARGER), (LARGER, FIT)])
def test_limits_grow_to_hold_both_fits(fits, shared):
    _, axes = plt.subplots(1, 4, sharex=shared, sharey=shared)
    for fit in fits:
        plot_curves(fit, ax=axes)
    alone = np.array([limits(plot_curves(fit).axes) for fit in fits])  # (fit, panel, x or y, end)
    low, high = alone[..., 0].min(axis=0), alone[..., 1].max(axis=0)
    if shared:
        low, high = low.min(axis=0), high.max(axis=0)
    assert np.allclose(limits(axes)[..., 0], low) and np.allclose(limits(axes)[..., 1], high)


def test_a_fit_joins_the_legend_of_the_packages_own_figure():
    figure = plot_curves(FIT, label="first", color="red")
    plot_curves(LARGER, ax=figure.axes, label="second")
    (legend,) = figure.legends
    assert entries(legend) == ["first", "second", BAND, "linear fit", "where the data are"]
    assert colours(figure.axes[0]) == ["red", COLOURS["estimate"]]
    assert not any(ax.get_legend() or ax.get_ylabel() for ax in figure.axes)
