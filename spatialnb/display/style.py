"""One look for every figure."""

import io
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import matplotlib as mpl
import matplotlib.pyplot as plt
import PIL.Image
import seaborn as sns
from matplotlib.figure import Figure

from spatialnb.display.layout import laid_out

#: The colour of each role: the default estimate, the paper's estimator, a third choice, and so on.
COLOURS = {
    "estimate": "#0173b2",
    "paper": "#d55e00",
    "other": "#029e73",
    "truth": "#111111",
    "line": "#8a8a8a",
    "missing": "#e9c9d9",
}
PALETTE = (COLOURS["estimate"], COLOURS["paper"], COLOURS["other"], "#cc78bc", "#de8f05", "#56b4e9")
STYLE: dict[Any, Any] = {  # matplotlib's type for the keys is a list of every setting, which differs between versions
    **sns.axes_style("ticks"),
    **sns.plotting_context("notebook", font_scale=0.85),
    "font.sans-serif": ["DejaVu Sans"],  # it comes with matplotlib, so figures are the same on every machine
    "axes.prop_cycle": plt.cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.8,
    "figure.dpi": 90,
    "figure.figsize": (6.5, 3.4),
    "image.cmap": "gray",
    "legend.frameon": False,
    "xtick.major.size": 3,
    "ytick.major.size": 3,
    "xtick.major.width": 0.8,
    "ytick.major.width": 0.8,
}
SAVED_DPI = 130  # of a figure in a file: sharp enough for a slide

# All threads share matplotlib's settings, so only one at a time may change them, or draw by them.
_drawing = threading.RLock()
_to_be_saved: weakref.WeakKeyDictionary[Figure, bytes] = weakref.WeakKeyDictionary()  # each with its latest picture


@contextmanager
def styled(settings: dict[Any, Any] = STYLE) -> Iterator[None]:
    """Change matplotlib's settings for a block, or for a function that this decorates, while other threads wait.

    Without the wait, a second thread would take the first one's settings for the user's, and put them back for good.
    """
    with _drawing, mpl.rc_context(settings):
        yield


def use_style() -> None:
    """Give your own matplotlib and seaborn figures the look of spatialnb's. Nothing else changes global settings.

    >>> import matplotlib as mpl
    >>> with mpl.rc_context():
    ...     use_style()
    ...     mpl.rcParams["axes.spines.top"]
    False
    """
    with _drawing:
        mpl.rcParams.update(STYLE)


def png(figure: Figure) -> bytes:
    if figure in _to_be_saved:
        return _scaled(_saved_picture(figure), figure.dpi / SAVED_DPI)
    buffer = io.BytesIO()
    with _drawing:
        figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def save_and_close(figure: Figure, path: Path) -> None:
    with _drawing:
        path.write_bytes(_saved_picture(figure))
        plt.close(figure)


def to_be_saved(figure: Figure) -> Figure:
    """Have a figure drawn once, both to be shown and for its file. Drawing is most of the cost of a small report."""
    _to_be_saved[figure] = b""
    return figure


def _saved_picture(figure: Figure) -> bytes:
    """As a PNG. Matplotlib marks a figure as stale when anything in it is changed."""
    with _drawing:
        if figure.stale or not _to_be_saved.get(figure):
            buffer = io.BytesIO()
            with laid_out(figure, SAVED_DPI):
                figure.savefig(buffer, format="png", dpi=SAVED_DPI)
            _to_be_saved[figure] = buffer.getvalue()
            figure.stale = False
        return _to_be_saved[figure]


def _scaled(picture: bytes, scale: float) -> bytes:
    if scale == 1:
        return picture
    image = PIL.Image.open(io.BytesIO(picture)).convert("RGB")
    size = round(scale * image.width), round(scale * image.height)
    buffer = io.BytesIO()
    image.resize(size, PIL.Image.Resampling.HAMMING).save(buffer, "png")
    return buffer.getvalue()


def plain(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


class _ShownOnce(Figure):
    """As a cell's value, an ordinary pyplot figure would be shown a second time when the cell ends."""

    description: tuple[str, ...] = ()  # see ``described``

    def _ipython_display_(self) -> None:
        from IPython.display import Image, display

        plt.close(self)
        metadata = {"alt": " ".join(self.description), "panels": self.description} if self.description else None
        display(Image(png(self), metadata=metadata))


def described(figure: Figure, *panels: str) -> Figure:
    """Give a ``new_figure`` its alternative text: one, or one for each of some equally wide panels in a row."""
    cast(_ShownOnce, figure).description = panels
    return figure


def new_figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)
