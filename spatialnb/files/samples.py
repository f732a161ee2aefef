"""The data and notebooks that ship with the package."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._arguments import choice
from spatialnb.files.reading import read

if TYPE_CHECKING:
    from pandas import DataFrame

_PACKAGE = Path(__file__).resolve().parents[1]
_FIELDS = {"brick": "brick.png", "grass": "grass.png", "gravel": "gravel.png", "mr": "mr.npz", "wheat": "wheat.csv"}


def bundled(name: str) -> Path:
    """Find a folder that ships with the package, whether that is installed or is a checkout.

    Parameters
    ----------
    name : {"data", "notebooks"}
        The folder's name.

    Returns
    -------
    pathlib.Path
        The folder.

    Examples
    --------
    >>> (bundled("data") / "brick.png").is_file()
    True
    """
    choice("name", name, ("data", "notebooks"))
    # An editable install leaves its copy in site-packages, away from this code, so the checkout's folder wins.
    installed = _PACKAGE / "_bundled" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def sample(name: str) -> "np.ndarray | DataFrame":
    """Load one of the real data sets that ship with the package; ``data/README.md`` credits them.

    Parameters
    ----------
    name : str
        ``"brick"``, ``"grass"`` and ``"gravel"`` are photographs (256 x 256), and ``"mr"`` is an MR slice of a head
        (256 x 256). ``"wheat"`` is Mercer and Hall's grain yields (20 x 25). ``"turnout"`` is the 1980 election turnout
        of 3,107 US counties, with columns x, y (km) and value. ``"results/NAME"`` is the table of a long study.

    Returns
    -------
    numpy.ndarray or pandas.DataFrame
        A float64 array, or a DataFrame for the table of a study.

    Examples
    --------
    >>> wheat = sample("wheat")
    >>> wheat.shape, round(float(wheat.mean()), 2)
    ((20, 25), 3.95)
    """
    data = bundled("data")
    results = sorted(f"results/{table.stem}" for table in (data / "results").glob("*.csv"))
    choice("name", name, [*_FIELDS, "turnout", *results])
    if name in _FIELDS:
        return read(data / _FIELDS[name])
    if name == "turnout":
        return np.loadtxt(data / "turnout.csv", delimiter=",", skiprows=1)
    import pandas as pd

    return pd.read_csv(data / f"{name}.csv")
