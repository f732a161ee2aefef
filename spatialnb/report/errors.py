"""Bad input is told in one line. Anything else is a fault in the package, and must not pass for bad input."""

from collections.abc import Iterator
from contextlib import contextmanager


class ReportError(ValueError):
    """Why there is no report. In a notebook this shows as its one line, without a traceback."""

    def _render_traceback_(self) -> list[str]:
        return [f"Error: {self}"]


@contextmanager
def as_bad_input(*kinds: type[Exception]) -> Iterator[None]:
    """In this block, errors of these kinds are about the user's input. All others keep their traceback."""
    try:
        yield
    except kinds as error:
        raise ReportError(str(error)) from None


def fault(kind: str, message: str) -> str:
    """What the command says of an error that no input should cause."""
    return (
        f"This is a fault in spatialnb, and not in the file ({kind}: {message}). The report notebook, run on this "
        "file, may show where."
    )
