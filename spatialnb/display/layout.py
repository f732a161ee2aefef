"""A quicker way to matplotlib's own picture of a figure. Most of a drawing's cost lies in measuring its ticks."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure


@contextmanager
def laid_out(figure: Figure, dpi: float) -> Iterator[None]:
    """In this block, ``savefig`` draws once. Left to itself, it would go through a drawing just to run the layout."""
    engine = figure.get_layout_engine()
    with ExitStack() as afterwards:
        afterwards.callback(figure.set_dpi, figure.dpi)
        afterwards.callback(figure.set_layout_engine, engine)
        figure.set_dpi(dpi)
        for ax in figure.axes:
            for artist, switch in _needless_searches(ax):
                if getattr(artist, switch, False):
                    afterwards.callback(setattr, artist, switch, True)
                    setattr(artist, switch, False)
        if engine is not None:
            engine.execute(figure)
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)  # which would otherwise mean the engine of those settings
        yield


def _needless_searches(ax: Axes) -> Iterator[tuple[Artist, str]]:
    """Matplotlib seeks a place even for an empty label, and for a title with nothing in its way.

    Its switches for these searches are private. Should it drop them, the picture is the same, only slower.
    """
    for axis in (ax.xaxis, ax.yaxis):
        if not axis.get_label_text():
            yield axis, "_autolabelpos"
    formatter = ax.yaxis.get_major_formatter()
    formatter.set_locs(list(ax.get_yticks()))
    has_factor = bool(formatter.get_offset())  # such as 1e6, above the axis
    if not has_factor and not ax.child_axes and ax.xaxis.get_ticks_position() == "bottom":
        yield ax, "_autotitlepos"
