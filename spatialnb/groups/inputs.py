"""A user's group of fields, taken one at a time. Whatever is said of one of them says which."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spatialnb._arguments import as_path, is_path
from spatialnb._messages import Message, Unsupported, as_sides, collected, warn, warn_once_of_each_kind
from spatialnb.fields.convert import as_field, is_labelled
from spatialnb.fields.field import Field, FieldLike
from spatialnb.files import reading

Source = FieldLike | str | os.PathLike[str]
Group = Source | Iterable[Source | None] | Mapping[Any, Source | None]  # of fields, or of their masks

MOST_CHANNELS = 4  # of a colour image
SAME_SIZE = 0.1  # cells whose sides differ by a smaller fraction are of one size
LEAVE_OUT = "To go on with the other fields, leave this one out."
_END: Any = object()


@dataclass(frozen=True)
class Member:
    name: str
    field: Field


class Reader:
    """It reads the groups of one call, and holds back the warnings so that each kind is given once."""

    def __init__(self) -> None:
        self._first: tuple[str, int] | None = None  # the first field's name and number of axes
        self._sized: tuple[str, tuple[float, float]] | None = None  # the first that states the size of its cells
        self._warnings: list[Message] = []

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *error: object) -> None:
        warn_once_of_each_kind(self._warnings)

    @contextmanager
    def about(self, name: str, remedy: str = "") -> Iterator[None]:
        """The block's warnings and refusals are about this field."""
        with naming(name, remedy), collected() as messages:
            yield
        for message in messages:
            text = message.text if message.subject == Path(name).name else str(message)  # a mask's file keeps its name
            self._warnings.append(Message(text, message.advice, name, message.origin))

    def members(self, fields: Group, masks: Group | None, suffix: str = "") -> Iterator[Member]:
        """Each field with its mask. The arguments' names are ``fields`` and ``masks``, with the suffix."""
        count = 0
        for name, given, mask in _with_masks(fields, masks, f"fields{suffix}", f"masks{suffix}"):
            with self.about(name):
                field = as_field(_opened(given, reading.open), _opened(mask, reading.open_mask))
                self._check_alike(name, field)
            count += 1
            yield Member(name, field)
        if not count:
            raise ValueError(f"fields{suffix} is empty; give at least one field. A generator can be used only once.")

    def _check_alike(self, name: str, field: Field) -> None:
        self._first = self._first or (name, field.ndim)
        first, ndim = self._first
        if field.ndim != ndim:
            raise ValueError(
                f"It has shape {field.shape}, but {first} is {ndim}-D; give all images or all volumes. "
                "Of a colour image, pass one channel."
            )
        if (spacing := field.geometry.spacing) is None:
            return
        self._sized = self._sized or (name, spacing)
        first, usual = self._sized
        if not np.allclose(spacing, usual, rtol=SAME_SIZE, atol=0):
            warn(
                f"Its cells measure {as_sides(spacing, '.3g')}, and those of {first} {as_sides(usual, '.3g')}. "
                "Dependence changes with the size of the cells; bring the fields to one resolution."
            )


@contextmanager
def naming(name: str, remedy: str = "") -> Iterator[None]:
    """The block's refusals are about this field. If its data are too poor to fit, the remedy is added."""
    try:
        yield
    except Unsupported as error:
        if error.subject == name:
            raise
        raise Unsupported(f"{error} {remedy}".strip(), subject=name) from None
    except ValueError as error:
        if type(error) is ValueError:
            error.args = (f"{name}: {error}",)
        raise


def _with_masks(fields: Any, masks: Any, argument: str, masks_argument: str) -> Iterator[tuple[str, Any, Any]]:
    """Each field's name, the field and its mask, as they were given."""
    sources = _sources(fields, argument)
    is_lone = _is_one(fields)
    if is_lone and _are_regions(masks, fields):
        ((name, given),) = sources
        regions = list(_placed(masks, masks_argument))
        if not regions:
            raise ValueError(f"{masks_argument} is empty; give a mask for each region, or None.")
        yield from ((f"{name} within {place}", given, mask) for place, mask in regions)
        return
    if masks is None or _is_one(masks) or is_lone:
        yield from ((name, given, masks) for name, given in sources)
        return
    if isinstance(masks, Mapping):
        if not (isinstance(fields, Mapping) and set(masks) == set(fields)):
            raise ValueError(f"{masks_argument} is a dict, so {argument} must be one with the same keys.")
        masks = [masks[key] for key in fields]
    remaining = _each(masks, masks_argument)
    advice = "give one for each field (None for a field without), or one 2-D mask for all"
    for name, given in sources:
        if (mask := next(remaining, _END)) is _END:
            raise ValueError(f"{masks_argument} has no mask for {name}; {advice}.")
        yield name, given, mask
    if next(remaining, _END) is not _END:
        raise ValueError(
            f"{masks_argument} has more masks than {argument} has fields; {advice}. "
            "For two regions of one image, pass [image, image]."
        )


def _are_regions(masks: Any, field: Any) -> bool:
    """Whether a lone field has been given several masks. A volume's one mask is 3-D, but an image's is not."""
    if masks is None or _is_one(masks):
        return False
    if hasattr(masks, "shape"):
        return len(masks.shape) == 3 and len(getattr(field, "shape", ())) == 2
    return True


def _sources(fields: Any, argument: str) -> Iterator[tuple[str, Any]]:
    """A file goes by its path, and any other field by its place in the argument."""
    if _is_one(fields):
        placed = iter([(argument, fields)])
    else:
        _check_stack(getattr(fields, "shape", ()), argument)
        placed = _placed(fields, argument)
    for place, given in placed:
        yield os.fspath(given) if is_path(given) else place, given


def _check_stack(shape: tuple[int, ...], argument: str) -> None:
    """One 3-D array may be several images, a volume or a colour image."""
    if len(shape) != 3:
        return
    first, _, last = shape
    if last <= MOST_CHANNELS:
        raise ValueError(
            f"{argument} is one array of shape {shape}, which looks like a colour image. Pass one channel, such as "
            "array[..., 0], or the grey levels, array.mean(axis=2). For several images, pass a list of those."
        )
    colour = " If it is a colour image, pass one channel, such as array[0]." if 3 <= first <= MOST_CHANNELS else ""
    warn(
        f"{argument} is one array of shape {shape}, and is taken as {first} separate images. "
        f"To say so, pass list(array). If it is one volume, pass [array].{colour}"
    )


def _placed(group: Any, argument: str) -> Iterator[tuple[str, Any]]:
    """Each thing in the argument, after its place there."""
    if isinstance(group, Mapping):
        return ((f"{argument}[{key!r}]", given) for key, given in group.items())
    return ((f"{argument}[{number}]", given) for number, given in enumerate(_each(group, argument)))


def _each(group: Any, argument: str) -> Iterator[Any]:
    try:
        return iter(group)
    except TypeError:
        raise ValueError(f"{argument} must be a list of arrays or of files, not {type(group).__name__}.") from None


def _is_one(given: object) -> bool:
    """Whether it is a field by itself, and no group."""
    return is_path(given) or isinstance(given, Field) or is_labelled(given) or len(getattr(given, "shape", ())) == 2


def _opened(given: Any, open_file: Callable[[Any], Field]) -> Any:
    if not is_path(given):
        return given
    try:
        return open_file(given)
    except ValueError as error:
        if not as_path(given).is_dir():
            raise
        advice = "For a folder of separate images, pass sn.open_folder(folder), or a list of its files."
        raise Unsupported(f"{error} {advice}") from None
