"""What all figures share: their colours and sizes, the layout of their panels, and how they are shown and saved."""

import io
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import PIL.Image
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.figure import Figure, SubFigure
from matplotlib.legend import Legend

BLUE = "#0173b2"
ORANGE = "#d55e00"
GREEN = "#029e73"
BLACK = "#111111"
GREY = "#8a8a8a"
PINK = "#e9c9d9"

#: The colour of each role, such as the default estimate, the paper's estimator and a third choice.
COLOURS = {
    "estimate": BLUE,
    "paper": ORANGE,
    "other": GREEN,
    "truth": BLACK,
    "line": GREY,
    "missing": PINK,
}
PALETTE = (BLUE, ORANGE, GREEN, "#cc78bc", "#de8f05", "#56b4e9")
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
NO_DEFAULT_LAYOUT = {"figure.autolayout": False, "figure.constrained_layout.use": False}

SAVED_DPI = 130  # of a figure in a file: sharp enough for a slide
SMALL_FONT = 8.5  # points
ROUND_STEPS = (1, 2, 5, 10)  # between ticks

# The widths of figures, in inches.
SLIM = 5  # its labels can be read on a phone
NARROW = 6.5  # for one or two columns of panels
WIDE = 10  # for more

Places = list[tuple[int, int]]  # the row and column of each panel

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
    """Give your own matplotlib and seaborn figures the look of spatialnb's.

    This changes ``matplotlib.rcParams``. Nothing else in spatialnb changes global settings.

    Examples
    --------
    >>> import matplotlib as mpl
    >>> with mpl.rc_context():
    ...     use_style()
    ...     mpl.rcParams["axes.spines.top"]
    False
    """
    with _drawing:
        mpl.rcParams.update(STYLE)


def plain(text: str) -> str:
    """Escape a user's text, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


class _ShownOnce(Figure):
    """A figure that a notebook shows once, with its alternative text.

    As a cell's value, an ordinary pyplot figure would be shown a second time when the cell ends.
    """

    description: tuple[str, ...] = ()  # see ``described``

    def _ipython_display_(self) -> None:
        from IPython.display import Image, display

        plt.close(self)
        metadata = {"alt": " ".join(self.description), "panels": self.description} if self.description else None
        display(Image(png(self), metadata=metadata))


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of that size in inches, with a constrained layout."""
    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)


def described(figure: Figure, *texts: str) -> Figure:
    """Give a ``new_figure`` its alternative text: one text, or one for each of some equally wide panels in a row."""
    figure.description = texts  # type: ignore[attr-defined]
    return figure


def in_rows(count: int, columns: int) -> Places:
    """The places of panels that fill rows of that length, in reading order."""
    return [divmod(j, columns) for j in range(count)]


def grid_shape(places: Places) -> tuple[int, int]:
    """The number of rows and of columns that hold these places."""
    rows, columns = np.max(places, axis=0) + 1
    return rows, columns


class Grid:
    """Empty axes at some places of a figure, which share their vertical scale.

    With ``scales=2`` there are two vertical scales, which the axes take in turn.

    Attributes
    ----------
    axes : list of Axes
        The axes, in the order of their places.
    row_starts, column_ends : collection of Axes
        The leftmost axes of each row, and the lowest of each column.
    """

    def __init__(self, figure: Figure, places: Places, scales: int = 1) -> None:
        self.figure = figure
        cells = figure.add_gridspec(*grid_shape(places))
        self.axes = [figure.add_subplot(cells[place]) for place in places]
        for ax, earlier in zip(self.axes[scales:], self.axes, strict=False):
            ax.sharey(earlier)
        in_reading_order = sorted(zip(places, self.axes, strict=True))
        self.row_starts = {row: ax for (row, _), ax in reversed(in_reading_order)}.values()
        self.column_ends = {column: ax for (_, column), ax in in_reading_order}.values()

    def set_ticks(self, across: int, up: int = 5) -> None:
        """Cut each axis into at most so many round intervals, and number the heights only at the start of a row."""
        for ax in self.axes:
            ax.locator_params("x", nbins=across, steps=ROUND_STEPS)
            ax.locator_params("y", nbins=up, steps=ROUND_STEPS)
            ax.tick_params(labelleft=ax in self.row_starts)


def legend_below(figure: Figure | SubFigure, entries: Sequence[Artist], columns: int, key: str) -> Legend:
    """Add a legend under all the panels. The ``key`` heads it, and says how to read them."""
    return figure.legend(
        handles=entries,
        loc="outside lower center",
        ncols=columns,
        fontsize=SMALL_FONT,
        columnspacing=1.2,
        title=key,
        title_fontsize=SMALL_FONT,
    )


def image_as_png(image: PIL.Image.Image, **options: Any) -> bytes:
    """Encode an image without its transparency. The options are those of Pillow's PNG writer."""
    buffer = io.BytesIO()
    image.convert("RGB").save(buffer, "png", **options)
    return buffer.getvalue()


def png(figure: Figure) -> bytes:
    """A figure's picture for the screen, as a PNG."""
    if figure not in _to_be_saved:
        return _drawn(figure, metadata={"Software": None})
    picture = _picture_for_file(figure)
    if figure.dpi == SAVED_DPI:
        return picture
    image = PIL.Image.open(io.BytesIO(picture))
    scale = figure.dpi / SAVED_DPI
    size = round(scale * image.width), round(scale * image.height)
    return image_as_png(image.convert("RGB").resize(size, PIL.Image.Resampling.HAMMING))


def to_be_saved(figure: Figure) -> Figure:
    """Have a figure drawn once, both to be shown and for its file. Drawing is most of the cost of a small report."""
    _to_be_saved[figure] = b""
    return figure


def save_and_close(figure: Figure, path: Path) -> None:
    """Write a figure as a PNG, and release it from pyplot."""
    with _drawing:
        path.write_bytes(_picture_for_file(figure))
        plt.close(figure)


@styled(NO_DEFAULT_LAYOUT)
def _picture_for_file(figure: Figure) -> bytes:
    """A figure's PNG at ``SAVED_DPI``. It is drawn again only if matplotlib has marked it as changed, or stale."""
    if figure.stale or not _to_be_saved.get(figure):
        dpi = figure.dpi
        engine = figure.get_layout_engine()
        try:
            # Given a figure with a layout engine, savefig would go through a whole drawing just to run that engine.
            figure.set(dpi=SAVED_DPI, layout_engine=None)
            if engine:
                engine.execute(figure)
            _to_be_saved[figure] = _drawn(figure, dpi=SAVED_DPI)
        finally:
            figure.set(dpi=dpi, layout_engine=engine)
        figure.stale = False
    return _to_be_saved[figure]


def _drawn(figure: Figure, **options: Any) -> bytes:
    buffer = io.BytesIO()
    with _drawing:
        figure.savefig(buffer, format="png", **options)
    return buffer.getvalue()
