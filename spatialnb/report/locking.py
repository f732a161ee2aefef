"""Runs that write into one folder take turns.

The lock is a hidden folder, since making one succeeds for just one caller on every system, and on a network's disks.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK = ".spatialnb-lock"
TRY_EVERY = 0.02  # seconds
ABANDONED_AFTER = 30  # seconds. A turn takes a fraction of one, so a lock this old was left by a run that was killed.


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = folder / LOCK
    while not _taken(lock):
        _wait_for(lock)
    try:
        yield
    finally:
        _remove(lock)


def _taken(lock: Path) -> bool:
    try:
        lock.mkdir()
    except FileExistsError:
        return False
    return True


def _wait_for(lock: Path) -> None:
    """Until the present turn is over. It is timed here, since the disk's clock may be another machine's."""
    deadline = time.monotonic() + ABANDONED_AFTER
    with suppress(FileNotFoundError):
        made = lock.stat().st_mtime_ns
        while lock.stat().st_mtime_ns == made:
            if time.monotonic() > deadline:
                _remove(lock)
                return
            time.sleep(TRY_EVERY)


def _remove(lock: Path) -> None:
    with suppress(FileNotFoundError):
        lock.rmdir()
