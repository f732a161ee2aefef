"""Figures, widgets and HTML. No other part of the package uses matplotlib, seaborn or ipywidgets.

The public names are imported on first use, so that printing a result loads none of those libraries.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spatialnb.display.curves import plot_curves
    from spatialnb.display.maps import plot_field, plot_stencil
    from spatialnb.display.style import COLOURS, use_style
    from spatialnb.display.text import warnings_as_text
    from spatialnb.display.widgets import sliders

__all__ = ["COLOURS", "plot_curves", "plot_field", "plot_stencil", "sliders", "use_style", "warnings_as_text"]

_MODULE_OF = {
    "COLOURS": "style",
    "plot_curves": "curves",
    "plot_field": "maps",
    "plot_stencil": "maps",
    "sliders": "widgets",
    "use_style": "style",
    "warnings_as_text": "text",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(f"{__name__}.{_MODULE_OF[name]}:{name}")


def __dir__() -> list[str]:
    return [*globals(), *__all__]
