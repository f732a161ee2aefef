"""One task on many parts of a field, here or on an executor."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import TypeVar

IN_FLIGHT = 64  # parts handed to an executor at once, which bounds the results that wait in memory
QUICK = 16  # up to this many parts take a second or two, and get no progress bar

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
    if len(parts) <= QUICK:
        return results
    from tqdm.auto import tqdm

    return iter(tqdm(results, total=len(parts), unit="tile", leave=False))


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
