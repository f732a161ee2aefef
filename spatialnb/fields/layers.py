"""What is known of each cell besides its value: a factor's label, or a covariate. Each lies over the field."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialnb._messages import Unsupported, collected, warn
from spatialnb._work import with_progress
from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box
from spatialnb.fields.census import Census
from spatialnb.fields.field import TILE, Field, FieldLike
from spatialnb.fields.given import laid_on
from spatialnb.fields.regions import Region

EXACT = 2**53  # longer whole numbers would merge as floats
NO_LABEL = ("", "nan")  # NumPy writes the second when it makes text of an array with gaps


@dataclass(frozen=True)
class Layer:
    name: str
    field: Field
    is_factor: bool
    labels: list[object] | None = None  # what 0, 1, 2, ... stand for, if a factor's labels are not numbers

    def __str__(self) -> str:
        return f"The {'factor' if self.is_factor else 'covariate'} {self.name!r}"

    def label(self, number: float) -> object:
        if self.labels is not None:
            return self.labels[int(number)]
        return int(number) if number.is_integer() else float(number)

    def census_over(self, field: Field) -> Census:
        """Of its values where the field has a cell."""
        with collected() as messages:
            census = Census.of(replace(self.field, masks=(Region(field, np.isfinite),)))
        for message in messages:
            warn(message.replace("The field", str(self)))
        if not census.n:
            raise Unsupported(f"{self} is missing wherever the field has a value; check that the two belong together.")
        return census


def layers_on(field: FieldLike, factors: object, covariates: object) -> list[Layer]:
    """From the user's arguments."""
    layers = []
    for name, given in _by_name("factors", factors).items():
        cells, labels = _as_numbers(_indexed_alike(given, field))
        layers.append(Layer(str(name), laid_on(field, f"factors[{name!r}]", cells), True, labels))
    for name, given in _by_name("covariates", covariates).items():
        cells = _indexed_alike(given, field)
        layers.append(Layer(str(name), laid_on(field, f"covariates[{name!r}]", cells), False))
    if not layers:
        raise ValueError("There is nothing to adjust for; pass factors={'name': labels} or covariates={'name': array}.")
    check_names(layers)
    return layers


def check_names(layers: list[Layer]) -> None:
    names = [layer.name for layer in layers]
    if len(set(names)) < len(names):
        raise ValueError(f"{max(names, key=names.count)!r} is given twice; name each factor or covariate once.")


def _by_name(argument: str, given: object) -> Mapping[object, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        example = "{'name': array}, where the array has the field's shape"
        raise ValueError(f"{argument} must be a dict such as {example}, not a {type(given).__name__}.")
    return given


def _indexed_alike(given: Any, field: Any) -> Any:
    """A ``DataFrame`` with the rows and columns of the field's, if that is one too and they differ only in order."""
    if not (hasattr(given, "columns") and hasattr(field, "columns")):
        return given
    pairs = zip(given.axes, field.axes, strict=True)
    is_reordered = all(own.is_unique and len(own) == len(other) and set(own) == set(other) for own, other in pairs)
    return given.reindex_like(field) if is_reordered else given


def _as_numbers(given: Any) -> tuple[Any, list[object] | None]:
    """Labels that are not numbers are numbered. Anything else is left for ``laid_on`` to take or refuse."""
    has_numbers = hasattr(given, "dtype") and getattr(given.dtype, "kind", None) in tuple("biuf")
    too_long = isinstance(given, np.ndarray) and given.dtype.kind in "iu" and bool((np.abs(given) > EXACT).any())
    if (has_numbers and not too_long) or isinstance(given, Field):
        return given, None
    cells = given if isinstance(given, np.ndarray) else np.asarray(given, dtype=object)
    if cells.ndim < 2:
        return (np.zeros(cells.shape) if cells.ndim else given), None  # refused for its shape, or for being a path
    numbers, labels = numbered(cells)
    return (given.copy(data=numbers) if hasattr(given, "coords") else numbers), labels


def numbered(cells: np.ndarray) -> tuple[np.ndarray, list[object]]:
    """A number for each cell's label, or NaN if it has none; and the labels."""
    from pandas import factorize

    numbers = np.empty(cells.shape, np.float32)
    known: dict[object, int] = {}
    for box in boxes.tiling(cells.shape, TILE):
        part = np.where(np.ma.getmaskarray(cells[box]), np.array(None), np.asarray(cells[box], dtype=object))
        codes, labels = factorize(part.ravel())
        own = [np.nan if str(label).strip() in NO_LABEL else known.setdefault(label, len(known)) for label in labels]
        numbers[box] = np.array([*own, np.nan])[codes].reshape(part.shape)  # the code for a missing one is -1
    return numbers, list(known)


@dataclass(frozen=True)
class Known:
    """The cells of a box that have a value, and one in every layer."""

    present: np.ndarray  # in the shape of the box
    values: np.ndarray  # (cells,)
    layers: np.ndarray  # (layers, cells)

    @classmethod
    def within(cls, box: Box, field: Field, layers: list[Layer]) -> "Known":
        stack = np.array([field.cut(box), *(layer.field.cut(box) for layer in layers)])
        present = ~np.isnan(stack).any(axis=0)
        known = stack[:, present]
        return cls(present, known[0], known[1:])


def known_by_tile(field: Field, layers: list[Layer]) -> Iterator[tuple[Box, Known]]:
    for tile in with_progress(field.tiles()):
        yield tile.core, Known.within(tile.core, field, layers)
