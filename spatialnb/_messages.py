"""Warnings that point at the caller's line, however deep in the package they arise."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parent)


def warn(message: str) -> None:
    """Issue a ``UserWarning`` in the name of the nearest caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather the block's ``UserWarning`` messages into a list, once each. Other warnings go on their way."""
    messages: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        show = warnings.showwarning

        def gather(message: Any, category: type[Warning], *where: Any) -> None:
            if category is not UserWarning:
                show(message, category, *where)
            elif str(message) not in messages:
                messages.append(str(message))

        warnings.showwarning = gather  # type: ignore[assignment]
        yield messages
