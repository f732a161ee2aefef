"""How a cell depends on each of its neighbours, and whether a straight line is enough.

The method is that of Lu, Lundervold, Tjøstheim and Yao (2007), "Exploring spatial nonlinearity using additive
approximation", Bernoulli 13(2). Equation numbers are theirs. The notebooks are the manual.
"""

from spatialnb import simulate
from spatialnb._version import __version__
from spatialnb.files import read, sample
from spatialnb.inference.autonormal import autonormal_test, fit_autonormal
from spatialnb.model import fit, fit_additive, fit_points, fit_station
from spatialnb.questions import compare, cross_validate, isotropy_test, linearity_test
from spatialnb.result import AdditiveFit
from spatialnb.sites.trends import detrend

__all__ = [
    "AdditiveFit",
    "__version__",
    "autonormal_test",
    "compare",
    "cross_validate",
    "detrend",
    "fit",
    "fit_additive",
    "fit_autonormal",
    "fit_points",
    "fit_station",
    "isotropy_test",
    "linearity_test",
    "read",
    "sample",
    "simulate",
]
