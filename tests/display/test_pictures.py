import io

import matplotlib as mpl
import numpy as np
import pytest
from ipywidgets import IntSlider
from PIL import Image

import spatialnb as sn

FIELD = sn.simulate.unilateral((30, 30), seed=0)


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("neighbourhood", ["rook", "queen", [(0, 3)]])
def test_plot_draws_the_curves_and_leaves_settings_alone(relative, neighbourhood):
    fit, before = sn.fit(FIELD, neighbourhood=neighbourhood), dict(mpl.rcParams)
    figure, line = fit.plot(relative=relative), fit.refit(bandwidth=np.inf)
    figure.savefig(io.BytesIO())
    assert [ax.get_title() for ax in figure.axes] == list(fit.labels) and dict(mpl.rcParams) == before
    for j, ax in enumerate(figure.axes):
        x, y = ax.lines[-1].get_data()
        assert np.allclose(y, fit.components(x)[j] - relative * line.components(x)[j])


@pytest.mark.parametrize("unit", [1e-3, 0.01, 1, 30, 300, 2000, 3000])
@pytest.mark.parametrize("neighbourhood", [1, 3])
def test_the_numbers_under_a_panel_do_not_run_together(unit, neighbourhood):
    figure = sn.fit(unit * (FIELD + 7), neighbourhood=neighbourhood).plot()
    figure.draw_without_rendering()
    for ax in figure.axes:
        low, high = ax.get_xlim()
        numbers = [text for text in ax.get_xticklabels() if low <= text.get_position()[0] <= high]
        boxes = [text.get_window_extent().padded(1) for text in numbers]
        assert len(boxes) >= 2
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_explorer_shows_the_fit_that_its_controls_describe():
    explorer, seen = sn.explore(FIELD), set()
    assert np.array_equal(explorer.fit.bandwidth, sn.fit(FIELD).bandwidth)
    moves = {"bandwidth": 0.3, "neighbourhood": 2, "estimator": "local-linear", "confidence band": "bootstrap"}
    controls = {control.description: control for control in explorer.children[0].children}
    for name, value in moves.items():
        controls[name].value = value
        seen.add(bytes(explorer.picture.value))
    expected = sn.fit(FIELD, neighbourhood=2, estimator="local-linear", bandwidth=0.3)
    assert len(seen) == 4 and not explorer.status.value
    assert np.allclose(explorer.fit.components([0, 1]), expected.components([0, 1]))
    assert Image.open(io.BytesIO(explorer.picture.value)).width > 500 and "image/png" in explorer._repr_mimebundle_()


def test_explorer_reports_an_error_in_its_status_line_and_recovers():
    explorer = sn.explore(FIELD[:10, :10])
    before = explorer.fit
    explorer.neighbourhood.value = 5
    assert "Too few sites" in explorer.status.value and explorer.fit is before
    explorer.neighbourhood.value = 1
    assert not explorer.status.value


def test_sliders_report_an_error():
    box = sn.display.sliders(lambda order: sn.display.plot_stencil(order).figure, order=IntSlider(1))
    box.children[0].children[0].value = 0
    assert "neighbourhood=0" in box.status.value


def test_explorer_starts_from_any_neighbourhood():
    explorer = sn.explore(FIELD, neighbourhood="unilateral")
    assert explorer.fit.labels == ("north", "west", "north-west")
    explorer.neighbourhood.value = 1
    assert explorer.fit.labels == ("north", "west", "south", "east")
