"""How a cell depends on each of its neighbours, and whether a linear model is enough.

The method is that of Lu, Lundervold, Tjøstheim and Yao (2007), "Exploring spatial nonlinearity using additive
approximation", Bernoulli 13(2). Equation numbers are theirs. The notebooks are the manual.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from spatialnb import simulate
from spatialnb._version import __version__
from spatialnb.adjustment import adjust
from spatialnb.diagnosis.result import diagnose
from spatialnb.fields.preprocess import detrend, transform
from spatialnb.files import open, open_folder, read, read_labels, sample
from spatialnb.groups.difference import difference_test
from spatialnb.groups.pooled import fit_many
from spatialnb.model.fitting import fit, fit_additive, fit_points, fit_station, load
from spatialnb.model.orientation import fit_orientation
from spatialnb.model.questions import (
    autonormal_test,
    compare,
    cross_validate,
    fit_autonormal,
    isotropy_test,
    linearity_test,
)
from spatialnb.model.result import AdditiveFit

if TYPE_CHECKING:
    from spatialnb.display.explorer import explore
    from spatialnb.report.report import Report

__all__ = [
    "AdditiveFit",
    "Report",
    "__version__",
    "adjust",
    "autonormal_test",
    "compare",
    "cross_validate",
    "detrend",
    "diagnose",
    "difference_test",
    "explore",
    "fit",
    "fit_additive",
    "fit_autonormal",
    "fit_many",
    "fit_orientation",
    "fit_points",
    "fit_station",
    "isotropy_test",
    "linearity_test",
    "load",
    "open",
    "open_folder",
    "read",
    "read_labels",
    "sample",
    "simulate",
    "transform",
]


_ON_FIRST_USE = {
    "display": "spatialnb.display",
    "explore": "spatialnb.display.explorer:explore",
    "Report": "spatialnb.report.report:Report",
}


def __getattr__(name: str) -> object:
    """``sn.display``, ``sn.explore`` and ``sn.Report`` are imported on first use, since a plain fit needs none."""
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'spatialnb' has no attribute {name!r}")
    return resolve_name(_ON_FIRST_USE[name])


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_FIRST_USE})
