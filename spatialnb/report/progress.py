"""The command's progress bar. The analysis runs in a kernel, which notes its progress in a file."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

LOOK_EVERY = 0.5  # seconds


@contextmanager
def following() -> Iterator[Path]:
    """A file for ``_work`` to write to, which is shown as a bar. A small field writes nothing, and gets no bar."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "progress"
        log.touch()
        ended = threading.Event()
        follower = threading.Thread(target=_follow, args=(log, ended), daemon=True)
        follower.start()
        try:
            yield log
        finally:
            ended.set()
            follower.join()


def _follow(log: Path, ended: threading.Event) -> None:
    bar = None
    shown = None  # the reading that the bar is of
    with log.open(encoding="utf-8") as file:
        unfinished = ""
        while not ended.wait(LOOK_EVERY):
            *lines, unfinished = (unfinished + file.read()).split("\n")
            if not lines:
                continue
            reading, done, total = lines[-1].split("\t")
            if bar is None or reading != shown:
                if bar is not None:
                    bar.close()
                bar = tqdm(desc=f"  {reading}", initial=int(done), total=int(total), unit="tile", leave=False)
                shown = reading
            bar.update(int(done) - bar.n)
    if bar is not None:
        bar.close()
