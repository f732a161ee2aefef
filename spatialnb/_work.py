"""How work gets done: one task on many parts, here or on an executor, with a progress bar; and never twice."""

import itertools
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, wraps
from typing import Any, TypeVar

IN_FLIGHT = 64  # parts handed to an executor at once, which bounds the results that wait in memory
QUICK = 16  # up to this many parts take a second or two, and get no progress bar

# If this environment variable names a file, progress is noted there in place of a bar. The command sets it for its
# kernels, whose own output nobody sees, and draws the bar itself.
PROGRESS_LOG = "SPATIALNB_PROGRESS_LOG"
BLANK = {"text/plain": ""}  # the output that a finished bar leaves, since a notebook's outputs cannot be taken back

_readings: ContextVar[Iterator[str] | None] = ContextVar("readings", default=None)  # a name for each bar to come

Part = TypeVar("Part")
Result = TypeVar("Result")


def each(task: Callable[[Part], Result], parts: Sequence[Part], executor: Executor | None = None) -> Iterator[Result]:
    """``task(part)`` for each part, in order, with a progress bar if there are many."""
    if executor is None:
        results: Iterator[Result] = map(task, parts)
    elif hasattr(executor, "submit"):
        results = _submitted(task, parts, executor)
    else:
        raise ValueError(f"executor={executor!r} must be a concurrent.futures.Executor.")
    total = len(parts)
    if total <= QUICK:
        return results
    name = next(_readings.get() or iter([""]))
    if log := os.environ.get(PROGRESS_LOG):
        return _logged(results, name, total, log)
    return _with_bar(results, name, total)


@contextmanager
def step(name: str) -> Iterator[None]:
    """In this block, the progress bars carry the name, and are numbered."""
    token = _readings.set(f"{name}, pass {number}" for number in itertools.count(1))
    try:
        yield
    finally:
        _readings.reset(token)


def _logged(results: Iterator[Result], name: str, total: int, log: str) -> Iterator[Result]:
    with open(log, "a", encoding="utf-8") as file:
        for done, result in enumerate(results, start=1):
            print(name, done, total, sep="\t", file=file, flush=True)
            yield result


def with_progress(parts: Sequence[Part]) -> Iterator[Part]:
    """The parts themselves, for a loop."""
    return each(lambda part: part, parts)


def _submitted(task: Callable[[Part], Result], parts: Sequence[Part], executor: Executor) -> Iterator[Result]:
    waiting: deque[Future[Result]] = deque()
    try:
        for part in parts:
            waiting.append(executor.submit(task, part))
            if len(waiting) >= IN_FLIGHT:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def _with_bar(results: Iterator[Result], name: str, total: int) -> Iterator[Result]:
    """A bar that leaves nothing to see. It is never a widget, which a reopened notebook would show as an error."""
    from tqdm import tqdm

    shell: Any = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    options: dict[str, Any] = {}
    if hasattr(shell, "kernel"):
        options = {"file": _line_of(shell.get_parent().get("msg_id")), "position": 0, "ascii": False}
    return iter(tqdm(results, desc=name, total=total, unit="tile", leave=False, **options))


class _Line:
    """A file for tqdm, which shows the latest text in one output of a cell. Standard error would leave a strip."""

    def __init__(self) -> None:
        from IPython.display import display

        self._output = display(BLANK, raw=True, display_id=True)

    def write(self, text: str) -> None:
        if text:
            self._output.update({"text/plain": text.strip()}, raw=True)

    def flush(self) -> None:
        """Each text has been sent already."""


@lru_cache(maxsize=1)
def _line_of(request: str | None) -> _Line:
    """All the bars of one run of a cell take turns in one line."""
    return _Line()


def remembered(function: Callable[..., Result]) -> Callable[..., Result]:
    """Keep the function's results on its first argument, for as long as that lives.

    The results are told apart by the other positional arguments. Keyword arguments must not affect the result.
    """

    @wraps(function)
    def remembering(owner: object, *arguments: object, **options: object) -> Result:
        results = vars(owner).setdefault("_remembered", {})
        key = function.__name__, arguments
        if key not in results:
            results[key] = function(owner, *arguments, **options)
        return results[key]

    return remembering
