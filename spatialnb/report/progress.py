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
    for name, done, total in _news(log, ended):
        if bar is None:
            bar = tqdm(desc=name, total=total, unit="tile", leave=False)
        elif name != bar.desc:
            bar.set_description_str(name, refresh=False)
            bar.reset(total)
        bar.update(done - bar.n)
    if bar is not None:
        bar.close()


def _news(log: Path, ended: threading.Event) -> Iterator[tuple[str, int, int]]:
    """Now and then, the latest line that is new: the name of a pass, its tiles so far, and all its tiles."""
    with log.open(encoding="utf-8") as file:
        unfinished = ""
        is_last = False
        while not is_last:
            is_last = ended.wait(LOOK_EVERY)
            *lines, unfinished = (unfinished + file.read()).split("\n")
            if lines:
                name, done, total = lines[-1].split("\t")
                yield f"  {name}", int(done), int(total)
