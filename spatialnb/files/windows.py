"""The ``window`` argument: which rows and columns of an image to read."""

from spatialnb.files.refusals import Refusal

Window = str | tuple[slice, slice] | None
EVERYTHING = (slice(None), slice(None))


def window_slices(window: Window, height: int, width: int) -> tuple[slice, slice]:
    """The window as two slices with explicit bounds, checked against an image of this size."""
    try:
        given_rows, given_columns = _as_slices(window)
        rows = slice(*given_rows.indices(height))
        columns = slice(*given_columns.indices(width))
    except (AttributeError, TypeError, ValueError):
        raise Refusal(f"window={window!r} is not rows, then columns; write it like '98:159,98:159'") from None
    if _reaches_outside(given_rows, height) or _reaches_outside(given_columns, width):
        raise Refusal(f"window={window!r} reaches outside the image; keep within '0:{height},0:{width}'")
    if any(span.step < 0 or span.start >= span.stop for span in (rows, columns)):
        raise Refusal(f"window={window!r} is empty or reversed; each start must come before its stop")
    return rows, columns


def _as_slices(window: Window) -> tuple[slice, slice]:
    if window is None:
        return EVERYTHING
    if isinstance(window, str):
        rows, columns = window.strip(" []()").split(",")
        return _typed_slice(rows), _typed_slice(columns)
    return window


def _typed_slice(text: str) -> slice:
    """The slice that text such as ``98:159``, ``-5:`` or ``::2`` stands for."""
    if ":" not in text:
        raise ValueError(f"{text!r} is not a slice")
    bounds = [int(bound) if bound.strip() else None for bound in text.split(":")]
    return slice(*bounds)


def _reaches_outside(span: slice, side: int) -> bool:
    """NumPy would cut such a slice short without a word."""
    return any(end is not None and abs(end) > side for end in (span.start, span.stop))
