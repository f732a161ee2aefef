"""Pictures, widgets and words. Nothing outside this stage knows matplotlib or ipywidgets."""

from spatialnb.display.curves import plot_curves
from spatialnb.display.maps import plot_field, plot_stencil
from spatialnb.display.notices import warnings_as_text
from spatialnb.display.style import COLOURS, use_style
from spatialnb.display.widgets import sliders

__all__ = ["COLOURS", "plot_curves", "plot_field", "plot_stencil", "sliders", "use_style", "warnings_as_text"]
