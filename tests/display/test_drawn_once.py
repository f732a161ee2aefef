"""A report's figure is drawn once for the notebook and the file, unless it is changed in between."""

import io

import numpy as np
from PIL import Image

from spatialnb.display.style import SAVED_DPI, new_figure, png, save_and_close, styled, to_be_saved


@styled()
def example():
    figure = new_figure(4, 2)
    ax, other = figure.subplots(1, 2)
    other.set(title="A long title, over a factor", ylim=(0, 1e9))
    ax.set(title="A title", xlabel="x")
    figure.colorbar(ax.imshow(np.eye(3)))
    return figure


def test_the_file_is_matplotlibs_own_picture_and_follows_a_change(tmp_path):
    plain = example()
    plain.savefig(tmp_path / "plain.png", dpi=SAVED_DPI)
    figure = to_be_saved(example())
    drawings = []
    figure.canvas.mpl_connect("draw_event", drawings.append)

    assert Image.open(io.BytesIO(png(figure))).size == Image.open(io.BytesIO(png(example()))).size
    save_and_close(figure, tmp_path / "once.png")
    assert len(drawings) == 1 and figure.get_constrained_layout()
    assert np.array_equal(Image.open(tmp_path / "once.png"), Image.open(tmp_path / "plain.png"))

    for each in (plain, figure):
        each.axes[0].set_ylabel("y")
    plain.savefig(tmp_path / "plain.png", dpi=SAVED_DPI)
    save_and_close(figure, tmp_path / "changed.png")
    assert np.array_equal(Image.open(tmp_path / "changed.png"), Image.open(tmp_path / "plain.png"))
