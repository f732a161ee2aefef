"""Warnings as plain sentences: the package's own, and those of the user's code and of other libraries."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spatialnb._messages import collected


@contextmanager
def warnings_as_text() -> Iterator[list[str]]:
    """Print the block's warnings as plain sentences, once each, and give them as a list.

    >>> import spatialnb as sn
    >>> with warnings_as_text():
    ...     fit = sn.fit(sn.sample("wheat")[:8, :8])
    Warning: There are only 36 sites for 4 curves, so the curves are rough guesses.
    """
    with user_warnings() as messages:
        try:
            yield messages
        finally:
            for message in messages:
                print(f"Warning: {message}")


@contextmanager
def user_warnings() -> Iterator[list[str]]:
    """Gather every ``UserWarning`` of the block into a list, once each. Other kinds of warning go on their way.

    Python has one handler of warnings for all threads, so this is for a notebook's cells and widgets. Whatever may run
    in several threads at once uses ``collected`` alone.
    """
    with collected() as messages, warnings.catch_warnings():
        show_as_usual = warnings.showwarning

        def gather(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if category is not UserWarning:
                show_as_usual(message, category, *where)
            elif str(message) not in messages:
                messages.append(str(message))

        warnings.simplefilter("always", UserWarning)  # by default, a line of code warns only the first time
        warnings.showwarning = gather  # type: ignore[assignment]
        yield messages
