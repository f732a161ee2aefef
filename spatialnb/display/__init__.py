"""Pictures, widgets and words. Nothing outside this stage knows matplotlib or ipywidgets."""

from spatialnb.display.plots import plot_curves, plot_field, plot_stencil
from spatialnb.display.style import COLOURS, use_style
from spatialnb.display.widgets import sliders
from spatialnb.display.words import warnings_as_text

__all__ = ["COLOURS", "plot_curves", "plot_field", "plot_stencil", "sliders", "use_style", "warnings_as_text"]
