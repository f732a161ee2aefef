"""A fit without its data, and its form as a file. It holds all that predictions, plots and robust bands need.

A saved fit is strict JSON. Later releases read every earlier format, and may add keys without a new one.
"""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

import numpy as np

from spatialnb._arguments import as_path, choice, count, existing_path
from spatialnb._version import __version__
from spatialnb.fields.geometry import Offsets
from spatialnb.fields.preprocess import DEGREES as TRENDS
from spatialnb.files.writing import atomically
from spatialnb.method.backfitting import Curves
from spatialnb.method.bands import Uncertainty
from spatialnb.method.binning import Grid, midranks
from spatialnb.method.kernels import DEGREES, KERNELS, quadrature_weights
from spatialnb.sites.base import Pooling, Rule
from spatialnb.sites.lattice import Stencil
from spatialnb.sites.linear_part import KINDS, AfterLines, Lines
from spatialnb.sites.neighbourhoods import checked_offsets
from spatialnb.sites.points import Pattern
from spatialnb.sites.tabular import Columns, Lags

FORMAT = 1
CONTENT = "spatialnb fit"  # tells it from other JSON, such as a report's summary
MARK = b'"spatialnb '  # starts the content of every saved file
HEAD = 2**20  # bytes. A file that lacks the mark in so many, and may be a huge image, is read no further.
POINTS = 101  # along a curve that is drawn or tabulated: a hundred steps
UNDRAWN = 0.002  # the proportion of the contrasts that a picture leaves out at each end

Record = dict[str, Any]


@dataclass(frozen=True)
class FittedModel(Curves):
    """The curves, with how they were fitted and where the data lay. Every ``x`` has a row for each neighbour."""

    rule: Rule
    estimator: str
    kernel: str
    automatic: bool  # whether "auto" chose the bandwidths
    n_sites: int
    n_effective: float
    slopes: np.ndarray  # of the linear model on the same sites
    means: np.ndarray  # each neighbour's
    densities: np.ndarray  # (d, grid points)
    pooling: Pooling | None  # if several fields were fitted together
    uncertainty: Uncertainty | None = None  # it takes another reading of the data, so it is added when first needed

    @property
    def kind(self) -> str:
        """Whether the curves are of the neighbours' "values" or of their "contrasts"."""
        return self.rule.curves if isinstance(self.rule, AfterLines) else "values"

    @property
    def bandwidth_asked_for(self) -> np.ndarray | None:
        """The argument of ``fit_curves`` that fits other sites in the same way."""
        return None if self.automatic else self.bandwidth

    def line(self, x: np.ndarray) -> np.ndarray:
        """The linear model's components, laid out as by ``components``."""
        return self.slopes[:, None] * (x - self.means[:, None])

    def density(self, x: np.ndarray) -> np.ndarray:
        inside = (x >= self.grid.low[:, None]) & (x <= self.grid.high[:, None])
        return np.where(inside, self.grid.evaluate(self.densities, x).clip(0), 0)

    def quantiles(self, probabilities: Sequence[float]) -> np.ndarray:
        """Each neighbour's quantiles under its smoothed density, (d, len(probabilities))."""
        quantiles = []
        for t, density in zip(self.grid.t, self.densities, strict=True):
            mass = density * quadrature_weights(t)
            quantiles.append(np.interp(probabilities, midranks(mass) / mass.sum(), t))
        return self.grid.low[:, None] + self.grid.unit[:, None] * np.array(quantiles)

    def full_grid(self) -> np.ndarray:
        """The values at which the curves are tabulated: over each neighbour's whole range, and spaced as its grid."""
        grid = self.grid
        positions = np.linspace(0, grid.size - 1, POINTS)
        t = np.array([np.interp(positions, np.arange(grid.size), own) for own in grid.t])
        return grid.low[:, None] * (1 - t) + grid.high[:, None] * t  # so that the ends are exact

    def drawn_grid(self) -> np.ndarray:
        """The values that a picture shows. Contrasts have long tails, which are cut so that the rest can be read."""
        if self.kind == "values":
            return self.full_grid()
        low, high = self.quantiles([UNDRAWN, 1 - UNDRAWN]).T
        return np.linspace(low, high, POINTS).T


def write(content: str, record: Record, path: str | os.PathLike[str]) -> None:
    """The file appears whole or not at all, so a failure leaves an earlier one as it was."""
    target = as_path(path).resolve()
    header = {"format": FORMAT, "content": content, "version": __version__}
    text = json.dumps(header | record, allow_nan=False, default=np.ndarray.tolist)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{path}: there is no folder {target.parent}; make it first.")
    try:
        with atomically(target) as partial:
            partial.write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        raise ValueError(f"{path}: the fit cannot be written there ({error.strerror}); choose another file.") from None


def read(path: str | os.PathLike[str], readers: Mapping[str, Callable[[Record], Any]]) -> Any:
    """Read a saved file, by the one of the ``readers`` that its content names."""
    file = existing_path(path)
    try:
        with file.open("rb") as stream:
            head = stream.read(HEAD)
            record = json.loads(head + stream.read()) if MARK in head else {}
    except OSError as error:
        raise ValueError(f"{path}: it cannot be read ({error.strerror}); give a file that fit.save wrote.") from None
    except (ValueError, RecursionError):
        raise ValueError(
            f"{path}: it is not whole JSON, so it is damaged or no saved fit; save the fit again."
        ) from None
    found = record.get("format") if isinstance(record, dict) else None
    if isinstance(found, int) and found > FORMAT:
        raise ValueError(
            f"{path}: it has format {found}, from a later release, and spatialnb {__version__} reads format "
            f"{FORMAT}; upgrade spatialnb."
        )
    if found != FORMAT or str(record.get("content")) not in readers:
        raise ValueError(f"{path}: it is not a saved fit of format {FORMAT}; give a file that fit.save wrote.")
    try:
        return readers[record["content"]](record)
    except KeyError as error:
        raise ValueError(f"{path}: the saved fit is damaged, as it lacks {error}; save it again.") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path}: the saved fit is damaged ({error}); save it again.") from None


def as_record(model: FittedModel) -> Record:
    pooling = {"pooling": asdict(model.pooling)} if model.pooling else {}
    return {
        "neighbours": _rule_as_record(model.rule),
        "estimator": model.estimator,
        "kernel": model.kernel,
        "bandwidth": [h if h < np.inf else None for h in model.bandwidth],
        "automatic": model.automatic,
        "n_sites": model.n_sites,
        "n_effective": model.n_effective,
        "intercept": model.intercept,
        "low": model.grid.low,
        "high": model.grid.high,
        "levels": model.grid.t,
        "values": model.values,
        "flat_ends": model.flat_ends,
        "slopes": model.slopes,
        "means": model.means,
        "densities": model.densities,
        **pooling,
        "uncertainty": model.uncertainty and asdict(model.uncertainty),
    }


def as_model(record: Record) -> FittedModel:
    rule = _as_rule(record["neighbours"])
    d = len(rule.labels)
    grid = Grid(array(record, "low", d), array(record, "high", d), array(record, "levels", d, None))
    size = count("the number of levels", grid.size, 2)
    if not ((grid.low < grid.high).all() and (np.diff(grid.t) > 0).all()):
        raise ValueError("'low' must lie below 'high', and 'levels' must rise")
    bandwidth = np.array([np.inf if h is None else h for h in record["bandwidth"]], dtype=float)
    if bandwidth.shape != (d,) or not (bandwidth > 0).all():
        raise ValueError(f"'bandwidth' must hold {d} positive numbers")
    return FittedModel(
        grid=grid,
        intercept=number(record, "intercept"),
        values=array(record, "values", d, size),
        flat_ends=array(record, "flat_ends", d).astype(bool),
        bandwidth=bandwidth,
        rule=rule,
        estimator=choice("estimator", record["estimator"], DEGREES),
        kernel=choice("kernel", record["kernel"], KERNELS),
        automatic=bool(number(record, "automatic")),
        n_sites=count("n_sites", record["n_sites"]),
        n_effective=number(record, "n_effective"),
        slopes=array(record, "slopes", d),
        means=array(record, "means", d),
        densities=array(record, "densities", d, size),
        pooling=_as_pooling(record.get("pooling")),
        uncertainty=_as_uncertainty(record["uncertainty"], d, size),
    )


def _as_pooling(record: Record | None) -> Pooling | None:
    if record is None:
        return None
    sizes = tuple(count("sizes", int(size)) for size in array(record, "sizes", None))
    brightness = None if record["brightness"] is None else number(record, "brightness")
    return Pooling(sizes, bool(number(record, "standardised")), brightness)


def _as_uncertainty(record: Record | None, d: int, size: int) -> Uncertainty | None:
    if record is None:
        return None
    knots = array(record, "knots", d, None)
    errors = array(record, "errors", *knots.shape, None)
    return Uncertainty(array(record, "centre", d, size), knots, errors, count("blocks", record["blocks"], 2))


def _rule_as_record(rule: Rule) -> Record:
    match rule:
        case AfterLines():
            lines = asdict(rule.lines)
            return {"kind": "lattice after lines", "offsets": rule.offsets, "curves": rule.curves, "lines": lines}
        case Stencil():
            return {"kind": "lattice", "offsets": rule.offsets}
        case Pattern():
            return {"kind": "points", "names": rule.labels, "pattern": rule.places, "trend": rule.trend}
        case Lags():  # a name of another type, such as a date, is found again by its text
            terms = [(int(name) if isinstance(name, Integral) else str(name), lag) for name, lag in rule.terms]
            return {"kind": "stations", "terms": terms}
        case _:
            return {"kind": "columns", "names": rule.labels}


def _as_rule(record: Record) -> Rule:
    kind = choice("kind", record["kind"], ("lattice", "lattice after lines", "points", "stations", "columns"))
    if kind == "lattice":
        return Stencil(_as_offsets(record))
    if kind == "lattice after lines":
        lines = as_lines(record["lines"])
        near = checked_offsets(record["offsets"], len(lines.offsets[0]))
        return AfterLines(near, lines, choice("curves", record["curves"], KINDS))
    if kind == "stations":
        return Lags(tuple((name, count("lag", lag, 0)) for name, lag in record["terms"]))
    names = tuple(map(str, record["names"]))
    if kind == "columns":
        return Columns(names)
    if (trend := record["trend"]) is not None:
        choice("trend", trend, TRENDS)
    return Pattern(array(record, "pattern", len(names), 2), names, trend)


def as_lines(record: Record) -> Lines:
    offsets = _as_offsets(record)
    return Lines(offsets, array(record, "slopes", len(offsets)), number(record, "intercept"))


def _as_offsets(record: Record) -> Offsets:
    ndim = array(record, "offsets", None, None).shape[1]
    return checked_offsets(record["offsets"], 3 if ndim == 3 else 2)


def array(record: Record, key: str, *shape: int | None) -> np.ndarray:
    """Finite numbers of that shape, in which None stands for any length."""
    values = np.array(record[key])
    right_shape = values.ndim == len(shape) and all(
        wanted in (None, side) for wanted, side in zip(shape, values.shape, strict=True)
    )
    if not (right_shape and values.size and values.dtype.kind in "bif" and np.isfinite(values).all()):
        raise ValueError(f"{key!r} must hold finite numbers, in the shape that the rest implies")
    return values.astype(float)


def number(record: Record, key: str) -> float:
    """One finite number."""
    return float(array(record, key))
