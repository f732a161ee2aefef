"""One look for every figure."""

import io
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.figure import Figure

#: The colour of each role: the default estimate, the paper's estimator, a third choice, and so on.
COLOURS = {
    "estimate": "#0173b2",
    "paper": "#d55e00",
    "other": "#029e73",
    "truth": "#111111",
    "line": "#8a8a8a",
    "missing": "#e9c9d9",
}
STYLE: Any = {
    **sns.axes_style("ticks"),
    **sns.plotting_context("notebook", font_scale=0.85),
    "font.sans-serif": ["DejaVu Sans"],  # it comes with matplotlib, so figures are the same on every machine
    "axes.prop_cycle": plt.cycler(
        color=[COLOURS["estimate"], COLOURS["paper"], COLOURS["other"], "#cc78bc", "#de8f05", "#56b4e9"]
    ),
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


def use_style() -> None:
    """Give your own matplotlib and seaborn figures the look of spatialnb's. Nothing else changes global settings.

    >>> import matplotlib as mpl
    >>> with mpl.rc_context():
    ...     use_style()
    ...     mpl.rcParams["axes.spines.top"]
    False
    """
    mpl.rcParams.update(STYLE)


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def plain(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


class _ShownOnce(Figure):
    """As a cell's value, an ordinary pyplot figure would be shown a second time when the cell ends."""

    def _ipython_display_(self) -> None:
        from IPython.display import Image, display

        plt.close(self)
        display(Image(png(self)))


def new_figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)
