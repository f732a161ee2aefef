"""Which array of a MAT file is the field, when some lie inside structs. Those have names such as "scan.img"."""

import math

from spatialnb._messages import listed
from spatialnb.fields.boxes import Shape
from spatialnb.files.arrays import pick_array
from spatialnb.files.refusals import Refusal, matching
from spatialnb.files.request import Request

SMALL = 36  # cells: a matrix up to 6 x 6 is more likely a transform or a setting than an image


def pick_variable(shapes: dict[str, Shape], closed: list[str], request: Request) -> str:
    """A top-level image comes first. ``closed`` are cell arrays and arrays of structs, which are not looked into."""
    advice = "save the array by itself, or in a plain struct"
    not_searched = f"cell arrays and arrays of structs are not looked into ({listed(closed)})"
    wanted = request.variable
    if wanted is not None:
        if matching(closed, wanted):
            raise Refusal(f"{not_searched}; {advice}")
        prefix = f"{wanted.strip().casefold()}."
        fields = {name: shape for name, shape in shapes.items() if name.casefold().startswith(prefix)}
        if matching(list(shapes), wanted) or not fields:
            return pick_array(shapes, request)
        request.take_variable()
        return _from_structs(fields, request)

    top = {name: shape for name, shape in shapes.items() if "." not in name}
    inner = {name: shape for name, shape in shapes.items() if "." in name}
    largest = max(map(_cells, top.values()), default=0)
    rivals = {name: shape for name, shape in inner.items() if _cells(shape) > largest}
    if rivals and largest <= SMALL:
        return _from_structs(rivals, request)
    if closed and largest == 0:
        raise Refusal(f"it has no image outside its cells or structs, and {not_searched}; {advice}")
    if not top:
        raise Refusal("it has no array of numbers with rows and columns, in a struct or outside; save one")
    name = pick_array(top, request)
    if rivals:
        request.notes.append(f"{name!r} was read; variable= picks a larger array in a struct: {listed(list(rivals))}")
    if closed and largest <= SMALL:
        request.notes.append(f"the small matrix {name!r} was read, and {not_searched}; if the image is there, {advice}")
    return name


def _from_structs(shapes: dict[str, Shape], request: Request) -> str:
    images = {name: shape for name, shape in shapes.items() if _cells(shape) > SMALL}
    name = pick_array(images or shapes, request)
    request.notes.append(f"{name!r} was read, from inside a struct; pass variable= for another array")
    return name


def _cells(shape: Shape) -> int:
    """A number or a vector counts for nothing, however long."""
    has_rows_and_columns = sum(side > 1 for side in shape) >= 2
    return math.prod(shape) if has_rows_and_columns else 0
